"""Timetables as tables: a row for each station of a train, or a row for each train."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path as File
from typing import TYPE_CHECKING, Any

from drawbar.files import headings
from drawbar.files.export import write_table
from drawbar.files.names import Names
from drawbar.files.running_order import Disorder, Stop, daily_order, daily_times, dated_runs, dated_times, is_misplaced
from drawbar.files.source import Source, refusal, warn
from drawbar.files.table import Row, Table, read_table
from drawbar.files.times import When, clock_text
from drawbar.opening import MOST_PATHS
from drawbar.region import Region
from drawbar.timetable import DAY_S, LONGEST_PATH_DAYS, MOST_CALLS, Call, Path

if TYPE_CHECKING:
    from drawbar.network import Network


def read_timetable(
    source: Source, region: Region | None = None, columns: Mapping[str, str] | None = None
) -> list[Path]:
    """Without a region any station is accepted, and times are taken on the clock that they are written in."""
    table = read_table(source, headings.TIMETABLE, columns, words=Names(region).words())
    paths = paths_in(table, region)
    table.check()
    return list(paths.values())


def paths_in(table: Table, region: Region | None, zone: dt.tzinfo | None = None) -> dict[int, Path]:
    """The sound paths in a table that was read with `headings.TIMETABLE`, by the row of their origin.

    The problems of the others are left in the table. `zone` stands in for a region's.
    """
    return _Reading(table, region, region.zone if region else zone).paths()


def write_timetable(file: File, paths: Iterable[Path], zone: dt.tzinfo | None = None) -> None:
    write_table(file, *timetable_rows(paths, zone))


def timetable_rows(paths: Iterable[Path], zone: dt.tzinfo | None = None) -> tuple[list[str], list[list[object]]]:
    """Headings and rows that read back as the same paths. Columns that no train uses are left out."""
    rows: list[dict[str, object]] = []
    for path in paths:
        about = path.model_dump(exclude_defaults=True, exclude={"train", "date", "calls"})
        for index, call in enumerate(path.calls):
            row = {"train": path.train, "station": call.station, "date": path.date, "km": call.km}
            if index > 0:
                row["arrival"] = _time_text(path, call.arrival_s, zone)
            if index < len(path.calls) - 1:
                row["departure"] = _time_text(path, call.departure_s, zone)
            rows.append(row | (about if index == 0 else {}) | ({"traction": call.traction} if call.traction else {}))
    used = {name for row in rows for name, value in row.items() if value is not None}
    optional = ("date", "category", "mass_t", "wagons", "locomotives", "series", "traction", "km")
    names = ["train", "station", "arrival", "departure", *(name for name in optional if name in used)]
    return names, [[row.get(name) for name in names] for row in rows]


def _time_text(path: Path, seconds: int, zone: dt.tzinfo | None) -> str | dt.datetime:
    if path.date is None:
        return clock_text(seconds)
    moment = dt.datetime.fromtimestamp(_midnight_s(path.date, zone or dt.UTC) + seconds, zone or dt.UTC)
    happens_twice = moment.utcoffset() != moment.replace(fold=1 - moment.fold).utcoffset()
    return moment if happens_twice else moment.replace(tzinfo=None)


def _midnight_s(day: dt.date, zone: dt.tzinfo) -> int:
    return int(dt.datetime.combine(day, dt.time(), zone).timestamp())


def _on_day(when: When, day: dt.date, seconds: int) -> When:
    return when if when.date else When(day + dt.timedelta(days=seconds // DAY_S), seconds % DAY_S)


class _Reading:
    def __init__(self, table: Table, region: Region | None, zone: dt.tzinfo | None) -> None:
        self._table, self._region, self._zone = table, region, zone
        self._names = Names(region)
        self._by_train = not table.has("station") and (table.has("origin") or table.has("destination"))
        self._shuffled = False
        table.require(*(("origin", "destination") if self._by_train else ("station",)), "arrival", "departure")
        table.share_habits("arrival", "departure")

    def paths(self) -> dict[int, Path]:
        trains = self._trains()
        self._shuffled = any(is_misplaced(stops) for stops in trains.values())
        paths: dict[int, Path] = {}
        keys: set[str] = set()
        for train, stops in trains.items():
            try:
                for run, day in self._runs(stops):
                    if path := self._path(train, run, day):
                        if path.key in keys:
                            raise Disorder(run[0], f"runs twice on {path.date}; give each run its own number")
                        keys.add(path.key)
                        paths[run[0].row.number] = path
            except Disorder as disorder:
                self._table.fault(f"train {train} {disorder.cause}", disorder.row.number)
            if len(paths) > MOST_PATHS:
                raise self._too_many()
        return paths

    def _too_many(self) -> Exception:
        return refusal(f"the timetable has more trains than the limit of {MOST_PATHS:,}", self._table.name)

    def _trains(self) -> dict[str, list[Stop]]:
        """Each train's stops in the file's order. A train with a bad row is left out, so that one fault shows once."""
        if len({row.text("train") for row in self._table.rows}) > MOST_PATHS + 1:
            raise self._too_many()
        trains: dict[str, list[Stop]] = {}
        spoilt: set[str] = set()
        seen: dict[object, int] = {}
        train = None
        for row in self._table.rows:
            # Merged cells leave the number on a train's first row only.
            train = row.text("train", need=train is None or self._by_train) or train
            if train is None:
                continue
            row.about, before = f"train {train}", len(self._table.problems)
            stops = self._ends(row) if self._by_train else self._stop(row)
            if len(self._table.problems) > before:
                spoilt.add(train)
            for stop in stops:
                stop.station = self._station(row, stop.station)
            if train in spoilt:
                self._attributes(stops)
                continue
            said = (train, *((stop.station, stop.arrival, stop.departure, stop.day) for stop in stops))
            if seen.setdefault(said, row.number) != row.number:
                warn(
                    f"train {train}: the same station and times as row {seen[said]}; skipped",
                    self._table.name,
                    row.number,
                )
            else:
                trains.setdefault(train, []).extend(stops)
        return {train: stops for train, stops in trains.items() if train not in spoilt}

    def _stop(self, row: Row) -> list[Stop]:
        if not (row.stated("arrival") or row.stated("departure")):
            row.fault("the row has neither an arrival nor a departure")
        times = self._time(row, "arrival"), self._time(row, "departure")
        return [
            Stop(
                row,
                row.text("station", need=True) or "",
                *times,
                row.amount("km"),
                row.day("date"),
                row.amount("sequence"),
            )
        ]

    def _ends(self, row: Row) -> list[Stop]:
        departure, arrival = self._time(row, "departure", need=True), self._time(row, "arrival", need=True)
        km, day = row.amount("km"), row.day("date")
        if departure and arrival and not arrival.date and (begins := departure.date or day):
            arrival = _on_day(arrival, begins, arrival.seconds + DAY_S * (arrival.seconds < departure.seconds))
            departure = _on_day(departure, begins, departure.seconds)
        return [
            Stop(row, row.text("origin", need=True) or "", None, departure, None if km is None else 0, day),
            Stop(row, row.text("destination", need=True) or "", arrival, None, km, day),
        ]

    def _time(self, row: Row, column: str, need: bool = False) -> When | None:
        when = row.when(column, need)
        day = row.day(f"{column}_date") if when and not when.date else None
        return _on_day(when, day, when.seconds) if when and day else when

    def _station(self, row: Row, text: str) -> str:
        if self._region is None or not text:
            return text
        code = self._names.stations.find(text)
        if code is None:
            row.fault(f"station {text[:200]} is not in the region{self._names.stations.hint(text)}")
        return code or text

    def _runs(self, stops: list[Stop]) -> Iterable[tuple[list[Stop], dt.date | None]]:
        if self._by_train:
            return self._joined(stops)
        if not any(stop.day for stop in stops) or not self._days_begin_runs(stops):
            if any(stop.day for stop in stops):
                stops = self._on_own_days(stops)
            return self._undivided(stops, None)
        days: dict[dt.date | None, list[Stop]] = {}
        for stop in stops:
            days.setdefault(stop.day, []).append(stop)
        return [run for day, own in days.items() for run in self._undivided(own, day)]

    def _days_begin_runs(self, stops: list[Stop]) -> bool:
        """Whether the date column has the day that each run begins, rather than each row's own day."""
        for before, stop in pairwise(stops):
            if stop.day is None and (stop.times[0].date or stop.arrival or before.departure):
                stop.day = before.day
        days = {stop.day for stop in stops}
        begun, ended = {s.day for s in stops if not s.arrival}, {s.day for s in stops if not s.departure}
        return len(days) == 1 or days == begun == ended

    def _on_own_days(self, stops: list[Stop]) -> list[Stop]:
        dated = []
        for stop in stops:
            if stop.day:
                first, last = stop.times
                arrival = stop.arrival and _on_day(first, stop.day, first.seconds)
                departure = stop.departure and _on_day(
                    last, stop.day, last.seconds + DAY_S * (last.seconds < first.seconds)
                )
                stop = replace(stop, arrival=arrival, departure=departure)
            dated.append(stop)
        return dated

    def _undivided(self, stops: list[Stop], day: dt.date | None) -> list[tuple[list[Stop], dt.date | None]]:
        dated = [stop for stop in stops if stop.times[0].date and stop.times[1].date]
        if len(dated) == len(stops):
            runs = dated_runs(stops, self._zone_of(stops))
            return [([stop for run in runs for stop in run], day)] if day else [(run, None) for run in runs]
        if any(when.date for stop in stops for when in stop.times):
            odd = next(stop for stop in stops if not (stop.times[0].date and stop.times[1].date))
            raise Disorder(odd, "has dates with some times but not with this one; give all or none")
        self._within_limit(stops)
        return [(daily_order(stops, self._shuffled, self._distance), day)]

    def _joined(self, ends: list[Stop]) -> Iterable[tuple[list[Stop], dt.date | None]]:
        """Rows of one train are legs of one run where each begins at the last one's end, and else runs of their own."""
        legs = list(zip(ends[::2], ends[1::2], strict=True))
        for origin, destination in legs:
            if bool(origin.times[0].date) != bool(destination.times[0].date):
                raise Disorder(origin, "has a date with its arrival but not with its departure")
        legs.sort(key=lambda leg: leg[0].times[0][:2] if leg[0].times[0].date else (dt.date.min, 0))
        runs: list[list[Stop]] = []
        for origin, destination in legs:
            run, leaves = runs[-1] if runs else None, origin.times[0]
            same_run = run and leaves.date in (run[0].times[0].date, run[-1].times[0].date)
            if run and same_run and run[-1].station == origin.station:
                so_far = run[-1].km
                run[-1] = replace(origin, arrival=run[-1].arrival, km=so_far)
                km = None if so_far is None or destination.km is None else so_far + destination.km
                run.append(replace(destination, km=km))
            elif run and not leaves.date and not run[0].times[0].date:
                raise Disorder(origin, f"is also on row {run[0].row.number}; give each train its own number")
            else:
                runs.append([origin, destination])
        return [(run, None) for run in runs]

    def _path(self, train: str, stops: list[Stop], day: dt.date | None) -> Path | None:
        self._within_limit(stops)
        zone, first, about = self._zone_of(stops), stops[0], self._attributes(stops)
        if day and not first.times[1].date:
            seconds = iter(daily_times(stops))
            stops = [
                replace(stop, arrival=stop.arrival and arrival, departure=stop.departure and departure)
                for stop in stops
                for arrival, departure in [[_on_day(when, day, next(seconds)) for when in stop.times]]
            ]
        if stops[0].times[1].date:
            instants = dated_times(stops, zone)
            begins = dt.datetime.fromtimestamp(instants[0], zone).date()
            day = min(day or begins, begins)
            times = [instant - _midnight_s(day, zone) for instant in instants]
        else:
            times = daily_times(stops)
        if times[-1] > LONGEST_PATH_DAYS * DAY_S:
            raise Disorder(stops[-1], f"runs for longer than the limit of {LONGEST_PATH_DAYS} days")
        calls = self._calls(stops, times, about["traction"])
        return first.row.build(Path, train=train, date=day, calls=calls, **about) if all(calls) else None

    def _attributes(self, stops: list[Stop]) -> dict[str, Any]:
        def first(column: str, read: Callable[[Row, str], Any]) -> Any:
            if not self._table.has(column):
                return None
            values = [read(row, column) for row, _ in groupby(stop.row for stop in stops)]
            return next((value for value in values if value is not None), None)

        series, traction = first("series", Row.stated), stops[0].row.stated("traction")
        return {
            "category": first("category", lambda row, column: row.choice(column, headings.CATEGORIES)),
            "mass_t": first("mass_t", Row.amount) or None,
            "wagons": first("wagons", Row.count),
            "locomotives": first("locomotives", Row.count),
            "series": series and (self._names.series.find(series) or series),
            "traction": traction and self._names.traction(traction),
        }

    def _calls(self, stops: list[Stop], times: list[int], traction: str | None) -> list[Call | None]:
        calls = []
        start = stops[0].km or 0
        for index, stop in enumerate(stops):
            # Kilometre posts of the line serve as well as distances from the origin.
            km = round(abs(stop.km - start), 6) if start and stop.km is not None else stop.km
            named = stop.row.stated("traction")
            named = named and self._names.traction(named)
            changed = named if named != traction and index < len(stops) - 1 else None
            traction = named or traction
            arrival_s, departure_s = times[2 * index : 2 * index + 2]
            calls.append(
                stop.row.build(
                    Call, station=stop.station, arrival_s=arrival_s, departure_s=departure_s, km=km, traction=changed
                )
            )
        return calls

    def _within_limit(self, stops: list[Stop]) -> None:
        if len(stops) == 1:
            raise Disorder(stops[0], "has only this row; it needs an origin and a destination")
        if len(stops) > MOST_CALLS:
            raise Disorder(stops[MOST_CALLS], f"has more stations than the limit of {MOST_CALLS:,}")

    def _zone_of(self, stops: list[Stop]) -> dt.tzinfo:
        return self._zone or dt.timezone(dt.timedelta(seconds=stops[0].times[1].offset_s or 0))

    def _distance(self, stations: Sequence[str]) -> float | None:
        if self._network is None or not all(map(self._network.graph.has_node, stations)):
            return None
        routes = [self._network.routes(here, None).get(there) for here, there in pairwise(stations)]
        return sum(route.km for route in routes if route) if all(routes) else None

    @cached_property
    def _network(self) -> "Network | None":
        from drawbar.network import Network  # Slow to import, and seldom needed here.

        return Network(self._region) if self._region and self._region.sections else None
