"""The legs and locomotives that bear on some pool's window, as rows for the draws. Times are seconds from now."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from zlib import crc32

from drawbar.ledger import Supply, draw_up
from drawbar.network import PoolKey
from drawbar.outlook import leaves_at
from drawbar.rules.draws import UncertainLeg
from drawbar_balance.pools.risk import BEYOND_S
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.run import Run


class RegionRows:
    def __init__(self, state: RegionState) -> None:
        self._state, self._now, pools = state, state.times.now, state.traffic.pools
        self.legs: list[UncertainLeg] = []
        self.names: list[int] = []
        self.flows: list[int] = []
        self.pools: list[tuple[PoolKey, int, int, int]] = []
        """Each with its first place in `trains`, and its window."""
        self.trains: list[tuple[int, str]] = []
        self.places: list[tuple[int, int]] = []
        """A leg, and a queue that it stands in."""
        self.supplies: list[tuple[int, int, int]] = []
        """The leg that brings each or -1, its stay after that, and what servicing may add."""
        self.queued: list[tuple[int, int, float]] = []
        """A place in `supplies`, a queue, and the chance that it does not suit that queue."""
        self.unknown: list[int] = []
        """The legs that pass no wait on: with no fleet listed, a pool that seems to have nothing is only unknown."""
        self._rows: dict[int, int] = {}
        self._queues = 0
        windows = {pool: pools.window(pool, self._now) for pool, board in pools.boards.items() if board.departures}
        until = max([end for _, end in windows.values()], default=0) + BEYOND_S
        for run in pools.runs.values():
            if run.legs and run.legs[0].depart < until:
                self._add_run(run, until)
        for pool, (start, end) in sorted(windows.items()):
            first = len(self.trains)
            if pool[0] in state.region.station and self._add_pool(pool, until):
                self.pools.append((pool, first, start - self._now, end - self._now))

    def _add_run(self, run: Run, until: int) -> None:
        now, legs, after, forecaster = self._now, self.legs, -1, self._state.forecaster
        for leg in run.legs:
            if leg.depart >= until:
                break
            under_way = after < 0 and run.under_way
            leaves = 0 if under_way else max(leaves_at(leg) - now, 0)
            running_s = max(leg.arrive - now - leaves, 0)
            spread_s = 0 if forecaster.punctuality else forecaster.weights.spread_s(running_s, True)
            if under_way:
                row = running_s, 0, 0, 0, -now, 0, False, -1, 0, leg.arrive_spread_s, True
            elif run.order or leg.failed:
                row = running_s, leaves, leaves, 0, -now, 0, False, -1, 0, spread_s, False
            else:
                start = leg.usual - now, leg.planned - now, leg.depart_spread_s, leg.unready_at - now
                onward = after >= 0 or run.passed > 1, after, forecaster.network.dwell_s[leg.origin]
                row = running_s, *start, leg.not_before - now, *onward, spread_s, False
            after = self._rows[id(leg)] = len(legs)
            legs.append(UncertainLeg._make(row))
            self.flows.append(flow := _flow(leg.origin, leg.destination))
            self.names.append(crc32(run.run.encode(), flow))

    def _add_pool(self, pool: PoolKey, until: int) -> bool:
        """Says whether any train leaves from it."""
        state, now, pools, rows = self._state, self._now, self._state.traffic.pools, self._rows
        departures = [row for row in pools.boards[pool].departures if id(row[2]) in rows]
        if not departures:
            return False
        bringing = {id(row[2]): row for row in pools.boards[pool].arrivals}
        servicing_s, first = state.region.station[pool[0]].servicing_min * 60, len(self.supplies)
        supplies, loads_t = self._counted_on(pool, until), []
        for one in supplies:
            if (row := rows.get(id(one.leg))) is None:
                self.supplies.append((-1, max(one.ready - now, 0), 0))
                loads_t.append(0.0)
            else:
                _, run, leg = bringing[id(one.leg)]
                self.supplies.append((row, one.ready - max(leg.arrive, now), 0 if one.unit else servicing_s))
                loads_t.append(run.share_t)
        wants = [(run.share_t, leg.series) for _, run, leg in departures]
        queues_of: list[list[int]] = [[] for _ in wants]
        for wanting, unsuited in queues_for(wants, supplies, loads_t, state.traffic.powers_t(pool[1])):
            queue, self._queues = self._queues, self._queues + 1
            self.queued += [(place, queue, share) for place, share in enumerate(unsuited, first) if share < 1]
            for number in wanting:
                queues_of[number].append(queue)
        last, known = -1, supplies or state.tallies.facts.fleet_listed
        for (_, run, leg), queues in zip(departures, queues_of, strict=True):
            if (row := rows[id(leg)]) != last:
                last = row
                self.trains.append((leg.depart if leg.depart > now else now, run.train))
                self.unknown += () if known else (row,)
            for queue in queues:
                self.places.append((row, queue))
        return True

    def _counted_on(self, pool: PoolKey, until: int) -> list[Supply]:
        """The draws know no absences, so a booked locomotive counts only where the ledger has a train for it."""
        state = self._state
        if not (state.traffic.booked or state.network.stands_in_for or state.tallies.facts.withheld):
            return state.traffic.pools.supplies(pool, self._now, until)
        needs, supplies = state.entries(pool, until)
        if any(supply.absences for supply in supplies):
            given = set(map(id, draw_up(needs, supplies, self._now, until).given))
            return [one for one in supplies if not one.absences or id(one) in given]
        return supplies


def queues_for(
    wants: Sequence[tuple[float, str | None]],
    supplies: Sequence[Supply],
    loads_t: Sequence[float],
    fleet_t: Sequence[float],
) -> Iterator[tuple[Sequence[int], list[float]]]:
    """All trains share a queue, and those that only some locomotives suit have another for just those.

    `wants` has each need's mass and series. A queue comes as its needs, and each locomotive's chance of not suiting
    them. One of unknown series is any of the fleet that can haul the load with which it comes.
    """
    yield range(len(wants)), [0] * len(supplies)
    for series in sorted({series for _, series in wants if series}):
        unsuited = [float(one.series not in (None, series) and series not in one.stands_in_for) for one in supplies]
        yield [number for number, want in enumerate(wants) if want[1] == series], unsuited
    heaviest_t, weaker, fleet = max([mass_t for mass_t, _ in wants]), 0, len(fleet_t)
    while weaker < fleet and (limit_t := fleet_t[weaker]) < heaviest_t:
        weaker, unsuited = bisect_right(fleet_t, limit_t), []
        for one, load_t in zip(supplies, loads_t, strict=True):
            if one.series or load_t > limit_t:
                unsuited.append(one.max_mass_t <= limit_t)
            else:
                unable = bisect_left(fleet_t, load_t)
                unsuited.append((weaker - unable) / (fleet - unable))
        yield [number for number, want in enumerate(wants) if want[0] > limit_t], unsuited


@lru_cache(maxsize=4096)
def _flow(origin: str, destination: str) -> int:
    return crc32(f"{origin} {destination}".encode())
