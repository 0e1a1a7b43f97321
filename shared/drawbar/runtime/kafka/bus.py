"""Kafka as a client sees it. Nothing connects until it is needed, and a client that fails is made anew."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import aclosing, asynccontextmanager, suppress
from typing import Any

import structlog
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.commit import OffsetCommitRequest
from aiokafka.protocol.group import LeaveGroupRequest

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Bus, BusAway, EpochRecord, Position, Record
from drawbar.runtime.kafka import envelope, epochs, homes, reaching
from drawbar.runtime.kafka.epochs import EpochConsumer
from drawbar.runtime.kafka.settings import REQUEST_S, read_kafka_settings
from drawbar.runtime.kafka.topics import ensure_topics, risks
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import Outgoing

ACKNOWLEDGED = "drawbar"
"""Stands beside each offset that a worker commits. An offset set by hand proves nothing about what was published."""
FAILURES = reaching.FAILURES
Raw = tuple[bytes, bytes, envelope.Headers]
_BATCH_BYTES = 512 * 1024
LOOK_EVERY_S = 5
"""How often a reader asks whether its partitions have been cut back, or added to."""
_closing: set[asyncio.Future[None]] = set()


class KafkaBus(Bus):
    def __init__(self, settings: Settings) -> None:
        self.settings, self.kafka = settings, read_kafka_settings(settings.kafka_bootstrap)
        self._partitions: dict[str, int] = {}
        self._homes: dict[str, int] = {}
        self._clients: dict[str, Any] = {}
        self._connecting = asyncio.Lock()

    async def publish(self, records: Sequence[Outgoing]) -> None:
        partitions = await self.homes()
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
            await retry_while_away("Kafka", lambda: self._rewound(topics, at), (BusAway,))
            with suppress(BusAway):
                async with self._reading({place: at.get(place, 0) for place in places}) as consumer:
                    asked = time.monotonic()
                    while True:
                        batch = self._opened(await self._fetch(consumer), consumer)
                        if time.monotonic() - asked > LOOK_EVERY_S or not all(map(at.leads_to, batch)):
                            if await self._rewound(topics, at):
                                break
                            asked = time.monotonic()
                        for record in batch:
                            at.advance(record)
                        yield batch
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

    async def cut_back(self, read: Position) -> Position:
        """Where Kafka's log parts from what was read, for each partition whose end it has lost. Raises BusAway."""
        places = {TopicPartition(self.settings.prefix + topic, at): (topic, at) for topic, at in read.epochs}
        cut = Position()
        if places:
            async with self._using("asker") as asker:
                await asker.end_offsets(list(places))  # This finds their leaders.
                asked = {name: (read[place], read.epochs[place]) for name, place in places.items()}
                for name, (offset, epoch) in (await epochs.cut_back(asker, asked)).items():
                    cut[places[name]], cut.epochs[places[name]] = offset, epoch
        return cut

    async def home(self, topic: Topic, region: str) -> int:
        return envelope.home(region.encode(), (await self.homes())[topic])

    async def homes(self) -> dict[str, int]:
        """Over how many of each topic's partitions the regions are spread. Raises BusAway."""
        await self.partitions()
        return self._homes

    async def check_homes(self, redis: Any) -> None:
        await homes.compare_with_store(redis, self.settings.prefix, await self.homes(), self.kafka)

    async def risks(self) -> dict[str, list[str]]:
        """How the topics could lose messages, with the topics. Raises BusAway, or BadInput for one that will."""
        async with self._using("inspector") as admin:  # Its own, since a failure of any other call closes that one.
            return await risks(admin, self.settings, self.kafka)

    async def remember(self, reader: str, position: Position) -> None:
        partitions, group = await self.partitions(), self.group(reader)

        def row(topic: Topic, at: int) -> tuple[int, int, str]:
            return at, position.get((topic, at), 0), acknowledgement(position.epochs.get((topic, at)))

        rows = [(self.settings.prefix + topic, [row(topic, at) for at in range(partitions[topic])]) for topic in Topic]
        async with self._using("admin") as admin:
            with suppress(errors.GroupAuthorizationFailedError):  # `remembered` has said so.
                request = OffsetCommitRequest(group, -1, "", -1, rows)
                answer = await admin._send_request(request, await admin.find_coordinator(group))
                if code := max(code for _, outcomes in answer.topics for _, code in outcomes):
                    raise errors.for_code(code)(group)

    async def remembered(self, reader: str, topics: Sequence[Topic]) -> Position | None:
        async with self._using("admin") as admin:
            try:
                await admin.find_coordinator(self.group(reader))
            except errors.GroupAuthorizationFailedError:
                structlog.get_logger().warning("Kafka denies this group its position", group=self.group(reader))
                return None
        position = await self._committed(reader, topics)
        position.update(await self.cut_back(position))
        return position or None

    async def close(self) -> None:
        clients, self._clients = self._clients, {}
        await asyncio.gather(*map(_dismiss, clients.values()))

    async def partitions(self) -> dict[str, int]:
        """How many each topic has. Creates the topics that are missing. Raises BusAway."""
        if not self._partitions:
            async with self._using("admin") as admin:
                found = await ensure_topics(admin, self.settings, self.kafka)
            self._homes, self._partitions = homes.homes_of(found, self.kafka), found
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
        position = await self._committed(service, [topic])
        for partition in range(self._partitions[topic]):
            position.setdefault((topic, partition), 0)
        return position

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

    async def _places(self, topics: Sequence[Topic]) -> dict[TopicPartition, tuple[Topic, int]]:
        partitions, prefix = await self.partitions(), self.settings.prefix
        return {TopicPartition(prefix + topic, at): (topic, at) for topic in topics for at in range(partitions[topic])}

    async def _committed(self, reader: str, topics: Sequence[Topic]) -> Position:
        """The group's offsets, as far as Drawbar has committed them."""
        places, position = await self._places(topics), Position()
        async with self._using("admin") as admin:
            offsets = await admin.list_consumer_group_offsets(self.group(reader), partitions=list(places))
        if len(offsets) < len(places):
            raise BusAway(f"the offsets of the group {self.group(reader)} are not loaded yet")
        for name, committed in offsets.items():
            mark, _, epoch = (committed.metadata or "").partition(".")
            if mark == ACKNOWLEDGED:
                position[places[name]] = committed.offset
                if epoch.isdecimal():
                    position.epochs[places[name]] = int(epoch)
        return position

    async def _rewound(self, topics: Sequence[Topic], at: Position) -> bool:
        """Moves `at` back to where Kafka has lost records before it, if anywhere. Raises BusAway."""
        await self.ends(topics)
        cut = await self.cut_back(at)
        for (topic, partition), offset in cut.items():
            about = {"topic": topic.value, "partition": partition, "lost": at[topic, partition] - offset}
            structlog.get_logger().error("Kafka has lost messages; reading on from where it kept them", **about)
        at.update(cut)
        at.epochs.update(cut.epochs)
        return bool(cut)

    async def _position(self, topics: Sequence[Topic], ask: Callable[..., Awaitable[dict[Any, int]]]) -> Position:
        places = await self._places(topics)
        async with self._using("asker") as asker:
            offsets = await ask(asker, list(places))
        has = {topic.value: len(asker.partitions_for_topic(self.settings.prefix + topic) or ()) for topic in topics}
        if refusal := homes.grown(self._partitions, has, self.kafka):
            raise refusal
        return Position({places[place]: offset for place, offset in offsets.items()})

    async def _fetch(self, consumer: AIOKafkaConsumer) -> list[ConsumerRecord]:
        found = await consumer.getmany(timeout_ms=1000, max_records=self.settings.batch_size)
        return [record for records in found.values() for record in records]

    def _opened(self, fetch: list[ConsumerRecord], consumer: EpochConsumer | None = None) -> list[Record]:
        topics = {self.settings.prefix + topic: topic for topic in Topic}
        records = [envelope.opened(topic := topics[record.topic], record, self._homes[topic]) for record in fetch]
        for number, fetched in enumerate(fetch):
            if consumer and (epoch := consumer.epoch_of(fetched)) is not None:
                records[number] = marked = EpochRecord(*records[number])
                marked.epoch = epoch
        return records

    @asynccontextmanager
    async def _reading(self, start: Mapping[tuple[Any, int], int]) -> AsyncIterator[EpochConsumer]:
        async with self._answering():
            consumer = EpochConsumer(**self.kafka.reading() | await reaching.way_in(self.kafka))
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
            raise error if isinstance(error, BusAway) else BusAway(await reaching.cause(self.kafka, error)) from None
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
                client = self._new(role, await reaching.way_in(self.kafka))
                try:
                    await client.start()
                except BaseException:
                    await _dismiss(client)
                    raise
                self._clients[role] = client
            return self._clients[role]

    def _new(self, role: str, way_in: dict[str, Any]) -> Any:
        if role == "producer":
            # aiokafka's LZ4 is fixed at level 9, which takes seven times as long and packs less tightly.
            options = {"enable_idempotence": True, "max_batch_size": _BATCH_BYTES, "compression_type": "zstd"}
            return AIOKafkaProducer(**self.kafka.client() | way_in, **options)
        if role in ("admin", "inspector"):
            return AIOKafkaAdminClient(**self.kafka.client() | way_in)
        return AIOKafkaConsumer(**self.kafka.reading() | way_in, metadata_max_age_ms=LOOK_EVERY_S * 1000)

    @asynccontextmanager
    async def _answering(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(REQUEST_S):
                yield
        except BusAway:
            raise
        except FAILURES as error:
            raise BusAway(await reaching.cause(self.kafka, error)) from None


def acknowledgement(epoch: int | None) -> str:
    """What stands beside a committed offset: the mark, and the epoch of the record before it."""
    return ACKNOWLEDGED if epoch is None else f"{ACKNOWLEDGED}.{epoch}"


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
