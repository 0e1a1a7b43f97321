"""A service's state in Redis: for each partition its position, its outbox, and a hash for each region."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

import hiredis
import orjson
from redis import exceptions
from redis.asyncio import Redis

from drawbar.messages.base import Topic
from drawbar.problems import BadInput
from drawbar.runtime import redis_client
from drawbar.runtime.folder import socket_path
from drawbar.runtime.health import Health
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import NewerState, Outgoing
from drawbar.service import Stored

STORE_FORMAT = 1
# A store that is full is as good as away. The client raises ConnectionError for one that cannot work for other reasons.
AWAY = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ReadOnlyError,
    exceptions.OutOfMemoryError,
    OSError,
)
Command = Sequence[bytes | str | int]

# ARGV: a field of the hash and the value expected there, then commands, each as its length and its words.
IF_UNCHANGED = """#!lua
if (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then return 0 end
local at = 3
while at <= #ARGV do
  local last = at + tonumber(ARGV[at])
  redis.call(unpack(ARGV, at + 1, last))
  at = last + 1
end
return 1
"""
# Lua's stack limits the words of one command.
_MOST_WORDS = 2000


class Fenced(Exception):
    """The stored position is not the one that this worker started from. It must load again."""


class Snapshot(NamedTuple):
    position: int | None
    """The next offset to read. None where the store has nothing of this partition."""
    regions: Mapping[str, Stored]
    note: str = ""


class Head(NamedTuple):
    position: int | None
    note: str
    outbox: list[Outgoing]
    regions: list[str]


def open_redis(settings: Settings) -> Redis:
    """A client for the store that the settings name. It connects when first used, and does not retry by itself."""
    url = settings.redis_url.get_secret_value() if settings.redis_url else None
    try:
        return redis_client.client(url or f"unix://{quote(str(socket_path(settings.data_dir).absolute()))}")
    except ValueError as error:
        raise BadInput(f"DRAWBAR_REDIS_URL: {error}") from None


async def call(redis: Redis, words: Command) -> Any:
    """One command, and its reply as it comes. redis-py would go over each word of both in Python."""
    pool: Any = redis.connection_pool
    packed = hiredis.pack_command(tuple(words))  # type: ignore[arg-type]  # Its stub allows one word.
    connection = await pool.get_connection()
    try:
        await connection.send_packed_command(packed)
        return await connection.read_response()
    finally:
        await asyncio.shield(pool.release(connection))


def partition_key(prefix: str, service: str, partition: int) -> str:
    return f"{prefix}drawbar:{{{service}:{partition}}}"


def region_key(partition_key: str, region: str) -> str:
    return f"{partition_key}:region:{region}"


class Store:
    """One partition of one service. Every call waits for a Redis that is away."""

    def __init__(self, redis: Redis, service: str, partition: int, prefix: str = "", health: Health | None = None):
        self.partition = partition
        self._redis, self._health = redis, health
        self._key = partition_key(prefix, service, partition)

    async def head(self) -> Head:
        """All but the regions' state, as of one moment."""

        async def read() -> list[Any]:
            async with self._redis.pipeline() as both:
                both.hmget(self._key, ["format", "position", "note", "outbox"])
                both.smembers(f"{self._key}:regions")
                return await both.execute()

        (version, position, note, outbox), regions = await retry_while_away("Redis", read, AWAY, self._health)
        if version and int(version) > STORE_FORMAT:
            raise NewerState(
                f"the store has format version {int(version)}, "
                f"and this Drawbar reads up to {STORE_FORMAT}: upgrade Drawbar"
            )
        position = None if position is None else int(position)
        return Head(position, (note or b"").decode(), _unpacked(outbox), sorted(map(bytes.decode, regions)))

    async def position(self) -> int | None:
        async def read() -> Any:
            return await self._redis.hget(self._key, "position")

        position = await retry_while_away("Redis", read, AWAY, self._health)
        return None if position is None else int(position)

    async def region(self, region: str) -> dict[str, bytes]:
        async def read() -> Any:
            return await self._redis.hgetall(self._region_key(region))

        return {
            key.decode(): value for key, value in (await retry_while_away("Redis", read, AWAY, self._health)).items()
        }

    async def commit(
        self,
        expected: int | None,
        position: int,
        changes: Mapping[str, Mapping[str, bytes | None]],
        outgoing: Sequence[Outgoing],
        note: str = "",
        open_jobs: int = 0,
    ) -> None:
        """Stores all of it or, raising Fenced, none."""
        head = ("format", STORE_FORMAT, "position", position, "note", note, "jobs", open_jobs)
        commands: list[Command] = [("HSET", self._key, *head)]
        commands += _in_parts("SADD", f"{self._key}:regions", list(changes))
        for region, entries in changes.items():
            key = self._region_key(region)
            kept: list[Any] = [word for entry in entries.items() if entry[1] is not None for word in entry]
            gone = [name for name, value in entries.items() if value is None]
            commands += _in_parts("HSET", key, kept) + _in_parts("HDEL", key, gone)
        if not await self._if_at(expected, commands + self._posting(outgoing)):
            raise Fenced(f"{self._key} is no longer at position {expected}")

    async def clear(self, position: int | None) -> None:
        """Empties the outbox, unless it is already that of a later commit."""
        await self._if_at(position, [("HDEL", self._key, "outbox")])

    def _posting(self, outgoing: Sequence[Outgoing]) -> list[Command]:
        return [("HSET", self._key, "outbox", _packed(outgoing))] if outgoing else []

    async def _if_at(self, position: int | None, commands: list[Command]) -> bool:
        words: list[bytes | str | int] = ["EVAL", IF_UNCHANGED, 1, self._key]
        words += "position", "" if position is None else position
        for command in commands:
            words.append(len(command))
            words += command
        return bool(await retry_while_away("Redis", lambda: call(self._redis, words), AWAY, self._health))

    def _region_key(self, region: str) -> str:
        return region_key(self._key, region)


def _in_parts(verb: str, key: str, words: Sequence[bytes | str]) -> list[Command]:
    return [(verb, key, *words[at : at + _MOST_WORDS]) for at in range(0, len(words), _MOST_WORDS)]


def _packed(outgoing: Sequence[Outgoing]) -> bytes:
    """A line that lists the records, then their bytes."""
    listed = orjson.dumps([(each.topic, each.region, len(each.data), each.type, each.id) for each in outgoing])
    return b"".join([listed, b"\n", *(each.data for each in outgoing)])


def _unpacked(outbox: bytes | None) -> list[Outgoing]:
    listed, _, data = (outbox or b"[]").partition(b"\n")
    outgoing, at = [], 0
    for topic, region, size, kind, name in orjson.loads(listed):
        outgoing.append(Outgoing(Topic(topic), region, data[at : at + size], kind, name))
        at += size
    return outgoing
