"""One GTFS feed's trips on chosen days, as its tables give them."""

import datetime as dt
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from drawbar.files.grid import folded
from drawbar.files.source import problem, refusal, warn
from drawbar.files.table import Row
from drawbar.opening import MOST_PATHS
from drawbar.problems import BadInput
from drawbar.region import zone_named
from drawbar_feeds.drafting import listed
from drawbar_feeds.gtfs.feed import Feed
from drawbar_feeds.sections import Place

RAIL = frozenset({2, *range(100, 118)})
"""The basic route type for rail, and the extended ones."""

_REPLACEMENT_BUS = 714
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_SAYS_BUS = re.compile(
    r"replacement (?:bus|coach)|(?:rail|bus) replacement|ersatzverkehr|ersatzbus|\bSEV\b|^(?:bus|автобус)(?: ?\d+)?$",
    re.IGNORECASE,
)
_ON_DEMAND = "location_id location_group_id start_pickup_drop_off_window"


class NoTrains(BadInput):
    """The feed is sound, but has no train on the chosen days."""


@dataclass(slots=True)
class GtfsTrip:
    number: str | None
    days: list[dt.date]
    block: str | None
    stops: list[tuple[int, str, tuple[int, int] | None]] = field(default_factory=list)
    starts_s: list[int] = field(default_factory=list)
    """The starts that frequencies.txt gives, where GTFS's trip is a pattern of trains."""


@dataclass(slots=True)
class FeedTrips:
    name: str
    zone: ZoneInfo
    agencies: set[str]
    covers: tuple[dt.date, dt.date]
    trips: dict[str, GtfsTrip]
    places: dict[str, Place]
    declared: set[str]
    """The stations that have platforms under them."""
    notes: list[str]


def read_trips(feed: Feed, days: Sequence[dt.date], route_types: Collection[int] | None) -> FeedTrips:
    zone, agencies = _agencies(feed)
    routes, notes = _routes(feed, route_types), list[str]()
    runs, named = _service_days(feed, days)
    trips = _trips(feed, routes, runs, route_types, notes)
    if not trips:
        covered = f"; the calendars reach from {min(named)} to {max(named)}" if named else ""
        raise NoTrains(problem(f"no train runs on {days[0]}{covered}", str(feed.path)))
    station_of, places = _stations(feed)
    if on_demand := _read_stop_times(feed, trips, station_of):
        notes.append(f"Left out, as they run on demand and have no times: {listed(on_demand)}.")
    _read_frequencies(feed, trips)
    _read_through_seats(feed, trips)
    declared = {station for stop, station in station_of.items() if station != stop}
    return FeedTrips(str(feed.path), zone, agencies, (min(named), max(named)), trips, places, declared, notes)


def _agencies(feed: Feed) -> tuple[ZoneInfo, set[str]]:
    table = feed.table("agency.txt", "agency_timezone", "agency_name")
    row = next(iter(table.rows), None)  # All agencies of a feed have the same.
    name = (row and row.text("agency_timezone")) or ""
    try:
        return zone_named(name), {folded(each.text("agency_name") or "") for each in table.rows}
    except ValueError as error:
        raise refusal(f"agency_timezone {error}", table.name, row.number if row else None) from None


def _routes(feed: Feed, route_types: Collection[int] | None) -> dict[str, bool]:
    """The chosen routes, and whether each one's name says that it is a bus."""
    table = feed.table("routes.txt", "route_id route_type", "route_short_name route_long_name")
    kinds = {row.text("route_id", need=True) or "": row.count("route_type", need=True) for row in table.rows}
    table.check()
    routes = {route for route, kind in kinds.items() if route_types is None or kind in route_types}
    if not routes:
        there = ", ".join(map(str, sorted({kind or 0 for kind in kinds.values()}))) or "none"
        wanted = "is rail" if route_types == RAIL else "has that type"
        cause = f"no route {wanted}; the types here are {there} (--route-type, --all-routes)"
        raise NoTrains(problem(cause, table.name))
    rows = ((row.text("route_id") or "", row) for row in table.rows)
    return {route: _says_bus(row, "route_short_name", "route_long_name") for route, row in rows if route in routes}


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


