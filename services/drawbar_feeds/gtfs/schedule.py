"""The trains of a GTFS schedule on chosen days, as paths."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from drawbar.files.source import refusal, warn
from drawbar.messages.wire import explain
from drawbar.opening import MOST_PATHS
from drawbar.region import zone_named
from drawbar.timetable import Path
from drawbar_feeds.drafting import dated_path
from drawbar_feeds.gtfs.feed import Feed
from drawbar_feeds.sections import Place

RAIL = frozenset({2, *range(100, 118)})
"""The basic route type for rail, and the extended ones."""

_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"

_Call = tuple[str, int, int]


@dataclass(slots=True)
class Schedule:
    timezone: str
    paths: list[Path]
    places: dict[str, Place]


@dataclass(slots=True)
class _GtfsTrip:
    number: str | None
    days: list[dt.date]
    stops: list[tuple[int, str, tuple[int, int] | None]] = field(default_factory=list)
    starts_s: list[int] = field(default_factory=list)
    """The starts that frequencies.txt gives, where GTFS's trip is a pattern of trains."""


def read_schedule(feed: Feed, days: Sequence[dt.date], route_types: Collection[int] | None) -> Schedule:
    """`route_types` of None takes every route."""
    zone = _zone(feed)
    trips = _trips(feed, _routes(feed, route_types), days)
    station_of, places = _stations(feed)
    _read_stop_times(feed, trips, station_of)
    _read_frequencies(feed, trips)
    paths = list(_paths(feed, trips, zone))
    if not paths:
        raise refusal(f"no trip on {days[0]} has two stations with times", str(feed.path))
    return Schedule(zone.key, paths, places)


def _zone(feed: Feed) -> ZoneInfo:
    table = feed.table("agency.txt", "agency_timezone")
    row = next(iter(table.rows), None)  # All agencies of a feed have the same.
    name = (row and row.text("agency_timezone")) or ""
    try:
        return zone_named(name)
    except ValueError as error:
        raise refusal(f"agency_timezone {error}", table.name, row.number if row else None) from None


def _routes(feed: Feed, route_types: Collection[int] | None) -> set[str]:
    table = feed.table("routes.txt", "route_id route_type")
    kinds = {row.text("route_id", need=True) or "": row.count("route_type", need=True) for row in table.rows}
    table.check()
    routes = {route for route, kind in kinds.items() if route_types is None or kind in route_types}
    if not routes:
        there = ", ".join(map(str, sorted({kind or 0 for kind in kinds.values()}))) or "none"
        wanted = "is rail" if route_types == RAIL else "has that type"
        raise refusal(f"no route {wanted}; the types here are {there} (--route-type, --all-routes)", table.name)
    return routes


def _service_days(feed: Feed, days: Sequence[dt.date]) -> tuple[dict[str, set[dt.date]], list[dt.date]]:
    """Which of `days` each service runs on, and all the dates that the calendars name."""
    if not (feed.has("calendar.txt") or feed.has("calendar_dates.txt")):
        raise refusal("there is neither calendar.txt nor calendar_dates.txt", str(feed.path))
    runs: dict[str, set[dt.date]] = {}
    named: list[dt.date] = []
    if feed.has("calendar.txt"):
        table = feed.table("calendar.txt", f"service_id {_WEEKDAYS} start_date end_date")
        for row in table.rows:
            first, last = row.day("start_date", need=True), row.day("end_date", need=True)
            weekdays = [row.flag(weekday) for weekday in _WEEKDAYS.split()]
            if (service := row.text("service_id", need=True)) and first and last:
                runs.setdefault(service, set()).update(d for d in days if first <= d <= last and weekdays[d.weekday()])
                named += first, last
        table.check()
    if feed.has("calendar_dates.txt"):
        table = feed.table("calendar_dates.txt", "service_id date exception_type")
        for row in table.rows:
            day, added = row.day("date", need=True), row.choice("exception_type", {"1": True, "2": False}, need=True)
            if (service := row.text("service_id", need=True)) and day:
                named.append(day)
                if day in days:
                    own = runs.setdefault(service, set())
                    (own.add if added else own.discard)(day)
        table.check()
    return runs, named


def _trips(feed: Feed, routes: set[str], days: Sequence[dt.date]) -> dict[str, _GtfsTrip]:
    runs, named = _service_days(feed, days)
    table = feed.table("trips.txt", "route_id service_id trip_id", "trip_short_name", about=routes)
    trips = {
        trip: _GtfsTrip(row.text("trip_short_name"), sorted(on))
        for row in table.rows
        if row.text("route_id") in routes
        and (on := runs.get(row.text("service_id") or ""))
        and (trip := row.text("trip_id", need=True))
    }
    table.check()
    if not trips:
        covered = f"; the calendars reach from {min(named)} to {max(named)}" if named else ""
        raise refusal(f"no train runs on {days[0]}{covered}", str(feed.path))
    return trips


