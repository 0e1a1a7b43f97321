"""Redis loses state, and Kafka gives it back."""

import base64
import random

import pytest
from aiokafka import AIOKafkaConsumer, OffsetAndMetadata, TopicPartition
from aiokafka.admin import NewPartitions, RecordsToDelete
from redis import Redis

from drawbar.messages.events import SettingsChanged
from tests.support.command import DRAWBAR
from tests.support.counter import NOON, arrivals, counts
from tests.support.processes import until

pytestmark = pytest.mark.kafka
NORTH = 2  # Its partition.
OFTEN = {"DRAWBAR_KAFKA_SNAPSHOT_S": "0.1"}


@pytest.fixture
def redis(valkey):
    with Redis.from_url(valkey.url) as client:
        yield client


def counted(cluster, first, last):
    cluster.send(arrivals(range(first, last + 1)))
    until(lambda: last in counts(cluster), f"the count to reach {last}")


def expire(cluster, before):
    place = TopicPartition(f"{cluster.prefix}drawbar.events", NORTH)
    cluster.admin(lambda admin: admin.delete_records({place: RecordsToDelete(before)}))


def snapshots_at(cluster, position):
    mark = b'"position":%d,' % position
    return [record for record in cluster.records("drawbar.snapshots") if mark in record.value[:100]]


def test_a_wipe_under_an_idle_worker_is_noticed_and_announces_nothing_again(cluster, counter, redis):
    worker = counter().ready()
    counted(cluster, 1, 20)
    redis.flushall()
    worker.wait_for("the state is rebuilt")
    counted(cluster, 21, 22)
    assert counts(cluster) == list(range(1, 23))
    assert worker.metric("drawbar_rebuilds_total") == 1


def test_state_of_megabytes_is_rebuilt_once_its_events_have_expired(cluster, counter, redis):
    noise = random.Random(1)
    texts = [base64.b64encode(noise.randbytes(600_000)).decode() for _ in range(4)]
    cluster.send(
        SettingsChanged(id=f"s{number}", region="north", time=NOON, service="counter", settings={"text": text})
        for number, text in enumerate(texts)
    )
    worker = counter(**OFTEN)
    counted(cluster, 1, 10)
    until(lambda: len(snapshots_at(cluster, 14)) >= 3)
    assert worker.stop() == 0
    worker = counter()
    counted(cluster, 11, 15)
    assert worker.stop() == 0
    expire(cluster, before=14)
    redis.flushall()
    cluster.send(arrivals([16]))
    worker = counter().ready()
    until(lambda: 16 in counts(cluster))
    assert counts(cluster) == list(range(1, 17))
    assert cluster.messages("drawbar.alerts")[-1]["summary"] == "3200000"
    assert worker.metric("drawbar_expired_messages_total") == 0


@pytest.mark.parametrize("expired", [False, True])
def test_a_redis_restored_from_an_old_copy_catches_up_in_silence(cluster, counter, redis, expired):
    worker = counter(**(OFTEN if expired else {}))
    counted(cluster, 1, 5)
    copy = {key: redis.dump(key) for key in redis.scan_iter()}
    counted(cluster, 6, 12)
    if expired:
        until(lambda: snapshots_at(cluster, 12))
        expire(cluster, before=12)
    with redis.pipeline() as at_once:
        at_once.flushall()
        for key, value in copy.items():
            at_once.restore(key, 0, value)
        at_once.execute()
    counted(cluster, 13, 14)
    assert counts(cluster) == list(range(1, 15))
    assert worker.wait_for("Redis has lost state")["stored"] == 5


def test_events_that_expired_unread_are_reported_and_the_partition_moves_on(cluster, counter):
    cluster.send(arrivals(range(1, 8)))
    expire(cluster, before=5)
    worker = counter()
    assert worker.wait_for("expired before they were read")["lost"] == 5
    assert [alert["trains"] for alert in cluster.wait_for("drawbar.alerts", count=2)] == [["6"], ["7"]]
    assert worker.metric("drawbar_expired_messages_total") == 5


def test_offsets_moved_by_hand_lose_no_alert(cluster, counter):
    cluster.send(arrivals(range(1, 6)))
    place = TopicPartition(f"{cluster.prefix}drawbar.events", NORTH)

    async def skip_to_the_end(_):
        async with AIOKafkaConsumer(
            bootstrap_servers=cluster.bootstrap, group_id=f"{cluster.prefix}drawbar.counter", enable_auto_commit=False
        ) as tool:
            tool.assign([place])
            await tool.commit({place: OffsetAndMetadata(5, "")})

    cluster.admin(skip_to_the_end)
    counter()
    counted(cluster, 6, 6)
    assert counts(cluster) == [1, 2, 3, 4, 5, 6]


def test_added_partitions_stop_workers_and_gateways_until_the_regions_are_told_to_stay(cluster, counter, redis):
    def gateway():
        return cluster.start([*DRAWBAR, "serve", "gateway", "--port", "0"], "gateway", True, DRAWBAR_HISTORY_URL="off")

    def refuse(*processes):
        for served in processes:
            assert served.process.wait(120) == 2
            assert "had 3 partitions and now has 7" in served.text() and "Traceback" not in served.text()
            assert "set DRAWBAR_KAFKA_HOMES=events=3 " in served.text()

    running = counter(**OFTEN), gateway().ready()
    counted(cluster, 1, 3)
    until(lambda: snapshots_at(cluster, 3))
    cluster.admin(lambda admin: admin.create_partitions({f"{cluster.prefix}drawbar.events": NewPartitions(7)}))
    refuse(*running)
    refuse(counter(), gateway())
    redis.flushall()
    refuse(counter())

    cluster.send(arrivals([4, 5]))  # As an outside producer would, this hashes the key over all seven.
    assert {record.partition for record in cluster.records("drawbar.events")} - {0, 1, 2}
    counter(DRAWBAR_KAFKA_HOMES="events=3")
    until(lambda: 5 in counts(cluster))
    assert counts(cluster) == [1, 2, 3, 4, 5]


def test_state_that_is_past_the_end_of_a_topic_made_anew_is_refused(cluster, counter):
    worker, topic = counter(), f"{cluster.prefix}drawbar.events"
    counted(cluster, 1, 3)
    assert worker.stop() == 0
    cluster.admin(lambda admin: admin.delete_topics([topic]))
    until(lambda: topic not in cluster.admin(lambda admin: admin.list_topics()))
    worker = counter()
    assert worker.process.wait(120) == 2
    assert "past its end" in worker.text()
    assert "Traceback" not in worker.text()
