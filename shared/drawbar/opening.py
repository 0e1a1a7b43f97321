"""A region's folder as the messages that open it, and a timetable in parts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from hashlib import blake2b
from typing import Any, TypeVar

import orjson
from pydantic import BaseModel

from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.messages.events import FleetListed, RegionDefined, SettingsChanged, TimetableChanged
from drawbar.problems import Unusable
from drawbar.region import Locomotive, Region
from drawbar.service import Changes, Stored
from drawbar.timetable import Path

_PART_BYTES = wire.MOST_BYTES // 2
MOST_PATHS = 200_000

Row = TypeVar("Row", bound=BaseModel)


@dataclass(slots=True)
class RegionFolder:
    region: Region
    paths: list[Path]
    fleet: list[Locomotive] = field(default_factory=list)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What each service has read from the folder, by the service's name."""

    def opening(self, time: datetime) -> list[Message]:
        """The messages that open the region. None of them starts its clock."""
        region = self.region.id
        first: list[Message] = [RegionDefined(time=time, definition=self.region)]
        first += [SettingsChanged(time=time, service=name, settings=own) for name, own in self.settings.items()]
        first += [FleetListed(time=time, locomotives=rows) for rows in _in_parts(self.fleet) if rows]
        return [*(identified(message, region) for message in first), *timetable_change(region, time, self.paths)]


def identified(message: Message, region: str) -> Message:
    """Gives a message its region, and an id made from what it says."""
    message.region = region
    message.id = blake2b(wire.encode(message), digest_size=10).hexdigest()
    return message


def timetable_change(
    region: str, time: datetime, paths: Sequence[Path], *, replace: bool = True, removed: Sequence[str] = ()
) -> list[Message]:
    parts = list(_in_parts(paths))
    digest = blake2b(orjson.dumps([time.isoformat(), replace, list(removed)]), digest_size=10)
    for path in paths:
        digest.update(path.model_dump_json().encode())
    change = digest.hexdigest()
    return [
        TimetableChanged(
            id=f"{change}-{number}",
            region=region,
            time=time,
            change=change,
            part=number,
            parts=len(parts),
            replace=replace,
            trains=trains,
            removed=list(removed) if number == 1 else [],
        )
        for number, trains in enumerate(parts, 1)
    ]


def _in_parts(rows: Iterable[Row]) -> Iterator[list[Row]]:
    part: list[Row] = []
    size = 0
    for row in rows:
        length = len(row.model_dump_json().encode())
        if part and size + length > _PART_BYTES:
            yield part
            part, size = [], 0
        part.append(row)
        size += length
    yield part


@dataclass(frozen=True, slots=True)
class TimetableChange:
    """The paths that differ, by key. A new path is only in `after`, a removed one only in `before`."""

    change: str
    before: dict[str, Path]
    after: dict[str, Path]


class KeptTimetable:
    """The timetable in a service's state, under keys that begin with `path/` and `part/`."""

    def __init__(self, stored: Stored) -> None:
        self.paths = {
            key[5:]: Path.model_validate_json(stored[key]) for key in sorted(stored) if key.startswith("path/")
        }
        self._parts = {
            key: TimetableChanged.model_validate_json(value) for key, value in stored.items() if key.startswith("part/")
        }
        self._changes: Changes = {}

    def take(self, message: TimetableChanged) -> TimetableChange | None:
        """None until the last part has come. `paths` stays sorted by key, so that a restart keeps its order."""
        if message.part > message.parts:
            raise Unusable(f"timetable.changed is part {message.part} of only {message.parts}")
        keys = [f"part/{message.change}/{number}" for number in range(1, message.parts + 1)]
        own = keys[message.part - 1]
        if any(key != own and key not in self._parts for key in keys):
            self._parts[own] = message
            self._changes[own] = wire.encode(message)
            return None
        parts = [message if key == own else self._parts[key] for key in keys]
        removed = {name for part in parts for name in part.removed}
        kept = {} if message.replace else self.paths
        paths = {key: path for key, path in kept.items() if key not in removed and path.train not in removed}
        paths |= {path.key: path for part in parts for path in part.trains}
        if len(paths) > MOST_PATHS:
            raise Unusable(f"the timetable would have {len(paths):,} paths; the limit is {MOST_PATHS:,}")
        for key in keys:
            if self._parts.pop(key, None):
                self._changes[key] = None
        before = {key: path for key, path in self.paths.items() if paths.get(key) != path}
        self.paths, old = dict(sorted(paths.items())), self.paths
        after = {key: path for key, path in self.paths.items() if key not in old or key in before}
        self._changes |= {f"path/{key}": None for key in before}
        for key, path in after.items():
            self._changes[f"path/{key}"] = path.model_dump_json(exclude_defaults=True).encode()
        return TimetableChange(message.change or message.id, before, after)

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes
