"""What only several brokers show, and a broker that loses what it has confirmed."""

import asyncio
import os
import signal
from contextlib import aclosing

import pytest
from aiokafka import AIOKafkaClient
from aiokafka.admin import NewTopic
from redis import Redis

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Position, open_bus
from drawbar.runtime.settings import read_settings
from tests.support.counter import arrivals, counts
from tests.support.processes import until

pytestmark = pytest.mark.kafka
NORTH = 2  # Its partition.


@pytest.fixture
def kafka_broker(brokers):
    return brokers


def described(cluster, topic):
    return cluster.admin(lambda admin: admin.describe_topics([cluster.prefix + topic]))[0]["partitions"]


def test_with_one_broker_of_three_up_no_topic_is_made_with_one_copy(cluster, counter, brokers):
    if not brokers.nodes[0].running:
        brokers.nodes[0].start()
    for node in brokers.nodes[1:]:
        node.kill()
    until(lambda: len(cluster.admin(lambda admin: admin.describe_cluster())["brokers"]) == 1)
    cluster.bootstrap = brokers.bootstrap.split(",")[0]
    worker = counter(DRAWBAR_KAFKA_BOOTSTRAP=cluster.bootstrap)
    # Kafka places copies on brokers that are down, but only on those that it has once seen.
    until(lambda: worker.logged("is away") or described(cluster, "drawbar.events"))
    brokers.start()
    worker.ready()
    assert {len(partition["replicas"]) for partition in described(cluster, "drawbar.events")} == {3}


def test_topics_that_could_lose_messages_are_named_and_a_compacted_one_is_refused(cluster, counter, brokers):
    brokers.start()
    made = [
        NewTopic(f"{cluster.prefix}drawbar.events", 3, 3, topic_configs={"min.insync.replicas": "1"}),
        NewTopic(f"{cluster.prefix}drawbar.alerts", 3, 1),
        NewTopic(f"{cluster.prefix}drawbar.orders", 3, 3, topic_configs={"unclean.leader.election.enable": "true"}),
        NewTopic(f"{cluster.prefix}drawbar.snapshots", 3, 3),
        NewTopic(f"other{cluster.prefix}drawbar.events", 1, 3, topic_configs={"cleanup.policy": "compact,delete"}),
    ]
    cluster.admin(lambda admin: admin.create_topics(made))
    worker, refused = counter(), counter(DRAWBAR_PREFIX=f"other{cluster.prefix}")
    until(lambda: worker.metric("drawbar_topics_at_risk"))
    said = {topic: entry["cause"].split()[0] for entry in worker.logged("could lose") for topic in entry["topics"]}
    first_words = "min.insync.replicas", "there", "unclean.leader.election.enable", "cleanup.policy"
    assert said == {topic.name: word for topic, word in zip(made, first_words, strict=False)}
    assert refused.process.wait(120) == 2
    assert "drawbar.events is compacted" in refused.text()


def test_a_bootstrap_broker_that_hangs_hinders_no_start(cluster, counter, brokers):
    brokers.start()
    cluster.send(arrivals([1]))
    hung = brokers.nodes[2]
    hung.signal(signal.SIGSTOP)
    try:
        cluster.bootstrap = brokers.bootstrap.split(",")[0]
        until(lambda: asyncio.run(is_left_out(cluster.bootstrap)), "Kafka to give the broker up")
        cluster.bootstrap = brokers.bootstrap
        for number in range(2, 12):
            cluster.send(arrivals([number]))
        assert not counter().ready().logged("Kafka is away")
    finally:
        hung.signal(signal.SIGCONT)


async def is_left_out(address):
    client = AIOKafkaClient(bootstrap_servers=address)
    await client.bootstrap()
    await client.close()
    return len(client.cluster.brokers()) == 2


@pytest.fixture
def tail(cluster, brokers):
    """`mark()` notes where the region's partition ends, and `lose()` cuts its one copy back to there."""
    brokers.start()
    topic = f"{cluster.prefix}drawbar.events"
    made = NewTopic(topic, -1, -1, {number: [3] for number in range(3)}, {"min.insync.replicas": "1"})
    cluster.admin(lambda admin: admin.create_topics([made]))
    node = brokers.nodes[2]
    segment = node.folder / "data" / f"{topic}-{NORTH}" / f"{0:020}.log"

    class Tail:
        def mark(self):
            self._size = segment.stat().st_size

        def lose(self):
            node.kill()
            os.truncate(segment, self._size)
            brokers.start()

    return Tail()


async def trains(position, count):
    """The next trains that a client of the bus is given."""
    found = []
    async with open_bus(read_settings()) as bus, aclosing(bus.follow([Topic.EVENTS], position)) as batches:
        async with asyncio.timeout(120):
            while len(found) < count:
                for record in await anext(batches):
                    position.advance(record)
                    found.append(int(record.data.split(b'"train":"')[1].split(b'"')[0]))
    return found


def test_new_events_at_the_offsets_of_lost_ones_are_read(cluster, counter, tail, valkey):
    """Three readers meet the loss: a worker that runs, one that was stopped, and a client with a stored position."""
    running, client = counter(), Position()
    other = [*running.command[:-3], "counter2", "--port", "0"]
    stopped = cluster.start(other, "counter2", forked=True)
    cluster.send(arrivals(range(1, 6)))
    tail.mark()
    cluster.send(arrivals(range(6, 36)))
    until(lambda: counts(cluster).count(35) == 2)
    assert asyncio.run(trains(client, 35)) == list(range(1, 36))
    assert stopped.stop() == 0
    tail.lose()
    cluster.send(arrivals(range(36, 71)))
    restarted = cluster.start(other, "counter2", forked=True)
    assert asyncio.run(trains(Position.parse(client.with_epochs()), 35)) == list(range(36, 71))
    until(lambda: counts(cluster).count(70) == 2)
    for worker in running, restarted:
        assert [entry["lost"] for entry in worker.logged("Kafka has lost")] == [30]
        until(lambda worker=worker: worker.metric("drawbar_snapshots_total"))
    assert running.metric("drawbar_lost_messages_total") == 30

    # The log no longer has the 30, so a rebuild must get them from the snapshot.
    with Redis.from_url(valkey.url) as redis:
        redis.flushall()
    cluster.send(arrivals([71]))
    until(lambda: counts(cluster).count(71) == 2)
    told = {(alert["sender"], alert["missing"], *alert["trains"]) for alert in cluster.messages("drawbar.alerts")}
    assert told == {(name, count, str(count)) for name in ("counter", "counter2") for count in range(1, 72)}
