"""A partition's state on a compacted topic, so that it outlives both Redis and the events it was made from.

A snapshot goes in parts, since it may be larger than a record. Its keys name one of two slots, used in turn:
compaction then keeps two snapshots, and one that was cut short never replaces the last whole one.
"""

import asyncio
import re
import zlib
from collections.abc import Iterable
from contextlib import aclosing
from hashlib import blake2b
from typing import NamedTuple

import orjson

from drawbar.runtime.kafka.bus import KafkaBus, Raw
from drawbar.runtime.kafka.topics import SNAPSHOTS
from drawbar.runtime.step import NewerState
from drawbar.runtime.store import Snapshot

FORMAT = 1
_PART_BYTES = 900_000


class Kept(NamedTuple):
    snapshot: Snapshot
    slot: int


def age(note: str, position: int | None) -> tuple[int, int]:
    """Orders a partition's states. Each time that Kafka loses the end of the log, the position goes back."""
    losses = re.search(r'"losses":([0-9]+)', note)
    return int(losses[1]) if losses else 0, position or 0


def in_parts(name: str, slot: int, snapshot: Snapshot) -> list[Raw]:
    """Each part is a line of JSON, then a piece of the compressed state."""
    sizes = {region: {key: len(value) for key, value in state.items()} for region, state in snapshot.regions.items()}
    values = (value for state in snapshot.regions.values() for value in state.values())
    whole = zlib.compress(b"".join([orjson.dumps({"note": snapshot.note, "sizes": sizes}), b"\n", *values]), 1)
    pieces = [whole[at : at + _PART_BYTES] for at in range(0, len(whole), _PART_BYTES)]
    label = {
        "format_version": FORMAT,
        "position": snapshot.position,
        "digest": blake2b(whole, digest_size=16).hexdigest(),
        "parts": len(pieces),
        "losses": age(snapshot.note, snapshot.position)[0],
    }
    return [
        (f"{name}/{slot}/{part}".encode(), orjson.dumps(label | {"part": part}) + b"\n" + piece, [])
        for part, piece in enumerate(pieces)
    ]


class Gathering:
    """Finds the latest whole snapshot among parts that come in any order."""

    def __init__(self, name: str) -> None:
        self._prefix = f"{name}/".encode()
        self._pieces: dict[tuple[tuple[int, int], str], dict[int, bytes]] = {}
        self._best: tuple[tuple[int, int], int, bytes] | None = None

    def add(self, records: Iterable[tuple[bytes | None, bytes | None]]) -> None:
        for key, value in records:
            if key and value and key.startswith(self._prefix):
                line, _, piece = value.partition(b"\n")
                label = orjson.loads(line)
                if label["format_version"] > FORMAT:
                    raise NewerState(f"the snapshot {key.decode()} was written by a later Drawbar: upgrade Drawbar")
                position = label.get("losses", 0), label["position"]
                if self._best is None or position >= self._best[0]:
                    pieces = self._pieces.setdefault((position, label["digest"]), {})
                    pieces[label["part"]] = piece
                    if len(pieces) == label["parts"]:
                        slot = int(key.split(b"/")[-2])
                        self._best = position, slot, b"".join(pieces[part] for part in sorted(pieces))
                        self._pieces = {name: rest for name, rest in self._pieces.items() if name[0] > position}

    def latest(self) -> Kept | None:
        if self._best is None:
            return None
        (_, position), slot, whole = self._best
        line, _, values = zlib.decompress(whole).partition(b"\n")
        head, at = orjson.loads(line), 0
        regions: dict[str, dict[str, bytes]] = {}
        for region, sizes in head["sizes"].items():
            state = regions[region] = {}
            for key, size in sizes.items():
                state[key] = values[at : at + size]
                at += size
        return Kept(Snapshot(position, regions, head["note"]), slot)


class Shelf:
    """The snapshots of one partition of one service. Its calls raise BusAway."""

    def __init__(self, bus: KafkaBus, service: str, partition: int) -> None:
        self._bus, self._name, self._partition = bus, f"{service}/{partition}", partition

    async def put(self, slot: int, snapshot: Snapshot) -> None:
        parts = await asyncio.to_thread(in_parts, self._name, slot, snapshot)
        await self._bus.append(SNAPSHOTS, await self._place(), parts)

    async def latest(self) -> Kept | None:
        gathering = Gathering(self._name)
        async with aclosing(self._bus.scan({(SNAPSHOTS, await self._place()): 0})) as fetches:
            async for fetch in fetches:
                gathering.add((record.key, record.value) for record in fetch)
        return gathering.latest()

    async def _place(self) -> int:
        return self._partition % (await self._bus.homes())[SNAPSHOTS]
