"""The embedded bus: a Redis stream for each topic, with one partition.

Entries are numbered 0-1, 0-2 and so on, so an entry's number is the offset of the next one.
"""

from collections.abc import AsyncGenerator, Sequence
from typing import Any

from redis.asyncio import Redis

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Bus, BusAway, Position, Record
from drawbar.runtime.health import Health
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import Outgoing
from drawbar.runtime.store import AWAY, Command, Store, call, open_redis, partition_key
from drawbar.service import Service

_IDLE_MS = 1000

# One call and one fsync for a whole batch. ARGV: stream, key and data of each record in turn.
_APPEND = """#!lua
for at = 1, #ARGV, 3 do redis.call('XADD', ARGV[at], '0-*', 'k', ARGV[at + 1], 'd', ARGV[at + 2]) end
"""
# For each stream, how many entries it has ever had and how many it has now.
_SPANS = """#!lua flags=no-writes
local spans = {}
for index, stream in ipairs(KEYS) do
  spans[index] = {0, 0}
  if redis.call('EXISTS', stream) == 1 then
    local info = redis.call('XINFO', 'STREAM', stream)
    for at = 1, #info, 2 do
      if info[at] == 'entries-added' then spans[index][1] = info[at + 1] end
      if info[at] == 'length' then spans[index][2] = info[at + 1] end
    end
  end
end
return spans
"""


class StreamBus(Bus):
    def __init__(self, redis: Redis, settings: Settings) -> None:
        self.redis, self.settings = redis, settings
        self.streams = {topic: f"{settings.prefix}{topic}".encode() for topic in Topic}
        self._topics = {stream: topic for topic, stream in self.streams.items()}
        self._holds = f"{settings.prefix}drawbar:holds"
        self._spans = redis.register_script(_SPANS)

    async def publish(self, records: Sequence[Outgoing]) -> None:
        if records:
            words = [word for each in records for word in (self.streams[each.topic], each.region, each.data)]
            await self._confirmed(call(self.redis, ["EVAL", _APPEND, 0, *words]))

    async def read(self, topics: Sequence[Topic], at: Position, wait: bool = False) -> list[Record]:
        """The next batch of each topic. It is whatever has gathered, so batches grow with the load."""
        words: list[Any] = ["XREAD", "COUNT", self.settings.batch_size, *(["BLOCK", _IDLE_MS] if wait else [])]
        words += ["STREAMS", *(self.streams[topic] for topic in topics)]
        words += [f"0-{at.get((topic, 0), 0)}" for topic in topics]
        streams = await self._confirmed(call(self.redis, words))
        return [
            Record(topic, 0, int(number[2:]) - 1, fields[1], fields[3])
            for stream, entries in streams or ()
            for topic in [self._topics[stream]]
            for number, fields in entries
        ]

    async def follow(
        self, topics: Sequence[Topic], start: Position | None = None
    ) -> AsyncGenerator[list[Record], None]:
        at = Position(start or {})
        while True:
            batch = await retry_while_away("Redis", lambda: self.read(topics, at, wait=True), (BusAway,))
            for record in batch:
                at.advance(record)
            yield batch

    async def starts(self, topics: Sequence[Topic]) -> Position:
        return Position({(topic, 0): added - kept for topic, (added, kept) in await self._counts(topics)})

    async def ends(self, topics: Sequence[Topic]) -> Position:
        return Position({(topic, 0): added for topic, (added, _) in await self._counts(topics)})

    async def hold(self, reader: str, position: Position) -> None:
        if position:
            held: Any = {f"{topic} {reader}": offset for (topic, _), offset in position.items()}
            await self._confirmed(self.redis.hset(self._holds, mapping=held))

    async def unread(self, services: Sequence[Service]) -> dict[Topic, int]:
        """Of each topic that has a reader, the first offset that one of them has yet to read."""
        holds = await self._confirmed(self.redis.hgetall(self._holds))
        places = [(Topic(key.split()[0].decode()), int(offset)) for key, offset in holds.items()]
        places += [(service.reads, (await self._progress(service))[0]) for service in services]
        return dict(sorted(places, reverse=True))

    async def settled(self, services: Sequence[Service]) -> bool:
        """Whether the services have read everything, and wait for no solver."""
        topics = list({service.reads for service in services})
        ends = await self.ends(topics)
        for service in services:
            position, open_jobs = await self._progress(service)
            if position < ends[service.reads, 0] or open_jobs:
                return False
        return ends == await self.ends(topics)

    async def close(self) -> None:
        await self.redis.aclose()

    async def _progress(self, service: Service) -> tuple[int, int]:
        key = partition_key(self.settings.prefix, service.name, 0)
        position, open_jobs = await self._confirmed(self.redis.hmget(key, ["position", "jobs"]))
        return int(position or 0), int(open_jobs or 0)

    async def _counts(self, topics: Sequence[Topic]) -> list[tuple[Topic, tuple[int, int]]]:
        counts = await self._confirmed(self._spans([self.streams[topic] for topic in topics]))
        return list(zip(topics, counts, strict=True))

    @staticmethod
    async def _confirmed(asked: Any) -> Any:
        try:
            return await asked
        except AWAY as error:
            raise BusAway(f"the store does not answer: {error}") from error


class StreamStore(Store):
    """The bus is in the same store, so a commit appends its messages itself and leaves no outbox."""

    def __init__(self, bus: StreamBus, service: str, health: Health | None = None) -> None:
        super().__init__(bus.redis, service, 0, bus.settings.prefix, health)
        self.streams = bus.streams

    def _posting(self, outgoing: Sequence[Outgoing]) -> list[Command]:
        return [("XADD", self.streams[each.topic], b"0-*", b"k", each.region, b"d", each.data) for each in outgoing]


async def connect(settings: Settings) -> StreamBus:
    return StreamBus(open_redis(settings), settings)
