"""Timetables as tables: a row for each station of a train, or a row for each train."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import accumulate, islice, pairwise
from pathlib import Path as File
from typing import TYPE_CHECKING, Any

from drawbar.files import headings
from drawbar.files.calendars import COLUMNS, overlaps
from drawbar.files.export import write_table
from drawbar.files.names import Names
from drawbar.files.printed import unfolded
from drawbar.files.running_order import daily_order, daily_times, dated_times, is_misplaced
from drawbar.files.runs import runs_of_legs, runs_of_stops
from drawbar.files.source import Source, refusal, warn
from drawbar.files.stop import Calendar
from drawbar.files.stops import Disorder, Stop, has_row_for_each_train, on_day, stops_in
from drawbar.files.table import Row, Table, read_table
from drawbar.files.times import clock_text
from drawbar.opening import MOST_PATHS
from drawbar.region import Region
from drawbar.timetable import DAY_S, LONGEST_PATH_DAYS, MOST_CALLS, WEEKDAYS, Call, Path

if TYPE_CHECKING:
    from drawbar.network import Network

_clock_text = lru_cache(2000)(clock_text)


def read_timetable(
    source: Source, region: Region | None = None, columns: Mapping[str, str] | None = None
) -> list[Path]:
    """Without a region any station is accepted, and times are taken on the clock that they are written in."""
    table = timetable_table(source, columns, words=Names(region).words())
    paths = paths_in(table, region)
    table.check()
    return list(paths.values())


def timetable_table(source: Source, columns: Mapping[str, str] | None, **options: Any) -> Table:
    """A timetable's rows, from any of its layouts. The options are those of `read_table`."""
    return read_table(source, headings.TIMETABLE, columns, unfold=unfolded, **options)


def paths_in(table: Table, region: Region | None, zone: dt.tzinfo | None = None) -> dict[int, Path]:
    """The sound paths in a table from `timetable_table`, by the row of their origin.

    The problems of the others are left in the table. `zone` stands in for a region's.
    """
    return _Reading(table, region, region.zone if region else zone).paths()


def write_timetable(file: File, paths: Iterable[Path], zone: dt.tzinfo | None = None) -> None:
    write_table(file, *_written(list(paths), zone))


def timetable_rows(paths: Iterable[Path], zone: dt.tzinfo | None = None) -> tuple[list[str], list[list[object]]]:
    """Headings and rows that read back as the same paths. Columns that no train uses are left out."""
    names, rows = _written(list(paths), zone)
    return names, list(rows)


def _written(paths: list[Path], zone: dt.tzinfo | None) -> tuple[list[str], Iterator[list[object]]]:
    used = {name for path in paths for name, value in _about(path).items() if value is not None}
    used |= {"km" for path in paths for call in path.calls if call.km is not None}
    used |= {"traction" for path in paths for call in path.calls if call.traction}
    optional = ("date", *COLUMNS, "category", "mass_t", "wagons", "locomotives", "series", "traction", "route", "km")
    names = [name for name in optional if name in used]

    def rows() -> Iterator[list[object]]:
        for path in paths:
            about, time, last = _about(path), _time_writer(path, zone or dt.UTC), len(path.calls) - 1
            rest = [about.get(name) for name in names]
            later: list[object] = [path.date if name == "date" else None for name in names]
            for index, call in enumerate(path.calls):
                if call.km is not None or call.traction:
                    own = {"km": call.km} | ({"traction": call.traction} if call.traction else {})
                    rest = [own.get(name, value) for name, value in zip(names, rest, strict=True)]
                arrival = time(call.arrival_s) if index else None
                departure = time(call.departure_s) if index < last else None
                yield [path.train, call.station, arrival, departure, *rest]
                rest = later

    return ["train", "station", "arrival", "departure", *names], rows()


def _about(path: Path) -> dict[str, object]:
    """What stands on a path's first row. A spreadsheet leaves the names of days as they are."""
    days = " ".join(filter(None, [*(WEEKDAYS[int(day) - 1] for day in path.days or ""), path.parity]))
    return path.model_dump(exclude_defaults=True, exclude={"train", "calls"}) | {"days": days or None}


