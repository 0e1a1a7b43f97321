"""The moments at which each pool's stock is counted: the nodes of the time-expanded network."""

from collections import defaultdict
from collections.abc import Callable
from math import log1p

from drawbar.network import PoolKey
from drawbar.planning.problem import Link, Problem

Checkpoints = dict[PoolKey, list[int]]

MOST_EXACT_TRIPS = 12
MOST_EXACT_STEPS = 30_000
MOST_EXACT_CHOICES = 8_000
# The grain has doubled this far ahead, and trebled at twice that.
COARSENS_S = 4 * 3600
_WAITS_MIN = (30, 60, 120, 240, 480)
_FINE_WAITS_MIN = (5, 10, 15, 20, 30, 40, 50, 60, 75, 90, 120, 150, 180, 240, 300, 360, 480, 600, 720, 1080, 1440)


def exact(problem: Problem) -> Checkpoints | None:
    """Every moment at which anything can happen in a plan with no idle waiting, or None if they are too many."""
    if len(problem.trips) > MOST_EXACT_TRIPS:
        return None
    earliest = problem.earliest()
    leaving: defaultdict[PoolKey, list[int]] = defaultdict(list)
    for index, trip in enumerate(problem.trips):
        leaving[trip.origin].append(index)
    links: defaultdict[PoolKey, list[Link]] = defaultdict(list)
    for link in problem.links:
        if link.destination in leaving:
            links[link.origin].append(link)
    times = _with_start(problem)
    # Each moment carries the trips that led to it, since no trip can wait for its own locomotive.
    seen: set[tuple[int, int, int]] = set()
    departures = [(index, time, 0) for index, time in enumerate(earliest)]

    def ready(pool: PoolKey, time: int, used: int) -> None:
        for place, at in [(pool, time), *((link.destination, time + link.running_s) for link in links[pool])]:
            waiting = [index for index in leaving.get(place, ()) if earliest[index] < at and not used >> index & 1]
            departures.extend((index, at, used) for index in waiting)
        times[pool].add(time)

    for stock in problem.stock:
        ready(stock.pool, max(stock.ready, problem.start), 0)
    for proposal in problem.proposals:
        ready(proposal.link.destination, proposal.depart + proposal.link.running_s, 0)
    while departures:
        index, time, used = step = departures.pop()
        if time >= problem.end or step in seen:
            continue
        seen.add(step)
        if len(seen) > MOST_EXACT_STEPS:
            return None
        trip, used = problem.trips[index], used | 1 << index
        times[trip.origin].add(time)
        if trip.destination:
            ready(trip.destination, time + trip.running_s + trip.turnaround_s, used)
        if problem.following(index):
            departures.append((index + 1, max(earliest[index + 1], time + trip.running_s + trip.dwell_s), used))
    if sum(len(times[pool]) * len(trips) for pool, trips in leaving.items()) > MOST_EXACT_CHOICES:
        return None
    return _thinned(problem, times, lambda time: time)


def sampled(problem: Problem, grain_s: int, *, fine: bool) -> Checkpoints:
    """The forecast's events and some likely ends of a wait, at most one in each cell of a grid that coarsens."""
    times = _with_start(problem)
    for pool, time in _readies(problem):
        times[pool].add(time)
    for trip, time in zip(problem.trips, problem.earliest(), strict=True):
        times[trip.origin].add(time)

    def cell(time: int) -> int:
        return int(log1p((time - problem.start) / COARSENS_S) * COARSENS_S / grain_s)

    likely: defaultdict[PoolKey, set[int]] = defaultdict(set)
    first_need: dict[PoolKey, int] = {}
    for trip, time in zip(problem.trips, problem.earliest(), strict=True):
        likely[trip.origin].update(time + minutes * 60 for minutes in (_FINE_WAITS_MIN if fine else _WAITS_MIN))
        first_need[trip.origin] = min(time, first_need.get(trip.origin, time))
    for link in problem.links:
        if problem.start + link.running_s > first_need.get(link.destination, problem.end):
            likely[link.destination].add(problem.start + link.running_s)
    if fine:
        for link in problem.links:
            lights = (time + link.running_s for time in times.get(link.origin, ()))
            likely[link.destination].update(time for time in lights if time > first_need.get(link.destination, time))
    for pool, more in likely.items():
        if pool not in times:
            continue
        cells = {cell(time) for time in times[pool] if time > problem.start}
        times[pool].update(time for time in more if cell(time) not in cells)
    return _thinned(problem, times, cell)


def before_each_arrival(problem: Problem, grain_s: int) -> Checkpoints:
    """For a bound: stock is lowest just before a locomotive comes."""
    times = _with_start(problem)
    for pool, time in _readies(problem):
        times[pool].add(time - 1)
    cells = {pool: {time // grain_s for time in own} for pool, own in times.items()}
    for trip, time in zip(problem.trips, problem.earliest(), strict=True):
        later = (time + minutes * 60 for minutes in _FINE_WAITS_MIN)
        times[trip.origin].update(one for one in later if one // grain_s not in cells[trip.origin])
    for own in times.values():
        own.add(problem.end - 1)
    return _thinned(problem, times, lambda time: time // grain_s)


def _readies(problem: Problem) -> list[tuple[PoolKey, int]]:
    readies = [(stock.pool, stock.ready) for stock in problem.stock]
    readies += [(one.link.destination, one.depart + one.link.running_s) for one in problem.proposals]
    readies += [
        (trip.destination, time + trip.running_s + trip.turnaround_s)
        for trip, time in zip(problem.trips, problem.earliest(), strict=True)
        if trip.destination
    ]
    return [(pool, time) for pool, time in readies if time > problem.start]


def _with_start(problem: Problem) -> dict[PoolKey, set[int]]:
    pools = {stock.pool for stock in problem.stock} | {one.link.destination for one in problem.proposals}
    pools |= {pool for trip in problem.trips for pool in (trip.origin, trip.destination) if pool}
    return {pool: {problem.start} for pool in sorted(pools)}


def _thinned(problem: Problem, times: dict[PoolKey, set[int]], cell: Callable[[int], int]) -> Checkpoints:
    """The start, and the last moment in each cell."""
    return {
        pool: [
            problem.start,
            *{cell(time): time for time in sorted(own) if problem.start < time < problem.end}.values(),
        ]
        for pool, own in times.items()
    }
