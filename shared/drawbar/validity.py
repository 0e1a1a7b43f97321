"""A timetable over time: what is in force on a day, a change that takes effect later, and what differs between two."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise, product

from drawbar.timetable import EVERY_DAY, LONGEST_PATH_DAYS, Path, breadth

Pair = tuple[Path | None, Path | None]
"""A path before and after a change. An added one has no first, and a removed one no second."""

_DAY = dt.timedelta(1)
_PARITIES = ("odd", "even")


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
    flat = (_between(path, None, None) for own in _by_train(repeating).values() for path in _run_on(own, day))
    return [*(path for path in paths if path.date), *flat]


def taking_effect(before: Collection[Path], after: Collection[Path], day: dt.date, today: dt.date) -> list[Path]:
    """One timetable that is `before` for the runs which begin before a day, and `after` from that day.

    A train that is alike in both keeps its paths as they are.
    """
    was, becomes, paths = _by_train(before), _by_train(after), []
    for train in was | becomes:
        old, new = was.get(train, []), _within(becomes.get(train, []), day, None)
        if _within(old, day, None) == new:
            paths += old
        else:
            # A long run may still be on its way, but older periods would only pile up.
            lasting = [path for path in old if (today - (path.valid_to or today)).days <= LONGEST_PATH_DAYS]
            paths += [*_within(lasting, None, day - _DAY).values(), *new.values()]
    return paths


def differences(before: Iterable[Path], after: Iterable[Path], since: dt.date | None = None) -> tuple[list[Pair], int]:
    """The paths that differ, and how many do not. From `since` on, it is no matter when a period began."""
    was, becomes, pairs, same = _by_train(before), _by_train(after), list[Pair](), 0
    goes_on = since and any((path.valid_to or since) >= since for own in was.values() for path in own)
    for train in becomes | was:
        old, new = ({path.key: path for path in side.get(train, [])} for side in (was, becomes))
        if since and any(path.valid_from or path.valid_to for path in (*old.values(), *new.values())) and old != new:
            ahead = [_from_then_on(side.values(), since) for side in (old, new)]
            # A train that has ended may go unmentioned, but one that comes with an ended period is a slip to show.
            old, new = ahead if any(ahead) or (goes_on and not new) else (old, new)
        same += sum(path == new.get(key) for key, path in old.items())
        pairs += [(path, new[key]) for key, path in old.items() if new.get(key, path) != path]
        gone, added = (
            [path for key, path in one.items() if key not in other] for one, other in ((old, new), (new, old))
        )
        if len(gone) == len(added) == 1 and not (gone[0].date or added[0].date):
            pairs.append((gone[0], added[0]))  # It runs on other days.
        else:
            pairs += [*((path, None) for path in gone), *((None, path) for path in added)]
    return pairs, same


def without_superseded(kept: Collection[Path], given: Collection[Path]) -> list[Path]:
    """A train that runs in periods only loses them to a path with no period, which they would else hide."""
    whole = {path.train for path in given if _is_lasting(path)} - {path.train for path in kept if _is_lasting(path)}
    return [path for path in kept if path.date or path.train not in whole]


def _by_train(paths: Iterable[Path]) -> dict[str, list[Path]]:
    trains: dict[str, list[Path]] = {}
    for path in paths:
        trains.setdefault(path.train, []).append(path)
    return trains


def _from_then_on(paths: Collection[Path], day: dt.date) -> dict[str, Path]:
    ahead = _within([path for path in paths if not path.date], day, None).values()
    begun = (_between(path, None, path.valid_to) if path.valid_from == day else path for path in ahead)
    return {path.key: path for path in (*begun, *(path for path in paths if path.date))}


def _within(paths: Collection[Path], first: dt.date | None, last: dt.date | None) -> dict[str, Path]:
    """By key, paths that run one train between two days as it was run, and on no other day."""
    dated = {path.key: path for path in paths if path.date and (first or path.date) <= path.date <= (last or path.date)}
    own, cut = [], []
    for path in sorted((path for path in paths if not path.date), key=breadth):
        since = max(filter(None, [path.valid_from, first]), default=None)
        until = min(filter(None, [path.valid_to, last]), default=None)
        if not (since and until and until < since):
            own.append(path)
            cut.append(_between(path, since, until))
    if any(breadth(one) >= breadth(other) for one, other in pairwise(cut)):
        # A shorter period stands in for a longer one, and cutting them has changed which is which.
        starts = {path.valid_from or dt.date.min for path in cut}
        starts |= {path.valid_to + _DAY for path in cut if path.valid_to and path.valid_to != last}
        bounds = sorted(starts)
        cut = [
            _between(path, None if start == dt.date.min else start, end - _DAY if end else last)
            for start, end in zip(bounds, [*bounds[1:], None], strict=True)
            for path in _run_on(own, start)
        ]
    return dated | {path.key: path for path in cut}


def _run_on(paths: Iterable[Path], day: dt.date) -> Iterator[Path]:
    """Of one train's undated paths, those whose period has the day, each with just the days on which it is run."""
    taken = set[tuple[str, str]]()
    for path in sorted((path for path in paths if _has(path, day)), key=breadth):
        own = {*product([path.parity] if path.parity else _PARITIES, path.days or EVERY_DAY)}
        left, taken = own - taken, taken | own
        odd, even = ("".join(sorted(weekday for which, weekday in left if which == parity)) for parity in _PARITIES)
        for parity, days in [(None, odd)] if odd == even else zip(_PARITIES, (odd, even), strict=True):
            if days:
                yield path.model_copy(update={"parity": parity, "days": None if days == EVERY_DAY else days})


def _between(path: Path, first: dt.date | None, last: dt.date | None) -> Path:
    return path.model_copy(update={"valid_from": first, "valid_to": last})


def _has(path: Path, day: dt.date) -> bool:
    return (path.valid_from or day) <= day <= (path.valid_to or day)


def _is_lasting(path: Path) -> bool:
    return not (path.date or path.valid_from or path.valid_to)
