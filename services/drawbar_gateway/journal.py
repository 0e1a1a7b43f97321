"""The gateways' shared memory in Redis.

Topics have no common order and may repeat a message. So the leading gateway copies them, once each, into one
stream, and every gateway follows that. An entry's id is the journal's epoch and the bytes written up to its
end, which shows at once whether anything is missing before it.
"""

import re
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, NamedTuple

import orjson
from redis.asyncio import Redis

from drawbar.runtime.bus import Position
from drawbar.runtime.step import NewerState
from drawbar.runtime.store import IF_UNCHANGED, Command, Fenced

FORMAT = 1
_PAGE = 200

SavedState = dict[tuple[str, str], bytes]
"""The present state, by region and key."""


class JournalPlace(NamedTuple):
    """A place in the journal."""

    epoch: int = 0
    offset: int = 0

    def __str__(self) -> str:
        return f"{self.epoch}-{self.offset}"

    @classmethod
    def parse(cls, text: str) -> "JournalPlace":
        if not (found := re.fullmatch(r"([0-9]{1,18})-([0-9]{1,18})", text)):
            raise ValueError(f"{text[:80]!r} is not the id of an event")
        return cls(int(found[1]), int(found[2]))


class JournalEntry(NamedTuple):
    end: JournalPlace
    region: str
    type: str
    data: bytes

    @property
    def start(self) -> JournalPlace:
        return JournalPlace(self.end.epoch, self.end.offset - len(self.data))


@dataclass(slots=True)
class Head:
    end: JournalPlace
    read: Position
    """How far the topics have been copied."""
    history: Position
    """What the topics held before the journal began."""
    turn: str
    """Changes with every append, so that a gateway which has lost the lead cannot write."""
    pushed: Position = field(default_factory=Position)
    """What lies before this is not pushed: the history, or what was pushed before the store lost the journal."""


class Journal:
    def __init__(self, redis: Redis, prefix: str) -> None:
        self.redis: Any = redis
        self._root = f"{prefix}drawbar:gateway"
        self._if_unchanged = redis.register_script(IF_UNCHANGED)

    def key(self, name: str, of: str | None = None) -> str:
        """`of` is hashed, since a webhook's address may hold a secret."""
        return f"{self._root}:{name}" + ("" if of is None else f":{blake2b(of.encode(), digest_size=12).hexdigest()}")

    async def head(self) -> Head | None:
        names = ["format", "end", "read", "history", "turn", "epochs", "pushed"]
        values = await self.redis.hmget(self.key("head"), names)
        if values[0] is None:
            return None
        version, end, read, history, turn, epochs = ((value or b"").decode() for value in values[:-1])
        if int(version) > FORMAT:
            raise NewerState(f"the gateway's state has format version {version}, and this Drawbar reads up to {FORMAT}")
        pushed = history if values[-1] is None else values[-1].decode()
        # A gateway of release 0.1 moves `read` on and leaves the epochs behind.
        position = known if str(known := Position.parse(epochs)) == read else Position.parse(read)
        return Head(JournalPlace.parse(end), position, Position.parse(history), turn, Position.parse(pushed))

    async def begin(self, history: Position, pushed: Position | None = None) -> None:
        start = str(JournalPlace(int(time.time() * 1000)))
        head = ["format", FORMAT, "end", start, "saved", start, "read", "", "history", str(history), "turn", start]
        head += "pushed", str(history if pushed is None else pushed)
        stale = [self.key(name) for name in ("journal", "present", "senders")]
        await self._commit("turn", "", [("DEL", *stale), ["HSET", self.key("head"), *map(str, head)]])

    async def append(self, head: Head, messages: Iterable[tuple[str, str, bytes]], also: Sequence[Command]) -> None:
        """Adds messages (region, type, data), stores `head.read` and runs `also`, all or nothing. Raises Fenced."""
        end, commands = head.end, list(also)
        for region, kind, data in messages:
            end = JournalPlace(end.epoch, end.offset + len(data))
            commands.append(("XADD", self.key("journal"), str(end), "r", region, "t", kind, "d", data))
        turn = f"{end}/{time.time_ns()}"
        commands.append(("HSET", self.key("head"), "end", str(end), "read", str(head.read), "turn", turn))
        places = "epochs", head.read.with_epochs(), "history", str(head.history), "pushed", str(head.pushed)
        commands.append(("HSET", self.key("head"), *places))
        await self._commit("turn", head.turn, commands)
        head.end, head.turn = end, turn

    async def after(self, mark: JournalPlace, wait_ms: int | None = None) -> list[JournalEntry]:
        streams = await self.redis.xread({self.key("journal"): str(mark)}, count=_PAGE, block=wait_ms)
        return [
            JournalEntry(
                JournalPlace.parse(number.decode()), fields[b"r"].decode(), fields[b"t"].decode(), fields[b"d"]
            )
            for _, entries in streams
            for number, fields in entries
        ]

    async def saved(self) -> JournalPlace:
        return JournalPlace.parse((await self.redis.hget(self.key("head"), "saved") or b"0-0").decode())

    async def load(self) -> tuple[JournalPlace, SavedState]:
        """The saved state, and the place in the journal that it stands for."""
        async with self.redis.pipeline() as both:
            mark, kept = await both.hget(self.key("head"), "saved").hgetall(self.key("present")).execute()
        return JournalPlace.parse((mark or b"0-0").decode()), {
            tuple(orjson.loads(key)): value for key, value in kept.items()
        }

    async def save(
        self,
        before: JournalPlace,
        mark: JournalPlace,
        changes: Mapping[tuple[str, str], bytes | None],
        whole: bool,
        keep_bytes: int,
    ) -> None:
        """Brings the saved state from `before` to `mark`, and drops older entries past `keep_bytes`. Raises Fenced."""
        present = self.key("present")
        commands: list[Command] = [("DEL", present)] if whole else []
        for key, value in changes.items():
            name = orjson.dumps(key)
            commands.append(("HDEL", present, name) if value is None else ("HSET", present, name, value))
        oldest = JournalPlace(mark.epoch, max(0, mark.offset - keep_bytes))
        commands.append(("XTRIM", self.key("journal"), "MINID", str(oldest)))
        await self._commit("saved", str(before), [*commands, ("HSET", self.key("head"), "saved", str(mark))])

    async def _commit(self, field: str, expected: str, commands: Sequence[Command]) -> None:
        words = [word for command in commands for word in (len(command), *command)]
        if not await self._if_unchanged([self.key("head")], [field, expected, *words]):
            raise Fenced
