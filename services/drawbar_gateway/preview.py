"""What differs between two timetables, and what `drawbar check` would say of the new one."""

import datetime as dt
import pathlib
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from drawbar.effects import Effect, EffectName
from drawbar.files.doubts import doubts
from drawbar.files.folder import Findings
from drawbar.files.names import Names
from drawbar.files.source import Upload, warnings_kept
from drawbar.files.table import own_headings
from drawbar.files.times import clock_text
from drawbar.files.timetable import paths_in, timetable_table
from drawbar.opening import changed_paths
from drawbar.problems import Problem
from drawbar.region import Region
from drawbar.timetable import Path
from drawbar.validity import differences

_MOST_LISTED = 5000
_MOST_WARNINGS = 100
_MOST_VALUES = 40
_ATTRIBUTES = ("category", "mass_t", "wagons", "locomotives", "series", "traction", "route", "calendar")


class Ends(BaseModel):
    model_config = ConfigDict(validate_by_name=True)

    origin: str = Field(alias="from")
    departure: str
    destination: str = Field(alias="to")
    arrival: str


class Value(BaseModel):
    field: str = Field(
        description="An attribute, `stations`, or at a station `arrival`, `departure`, `km`, `traction`."
    )
    station: str | None = None
    before: str | float | None
    after: str | float | None


class Change(BaseModel):
    train: str
    date: dt.date | None
    calendar: str = Field("", description="The days of a path that does not run daily.")
    change: Literal["added", "changed", "removed"]
    before: Ends | None
    after: Ends | None
    differs: list[str] = Field(description="`times`, `stations`, `km`, or an attribute of the train.")
    values: list[Value] = Field([], description=f"The first {_MOST_VALUES} that differ.")
    more_values: int = 0


class Difference(BaseModel):
    added: int
    changed: int
    removed: int
    unchanged: int
    changes: list[Change] = Field(description=f"The first {_MOST_LISTED:,}.")


class Preview(Difference):
    based_on: str = Field(description="Names the timetable that the file was compared with.")
    warnings: list[str]
    effective: dt.date | None = None
    effects: dict[EffectName, Effect] = Field({}, description="Those that were asked for.")
    version: int | None = Field(None, description="The version that it has become, once it is in force.")


def read_upload(file: Upload, region: Region, columns: Mapping[str, str]) -> tuple[list[Path], list[str]]:
    """The file's paths, and what the reader and `check` warn of. Raises BadInput."""
    with warnings_kept() as warnings, own_headings(region.columns):
        table = timetable_table(file, columns, words=Names(region).words())
        paths = paths_in(table, region)
        table.check()
    found = [*warnings[:_MOST_WARNINGS], *doubts_of(paths, region, file.name)]
    return list(paths.values()), [str(warning) for warning in found]


def doubts_of(paths: dict[int, Path], region: Region, name: str) -> list[Problem]:
    """`paths` is by row. What is doubtful in the region itself is no fault of the timetable."""
    file = pathlib.Path("timetable")
    found = doubts(Findings(pathlib.Path("region.yaml"), region, file, paths))
    own = (Problem(doubt.cause, name, doubt.row) for doubt in found if doubt.file == str(file))
    return list(islice(own, _MOST_WARNINGS))


def compare(
    kept: Mapping[str, Path], paths: list[Path], replace: bool, region: Region, based_on: str, warnings: list[str]
) -> Preview:
    after = changed_paths({} if replace else kept, paths)
    return Preview(based_on=based_on, warnings=warnings, **dict(difference(kept, after, region)))


def difference(
    before: Mapping[str, Path], after: Mapping[str, Path], region: Region, since: dt.date | None = None
) -> Difference:
    pairs, unchanged = differences(before.values(), after.values(), since)
    pairs.sort(key=lambda pair: (pair[1] is not None, pair[0] is not None))  # Removed, added, changed.
    added, removed = sum(old is None for old, _ in pairs), sum(new is None for _, new in pairs)
    return Difference(
        added=added,
        changed=len(pairs) - added - removed,
        removed=removed,
        unchanged=unchanged,
        changes=[_change(old, new, region) for old, new in pairs[:_MOST_LISTED]],
    )


def _change(before: Path | None, after: Path | None, region: Region) -> Change:
    path = after or before
    assert path
    values = list(_values(before, after, region)) if before and after else []
    differs = ["times" if value.field in ("arrival", "departure") else value.field for value in values]
    return Change(
        train=path.train,
        date=path.date,
        calendar=path.calendar,
        change="added" if before is None else "removed" if after is None else "changed",
        before=_ends(before, region) if before else None,
        after=_ends(after, region) if after else None,
        differs=[name for name in dict.fromkeys(differs) if "stations" not in differs or name not in ("times", "km")],
        values=values[:_MOST_VALUES],
        more_values=len(values[_MOST_VALUES:]),
    )


def _ends(path: Path, region: Region) -> Ends:
    clocks, first, last = _clocks(path, region, "%H:%M"), path.calls[0], path.calls[-1]
    return Ends(origin=first.station, departure=clocks[1], destination=last.station, arrival=clocks[-2])


def _clocks(path: Path, region: Region, form: str) -> list[str]:
    """Arrival and departure at each call in turn. `form` is for a dated path."""
    if path.date:
        return [
            f"{region.local(time):{form}}".removesuffix(":00" * ("%S" in form))
            for time in path.times(path.date, region.zone)
        ]
    return [clock_text(time) for call in path.calls for time in (call.arrival_s, call.departure_s)]


def _values(before: Path, after: Path, region: Region) -> Iterator[Value]:
    old, new = _at_calls(before, region), _at_calls(after, region)
    if list(old) != list(new):
        was, becomes = (" – ".join(call.station for call in path.calls) for path in (before, after))
        yield Value(field="stations", before=was, after=becomes)
    for visit in (visit for visit in new if visit in old):
        passes = all(side[visit]["arrival"] == side[visit]["departure"] for side in (old, new))
        for name, value in new[visit].items():
            if value != old[visit][name] and not (passes and name == "arrival"):
                yield Value(field=name, station=visit[0], before=old[visit][name], after=value)
    for name in _ATTRIBUTES:
        if getattr(before, name) != getattr(after, name):
            yield Value(field=name, before=getattr(before, name), after=getattr(after, name))


def _at_calls(path: Path, region: Region) -> dict[tuple[str, int], dict[str, str | float | None]]:
    """By station, and by which of the train's visits to it."""
    clocks: list[str | None] = [None, *_clocks(path, region, "%Y-%m-%d %H:%M:%S")[1:-1], None]
    visits, found = Counter[str](), {}
    for call, arrival, departure in zip(path.calls, clocks[::2], clocks[1::2], strict=True):
        visits[call.station] += 1
        fields = {"arrival": arrival, "departure": departure, "km": call.km, "traction": call.traction}
        found[call.station, visits[call.station]] = fields
    return found
