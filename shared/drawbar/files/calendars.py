"""The columns that say when a train runs: `days`, `valid_from`, `valid_to`, and `day` of the run."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

from drawbar.files.headings import WEEKDAYS
from drawbar.files.source import quoted, warn
from drawbar.files.stop import ALWAYS, Calendar, Disorder, Stop
from drawbar.files.table import Row, Table
from drawbar.files.times import When
from drawbar.files.weekdays import Parity, parse_days, written_as_masks
from drawbar.timetable import DAY_S, EVERY_DAY, LONGEST_PATH_DAYS, Path

COLUMNS = ("days", "valid_from", "valid_to", "day")
_NO_END = ("9999", "2999")


class Calendars:
    """Reads those columns. A train whose rows have dates runs on them, whatever else its rows say."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._used = [column for column in (*WEEKDAYS, *COLUMNS) if table.has(column)]
        self._has_ticks = any(map(table.has, WEEKDAYS))
        self._masks = cache(lambda: written_as_masks(row.text("days") or "" for row in table.rows))
        self._days = cache(lambda text: parse_days(text, self._masks))
        self._first_day = cache(lambda: 0 if any(row.code("day") == "0" for row in table.rows) else 1)
        self._passed_over: dict[str, int] = {}

    def read(self, stops: list[Stop], stops_a_row: int) -> None:
        """Gives each of one train's stops its calendar, and moves its times to its day of the run."""
        if not self._used:
            return
        if any(stop.day or any(when and when.date for when in (stop.arrival, stop.departure)) for stop in stops):
            self._read_dated(stops, stops_a_row)
            return
        _spread(stops, [self._stated(stop.row) for stop in stops], stops_a_row)
        runs: dict[Calendar, list[Stop]] = {}
        for stop in stops:
            runs.setdefault(stop.calendar, []).append(stop)
        for calendar, run in runs.items() if "day" in self._used else ():
            days = [self._day_of_run(stop.row) for stop in run]
            if days[0] is not None and not calendar.days and (first := min(d for d in days if d is not None)):
                cause = f"begins on day {first + self._first_day()}, but day counts the days of a run from 1"
                raise Disorder(run[0], f"{cause}; days of the week go in a column headed days")
            _move_to_days(run, days, stops_a_row)

    def say_what_was_passed_over(self) -> None:
        for column, row in self._passed_over.items():
            warn(f"{self._table.heading(column)} is not used where trains have their own dates", self._table.name, row)

    def _read_dated(self, stops: list[Stop], stops_a_row: int) -> None:
        unused = self._used
        if "day" in unused and stops_a_row == 1 and (days := _days_after_date(stops)):
            _move_to_days(stops, days, 1)
            unused = unused[:-1]
        for column in unused:
            if column not in self._passed_over and (rows := [s.row.number for s in stops if s.row.stated(column)]):
                self._passed_over[column] = rows[0]

    def _stated(self, row: Row) -> Calendar | None:
        days = row.parsed("days", self._days)
        if self._has_ticks and not days and any(map(row.stated, WEEKDAYS)):
            mask = "".join("1" if row.flag(day) else "0" for day in WEEKDAYS)
            days = row.parsed(next(filter(row.stated, WEEKDAYS)), lambda _: parse_days(mask))
        if (text := row.stated("day")) and not _is_count(row):
            days = row.parsed("day", self._weekday_in_day) or days
        ends = None if any(end in (row.text("valid_to") or "") for end in _NO_END) else row.day("valid_to")
        calendar = Calendar(*(days or (None, None)), row.day("valid_from"), ends)
        return calendar if days or calendar != ALWAYS or (text and not _is_count(row)) else None

    def _weekday_in_day(self, text: str) -> tuple[str | None, Parity | None]:
        try:
            return parse_days(text)
        except ValueError:
            raise ValueError(f"{quoted(text)} is not a day of the run, such as 1 or 2, nor of the week") from None

    def _day_of_run(self, row: Row) -> int | None:
        if not _is_count(row):
            return None
        if (day := int(row.code("day") or 0) - self._first_day()) >= LONGEST_PATH_DAYS:
            row.fault(f"day {row.text('day')} is past the limit of {LONGEST_PATH_DAYS} days for a run")
            return None
        return day


def overlaps(paths: list[Path]) -> Iterator[str]:
    """Of one train's paths, those that share a day though neither is an exception within the other."""
    for one, other in combinations([path for path in paths if not path.date][:100], 2):
        if not (_is_within(one, other) or _is_within(other, one)):
            first = max(path.valid_from or dt.date.min for path in (one, other))
            days = (first + dt.timedelta(offset) for offset in range(22))
            if any(one.runs_on(day) and other.runs_on(day) for day in days):
                yield f"has paths for {one.calendar} and for {other.calendar}; on a day in both, only the narrower runs"