def _stations(feed: Feed) -> tuple[dict[str, str], dict[str, Place]]:
    """The station of each stop or platform, and where the stations are."""
    table = feed.table("stops.txt", "stop_id", "stop_name stop_lat stop_lon parent_station")
    rows = {stop: row for row in table.rows if (stop := row.text("stop_id", need=True))}
    station_of, places = {}, {}
    for stop in rows:
        station = stop
        for _ in range(2):  # A boarding area lies under a platform, and that under a station.
            parent = rows[station].text("parent_station") or ""
            station = parent if parent in rows else station
        station_of[stop] = station
        if station not in places:
            row = rows[station]
            north, east = row.amount("stop_lat"), row.amount("stop_lon")
            places[station] = Place(row.text("stop_name") or "", *((north, east) if north or east else ()))
    table.check()
    return station_of, places


def _read_stop_times(feed: Feed, trips: dict[str, _GtfsTrip], station_of: dict[str, str]) -> None:
    table = feed.table("stop_times.txt", "trip_id stop_id stop_sequence arrival_time departure_time", about=trips)
    for row in table.rows:
        if trip := trips.get(row.text("trip_id") or ""):
            row.about = f"trip {row.text('trip_id')}"
            stop, sequence = row.text("stop_id", need=True), row.count("stop_sequence", need=True)
            arrival, departure = row.when("arrival_time"), row.when("departure_time")
            if stop and stop not in station_of:
                row.fault(f"stop {stop} is not in stops.txt")
            elif stop and sequence is not None:
                times = [when.seconds for when in (arrival, departure) if when]
                trip.stops.append((sequence, station_of[stop], (times[0], times[-1]) if times else None))
    table.check()


def _read_frequencies(feed: Feed, trips: dict[str, _GtfsTrip]) -> None:
    if not feed.has("frequencies.txt"):
        return
    table = feed.table("frequencies.txt", "trip_id start_time end_time headway_secs")
    total = 0
    for row in table.rows:
        if trip := trips.get(row.text("trip_id") or ""):
            first, last = row.when("start_time", need=True), row.when("end_time", need=True)
            headway = row.count("headway_secs", need=True)
            if headway is not None and headway <= 0:
                row.fault("headway_secs must be above 0")
            elif first and last and headway:
                starts = range(first.seconds, last.seconds, headway)
                total += len(starts) * len(trip.days)
                if total > MOST_PATHS:
                    raise refusal(f"more trains than the limit of {MOST_PATHS:,}", table.name, row.number)
                trip.starts_s += starts
    table.check()


def _paths(feed: Feed, trips: dict[str, _GtfsTrip], zone: ZoneInfo) -> Iterator[Path]:
    if sum(len(trip.days) for trip in trips.values()) > MOST_PATHS:
        raise refusal(f"more trains than the limit of {MOST_PATHS:,}", str(feed.path))
    numbered = Counter((trip.number, day) for trip in trips.values() for day in trip.days)
    for code, trip in trips.items():
        try:
            calls = _calls(trip)
            for day in trip.days:
                own = trip.number and numbered[trip.number, day] == 1 and trip.number not in trips
                train = trip.number if own and trip.number else code
                # GTFS counts from noon less 12 hours, which is not midnight on a day when the clocks change.
                zero = int(dt.datetime.combine(day, dt.time(12), zone).timestamp()) - 12 * 3600
                for number, start_s in enumerate(sorted(trip.starts_s) or [calls[0][2]], 1):
                    shift = zero + start_s - calls[0][2]
                    times = [(station, arrival + shift, departure + shift) for station, arrival, departure in calls]
                    yield dated_path(f"{train}-{number}" if trip.starts_s else train, day, zone, times)
        except ValueError as error:
            cause = explain(error) if isinstance(error, ValidationError) else error
            warn(f"trip {code} is skipped: {cause}", str(feed.path / "stop_times.txt"))


def _calls(trip: _GtfsTrip) -> list[_Call]:
    """Stops without times are spread evenly between those with, and platforms of one station become one call."""
    stops = sorted(trip.stops, key=lambda stop: stop[0])
    times = {index: both for index, (_, _, both) in enumerate(stops) if both}
    for first, last in pairwise(list(times)):
        for index in range(first + 1, last):
            at = times[first][1] + (times[last][0] - times[first][1]) * (index - first) // (last - first)
            times[index] = at, at
    calls: list[_Call] = []
    for index, (arrival, departure) in sorted(times.items()):
        station = stops[index][1]
        if calls and calls[-1][0] == station:
            arrival = calls.pop()[1]
        calls.append((station, arrival, departure))
    if len(calls) < 2:
        raise ValueError("it has fewer than two stations with times")
    for (here, _, leaves), (there, arrives, _) in pairwise(calls):
        if arrives < leaves:
            raise ValueError(f"it reaches {there} before it leaves {here}")
    return calls
