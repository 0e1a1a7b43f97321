"""The moments at which the programme counts each pool's stock."""

from collections import defaultdict
from math import log1p

from drawbar.network import PoolKey
from drawbar.planning.nodes import FINE_WAITS_MIN, NodeTimes, readies, starts, thinned
from drawbar.planning.problem import Link, Problem
from drawbar_dispatch.tuning import GRID, Grid

_WAITS_MIN = (30, 60, 120, 240, 480)


def exact(problem: Problem, grid: Grid = GRID) -> NodeTimes | None:
    """Every moment at which anything can happen in a plan with no idle waiting, or None if they are too many."""
    if len(problem.trips) > grid.most_exact_legs:
        return None
    earliest = problem.earliest()
    leaving: defaultdict[PoolKey, list[int]] = defaultdict(list)
    for index, leg in enumerate(problem.trips):
        leaving[leg.origin].append(index)
    links: defaultdict[PoolKey, list[Link]] = defaultdict(list)
    for link in problem.links:
        if link.destination in leaving:
            links[link.origin].append(link)
    times = starts(problem)
    # Each moment carries the legs that led to it, since no leg can wait for its own locomotive.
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
        if len(seen) > grid.most_exact_steps:
            return None
        leg, used = problem.trips[index], used | 1 << index
        times[leg.origin].add(time)
        if leg.destination:
            ready(leg.destination, time + leg.running_s + leg.turnaround_s, used)
        if problem.following(index):
            departures.append((index + 1, max(earliest[index + 1], time + leg.running_s + leg.dwell_s), used))
    if sum(len(times[pool]) * len(legs) for pool, legs in leaving.items()) > grid.most_exact_choices:
        return None
    return thinned(problem, times, lambda time: time)


def sampled(problem: Problem, grain_s: int, *, fine: bool) -> NodeTimes:
    """The forecast's events and some likely ends of a wait, at most one in each cell of a grid that coarsens."""
    times = starts(problem)
    for pool, time in readies(problem):
        times[pool].add(time)

    def cell(time: int) -> int:
        return int(log1p((time - problem.start) / GRID.coarsens_s) * GRID.coarsens_s / grain_s)

    likely: defaultdict[PoolKey, set[int]] = defaultdict(set)
    first_need: dict[PoolKey, int] = {}
    for leg, time in zip(problem.trips, problem.earliest(), strict=True):
        times[leg.origin].add(time)
        likely[leg.origin].update(time + minutes * 60 for minutes in (FINE_WAITS_MIN if fine else _WAITS_MIN))
        first_need[leg.origin] = min(time, first_need.get(leg.origin, time))
    for link in problem.links:
        if problem.start + link.running_s > first_need.get(link.destination, problem.end):
            likely[link.destination].add(problem.start + link.running_s)
        if fine:
            lights = (time + link.running_s for time in times.get(link.origin, ()))
            likely[link.destination].update(time for time in lights if time > first_need.get(link.destination, time))
    for pool, more in likely.items():
        if pool not in times:
            continue
        cells = {cell(time) for time in times[pool] if time > problem.start}
        times[pool].update(time for time in more if cell(time) not in cells)
    return thinned(problem, times, cell)
