"""Tables of a railway's own reports, as an event log and the paths that its trains had."""

import datetime as dt
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import Any, get_args

import numpy as np
import orjson
from pydantic import ValidationError

from drawbar.files.source import problem, warn
from drawbar.messages import wire
from drawbar.own_feed.tables import ReportTable
from drawbar.own_feed.translator import MOVEMENTS, Fields, Translator, messages_of
from drawbar.problems import BadInput, Problem
from drawbar.region import FeedEvent
from drawbar.timetable import DAY_S, Path
from drawbar_feeds.drafting import dated_path

_EVENTS = [word for part in get_args(FeedEvent) for word in ([part] if isinstance(part, str) else get_args(part))]
_NUMBERS = {event: number for number, event in enumerate(_EVENTS)}
_ARRIVED, _DEPARTED = _NUMBERS["arrived"], _NUMBERS["departed"]
_MOVING = [_NUMBERS[event] for event in MOVEMENTS]
_LONGEST_PAUSE_S = DAY_S // 2
_OF_A_PATH = ("mass_t", "wagons", "category")
_MOST_WARNINGS = 20
_STEP = 10_000

Advance = Callable[[int], None]
"""Is told how many more rows or events are done."""


class Movements:
    """An entry is one thing that was planned or happened. Millions are kept, so they stand in columns of numbers."""

    def __init__(self, translator: Translator) -> None:
        self._translator = translator
        self._event, self._actual, self._planned, self._day = array("b"), array("q"), array("q"), array("i")
        self._train: list[str] = []
        self._station: list[str] = []
        self._id: list[str] = []
        self._details: list[Fields] = []
        self._unmapped: list[bytes] = []
        self._problems: list[Problem] = []
        self._named_runs = "date" in translator.feed.fields
        self.rows = self._beyond_ends = 0
        self.assumed: list[str] = []

    def read(self, table: ReportTable, advance: Advance) -> None:
        trains: dict[str, str] = {}
        for number, report in table.reports():
            self.rows += 1
            if self.rows % _STEP == 0:
                advance(_STEP)
            if isinstance(report, dict):
                self._unmapped.append(orjson.dumps(report, option=orjson.OPT_APPEND_NEWLINE))
                if len(self._problems) < _MOST_WARNINGS:
                    self._problems.append(problem(report[wire.UNMAPPED], table.table.name, number))
                continue
            train, day = trains.setdefault(report.train, report.train), report.date.toordinal() if report.date else 0
            for event, actual, planned in report.happenings:
                self._event.append(_NUMBERS[event])
                self._actual.append(actual or 0)
                self._planned.append(planned or 0)
                self._day.append(day)
                self._train.append(train)
                self._station.append(report.station)
                self._id.append(report.id)
                self._details.append(report.details)

    def check(self) -> None:
        """A few rows that do not map are the feed's. Where most do not, the mapping is wrong."""
        unmapped, counts = len(self._unmapped), self._translator.counts
        if 2 * unmapped > self.rows or not any(self._actual):
            cause = f"{unmapped:,} of {self.rows:,} rows do not map" if unmapped else "no row has an actual time"
            raise BadInput([*self._problems, Problem(f"{cause}, so nothing was written")])
        for each in self._problems:
            warn(each.cause, each.file or "", each.row)
        notes = {
            "Rows that do not map: {:,}. They end the log, to be rejected with their reasons.": unmapped,
            "Rows that the mapping passes over: {:,}.": counts["ignored"],
            "Times of day that are taken to lie on another day than their row's date: {:,}.": counts["rolled"],
            "Zeros that are read as no time, since their rows' other times are far from midnight: {:,}.": counts[
                "zeros"
            ],
            "Some categories are none of Drawbar's, and are left out.": counts["categories"],
        }
        self.assumed += [text.format(count) for text, count in notes.items() if count]

    @property
    def entries(self) -> int:
        return len(self._event)

    @property
    def stations(self) -> set[str]:
        """Those that any report names."""
        bound_for = {details.get("destination") for details in {id(each): each for each in self._details}.values()}
        return {station for station in {*self._station, *bound_for} if station}

    def first_sightings(self) -> dict[str, str]:
        """Each locomotive's first station. Empty unless most reports name theirs."""
        first: dict[str, tuple[int, str]] = {}
        naming = 0
        for time, station, details in zip(self._actual, self._station, self._details, strict=True):
            if time and station and "locomotives" in details:
                naming += 1
                for code in details["locomotives"]:
                    if code not in first or time < first[code][0]:
                        first[code] = time, station
        return {code: station for code, (_, station) in sorted(first.items())} if 2 * naming > self.events else {}

    @property
    def events(self) -> int:
        return int(np.count_nonzero(self._actual))

    def paths(self, advance: Advance) -> tuple[list[Path], list[Path]]:
        """The paths that were planned, and as they ran those of trains that had none. Each entry learns its run."""
        planned: list[Path] = []
        unplanned: list[Path] = []
        for run in self._runs():
            for times, paths in (self._planned, planned), (self._actual, unplanned):
                if path := self._path(run, times):
                    paths.append(path)
                    break
            advance(len(run))
        if self._beyond_ends:
            self.assumed.append(
                f"Left out: {self._beyond_ends:,} arrivals at an origin or departures from a destination."
            )
        return planned, unplanned

    def lines(self, dated: bool, advance: Advance) -> Iterator[bytes]:
        """The log, in the order of time. Where `dated`, a report names its run's day."""
        zone, order = self._translator.zone, np.argsort(self._actual, kind="stable")[-self.events :]
        day = cache(lambda ordinal: dt.date.fromordinal(ordinal).isoformat() if ordinal and dated else None)
        minute, begins, ends = 0, "", ""
        for first in range(0, len(order), _STEP):
            messages: list[Fields] = []
            for at in order[first : first + _STEP].tolist():
                if (second := self._actual[at] - minute) >= 60:
                    minute, second = self._actual[at] - second % 60, second % 60
                    written = dt.datetime.fromtimestamp(minute, zone).isoformat()
                    begins, ends = written[:17], written[19:]
                messages += messages_of(
                    _EVENTS[self._event[at]],
                    f"{begins}{second:02}{ends}",
                    self._train[at],
                    self._station[at],
                    day(self._day[at]),
                    self._id[at],
                    self._details[at],
                )
            yield b"\n".join([*map(orjson.dumps, messages), b""])
            advance(_STEP)
        yield from self._unmapped

    def _runs(self) -> Iterator[list[int]]:
        """The entries of each run, in running order."""
        numbers = {train: number for number, train in enumerate(dict.fromkeys(self._train))}
        trains = np.fromiter(map(numbers.__getitem__, self._train), np.int32, len(self._train))
        due = np.where(self._planned, self._planned, self._actual)
        by_day = self._named_runs or self._days_name_runs(due)
        days = np.array(self._day) if by_day else np.zeros(len(due), np.int8)
        order = np.lexsort((due, days, trains))
        if not by_day:
            self._day = array("i", bytes(4 * len(due)))
        for own in np.split(order, np.flatnonzero(np.diff(trains[order]) | np.diff(days[order])) + 1):
            entries = own.tolist()
            yield from [entries] if days[entries[0]] else self._divided(entries, due[own].tolist())

    def _days_name_runs(self, due: Any) -> bool:
        """A date that stays as its train passes midnight is the run's, and not the row's own."""
        zone, days = self._translator.zone, np.array(self._day)
        ends = {
            day: dt.datetime.combine(dt.date.fromordinal(day + 1), dt.time(1), zone) for day in set(self._day) if day
        }
        known = np.array([0, *sorted(ends)])
        bounds = np.array([2**62, *(int(ends[day].timestamp()) for day in sorted(ends))])
        return bool((due > bounds[np.searchsorted(known, days)]).any())

    def _divided(self, entries: list[int], due: list[int]) -> Iterator[list[int]]:
        """A new run begins after a long pause, or where the train is back where it was half a day before."""
        run: list[int] = []
        seen: dict[str, int] = {}
        begun = last = None
        for at, time in zip(entries, due, strict=True):
            station, day = self._station[at], dt.date.min
            again = time - seen.get(station, time) > _LONGEST_PAUSE_S and station != self._station[run[-1]]
            if last is None or again or time - last > _LONGEST_PAUSE_S:
                day = dt.datetime.fromtimestamp(time, self._translator.zone).date()
            if day not in (dt.date.min, begun):  # A number has one run a day.
                yield from [run] if run else []
                run, seen, begun = [], {}, day
            run.append(at)
            seen[station] = last = time
        yield run

    def _path(self, run: list[int], times: Sequence[int]) -> Path | None:
        moving = (at for at in run if times[at] and self._event[at] in _MOVING)
        calls = [(station, list(entries)) for station, entries in groupby(moving, self._station.__getitem__)]
        if len(calls) < 2:
            return None
        timed, latest = [], 0
        for station, entries in calls:  # A time that goes backwards is held at the one before.
            arrival = max(latest, times[entries[0]])
            latest = max(arrival, times[entries[-1]])
            timed.append((station, arrival, latest))
        train, zone, (_, first), (end, last) = self._train[run[0]], self._translator.zone, calls[0], calls[-1]
        day = dt.date.fromordinal(self._day[run[0]]) if self._day[run[0]] else dt.date.max
        about = {name: value for name, value in self._details[first[-1]].items() if name in _OF_A_PATH}
        try:
            path = dated_path(train, day, zone, timed, **about)
        except ValidationError as error:
            warn(f"train {train} has no path: {wire.explain(error)}", "the reports")
            return None
        assert path.date
        for at in run:
            self._day[at] = path.date.toordinal()
        # A path begins with its departure and ends with its arrival, as in a timetable.
        for entries, station, beyond in (run[:2], calls[0][0], _ARRIVED), (run[-2:], end, _DEPARTED):
            for at in (at for at in entries if (self._event[at], self._station[at]) == (beyond, station)):
                if at not in (first[-1], last[0]):
                    self._beyond_ends += bool(self._actual[at])
                    self._actual[at] = 0
        if times is self._actual:
            self._details[first[-1]] = {"destination": end} | self._details[first[-1]]
        return path
