"""A timetable over time: the paths that are in force on a day, and a change that takes effect on a later day."""

import datetime as dt
from collections.abc import Collection, Iterable
from itertools import product

from drawbar.timetable import EVERY_DAY, Path

_DAY = dt.timedelta(1)


def in_force(paths: Collection[Path], day: dt.date) -> list[Path]:
    """The dated paths, and those whose period has the day, as if they had no period.

    Where no period has the day, the next that begins counts, or else the last that ended.
    """
    if not any(path.valid_from or path.valid_to for path in paths):
        return list(paths)
    repeating = [path for path in paths if path.date is None]
    if not any(_has(path, day) for path in repeating):
        later = [path.valid_from for path in repeating if path.valid_from and path.valid_from > day]
        day = min(later) if later else max(path.valid_to or day for path in repeating)
    found, taken = [path for path in paths if path.date], set[tuple[str, ...]]()
    # A shorter period stands in for a longer one on the days that both have.
    for path in sorted((path for path in repeating if _has(path, day)), key=_length):
        days = {*product([path.train], path.days or EVERY_DAY, [path.parity] if path.parity else ["odd", "even"])}
        if not days <= taken:
            found.append(path.model_copy(update={"valid_from": None, "valid_to": None}))
            taken |= days
    return found


def taking_effect(before: Collection[Path], after: Collection[Path], day: dt.date, today: dt.date) -> list[Path]:
    """One timetable that is `before` for the runs which begin before a day, and `after` from that day.

    A train that is alike in both keeps its paths as they are.
    """
    was, becomes = by_train(before), by_train(after)
    paths = []
    for train in was | becomes:
        old, new = was.get(train, []), becomes.get(train, [])
        if sorted(_within(old, day, None), key=_key) == sorted(_within(new, day, None), key=_key):
            paths += old
        else:
            # A train of 30 days may still be on its way, but older periods would only pile up.
            lasting = [path for path in old if (today - (path.valid_to or today)).days <= 31]
            paths += _within(lasting, None, day - _DAY) + _within(new, day, None)
    # Two periods may have been cut to the same days. The shorter one stood in for the other, and stays.
    return list({path.key: path for path in paths}.values())


def by_train(paths: Iterable[Path]) -> dict[str, list[Path]]:
    trains: dict[str, list[Path]] = {}
    for path in paths:
        trains.setdefault(path.train, []).append(path)
    return trains


def _within(paths: Iterable[Path], first: dt.date | None, last: dt.date | None) -> list[Path]:
    """What is left of the paths between two days, the longest period first."""
    left = []
    for path in sorted(paths, key=_length, reverse=True):
        since = max(filter(None, [path.date, path.valid_from, first]), default=None)
        until = min(filter(None, [path.date, path.valid_to, last]), default=None)
        if not (since and until and until < since):
            left.append(path if path.date else path.model_copy(update={"valid_from": since, "valid_to": until}))
    return left


def _has(path: Path, day: dt.date) -> bool:
    return (path.valid_from or day) <= day <= (path.valid_to or day)


def _length(path: Path) -> tuple[dt.timedelta, float]:
    return (path.valid_to or dt.date.max) - (path.valid_from or dt.date.min), path.share_of_days


def _key(path: Path) -> str:
    return path.key
