"""The trains of GTFS schedules on chosen days, as paths."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from drawbar.files.source import refusal, warn
from drawbar.messages.wire import explain
from drawbar.opening import MOST_PATHS
from drawbar.problems import BadInput
from drawbar.timetable import DAY_S, MOST_CALLS, Path
from drawbar_feeds.drafting import dated_path, listed
from drawbar_feeds.gtfs.feed import Feed
from drawbar_feeds.gtfs.stations import joined, without_platform
from drawbar_feeds.gtfs.trips import RAIL as RAIL
from drawbar_feeds.gtfs.trips import FeedTrips, GtfsTrip, NoTrains, read_trips
from drawbar_feeds.sections import Place

_Call = tuple[str, int, int]
_LONGEST_WAIT_INTO_NEXT_DAY_S = 1800


@dataclass(slots=True)
class Schedule:
    timezone: str
    paths: list[Path]
    places: dict[str, Place]
    assumed: list[str] = field(default_factory=list)


@dataclass(slots=True)
class _Run:
    train: str
    day: dt.date
    calls: list[_Call]
    """In seconds since 1970."""
    block: str | None
    file: str


def read_schedule(feed: Feed, days: Sequence[dt.date], route_types: Collection[int] | None) -> Schedule:
    """`route_types` of None takes every route."""
    return read_schedules([feed], days, route_types)


def read_schedules(feeds: Sequence[Feed], days: Sequence[dt.date], route_types: Collection[int] | None) -> Schedule:
    """Several operators' feeds add up. Of two editions of one feed, the later has the days that both cover."""
    read: list[FeedTrips] = []
    empty: list[NoTrains] = []
    for feed in feeds:
        try:
            read.append(read_trips(feed, days, route_types))
        except NoTrains as none:
            empty.append(none)
    if not read:
        raise BadInput(problem for none in empty for problem in none.problems)
    assumed = [*(f"Not used: {none}." for none in empty), *(note for one in read for note in one.notes)]
    codes, places = _stations(read, assumed)
    assumed += _superseded(read, codes)
    runs = [run for one, own in zip(read, codes, strict=True) for run in _runs(one, own)]
    if len(read) > 1:  # A train that two operators share is in both their feeds.
        first: dict[object, _Run] = {}
        runs = [run for run in runs if first.setdefault(tuple(run.calls), run).file == run.file]
    through = _through_blocks(runs)
    if len(through) < len(runs):
        assumed.append(
            f"Blocks: {len(runs) - len(through):,} trips go on from where another of their block ends. "
            "They keep its locomotive, as one train under the first trip's number."
        )
    paths = list(_paths(through, read[0].zone))
    if not paths:
        raise refusal(f"no trip on {days[0]} has two stations with times", str(feeds[0].path))
    return Schedule(read[0].zone.key, paths, places, assumed)


def _stations(read: Sequence[FeedTrips], assumed: list[str]) -> tuple[list[dict[str, str]], dict[str, Place]]:
    """For each feed the station of each stop, and the stations' places."""
    trips = [{(n, stop) for _, stop, _ in trip.stops} for n, one in enumerate(read) for trip in one.trips.values()]
    used = {stop: read[stop[0]].places[stop[1]] for stop in sorted(set().union(*trips))}
    station_of = joined(used, {(n, stop) for n, one in enumerate(read) for stop in one.declared}, trips)
    codes: list[dict[str, str]] = [{} for _ in read]
    places: dict[str, Place] = {}
    members: dict[str, set[str]] = {}
    for (number, stop), code in station_of.items():
        codes[number][stop] = code
        members.setdefault(code, set()).add(stop)
        if code not in places or stop == code:
            places[code] = used[number, stop]
    several = {code: sorted(stops) for code, stops in members.items() if len(stops) > 1}
    places |= {code: replace(places[code], name=without_platform(places[code].name)) for code in several}
    if several:
        named = [f"{'+'.join(stops)} ({places[code].name})".removesuffix(" ()") for code, stops in several.items()]
        assumed.append(f"Stations: stops that are one place are joined: {listed(named)}.")
    return codes, places


def _superseded(read: Sequence[FeedTrips], codes: Sequence[Mapping[str, str]]) -> list[str]:
    """Takes from an earlier edition the days that a later one covers."""
    notes = []
    for (n, earlier), (m, later) in permutations(enumerate(read), 2):
        fewer, more = sorted((set(codes[n].values()), set(codes[m].values())), key=len)
        same_railway = earlier.agencies & later.agencies and 2 * len(fewer & more) > len(fewer)
        if same_railway and (earlier.covers[0], n) < (later.covers[0], m):
            first, last = later.covers
            lost = {day for trip in earlier.trips.values() for day in trip.days if first <= day <= last}
            for trip in earlier.trips.values():
                trip.days = [day for day in trip.days if day not in lost]
            if lost:
                notes.append(f"Feeds: {later.name} is taken as the next edition of {earlier.name}, from {min(lost)}.")
    return notes


