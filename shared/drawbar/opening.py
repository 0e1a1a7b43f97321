"""A region's folder as the messages that open it, and the rule that decides whether a timetable is taken."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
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
_MOST_UNFINISHED_CHANGES = 16

Row = TypeVar("Row", bound=BaseModel)


@dataclass(slots=True)
class RegionFolder:
    region: Region
    paths: list[Path]
    fleet: list[Locomotive] = field(default_factory=list)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What each service has read from the folder, by the service's name."""

    def opening(self, time: datetime, *, as_count: bool = False) -> list[Message]:
        """The messages that open the region. None of them starts its clock.

        `as_count` makes a listed fleet all that stands in the region, so that any other standing locomotive is gone.
        """
        region = self.region.id
        first: list[Message] = [RegionDefined(time=time, definition=self.region)]
        first += [SettingsChanged(time=time, service=name, settings=own) for name, own in self.settings.items()]
        if as_count and self.fleet:
            first += _fleet_count(time, self.fleet)
        else:
            first += [FleetListed(time=time, locomotives=rows) for rows in _in_parts(self.fleet) if rows]
        return [*(identified(message, region) for message in first), *timetable_change(region, time, self.paths)]


def identified(message: Message, region: str) -> Message:
    """Gives a message its region, and an id made from what it says."""
    message.region = region
    message.id = blake2b(wire.encode(message), digest_size=10).hexdigest()
    return message


def timetable_change(
    region: str,
    time: datetime,
    paths: Sequence[Path],
    *,
    replace: bool = True,
    removed: Sequence[str] = (),
    **about: Any,
) -> list[Message]:
    """`about` are further fields of `timetable.changed`, such as `by`."""
    parts = list(_in_parts(paths))
    change = _change_name([time.isoformat(), replace, list(removed)], paths)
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
            **about,
        )
        for number, trains in enumerate(parts, 1)
    ]


def changed_paths(kept: Mapping[str, Path], given: Sequence[Path], removed: Container[str] = ()) -> dict[str, Path]:
    """By key. `removed` has train numbers and paths' keys."""
    replaced = {path.period for path in given}
    left = {
        key: path
        for key, path in kept.items()
        if key not in removed and path.train not in removed and path.period not in replaced
    }
    return left | {path.key: path for path in given}


def _fleet_count(time: datetime, fleet: Sequence[Locomotive]) -> list[FleetListed]:
    parts, change = list(_in_parts(fleet)), _change_name([time.isoformat()], fleet)
    return [
        FleetListed(time=time, locomotives=rows, replace=True, change=change, part=number, parts=len(parts))
        for number, rows in enumerate(parts, 1)
    ]


def _change_name(about: list[object], rows: Iterable[BaseModel]) -> str:
    digest = blake2b(orjson.dumps(about), digest_size=10)
    for row in rows:
        digest.update(row.model_dump_json().encode())
    return digest.hexdigest()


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
    """The timetable in a service's state, under the key `stations` and keys that begin with `path/` and `part/`.

    Services that give it every `region.defined` and `timetable.changed`, in the topic's order, have the same paths.
    """

    def __init__(self, stored: Stored, region: Region | None = None) -> None:
        """`region` gives the stations where the stored state has none."""
        self._stations = None if region is None else set(region.station)
        if "stations" in stored:
            self._stations = set(orjson.loads(stored["stations"]))
        self.paths = {
            key[5:]: Path.model_validate_json(stored[key]) for key in sorted(stored) if key.startswith("path/")
        }
        self._parts = {
            key: TimetableChanged.model_validate_json(value) for key, value in stored.items() if key.startswith("part/")
        }
        self._changes: Changes = {}

    @property
    def has_network(self) -> bool:
        """Whether the region is defined, with stations between which a train could run."""
        return len(self._stations or ()) > 1

    def define(self, message: RegionDefined) -> None:
        """Sets the stations that later changes may name. Paths that were taken before stay.

        A service calls this before it checks its own block of the region, since the others take that region anyway.
        """
        region = message.definition
        if region.id != message.region:
            raise Unusable(f"the definition is of region {region.id}, but the message is for {message.region}")
        if self._stations is None:
            for change in {part.change for part in self._parts.values()}:
                self._drop_parts(change)
        self._stations = set(region.station)
        self._changes["stations"] = orjson.dumps(sorted(self._stations))

    def admit(self, message: TimetableChanged) -> TimetableChange | None:
        """Takes a change if the region has all its stations. Else raises Unusable, and nothing has changed.

        The other parts of a rejected change are kept, so it is enough to send the rejected part again, corrected.
        """
        if self._stations is None:
            raise Unusable(f"region {message.region} has not been defined: send its region.defined first")
        # The region may have lost a station since the earlier parts came.
        lacking = {
            call.station: path.train
            for part in self._all_parts(message) or [message]
            for path in part.trains
            for call in path.calls
            if call.station not in self._stations
        }
        if lacking:
            named = ", ".join(f"{station} (train {train})" for station, train in list(lacking.items())[:20])
            raise Unusable(f"timetable.changed names stations that region {message.region} lacks: {named}")
        return self.take(message)

    def take(self, message: TimetableChanged) -> TimetableChange | None:
        """Takes a change whatever its stations, and gives None until the last part has come.

        `paths` stays sorted by key, so that a restart keeps its order.
        """
        if message.part > message.parts:
            raise Unusable(f"timetable.changed is part {message.part} of only {message.parts}")
        parts = self._all_parts(message)
        if parts is None:
            self._hold(message)
            return None
        given, removed = [path for part in parts for path in part.trains], {n for part in parts for n in part.removed}
        paths = changed_paths({} if message.replace else self.paths, given, removed)
        if len(paths) > MOST_PATHS:
            raise Unusable(f"the timetable would have {len(paths):,} paths; the limit is {MOST_PATHS:,}")
        if message.parts > 1:
            self._drop_parts(message.change)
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

    def _all_parts(self, message: TimetableChanged) -> list[TimetableChanged] | None:
        """The whole change, if this message completes it."""
        if self._begins_again(message) and message.parts > 1:
            return None
        numbers = range(1, message.parts + 1)
        parts = [message if n == message.part else self._parts.get(_part_key(message.change, n)) for n in numbers]
        found = [part for part in parts if part is not None]
        return found if len(found) == message.parts else None

    def _begins_again(self, message: TimetableChanged) -> bool:
        """A new first part under an unfinished change's name must not be joined to that change's other parts."""
        first = self._parts.get(_part_key(message.change, 1))
        return message.part == 1 and first is not None and wire.encode(first) != wire.encode(message)

    def _hold(self, message: TimetableChanged) -> None:
        if self._begins_again(message):
            self._drop_parts(message.change)
        key = _part_key(message.change, message.part)
        self._parts[key], self._changes[key] = message, wire.encode(message)
        # A rejected change that is corrected under another name leaves its good parts behind.
        by_age = sorted((part.time.isoformat(), part.change) for part in self._parts.values())
        others = list(dict.fromkeys(change for _, change in by_age if change != message.change))
        for change in others[: 1 - _MOST_UNFINISHED_CHANGES]:
            self._drop_parts(change)

    def _drop_parts(self, change: str) -> None:
        for key in [key for key, part in self._parts.items() if part.change == change]:
            del self._parts[key]
            self._changes[key] = None


def _part_key(change: str, number: int) -> str:
    return f"part/{change}/{number}"
