"""Interval regulation: a station sends no more freight trains in a 3-hour period than its norm. Both policies do it."""

from bisect import bisect_right
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from drawbar.rules.allocation import RANK
from drawbar_dispatch.move import Barred, Move, hold
from drawbar_dispatch.projection import ProjectedPools

PERIODS_A_DAY, PERIOD_S = 8, 3 * 3600


class _Departure(NamedTuple):
    """Departures sort in the order in which they keep their place in a period."""

    rank: int
    time: int
    run: str


def holds(projected: ProjectedPools, barred: Barred) -> list[Move]:
    """Makes in the projection the holds that are due, and returns them."""
    regulated = [station.id for station in projected.region.stations if station.departures_per_period is not None]
    moves = [move for id in regulated for move in _over_norm(projected, id, barred) if projected.is_due(move.due)]
    for move in moves:
        projected.make(move)
    return moves


def still_wanted(projected: ProjectedPools, move: Move, barred: Barred) -> bool:
    """Whether a hold, which has not been made in the projection, still keeps its train out of a full period."""
    if projected.region.station[move.origin].departures_per_period is None:
        return False
    over = _over_norm(projected, move.origin, barred)
    return any(one.held == move.held and one.due < move.depart < one.depart + PERIOD_S for one in over)


def _over_norm(projected: ProjectedPools, station: str, barred: Barred) -> list[Move]:
    """Each train over the norm goes to the next period with room, at an even distance from the others that are held."""
    region, runs = projected.region, projected.pools.runs
    bounds = region.railway_day(projected.now)
    bounds += region.railway_day(bounds[-1])[1:]
    bounds += region.railway_day(bounds[-1])[1:]
    norms = [region.station[station].departure_norm(n % PERIODS_A_DAY) or 0 for n in range(len(bounds) - 1)]
    fixed, free, releases = _departures(projected, station, barred)
    room = Counter(dict(enumerate(norms)))
    room.subtract(bisect_right(bounds, time) - 1 for time in fixed)
    over = []
    for departure in sorted(free):
        period = bisect_right(bounds, departure.time) - 1
        if room[period] > 0:
            room[period] -= 1
        else:
            over.append((period, departure))
    moves = []
    for own, departure in sorted(over):
        for period, (start, end) in enumerate(pairwise(bounds)):
            if period > own and room[period] > 0 and (until := _slot(start, norms[period], releases)) < end:
                room[period] -= 1
                releases.append(until)
                moves.append(hold(runs[departure.run], station, departure.time, until, "norm"))
                break
    return moves


def _departures(
    projected: ProjectedPools, station: str, barred: Barred
) -> tuple[list[int], list[_Departure], list[int]]:
    """The times of those that have left or are not to be held, the others, and the ends of the holds so far.

    A train leaves when it has its locomotives. One with none in sight takes no place.
    """
    runs, now = projected.pools.runs, projected.now
    fixed, free, releases = list(projected.departures.get(station, ())), [], []
    leaves = {
        key: time for pool in projected.in_use() if pool[0] == station for key, time in projected.leaves(pool).items()
    }
    for key, run in runs.items():
        leg = run.legs[0] if run.legs else None
        if leg and leg.origin == station and leg.aboard is not None and projected.stands(run):
            leaves[key] = max(leg.depart, now)
    for key, time in leaves.items():
        if runs[key].category == "light":
            continue
        until = projected.held_until(key, station)
        if until:
            releases.append(until)
        if until or any(way[:3] == ("hold", station, key) for way in barred):
            fixed.append(max(time, until))
        else:
            free.append(_Departure(RANK[runs[key].category], time, key))
    return fixed, free, releases


def _slot(start: int, norm: int, releases: list[int]) -> int:
    gap_s = -(-PERIOD_S // 60 // norm) * 60
    for time in sorted(releases):
        if abs(start - time) < gap_s:
            start = time + gap_s
    return start
