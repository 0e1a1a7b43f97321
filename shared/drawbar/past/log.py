"""A region's recent messages in time order. Each stretch of six hours is packed once the clock has left it."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import attrgetter

import orjson

from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.service import Changes, Stored
from drawbar.stored import under

STRETCH_S = 6 * 3600
IN_ORDER = attrgetter("at", "number")


@dataclass(slots=True)
class Entry:
    at: int
    """Its place in time: a report's own time, or the clock when any other message came."""
    number: int
    """Its place in the order of arrival."""
    received: int
    """The clock when it came, or when it was last set aside."""
    type: str
    id: str
    timed: bool
    """It moves the clock."""
    rejected: bool = False
    """Its sender has been told that it was not used. A later fold may use it all the same."""
    void: bool = False
    """It counts as never having come."""
    # orjson leaves out a field whose name begins so.
    _data: bytes = field(default=b"", repr=False)

    @property
    def data(self) -> bytes:
        return self._data

    def message(self) -> Message:
        message: Message = wire.catalogue()[self.type].__pydantic_validator__.validate_json(self._data)
        return message

    def packed(self) -> bytes:
        return b"%b\n%b" % (orjson.dumps(self), self._data)


def _entries(packed: bytes) -> Iterator[Entry]:
    lines = packed.split(b"\n")
    return (Entry(**orjson.loads(head), _data=data) for head, data in zip(lines[::2], lines[1::2], strict=False))


class Log:
    """Kept under state keys that begin with `past/stretch/` and `past/entry/`."""

    def __init__(self, stored: Stored) -> None:
        self._packed = {int(start): data for start, data in under("past/stretch/", stored)}
        self._loose: dict[int, dict[int, Entry]] = {}
        """By stretch and number. One of these stands in for a packed entry of its number."""
        self._by_data: dict[int, dict[bytes, Entry]] = {}
        self._changes: Changes = {}
        self._unsaved: dict[int, Entry | None] = {}
        for _, data in under("past/entry/", stored):
            entry = next(_entries(data))
            self._loose.setdefault(stretch_of(entry.at), {})[entry.number] = entry

    def stretches(self) -> list[int]:
        return sorted(self._packed.keys() | self._loose.keys())

    def put(self, entry: Entry) -> None:
        """Adds an entry, or stores it again after a change that left its time as it was."""
        start = entry.at - entry.at % STRETCH_S
        self._loose.setdefault(start, {})[entry.number] = entry
        self._unsaved[entry.number] = entry
        if start in self._by_data:
            self._by_data[start][entry.data] = entry

    def move(self, entry: Entry, at: int) -> None:
        start = stretch_of(entry.at)
        self._pack(start, [other for other in self.within(start) if other.number != entry.number])
        entry.at = at
        self.put(entry)

    def within(self, start: int) -> list[Entry]:
        packed = _entries(zlib.decompress(self._packed[start])) if start in self._packed else ()
        return sorted(({entry.number: entry for entry in packed} | self._loose.get(start, {})).values(), key=IN_ORDER)

    def between(self, since: int, until: float) -> list[Entry]:
        """The entries that count, from one time up to and including another."""
        starts = [start for start in self.stretches() if since - STRETCH_S < start <= until]
        return [one for start in starts for one in self.within(start) if since <= one.at <= until and not one.void]

    def copy_of(self, data: bytes, time: int) -> Entry | None:
        """The entry of a report that has come before."""
        start = stretch_of(time)
        if start not in self._by_data:
            if len(self._by_data) > 2:
                self._by_data.clear()
            self._by_data[start] = {entry.data: entry for entry in self.within(start)}
        return self._by_data[start].get(data)

    def with_id(self, id: str) -> Entry | None:
        found = [entry for start in self.stretches() for entry in self.within(start) if entry.id == id]
        return max(found, key=attrgetter("number"), default=None)

    def pack_before(self, time: int) -> None:
        for start in [start for start in self._loose if start + STRETCH_S <= time]:
            self._pack(start, self.within(start))

    def forget(self, start: int) -> None:
        self._pack(start, [])

    def changes(self) -> Changes:
        changes = self._changes | {
            f"past/entry/{n}": None if one is None else one.packed() for n, one in self._unsaved.items()
        }
        self._changes, self._unsaved = {}, {}
        return changes

    def _pack(self, start: int, entries: list[Entry]) -> None:
        for number in self._loose.pop(start, ()):
            self._unsaved[number] = None
        self._by_data.pop(start, None)
        self._packed.pop(start, None)
        if entries:
            self._packed[start] = zlib.compress(b"\n".join(map(Entry.packed, entries)), 1)
        self._changes[f"past/stretch/{start}"] = self._packed.get(start)


def stretch_of(time: int) -> int:
    return time - time % STRETCH_S
