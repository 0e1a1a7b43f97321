"""Kafka as a client sees it. Nothing connects until it is needed, and a client that fails is made anew."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import aclosing, asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.group import LeaveGroupRequest

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Bus, BusAway, Position, Record
from drawbar.runtime.kafka import envelope
from drawbar.runtime.kafka.settings import REQUEST_S, read_kafka_settings
from drawbar.runtime.kafka.topics import ensure_topics
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import Outgoing

ACKNOWLEDGED = "drawbar"
"""Stands beside each offset that a worker commits. An offset set by hand proves nothing about what was published."""
FAILURES = (KafkaError, OSError)
Raw = tuple[bytes, bytes, envelope.Headers]
_BATCH_BYTES = 512 * 1024
_closing: set[asyncio.Future[None]] = set()


class KafkaBus(Bus):
    def __init__(self, settings: Settings) -> None:
        self.settings, self.kafka = settings, read_kafka_settings(settings.kafka_bootstrap)
        self._partitions: dict[str, int] = {}
        self._clients: dict[str, Any] = {}
        self._connecting = asyncio.Lock()

    async def publish(self, records: Sequence[Outgoing]) -> None:
        partitions = await self.partitions()
        parcels: defaultdict[tuple[str, int], list[Raw]] = defaultdict(list)
        for topic, region, data, kind, identity in records:
            key = region.encode()
            parcels[topic, envelope.home(key, partitions[topic])].append(
                (key, data, envelope.headers(key, kind, identity))
            )
        sending = (self.append(topic, partition, parcel) for (topic, partition), parcel in parcels.items())
        for outcome in await asyncio.gather(*sending, return_exceptions=True):
            if outcome:
                raise outcome

    async def follow(
        self, topics: Sequence[Topic], start: Position | None = None
    ) -> AsyncGenerator[list[Record], None]:
        at = Position(start or {})
        partitions = await retry_while_away("Kafka", self.partitions, (BusAway,))
        places = [(topic, partition) for topic in topics for partition in range(partitions[topic])]
        while True:
            # The consumer retries in silence, so it is this that says when the broker is away.
            await retry_while_away("Kafka", lambda: self.ends(topics), (BusAway,))
            with suppress(BusAway):
                async with self._reading({place: at.get(place, 0) for place in places}) as consumer:
                    asked = time.monotonic()
                    while True:
                        batch = self._opened(await self._fetch(consumer))
                        for record in batch:
                            at.advance(record)
                        yield batch
                        if not batch and time.monotonic() - asked > 5:
                            await self.ends(topics)
                            asked = time.monotonic()
            await asyncio.sleep(0.1)

    async def history(self, topics: Sequence[Topic], start: Position | None = None) -> AsyncIterator[Record]:
        # A partition may end with the marker of an outside producer's transaction, and no record reaches that.
        partitions = await self.partitions()
        places = [(topic, partition) for topic in topics for partition in range(partitions[topic])]
        async with aclosing(self.scan({place: start.get(place, 0) if start else 0 for place in places})) as fetches:
            async for fetch in fetches:
                for record in self._opened(fetch):
                    yield record

    async def starts(self, topics: Sequence[Topic]) -> Position:
        return await self._position(topics, AIOKafkaConsumer.beginning_offsets)

    async def ends(self, topics: Sequence[Topic]) -> Position:
        return await self._position(topics, AIOKafkaConsumer.end_offsets)

    async def close(self) -> None:
        clients, self._clients = self._clients, {}
        await asyncio.gather(*map(_dismiss, clients.values()))

    async def partitions(self) -> dict[str, int]:
        """How many each topic has. Creates the topics that are missing. Raises BusAway."""
        if not self._partitions:
            async with self._using("admin") as admin:
                self._partitions = await ensure_topics(admin, self.settings, self.kafka)
        return self._partitions

    async def append(self, topic: str, partition: int, records: Sequence[Raw]) -> None:
        """One batch at a time, so that none can overtake one that failed. Raises BusAway."""
        sent = 0
        while sent < len(records):
            async with self._using("producer") as producer:
                batch = producer.create_batch()
                while sent < len(records):
                    key, value, headers = records[sent]
                    if batch.append(timestamp=None, key=key, value=value, headers=headers) is None:
                        break
                    sent += 1
                await (await producer.send_batch(batch, self.settings.prefix + topic, partition=partition))

    async def scan(self, start: Mapping[tuple[Any, int], int]) -> AsyncGenerator[list[ConsumerRecord], None]:
        """What these partitions hold now, from these offsets on. Raises BusAway."""
        async with self._reading(start) as consumer:
            async with self._answering():
                ends = await consumer.end_offsets(list(consumer.assignment()))
            while True:
                async with self._answering():
                    for place in [place for place, end in ends.items() if await consumer.position(place) >= end]:
                        consumer.pause(place)
                    if len(consumer.paused()) == len(ends):
                        return
                    fetch = await self._fetch(consumer)
                    if not fetch:
                        await consumer.end_offsets(list(ends))  # Fails if the broker has gone.
                yield [record for record in fetch if record.offset < ends[record.topic, record.partition]]

    async def acknowledged(self, service: str, topic: Topic) -> Position:
        """All that the service had to say about the records before this position has been published."""
        partitions = range((await self.partitions())[topic])
        places = [TopicPartition(self.settings.prefix + topic, partition) for partition in partitions]
        async with self._using("admin") as admin:
            offsets = await admin.list_consumer_group_offsets(self.group(service), partitions=places)
        if len(offsets) < len(places):
            raise BusAway(f"the offsets of the group {self.group(service)} are not loaded yet")
        proved = {place: each.offset if each.metadata == ACKNOWLEDGED else 0 for place, each in offsets.items()}
        return Position({(topic, place.partition): offset for place, offset in proved.items()})

    async def members(self, service: str) -> dict[str, str]:
        """The client id of each member of the service's group. Raises BusAway."""
        async with self._using("admin") as admin:
            (described,) = await admin.describe_consumer_groups([self.group(service)])
        return {member[0]: member[1] for group in described.groups for member in group[5]}

    async def expel(self, service: str, member: str) -> None:
        """Leaves the group on a member's behalf, as Kafka's own tools do. Raises BusAway."""
        group = self.group(service)
        async with self._using("admin") as admin:
            await admin._send_request(LeaveGroupRequest(group, member), await admin.find_coordinator(group))

    def group(self, service: str) -> str:
        return f"{self.settings.prefix}drawbar.{service}"

    async def _position(self, topics: Sequence[Topic], ask: Callable[..., Awaitable[dict[Any, int]]]) -> Position:
        partitions, prefix = await self.partitions(), self.settings.prefix
        places = {
            TopicPartition(prefix + topic, at): (topic, at) for topic in topics for at in range(partitions[topic])
        }
        async with self._using("asker") as asker:
            offsets = await ask(asker, list(places))
        return Position({places[place]: offset for place, offset in offsets.items()})

    async def _fetch(self, consumer: AIOKafkaConsumer) -> list[ConsumerRecord]:
        found = await consumer.getmany(timeout_ms=1000, max_records=self.settings.batch_size)
        return [record for records in found.values() for record in records]

    def _opened(self, fetch: list[ConsumerRecord]) -> list[Record]:
        topics = {self.settings.prefix + topic: topic for topic in Topic}
        return [envelope.opened(topic := topics[record.topic], record, self._partitions[topic]) for record in fetch]

    @asynccontextmanager
    async def _reading(self, start: Mapping[tuple[Any, int], int]) -> AsyncIterator[AIOKafkaConsumer]:
        consumer = AIOKafkaConsumer(**self.kafka.reading())
        try:
            async with self._answering():
                await consumer.start()
            offsets = {
                TopicPartition(self.settings.prefix + topic, at): offset for (topic, at), offset in start.items()
            }
            consumer.assign(list(offsets))
            for place, offset in offsets.items():
                consumer.seek(place, offset)
            yield consumer
        except FAILURES as error:
            raise error if isinstance(error, BusAway) else BusAway(await self._cause(error)) from None
        finally:
            await _dismiss(consumer)

    @asynccontextmanager
    async def _using(self, role: str) -> AsyncIterator[Any]:
        client = None
        try:
            async with self._answering():
                client = self._clients.get(role) or await self._connected(role)
                yield client
        except BusAway:
            if client is not None and self._clients.get(role) is client:
                await _dismiss(self._clients.pop(role))
            raise

    async def _connected(self, role: str) -> Any:
        async with self._connecting:
            if role not in self._clients:
                client = self._new(role)
                try:
                    await client.start()
                except BaseException:
                    await _dismiss(client)
                    raise
                self._clients[role] = client
            return self._clients[role]

    def _new(self, role: str) -> Any:
        if role == "producer":
            # aiokafka's LZ4 is fixed at level 9, which takes seven times as long and packs less tightly.
            options = {"enable_idempotence": True, "max_batch_size": _BATCH_BYTES, "compression_type": "zstd"}
            return AIOKafkaProducer(**self.kafka.client(), **options)
        if role == "admin":
            return AIOKafkaAdminClient(**self.kafka.client())
        return AIOKafkaConsumer(**self.kafka.reading())

    @asynccontextmanager
    async def _answering(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(REQUEST_S):
                yield
        except BusAway:
            raise
        except FAILURES as error:
            raise BusAway(await self._cause(error)) from None

    async def _cause(self, error: Exception) -> str:
        """aiokafka only logs why it could not connect, so this tries once more to learn it."""
        if isinstance(error, KafkaConnectionError | TimeoutError):
            host, port, _ = collect_hosts(self.kafka.bootstrap, randomize=False)[0]
            try:
                (await create_conn(host, port, request_timeout_ms=2000, **self.kafka.security)).close()
            except FAILURES as found:
                error = found
        told = str(error) or "no answer in time"
        if isinstance(error, KafkaConnectionError) and ("closed" in told or "bootstrap" in told):
            told = f"it closed the connection; does it expect {self.kafka.protocol} (DRAWBAR_KAFKA_PROTOCOL)?"
        return f"Kafka at {self.kafka.bootstrap}: {told}"


async def _dismiss(client: Any) -> None:
    """Closes a client within seconds, whatever state it is in."""
    if isinstance(client, AIOKafkaAdminClient):
        steps = [client.close]
    elif isinstance(client, AIOKafkaConsumer):
        steps = [client.stop, client._client.close]
    else:
        # A producer's own `stop` retries its last batch for ever, and might deliver it long after its successor has.
        client._closed = True
        steps = [client._sender.close, client.client.close]
    for step in steps:
        # In a task of its own, since aiokafka lets the cancellation of its own tasks through.
        task = asyncio.ensure_future(step())
        _closing.add(task)
        task.add_done_callback(_closing.discard)
        task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        await asyncio.wait([task], timeout=1)


async def connect(settings: Settings) -> KafkaBus:
    """Raises BadInput for settings that cannot be used."""
    if settings.log_level != "debug":
        # They write a line for each attempt, ten a second. Drawbar says once that Kafka is away, and why.
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    return KafkaBus(settings)
