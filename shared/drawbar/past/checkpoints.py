"""A service's stored state as it was at earlier moments."""

import zlib
from hashlib import blake2b
from itertools import pairwise

import orjson

from drawbar.past.clock import KEPT_S
from drawbar.past.log import STRETCH_S
from drawbar.service import Changes, Stored
from drawbar.stored import under

_KEPT = KEPT_S // STRETCH_S + 2


def _packed(entries: Stored) -> bytes:
    keys = sorted(entries)
    sizes = orjson.dumps({key: len(entries[key]) for key in keys})
    return zlib.compress(b"".join([sizes, b"\n", *map(entries.__getitem__, keys)]), 1)


def _unpacked(packed: bytes) -> dict[str, bytes]:
    sizes, _, values = zlib.decompress(packed).partition(b"\n")
    entries, at = {}, 0
    for key, size in orjson.loads(sizes).items():
        entries[key], at = values[at : at + size], at + size
    return entries


def _updated(entries: dict[str, bytes], changes: Changes) -> dict[str, bytes]:
    return {key: value for key, value in (entries | changes).items() if value is not None}


class Image:
    """The state's stored entries. Those that rarely change, such as the timetable, are kept apart and packed."""

    def __init__(self, lasting: tuple[str, ...], entries: Stored, packed: bytes = _packed({})) -> None:
        self._prefixes, self._packed = lasting, packed
        self._unpacked: Changes = {}
        self.rest: dict[str, bytes] = {}
        self.update(dict(entries))

    def update(self, changes: Changes) -> None:
        for key, value in changes.items():
            if key.startswith(self._prefixes):
                self._unpacked[key] = value
            elif value is None:
                self.rest.pop(key, None)
            else:
                self.rest[key] = value

    def lasting(self) -> bytes:
        if self._unpacked:
            self._packed, self._unpacked = _packed(_updated(_unpacked(self._packed), self._unpacked)), {}
        return self._packed

    def whole(self) -> dict[str, bytes]:
        return _unpacked(self.lasting()) | self.rest

    def changes_from(self, old: "Image") -> Changes:
        before, after = (old.rest, self.rest) if old.lasting() == self.lasting() else (old.whole(), self.whole())
        return {key: after.get(key) for key in before.keys() | after.keys() if before.get(key) != after.get(key)}


class Checkpoints:
    """Each holds all messages before its time. Kept under `past/checkpoints`, and keys that begin `past/packed/`."""

    def __init__(self, lasting: tuple[str, ...], stored: Stored) -> None:
        self._lasting = lasting
        rows = orjson.loads(stored.get("past/checkpoints", b"[]"))
        self._parts: dict[int, tuple[str, str]] = {row["at"]: (row["lasting"], row["rest"]) for row in rows}
        self._packed = dict(under("past/packed/", stored))
        """By digest, so that a timetable is stored once."""
        self._changes: Changes = {}
        self.times = sorted(self._parts)

    def take(self, at: int, image: Image) -> None:
        """One taken inside a stretch only shortens the next fold, and goes when another is taken."""
        self._parts[at] = self._keep(image.lasting()), self._keep(_packed(image.rest))
        oldest = min(self._parts)
        times = sorted(time for time in self._parts if not time % STRETCH_S or time in (at, oldest))
        # A jump may turn out wrong, so it expires nothing until the clock has run on for as long as all are kept.
        jumped = any(before and after - before > 2 * STRETCH_S for before, after in pairwise(times[-_KEPT:]))
        self._retain(times[-_KEPT * (1 + jumped) - bool(at % STRETCH_S) :])

    def go_back(self, time: int) -> tuple[int, Image]:
        """Drops those after a time, and gives the latest that is left. With none left, it gives the oldest."""
        kept = [at for at in self.times if at <= time]
        at = kept[-1] if kept else self.times[0]
        lasting, rest = self._parts[at]
        image = Image(self._lasting, _unpacked(self._packed[rest]), self._packed[lasting])
        self._retain(kept)
        return at, image

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes

    def _keep(self, packed: bytes) -> str:
        digest = blake2b(packed, digest_size=12).hexdigest()
        if digest not in self._packed:
            self._packed[digest] = self._changes[f"past/packed/{digest}"] = packed
        return digest

    def _retain(self, times: list[int]) -> None:
        self.times, self._parts = times, {at: self._parts[at] for at in times}
        for digest in self._packed.keys() - {digest for parts in self._parts.values() for digest in parts}:
            del self._packed[digest]
            self._changes[f"past/packed/{digest}"] = None
        rows = [{"at": at, "lasting": lasting, "rest": rest} for at, (lasting, rest) in self._parts.items()]
        self._changes["past/checkpoints"] = orjson.dumps(rows)