def _runs(feed: FeedTrips, codes: Mapping[str, str]) -> Iterator[_Run]:
    trips, file = feed.trips, f"{feed.name}/stop_times.txt"
    if sum(len(trip.days) for trip in trips.values()) > MOST_PATHS:
        raise refusal(f"more trains than the limit of {MOST_PATHS:,}", feed.name)
    numbered = Counter((trip.number, day) for trip in trips.values() for day in trip.days)
    for code, trip in trips.items():
        try:
            calls = _calls(trip, codes)
        except ValueError as error:
            warn(f"trip {code} is skipped: {error}", file)
            continue
        for day in trip.days:
            own = trip.number and numbered[trip.number, day] == 1 and trip.number not in trips
            train = trip.number if own and trip.number else code
            # GTFS counts from noon less 12 hours, which is not midnight on a day when the clocks change.
            zero = int(dt.datetime.combine(day, dt.time(12), feed.zone).timestamp()) - 12 * 3600
            for number, start_s in enumerate(sorted(trip.starts_s) or [calls[0][2]], 1):
                shift = zero + start_s - calls[0][2]
                times = [(station, arrival + shift, departure + shift) for station, arrival, departure in calls]
                name, block = (f"{train}-{number}", None) if trip.starts_s else (train, trip.block)
                yield _Run(name, day, times, block, file)


def _through_blocks(runs: list[_Run]) -> list[_Run]:
    """A trip that begins where the last one of its block ended is the same train."""
    last: dict[tuple[str, str], tuple[_Run, dt.date]] = {}
    taken: set[int] = set()
    for run in sorted(runs, key=lambda run: run.calls[0][2]):
        if run.block is None:
            continue
        before, day = last.get((run.file, run.block), (run, run.day))
        (station, arrives, _), (origin, _, leaves) = before.calls[-1], run.calls[0]
        soon = leaves - arrives <= _LONGEST_WAIT_INTO_NEXT_DAY_S and leaves - before.calls[0][2] < DAY_S
        follows = before is not run and station == origin and arrives <= leaves and (day == run.day or soon)
        if follows and len(before.calls) + len(run.calls) <= MOST_CALLS:
            before.calls[-1:] = [(station, arrives, leaves), *run.calls[1:]]
            taken.add(id(run))
        last[run.file, run.block] = (before if id(run) in taken else run), run.day
    return [run for run in runs if id(run) not in taken]


def _paths(runs: list[_Run], zone: ZoneInfo) -> Iterator[Path]:
    keys: set[str] = set()
    for run in runs:
        try:
            path = dated_path(run.train, run.day, zone, run.calls)
        except ValueError as error:
            cause = explain(error) if isinstance(error, ValidationError) else error
            warn(f"trip {run.train} is skipped: {cause}", run.file)
            continue
        # When the clocks go forward, a day's first trains begin on the date before. Two feeds may share a number too.
        copy = 1
        while path.key in keys:
            copy += 1
            path = path.model_copy(update={"train": f"{run.train[:190]}/{copy}"})
        keys.add(path.key)
        yield path


def _calls(trip: GtfsTrip, codes: Mapping[str, str]) -> list[_Call]:
    """Stops without times are spread evenly between those with, and platforms of one station become one call."""
    stops = sorted(trip.stops, key=lambda stop: stop[0])
    times = {index: both for index, (_, _, both) in enumerate(stops) if both}
    # A trip counts on past 24:00, so a zero after its first time stands for no time.
    times = {i: (a or d, d or a) if i else (a, max(a, d)) for i, (a, d) in times.items() if a or d or i == min(times)}
    for first, last in pairwise(list(times)):
        for index in range(first + 1, last):
            at = times[first][1] + (times[last][0] - times[first][1]) * (index - first) // (last - first)
            times[index] = at, at
    calls: list[_Call] = []
    for index, (arrival, departure) in sorted(times.items()):
        station = codes[stops[index][1]]
        if calls and calls[-1][0] == station:
            arrival = calls.pop()[1]
        calls.append((station, arrival, departure))
    if len(calls) < 2:
        raise ValueError("it has fewer than two stations with times")
    for (here, _, leaves), (there, arrives, _) in pairwise(calls):
        if arrives < leaves:
            raise ValueError(f"it reaches {there} before it leaves {here}")
    return calls
