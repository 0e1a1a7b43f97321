"""What an uploaded timetable would change."""

import datetime as dt
from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from drawbar.files.source import Upload, warnings_kept
from drawbar.files.table import own_headings
from drawbar.files.times import clock_text
from drawbar.files.timetable import read_timetable
from drawbar.region import Region
from drawbar.timetable import Path

_MOST_LISTED = 5000
_MOST_WARNINGS = 100
_ATTRIBUTES = ("category", "mass_t", "wagons", "locomotives", "series", "traction")


class Ends(BaseModel):
    model_config = ConfigDict(validate_by_name=True)

    origin: str = Field(alias="from")
    departure: str
    destination: str = Field(alias="to")
    arrival: str


class Change(BaseModel):
    train: str
    date: dt.date | None
    change: Literal["added", "changed", "removed"]
    before: Ends | None
    after: Ends | None
    differs: list[str] = Field(description="`times`, `stations`, `km`, or an attribute of the train.")


class Preview(BaseModel):
    based_on: str = Field(description="Names the timetable that the file was compared with.")
    added: int
    changed: int
    removed: int
    unchanged: int
    changes: list[Change] = Field(description=f"The first {_MOST_LISTED:,}.")
    warnings: list[str]


def read_upload(file: Upload, region: Region, columns: Mapping[str, str]) -> tuple[list[Path], list[str]]:
    """The file's paths, and what the reader warned of. Raises BadInput."""
    with warnings_kept() as warnings, own_headings(region.columns):
        return read_timetable(file, region, columns), [str(warning) for warning in warnings[:_MOST_WARNINGS]]


def compare(
    kept: Mapping[str, Path], paths: list[Path], replace: bool, region: Region, based_on: str, warnings: list[str]
) -> Preview:
    new = {path.key: path for path in paths}
    pairs = [(kept.get(key), new.get(key)) for key in ({**new, **kept} if replace else new)]
    pairs = [(before, after) for before, after in pairs if before != after]
    pairs.sort(key=lambda pair: (pair[1] is not None, pair[0] is not None))  # Removed, added, changed.
    added, removed = sum(before is None for before, _ in pairs), sum(after is None for _, after in pairs)
    return Preview(
        based_on=based_on,
        added=added,
        changed=len(pairs) - added - removed,
        removed=removed,
        unchanged=len(kept) - len(pairs) + added,
        changes=[_change(before, after, region) for before, after in pairs[:_MOST_LISTED]],
        warnings=warnings,
    )


def _change(before: Path | None, after: Path | None, region: Region) -> Change:
    path = after or before
    assert path
    return Change(
        train=path.train,
        date=path.date,
        change="added" if before is None else "removed" if after is None else "changed",
        before=_ends(before, region) if before else None,
        after=_ends(after, region) if after else None,
        differs=_differences(before, after) if before and after else [],
    )


def _ends(path: Path, region: Region) -> Ends:
    first, last = path.calls[0], path.calls[-1]
    departure, arrival = clock_text(first.departure_s), clock_text(last.arrival_s)
    if path.date:
        times = path.times(path.date, region.zone)
        departure, arrival = (f"{region.local(times[index]):%H:%M}" for index in (1, -2))
    return Ends(origin=first.station, departure=departure, destination=last.station, arrival=arrival)


def _differences(before: Path, after: Path) -> list[str]:
    def calls_differ(*names: str) -> bool:
        pairs = zip(before.calls, after.calls, strict=True)
        return any(getattr(old, name) != getattr(new, name) for old, new in pairs for name in names)

    differs = [name for name in _ATTRIBUTES if getattr(before, name) != getattr(after, name)]
    if len(before.calls) != len(after.calls) or calls_differ("station"):
        return ["stations", *differs]
    aspects = {"times": ("arrival_s", "departure_s"), "km": ("km",), "traction": ("traction",)}
    return list(dict.fromkeys([*(aspect for aspect, names in aspects.items() if calls_differ(*names)), *differs]))
