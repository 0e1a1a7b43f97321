"""Faust's aiokafka driver, changed in three ways.

- An agent is handed a whole fetch as one event, since a commit to Redis is by the batch. The next is not taken until
  the agent is done: one that waited in a queue would be stale, and hold up what has come since.
- A partition is read from where its shard says, never from the group's offset: Redis holds the position.
- Offsets are committed by hand. Faust acknowledges the events that it skips in a rebalance, and stops for
  good when a commit fails, as it does whenever a broker restarts.
"""

import asyncio
from collections.abc import AsyncIterable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple, Protocol, cast

import aiokafka
import faust
from aiokafka import ConsumerRecord, OffsetAndMetadata, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.app import BootStrategy
from faust.transport.drivers import aiokafka as stock
from faust.types import TP, ConsumerMessage
from mode.threads import WorkerThread

from drawbar.runtime.kafka.bus import acknowledgement
from drawbar.runtime.kafka.epochs import EpochConsumer
from drawbar.runtime.kafka.reaching import way_in
from drawbar.runtime.kafka.settings import KafkaSettings


class Fetched(NamedTuple):
    start: int
    """Nothing lies between this offset and the first record, but for what has expired."""
    records: list[ConsumerRecord]
    epoch: int | None = None
    """The last record's."""


class Reader(Protocol):
    name: str
    """Its client id in the group."""

    def polled(self) -> None:
        """Called on each turn of the poll loop."""

    def positions(self) -> dict[int, int]:
        """The next offset of each partition that is to be read now. It is asked before every fetch."""

    async def take(self, fetch: dict[int, Fetched]) -> None:
        """Must not raise: Faust would start the agent again, on state that may be halfway through a change."""


class _Daemon(WorkerThread):
    """A broker that is away must not keep the process from ending."""

    def start(self) -> None:
        self.daemon = True
        super().start()


class _Thread(stock.AIOKafkaConsumerThread):
    app: "App"
    Worker = _Daemon
    positions: Mapping[int, int]
    _reached: dict[int, int]
    """Where aiokafka stands, for the partitions that it was told a position of."""

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> aiokafka.AIOKafkaConsumer:
        settings, self._reached = self.app.kafka, {}
        return EpochConsumer(
            **settings.reading() | self.app.way_in | {"client_id": self.app.reader.name},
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
        self._reached = {}  # aiokafka has forgotten its positions.
        await super().on_partitions_assigned(assigned, generation_id)

    async def _fetch_records(
        self,
        consumer: aiokafka.AIOKafkaConsumer,
        active_partitions: set[TP],
        timeout: float | None = None,
        max_records: int | None = None,
    ) -> Mapping[TP, list[Any]]:
        positions, reached = self.positions, self._reached
        reading = {place for place in consumer.assignment() if place.partition in positions}
        if not reading:
            await asyncio.sleep(0.05)
            return {}
        for place in reading:
            # They differ after a load, and after a fetch that Faust threw away.
            if reached.get(place.partition) != (position := positions[place.partition]):
                consumer.seek(place, position)
                reached[place.partition] = position
        consumer.resume(*reading)
        found = await super()._fetch_records(consumer, reading, 0.2, max_records)
        if reached is not self._reached:
            return {}  # A rebalance came between, so these are from the group's offsets.
        if 0 < sum(map(len, found.values())) < self.app.batch_size:
            # With no backlog, a fetch ahead would bring the first message to come, and leave the rest a batch behind.
            consumer.pause(*consumer.assignment())
        fetch = {
            place.partition: Fetched(reached[place.partition], records, consumer.epoch_of(records[-1]))
            for place, records in found.items()
        }
        reached |= {partition: fetched.records[-1].offset + 1 for partition, fetched in fetch.items()}
        return {next(iter(found)): [fetch]} if fetch else {}


class _Consumer(stock.Consumer):
    app: "App"
    _fetches = count(1)

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, record: Any) -> ConsumerMessage:
        # Faust drops an event whose offset goes back, so a fetch is given its serial number instead.
        serial, generation = next(self._fetches), self.app.consumer_generation_id
        self.app.taken.clear()
        return ConsumerMessage(
            tp.topic, tp.partition, serial, 0, 0, None, None, record, None, 0, 0, tp, generation_id=generation
        )

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        cast(_Thread, self._thread).positions = self.app.reader.positions()
        return await super()._getmany(active_partitions, timeout)

    async def _wait_next_records(self, timeout: float) -> Any:
        await self.app.agent_is_free()
        self.app.reader.polled()
        return await super()._wait_next_records(timeout)

    async def perform_seek(self) -> None:
        """Every fetch seeks for itself."""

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

    def __init__(self, kafka: KafkaSettings, group: str, topic: str, batch_size: int, reader: Reader) -> None:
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
        self.kafka, self.batch_size, self.reader, self._topic = kafka, batch_size, reader, topic
        self.way_in: dict[str, Any] = {}
        self.taken, self._working = asyncio.Event(), asyncio.Lock()
        self.taken.set()
        self.agent(self.topic(topic, schema=_Fetches(), acks=False), name=group)(self._agent)

    async def _agent(self, fetches: AsyncIterable[dict[int, Fetched]]) -> None:
        async for fetch in fetches:
            async with self._working:
                self.taken.set()
                await self.reader.take(fetch)

    async def agent_is_free(self) -> None:
        # In a rebalance Faust may throw a fetch away, and then it is never taken.
        with suppress(TimeoutError):
            async with asyncio.timeout(0.25):
                await self.taken.wait()
        async with self._working:
            self.taken.set()

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        pass

    async def acknowledge(self, offsets: Mapping[int, int], epochs: Mapping[int, int | None] | None = None) -> None:
        """Commits the group's offsets. Raises KafkaError."""
        thread = cast(_Consumer, self.consumer)._thread
        places = {
            TopicPartition(self._topic, partition): OffsetAndMetadata(
                at, acknowledgement((epochs or {}).get(partition))
            )
            for partition, at in offsets.items()
        }
        # Not through Faust's method queue, where a commit that waits for a broker would hold up the fetches.
        commit = thread._ensure_consumer().commit(places)
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(commit, thread.thread_loop))

    async def serve(self) -> BaseException | None:
        """Returns only if Faust fails, with the cause."""
        try:
            self.way_in = await way_in(self.kafka)
            await self.start()
            await self.wait_until_stopped()
        except Exception as cause:
            return cause
        return self.crash_reason

    async def leave(self) -> None:
        """Leaves the group, so that the others take over at once. A broker that is away is not waited for."""
        await asyncio.wait([asyncio.ensure_future(self.stop())], timeout=2)
