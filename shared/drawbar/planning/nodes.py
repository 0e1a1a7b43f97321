"""The moments at which each pool's stock is counted: the nodes of the time-expanded network."""

from collections.abc import Callable

from drawbar.network import PoolKey
from drawbar.planning.problem import Problem

NodeTimes = dict[PoolKey, list[int]]

FINE_WAITS_MIN = (5, 10, 15, 20, 30, 40, 50, 60, 75, 90, 120, 150, 180, 240, 300, 360, 480, 600, 720, 1080, 1440)


def before_each_arrival(problem: Problem, grain_s: int) -> NodeTimes:
    """The nodes of a bound: stock is lowest just before a locomotive comes."""
    times = starts(problem)
    for pool, time in readies(problem):
        times[pool].add(time - 1)
    cells = {pool: {time // grain_s for time in own} for pool, own in times.items()}
    for leg, time in zip(problem.trips, problem.earliest(), strict=True):
        later = (time + minutes * 60 for minutes in FINE_WAITS_MIN)
        times[leg.origin].update(one for one in later if one // grain_s not in cells[leg.origin])
    for own in times.values():
        own.add(problem.end - 1)
    return thinned(problem, times, lambda time: time // grain_s)


def readies(problem: Problem) -> list[tuple[PoolKey, int]]:
    readies = [(stock.pool, stock.ready) for stock in problem.stock]
    readies += [(one.link.destination, one.depart + one.link.running_s) for one in problem.proposals]
    readies += [
        (leg.destination, time + leg.running_s + leg.turnaround_s)
        for leg, time in zip(problem.trips, problem.earliest(), strict=True)
        if leg.destination
    ]
    return [(pool, time) for pool, time in readies if time > problem.start]


def starts(problem: Problem) -> dict[PoolKey, set[int]]:
    pools = {stock.pool for stock in problem.stock} | {one.link.destination for one in problem.proposals}
    pools |= {pool for leg in problem.trips for pool in (leg.origin, leg.destination) if pool}
    return {pool: {problem.start} for pool in sorted(pools)}


def thinned(problem: Problem, times: dict[PoolKey, set[int]], cell: Callable[[int], int]) -> NodeTimes:
    """The start, and the last moment in each cell."""
    return {
        pool: [
            problem.start,
            *{cell(time): time for time in sorted(own) if problem.start < time < problem.end}.values(),
        ]
        for pool, own in times.items()
    }
