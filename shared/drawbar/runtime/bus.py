"""What a client sees of either bus: publish, and follow topics from a position."""

import importlib
import re
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Mapping, Sequence
from contextlib import aclosing, asynccontextmanager
from typing import Any, NamedTuple

from drawbar.messages.base import Message, Topic
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import Outgoing, addressed


class Record(NamedTuple):
    topic: Topic
    partition: int
    offset: int
    key: bytes | None
    """The region, unless an outside producer left it out."""
    data: bytes


class EpochRecord(Record):
    """A record with the leader epoch under which Kafka held it."""

    epoch: int


Place = tuple[Topic, int]


class Position(dict[Place, int]):
    """The next offset to read, by topic and partition. One that is not named is read from its start."""

    def __init__(self, offsets: Mapping[Place, int] | Iterable[tuple[Place, int]] = ()) -> None:
        super().__init__(offsets)
        self.epochs: dict[Place, int] = dict(offsets.epochs) if isinstance(offsets, Position) else {}
        """With these, Kafka can tell whether it has since lost records before the offsets."""

    def advance(self, record: Record) -> None:
        place = record.topic, record.partition
        self[place] = record.offset + 1
        if isinstance(record, EpochRecord):
            self.epochs[place] = record.epoch

    def covers(self, record: Record) -> bool:
        return record.offset < self.get((record.topic, record.partition), 0)

    def leads_to(self, record: Record) -> bool:
        """Whether the record is surely of the log that was read up to here."""
        epoch = getattr(record, "epoch", None)
        return not self.covers(record) and self.epochs.get((record.topic, record.partition), epoch) == epoch

    def reached(self, other: "Position") -> bool:
        return all(self.get(place, 0) >= offset for place, offset in other.items())

    def __str__(self) -> str:
        places = sorted(self.items())
        return ",".join(f"{topic.name.lower()}.{partition}.{offset}" for (topic, partition), offset in places if offset)

    def with_epochs(self) -> str:
        """The form to store. Release 0.1 reads only that of `str`."""
        return ",".join(
            f"{Position({place: offset})}" + (f".{self.epochs[place]}" if place in self.epochs else "")
            for place, offset in sorted(self.items())
            if offset
        )

    @classmethod
    def parse(cls, text: str) -> "Position":
        """Reads what `str` or `with_epochs` gave. Raises ValueError."""
        position = cls()
        for part in filter(None, text.split(",")):
            found = re.fullmatch(r"([a-z]+)\.([0-9]{1,6})\.([0-9]{1,18})(?:\.([0-9]{1,10}))?", part)
            if not found or found[1].upper() not in Topic.__members__:
                raise ValueError(f"{part[:80]!r} is not a position")
            place = Topic[found[1].upper()], int(found[2])
            position[place] = int(found[3])
            if found[4]:
                position.epochs[place] = int(found[4])
        return position


class BusAway(ConnectionError):
    """The bus did not confirm. What was sent may or may not be on it; sending it again is safe."""


class Bus(ABC):
    @abstractmethod
    async def publish(self, records: Sequence[Outgoing]) -> None:
        """Returns once the bus holds them durably, each region's in order. Raises BusAway."""

    @abstractmethod
    def follow(self, topics: Sequence[Topic], start: Position | None = None) -> AsyncGenerator[list[Record], None]:
        """Batches from `start`, or from the oldest record kept, without end. For new ones only, start at `ends`.

        An empty batch comes about once a second when nothing does. A bus that is away is waited for. Where Kafka has
        lost records and given their offsets to new ones, those come too, so an offset may come a second time.
        """

    @abstractmethod
    async def starts(self, topics: Sequence[Topic]) -> Position:
        """Where the oldest records kept are. Raises BusAway."""

    @abstractmethod
    async def ends(self, topics: Sequence[Topic]) -> Position:
        """Where the next records will go. Raises BusAway."""

    @abstractmethod
    async def close(self) -> None: ...

    async def hold(self, reader: str, position: Position) -> None:  # noqa: B027
        """Asks that what lies past `position` outlives retention. Only the embedded bus can promise it."""

    async def remember(self, reader: str, position: Position) -> None:  # noqa: B027
        """Keeps a reader's position where it outlives the store. Only Kafka has such a place. Raises BusAway."""

    async def remembered(self, reader: str, topics: Sequence[Topic]) -> Position | None:
        """What `remember` was last given, if anything. Raises BusAway."""
        return None

    async def home(self, topic: Topic, region: str) -> int:
        """The partition that has a region's messages. Raises BusAway."""
        return 0

    async def check_homes(self, redis: Any) -> None:  # noqa: B027
        """Raises BadInput if regions would now go to other partitions than the store remembers. Raises BusAway."""

    async def send(self, messages: Iterable[Message]) -> None:
        """Publishes messages, which must have their `id` and `region`, on the topics that carry them."""
        await self.publish([record for message in messages for record in addressed(message)])

    async def history(self, topics: Sequence[Topic], start: Position | None = None) -> AsyncIterator[Record]:
        """What the topics hold now, from `start` on."""
        ends, at = await self.ends(topics), await self.starts(topics)
        at.update({place: max(offset, at.get(place, 0)) for place, offset in (start or {}).items()})
        if at.reached(ends):
            return
        async with aclosing(self.follow(topics, Position(at))) as batches:
            async for batch in batches:
                for record in batch:
                    at.advance(record)
                    if ends.covers(record):
                        yield record
                if at.reached(ends):
                    return


@asynccontextmanager
async def open_bus(settings: Settings) -> AsyncIterator[Bus]:
    """Kafka where the settings name its servers, else the embedded bus."""
    # Neither bus pays for the other's imports.
    module = importlib.import_module(f"drawbar.runtime.{'kafka.bus' if settings.kafka_bootstrap else 'streams'}")
    bus: Bus = await module.connect(settings)
    try:
        yield bus
    finally:
        await bus.close()
