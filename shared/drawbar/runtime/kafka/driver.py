"""Faust's aiokafka driver, changed in three ways.

- An agent is handed a whole fetch as one event, since a commit to Redis is by the batch.
- A partition is read from where its shard says, never from the group's offset: Redis holds the position.
- Offsets are committed by hand. Faust acknowledges the events that it skips in a rebalance, and stops for
  good when a commit fails, as it does whenever a broker restarts.
"""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple, cast

import aiokafka
import faust
from aiokafka import ConsumerRecord, OffsetAndMetadata, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.app import BootStrategy
from faust.transport.drivers import aiokafka as stock
from faust.types import TP, ConsumerMessage
from mode.threads import WorkerThread

from drawbar.runtime.kafka.bus import ACKNOWLEDGED
from drawbar.runtime.kafka.settings import KafkaSettings


class Fetched(NamedTuple):
    start: int
    """Nothing lies between this offset and the first record, but for what has expired."""
    records: list[ConsumerRecord]


@dataclass(slots=True)
class Cursors:
    """Shared with Faust's consumer thread. A partition in neither mapping is not being read."""

    wanted: dict[int, int] = field(default_factory=dict)
    """Set an offset here to have the partition read from it."""
    reached: dict[int, int] = field(default_factory=dict)


class _Daemon(WorkerThread):
    """A broker that is away must not keep the process from ending."""

    def start(self) -> None:
        self.daemon = True
        super().start()


class _Thread(stock.AIOKafkaConsumerThread):
    app: "App"
    Worker = _Daemon

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> aiokafka.AIOKafkaConsumer:
        settings = self.app.kafka
        return aiokafka.AIOKafkaConsumer(
            **settings.reading(),
            group_id=self.app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            session_timeout_ms=int(settings.session_s * 1000),
            heartbeat_interval_ms=500,
            rebalance_timeout_ms=int(settings.session_s * 2000),
            max_poll_records=self.app.batch_size,
        )

    async def _wakeup_timer_in_thread(self) -> None:
        """It would log an error whenever a batch takes three seconds."""

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.app.cursors.reached.clear()  # aiokafka has forgotten its positions.
        await super().on_partitions_assigned(assigned, generation_id)

    async def _fetch_records(
        self,
        consumer: aiokafka.AIOKafkaConsumer,
        active_partitions: set[TP],
        timeout: float | None = None,
        max_records: int | None = None,
    ) -> Mapping[TP, list[Any]]:
        wanted, reached = self.app.cursors.wanted, self.app.cursors.reached
        assigned = consumer.assignment()
        for place in assigned:
            if (offset := wanted.pop(place.partition, None)) is not None:
                consumer.seek(place, offset)
                reached[place.partition] = offset
        reading = {place for place in assigned if place.partition in reached}
        if not reading:
            await asyncio.sleep(0.05)
            return {}
        fetch: dict[int, Fetched] = {}
        found = await super()._fetch_records(consumer, reading, 0.2, max_records)
        for place, records in found.items():
            if records and (start := reached.get(place.partition)) is not None:
                fetch[place.partition] = Fetched(start, records)
                reached[place.partition] = records[-1].offset + 1
        return {next(iter(found)): [fetch]} if fetch else {}


class _Consumer(stock.Consumer):
    app: "App"
    _fetches = count(1)

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, record: Any) -> ConsumerMessage:
        # Faust drops an event whose offset goes back, so a fetch is given its serial number instead.
        serial, generation = next(self._fetches), self.app.consumer_generation_id
        return ConsumerMessage(
            tp.topic, tp.partition, serial, 0, 0, None, None, record, None, 0, 0, tp, generation_id=generation
        )

    async def _wait_next_records(self, timeout: float) -> Any:
        self.app.polled()
        return await super()._wait_next_records(timeout)

    async def perform_seek(self) -> None:
        """Faust calls this after it has thrown fetches away."""
        self.app.cursors.reached.clear()

    def on_buffer_full(self, tp: TP) -> None:
        """The full queue holds the fetcher back by itself; pausing would cost a second each time."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """The service's own liveness check does this."""

    def highwater(self, tp: TP) -> int:
        """Only Faust's own monitor asks, and aiokafka would fail on a partition that was just taken away."""
        return 0


class _Transport(stock.Transport):
    Consumer = _Consumer


class _Fetches(faust.Schema[Any, Any]):
    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _Boot(BootStrategy):
    enable_web = False
    enable_kafka_producer = False


class App(faust.App):
    """A Faust app that only consumes: no web server, no producer, no topics or folders of its own."""

    BootStrategy = _Boot

    def __init__(
        self,
        kafka: KafkaSettings,
        group: str,
        topic: str,
        batch_size: int,
        cursors: Cursors,
        polled: Callable[[], None],
    ) -> None:
        super().__init__(
            group,
            broker=[f"kafka://{address}" for address in kafka.brokers],
            web_enabled=False,
            web_bind="127.0.0.1",
            web_host="127.0.0.1",
            topic_disable_leader=True,
            topic_allow_declare=False,
            key_serializer="raw",
            stream_buffer_maxsize=1,
            stream_wait_empty=False,
            stream_recovery_delay=0,
            broker_session_timeout=60,  # Faust only times its warnings by this.
        )
        self.kafka, self.batch_size, self.cursors, self.polled, self._topic = kafka, batch_size, cursors, polled, topic
        self.fetches = self.topic(topic, schema=_Fetches(), acks=False)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        pass

    async def acknowledge(self, offsets: Mapping[int, int]) -> None:
        """Commits the group's offsets. Raises KafkaError."""
        thread = cast(_Consumer, self.consumer)._thread
        places = {
            TopicPartition(self._topic, partition): OffsetAndMetadata(at, ACKNOWLEDGED)
            for partition, at in offsets.items()
        }
        # Not through Faust's method queue, where a commit that waits for a broker would hold up the fetches.
        commit = thread._ensure_consumer().commit(places)
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(commit, thread.thread_loop))

    async def serve(self) -> BaseException | None:
        """Returns only if Faust fails, with the cause."""
        try:
            await self.start()
            await self.wait_until_stopped()
        except Exception as cause:
            return cause
        return self.crash_reason

    async def leave(self) -> None:
        """Leaves the group, so that the others take over at once. A broker that is away is not waited for."""
        await asyncio.wait([asyncio.ensure_future(self.stop())], timeout=2)
