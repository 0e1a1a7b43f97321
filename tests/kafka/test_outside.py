"""Drawbar as other Kafka clients see it."""

import json

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.runtime.bus import open_bus
from tests.support.counter import arrivals, counts
from tests.support.processes import until

pytestmark = pytest.mark.kafka


def test_records_carry_cloudevents_headers_and_lie_where_javas_partitioner_puts_them(cluster, kcat):
    regions = ["north", "port", "Тайга / 2"]
    cluster.send(arrivals([1], *regions))
    kcat("drawbar.events", "-P", "-K|", "-X", "partitioner=murmur2", lines=[f"{name}|x".encode() for name in regions])
    records = cluster.records("drawbar.events")
    assert len(records) == 6
    assert len({(record.key, record.partition) for record in records}) == 3
    assert next(dict(record.headers) for record in records if record.key == regions[2].encode()) == {
        "ce_specversion": b"1.0",
        "ce_id": b"e1",
        "ce_source": b"/drawbar/regions/%D0%A2%D0%B0%D0%B9%D0%B3%D0%B0%20%2F%202",
        "ce_type": b"train.arrived",
        "content-type": b"application/json",
    }


def test_an_event_reaches_its_regions_log_however_it_was_produced(cluster, counter, kcat):
    worker = counter().ready()
    ways = [
        *(["-p", partition] for partition in "012"),
        *(["-p", partition, "-k", "north"] for partition in "012"),
        ["-k", "north", "-X", "partitioner=consistent"],
        ["-k", "2005", "-X", "partitioner=murmur2"],
        *(["-p", "0", "-z", codec] for codec in ("gzip", "snappy", "lz4", "zstd")),
    ]
    for number, flags in enumerate(ways):
        events = arrivals(range(10 * number + 1, 10 * number + 11))
        kcat("drawbar.events", "-P", *flags, lines=map(wire.encode, events))
        until(lambda last=10 * number + 10: last in counts(cluster), flags)
    alerts = cluster.messages("drawbar.alerts")
    assert [(alert["missing"], alert["trains"]) for alert in alerts] == [(n, [str(n)]) for n in range(1, 121)]
    assert worker.metric("drawbar_rejected_total") == 0


def test_what_cannot_be_used_is_rejected_once_and_the_partition_moves_on(cluster, counter, kcat):
    counter().ready()
    unusable = [b"|not json", b"north|\xff\xfe", b'north|{"type":"train.arrived","region":"north"}', b"north|"]
    kcat("drawbar.events", "-P", "-K|", "-Z", "-p", "2", lines=unusable)
    cluster.send(arrivals([1]))
    cluster.wait_for("drawbar.alerts")
    rejected = cluster.wait_for("drawbar.rejected", count=4)
    assert sorted(each["input"] for each in rejected) == ["", "//4=", "not json", unusable[2][6:].decode()]


def test_an_outside_transaction_counts_only_if_it_commits(cluster, counter, kafka_settings):
    worker = counter().ready()

    async def transact(_):
        async with AIOKafkaProducer(bootstrap_servers=cluster.bootstrap, transactional_id=cluster.prefix) as feed:
            for event in arrivals([1, 2, 3]):
                await feed.begin_transaction()
                await feed.send_and_wait(f"{cluster.prefix}drawbar.events", wire.encode(event), b"north")
                await (feed.abort_transaction() if event.train == "2" else feed.commit_transaction())

    async def history(_):
        async with open_bus(kafka_settings) as bus:
            return [json.loads(record.data)["train"] async for record in bus.history([Topic.EVENTS])]

    cluster.admin(transact)
    assert [alert["trains"] for alert in cluster.wait_for("drawbar.alerts", count=2)] == [["1"], ["3"]]
    assert cluster.admin(history) == ["1", "3"]
    assert worker.metric("drawbar_expired_messages_total") == 0


def test_topics_are_made_with_their_retention(cluster, monkeypatch):
    def config(topic):
        asked = [ConfigResource(ConfigResourceType.TOPIC, cluster.prefix + topic)]
        (answer,) = cluster.admin(lambda admin: admin.describe_configs(asked))
        return {name: value for name, value, *_ in answer.resources[0][4]}

    monkeypatch.setenv("DRAWBAR_RETENTION_HOURS", "48")
    cluster.send(arrivals([1]))
    assert {config(topic)["retention.ms"] for topic in Topic} == {"172800000"}
    assert config("drawbar.snapshots")["cleanup.policy"] == "compact"


def test_a_topic_that_the_broker_will_not_make_stops_the_worker_with_the_reason(counter):
    worker = counter(DRAWBAR_KAFKA_REPLICAS="3")
    assert worker.process.wait(120) == 2
    assert "Kafka would not create the topic" in worker.text()
    assert "replication factor" in worker.text()