def _trips(
    feed: Feed,
    routes: Mapping[str, bool],
    runs: Mapping[str, set[dt.date]],
    route_types: Collection[int] | None,
    notes: list[str],
) -> dict[str, GtfsTrip]:
    optional = "trip_short_name trip_headsign block_id trip_route_type route_type"
    table = feed.table("trips.txt", "route_id service_id trip_id", optional, about=routes)
    trips, others = {}, []
    for row in table.rows:
        route, on = row.text("route_id") or "", runs.get(row.text("service_id") or "")
        if route in routes and on and (trip := row.text("trip_id", need=True)):
            kind = row.count("trip_route_type" if row.text("trip_route_type") else "route_type")
            if kind is None and (routes[route] or _says_bus(row, "trip_short_name", "trip_headsign")):
                kind = _REPLACEMENT_BUS if route_types and set(route_types) <= RAIL else None
            if kind is None or route_types is None or kind in route_types:
                trips[trip] = GtfsTrip(row.text("trip_short_name"), sorted(on), row.text("block_id"))
            else:
                others.append(trip)
    table.check()
    if others:
        notes.append(f"Left out, as buses or other vehicles on a chosen route (--all-routes): {listed(others)}.")
    return trips


def _says_bus(row: Row, *columns: str) -> bool:
    return any(_SAYS_BUS.search(row.text(column) or "") for column in columns)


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


def _read_stop_times(feed: Feed, trips: dict[str, GtfsTrip], station_of: dict[str, str]) -> list[str]:
    """Takes out, and gives, the trips that have only zones or windows of time."""
    table = feed.table("stop_times.txt", "trip_id stop_id stop_sequence arrival_time departure_time", _ON_DEMAND, trips)
    flexible = set()
    for row in table.rows:
        if trip := trips.get(row.text("trip_id") or ""):
            row.about = f"trip {row.text('trip_id')}"
            if any(map(row.text, _ON_DEMAND.split())):
                flexible.add(row.text("trip_id") or "")
                continue
            stop, sequence = row.text("stop_id", need=True), row.count("stop_sequence", need=True)
            arrival, departure = row.when("arrival_time"), row.when("departure_time")
            if stop and stop not in station_of:
                row.fault(f"stop {stop} is not in stops.txt")
            elif stop and sequence is not None:
                times = [when.seconds for when in (arrival, departure) if when]
                trip.stops.append((sequence, station_of[stop], (times[0], times[-1]) if times else None))
    table.check()
    on_demand = sorted(code for code in flexible if sum(bool(times) for _, _, times in trips[code].stops) < 2)
    for code in on_demand:
        del trips[code]
    return on_demand


def _read_frequencies(feed: Feed, trips: dict[str, GtfsTrip]) -> None:
    if not feed.has("frequencies.txt"):
        return
    table = feed.table("frequencies.txt", "trip_id start_time end_time headway_secs")
    total = 0
    periods: dict[str, list[tuple[range, int]]] = {}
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
                periods.setdefault(row.text("trip_id") or "", []).append((starts, row.number))
    table.check()
    for code, own in periods.items():
        starts_s, reached = trips[code].starts_s, 0
        for starts, number in sorted(own, key=lambda period: (period[0].start, -period[0].stop)):
            if starts.start < reached:
                warn(f"trip {code}: this period overlaps an earlier one, and takes its place there", table.name, number)
                starts_s[:] = [start for start in starts_s if not starts.start <= start < starts.stop]
            starts_s += starts
            reached = max(reached, starts.stop)


def _read_through_seats(feed: Feed, trips: dict[str, GtfsTrip]) -> None:
    """A transfer of type 4 or 5 says that one vehicle runs both trips, as a block does."""
    if not feed.has("transfers.txt"):
        return
    for row in feed.table("transfers.txt", "", "from_trip_id to_trip_id transfer_type", about=trips).rows:
        first, second = (trips.get(row.text(end) or "") for end in ("from_trip_id", "to_trip_id"))
        if first and second and row.text("transfer_type") in ("4", "5"):
            first.block = second.block = first.block or second.block or f"trip {row.text('from_trip_id')}"