def _time_writer(path: Path, zone: dt.tzinfo) -> Callable[[int], str]:
    """A dated time has its offset only in the hour that happens twice."""
    if (day := path.date) is None:
        return clock_text
    midnight, days = _midnight_s(day, zone), path.calls[-1].departure_s // DAY_S + 1

    def exactly(seconds: int) -> str:
        moment = dt.datetime.fromtimestamp(midnight + seconds, zone)
        happens_twice = moment.utcoffset() != moment.replace(fold=1 - moment.fold).utcoffset()
        written = moment if happens_twice else moment.replace(tzinfo=None)
        return written.isoformat(timespec="seconds" if moment.second else "minutes")

    if _midnight_s(day + dt.timedelta(days + 1), zone) - _midnight_s(day - dt.timedelta(1), zone) != (days + 2) * DAY_S:
        return exactly
    dates = [f"{day + dt.timedelta(offset)}T" for offset in range(days)]
    return lambda seconds: dates[seconds // DAY_S] + _clock_text(seconds % DAY_S)


def _midnight_s(day: dt.date, zone: dt.tzinfo) -> int:
    return int(dt.datetime.combine(day, dt.time(), zone).timestamp())


class _Reading:
    def __init__(self, table: Table, region: Region | None, zone: dt.tzinfo | None) -> None:
        self._table, self._region, self._zone = table, region, zone
        self._names = Names(region)
        self._shuffled = False
        self._reordered: list[Row] = []

    def paths(self) -> dict[int, Path]:
        table = self._table
        self._within_limit(len({row.text("train") for row in table.rows} - {None}))
        trains, unjudged = stops_in(table, self._names.stations if self._region else None)
        self._attributes(unjudged)  # For the problems in their other cells.
        calendars = {train: _by_calendar(stops) for train, stops in trains.items()}
        self._shuffled = any(is_misplaced(stops) for own in calendars.values() for stops in own)
        paths: dict[int, Path] = {}
        for train, own in calendars.items():
            try:
                found = {row: path for stops in own for row, path in self._paths_of(train, stops).items()}
            except Disorder as disorder:
                table.fault(f"train {train} {disorder.cause}", disorder.row.number)
                continue
            for cause in islice(overlaps(list(found.values())), 1) if len(own) > 1 else ():
                warn(f"train {train} {cause}", table.name, own[1][0].row.number)
            paths |= found
            self._within_limit(len(paths))
        if self._reordered:
            first, others = self._reordered[0], len(self._reordered) - 1
            trains_named = f"{first.about} and {others:,} more" if others else first.about
            cause = f"the rows of {trains_named} are put in order by time; a daily train of over 24 hours needs +1"
            warn(cause, table.name, first.number)
        return paths

    def _within_limit(self, trains: int) -> None:
        if trains > MOST_PATHS:
            raise refusal(f"the timetable has more trains than the limit of {MOST_PATHS:,}", self._table.name)

    def _paths_of(self, train: str, stops: list[Stop]) -> dict[int, Path]:
        by_train = has_row_for_each_train(self._table)
        runs = runs_of_legs(stops) if by_train else runs_of_stops(stops, self._zone_of(stops), self._daily_order)
        begins = runs[0][0][0]
        # Where an origin has an arrival too, only its time says that it is the origin, and that may be a slip.
        if len(runs) == 1 and begins.arrival and begins.arrival.date and begins.row is not stops[0].row:
            self._reordered.append(stops[0].row)
        paths, days = {}, set()
        for run, day in runs:
            if path := self._path(train, run, day):
                if path.date in days:
                    raise Disorder(run[0], f"runs twice on {path.date}; give each run its own number")
                days.add(path.date)
                paths[run[0].row.number] = path
        return paths

    def _daily_order(self, stops: list[Stop]) -> list[Stop]:
        if not 2 <= len(stops) <= MOST_CALLS:
            return stops
        ordered = daily_order(stops, self._shuffled, self._distance)
        if ordered != stops and len(stops) > 2 and stops[0].sequence is None and stops[0].km is None:
            self._reordered.append(stops[0].row)
        return ordered

    def _path(self, train: str, stops: list[Stop], day: dt.date | None) -> Path | None:
        zone, about = self._zone_of(stops), self._attributes([*stops, *(one for s in stops for one in s.passes[:-1])])
        if len(stops) == 1:
            raise Disorder(stops[0], "has only this row; it needs an origin and a destination")
        if len(stops) > MOST_CALLS:
            raise Disorder(stops[MOST_CALLS], f"has more stations than the limit of {MOST_CALLS:,}")
        if day and not stops[0].times[1].date:
            stops = _dated(stops, day)
        if stops[0].times[1].date:
            instants = dated_times(stops, zone)
            begins = dt.datetime.fromtimestamp(instants[0], zone).date()
            day = min(day or begins, begins)
            midnight = _midnight_s(day, zone)
            times = [instant - midnight for instant in instants]
        else:
            times = daily_times(stops)
        if times[-1] > LONGEST_PATH_DAYS * DAY_S:
            raise Disorder(stops[-1], f"runs for longer than the limit of {LONGEST_PATH_DAYS} days")
        if any(stop.passes for stop in stops):
            stops, times = self._with_passes(stops, times)
        calls = self._calls(stops, times, about["traction"])
        about |= stops[0].calendar._asdict()
        return stops[0].row.build(Path, train=train, date=day, calls=calls, **about) if all(calls) else None

    def _with_passes(self, stops: list[Stop], times: list[int]) -> tuple[list[Stop], list[int]]:
        """A station with no times is passed in proportion to the distance, or else evenly."""
        all_stops, all_times = [], []
        for index, stop in enumerate(stops):
            all_stops.append(stop)
            all_times += times[2 * index : 2 * index + 2]
            if not stop.passes:
                continue
            if stop is stops[-1] or stops[index + 1].row is not stop.passes[-1].row:
                cause = "has neither an arrival nor a departure here, and its rows do not show between which stations"
                raise Disorder(stop.passes[0], f"{cause} this is; give it a time")
            hops = list(pairwise([stop, *stop.passes]))
            km = [None if a.km is None or b.km is None else abs(b.km - a.km) for a, b in hops]
            km = km if all(km) else [self._distance([a.station, b.station]) for a, b in hops]
            *so_far, whole = accumulate((length or 0) if all(km) else 1 for length in km)
            leaves, arrives = times[2 * index + 1 : 2 * index + 3]
            for passed, part in zip(stop.passes, so_far, strict=False):
                at = min(max(round((leaves + (arrives - leaves) * part / whole) / 60) * 60, leaves), arrives)
                all_stops.append(passed)
                all_times += at, at
        return all_stops, all_times

    def _attributes(self, stops: list[Stop]) -> dict[str, Any]:
        def first(column: str, read: Callable[[Row, str], Any]) -> Any:
            filled = [stop.row for stop in stops if stop.row.text(column)] if self._table.has(column) else []
            values = [read(row, column) for row in filled]
            return next((value for value in values if value is not None), None)

        series, traction = first("series", Row.stated), stops[0].row.stated("traction") if stops else None
        return {
            "category": first("category", lambda row, column: row.choice(column, headings.CATEGORIES)),
            "mass_t": first("mass_t", Row.thousands) or None,
            "wagons": first("wagons", Row.count),
            "locomotives": first("locomotives", Row.count),
            "series": series and (self._names.series.find(series) or series),
            "traction": traction and self._names.traction(traction),
            "route": first("route", Row.stated),
        }

    def _calls(self, stops: list[Stop], times: list[int], traction: str | None) -> list[Call | None]:
        calls = []
        start = stops[0].km or 0
        for stop, arrival_s, departure_s in zip(stops, times[::2], times[1::2], strict=True):
            # Kilometre posts of the line serve as well as distances from the origin.
            km = round(abs(stop.km - start), 6) if start and stop.km is not None else stop.km
            named = stop.row.stated("traction")
            named = named and self._names.traction(named)
            changed = named if named != traction and stop is not stops[-1] else None
            traction = named or traction
            timed = {"station": stop.station, "arrival_s": arrival_s, "departure_s": departure_s}
            calls.append(stop.row.build(Call, **timed, km=km, traction=changed))
        return calls

    def _zone_of(self, stops: list[Stop]) -> dt.tzinfo:
        return self._zone or dt.timezone(dt.timedelta(seconds=stops[0].times[1].offset_s or 0))

    def _distance(self, stations: Sequence[str]) -> float | None:
        if self._network is None or not self._network.region.station.keys() >= set(stations):
            return None
        routes = [self._network.routes(here, None).get(there) for here, there in pairwise(stations)]
        return sum(route.km for route in routes if route) if all(routes) else None

    @cached_property
    def _network(self) -> "Network | None":
        from drawbar.network import Network  # Slow to import, and seldom needed here.

        return Network(self._region) if self._region and self._region.sections else None


def _by_calendar(stops: list[Stop]) -> list[list[Stop]]:
    own: dict[Calendar, list[Stop]] = {}
    for stop in stops:
        own.setdefault(stop.calendar, []).append(stop)
    return list(own.values())


def _dated(stops: list[Stop], day: dt.date) -> list[Stop]:
    times = daily_times(stops)
    return [
        replace(
            stop,
            arrival=stop.arrival and on_day(stop.arrival, day, arrival_s),
            departure=stop.departure and on_day(stop.departure, day, departure_s),
        )
        for stop, arrival_s, departure_s in zip(stops, times[::2], times[1::2], strict=True)
    ]