def _is_within(inner: Path, outer: Path) -> bool:
    (first, last), (start, end) = ((p.valid_from or dt.date.min, p.valid_to or dt.date.max) for p in (inner, outer))
    if (first, last) != (start, end):
        return start <= first and last <= end
    return set(inner.days or EVERY_DAY) <= set(outer.days or EVERY_DAY) and outer.parity in (None, inner.parity)


def _is_count(row: Row) -> bool:
    code = row.code("day") or ""
    return code.isascii() and code.isdigit() and len(code) < 5


def _spread(stops: list[Stop], stated: list[Calendar | None], stops_a_row: int) -> None:
    """A calendar need stand on one row of its run only."""
    timed = [stop for stop in stops if stop.arrival or stop.departure]
    origins = [stop for stop in timed if not stop.arrival]
    if stops_a_row == 1 and len(origins) == sum(not stop.departure for stop in timed) == 1:
        runs = [sorted(zip(stops, stated, strict=True), key=lambda pair: pair[0] is not origins[0])]
    elif all(stated):
        runs = [[pair] for pair in zip(stops, stated, strict=True)]
    else:
        runs = _consecutive_runs(stops, stated)
    for run in runs:
        calendar = ALWAYS
        for stop, own in run:
            if own and _clash(calendar, own) and not _is_shifted(calendar, own):
                raise Disorder(stop, f"has other days or another period here than on row {run[0][0].row.number}")
            if own and not _clash(calendar, own):
                calendar = Calendar(*(known or new for known, new in zip(calendar, own, strict=True)))  # type: ignore[arg-type]
        for stop, _ in run:
            stop.calendar = calendar


def _consecutive_runs(stops: list[Stop], stated: list[Calendar | None]) -> list[list[tuple[Stop, Calendar | None]]]:
    runs, known = [[(stops[0], stated[0])]], stated[0]
    for (before, stop), own in zip(pairwise(stops), stated[1:], strict=True):
        again = stop.station == runs[-1][0][0].station and stop is not stops[-1]
        afresh = bool(before.arrival and stop.departure and not (before.departure or stop.arrival))
        differs = bool(own and known and _clash(known, own))
        elsewhere = afresh and stop.station != before.station
        if len(runs[-1]) > 1 and stop.departure and (differs or (own and (again or elsewhere)) or (again and afresh)):
            runs.append([])
            known = None
        runs[-1].append((stop, own))
        known = known or own
    return runs


def _clash(one: Calendar, other: Calendar) -> bool:
    return any(a and b and a != b for a, b in zip(one, other, strict=True))


def _is_shifted(origin: Calendar, later: Calendar) -> bool:
    """After midnight a timetable may give Tue-Sat for a train that leaves Mon-Fri, or even for odd."""
    weeks = ({(int(day) + shift - 1) % 7 + 1 for day in origin.days or EVERY_DAY} for shift in range(4))
    return set(map(int, later.days or EVERY_DAY)) in weeks and not _clash(
        origin._replace(days=None, parity=None), later
    )


def _days_after_date(stops: list[Stop]) -> list[int | None] | None:
    """Beside a date, `day` may as well be a weekday or a day of the month. It counts only where it begins with 1."""
    if any(when and when.date for stop in stops for when in (stop.arrival, stop.departure)):
        return None
    if any(stop.row.stated("day") and not _is_count(stop.row) for stop in stops):
        return None
    days = [int(stop.row.code("day") or 0) if _is_count(stop.row) else None for stop in stops]
    begun = {day for stop, day in zip(stops, days, strict=True) if stop.departure and not stop.arrival} or {days[0]}
    counted = [day for day in days if day is not None]
    if not counted or begun != {first := min(counted)} or first > 1 or max(counted) >= LONGEST_PATH_DAYS:
        return None
    dates = {stop.day for stop, day in zip(stops, days, strict=True) if day == first}
    if any(stop.day and stop.day not in dates for stop in stops):  # Each row has its own date already.
        return None
    return [None if day is None else day - first for day in days]


def _move_to_days(stops: list[Stop], days: list[int | None], stops_a_row: int) -> None:
    def moved(when: When | None, day: int) -> When | None:
        return when._replace(seconds=when.seconds + day * DAY_S) if when and when.seconds < DAY_S else when

    for index, (stop, day) in enumerate(zip(stops, days, strict=True)):
        if day is None or (stops_a_row == 2 and index % 2):  # A leg's day is that of its departure.
            continue
        if stop.arrival and stop.departure and stop.departure.seconds < stop.arrival.seconds:
            # Over midnight the day is the arrival's, unless the next row shows that it is the departure's.
            day -= index == 0 or days[index + 1 : index + 2] == [day]
            own = replace(stop, arrival=moved(stop.arrival, max(day, 0)), departure=moved(stop.departure, day + 1))
        else:
            own = replace(stop, arrival=moved(stop.arrival, day), departure=moved(stop.departure, day))
        stop.arrival, stop.departure = own.arrival, own.departure
