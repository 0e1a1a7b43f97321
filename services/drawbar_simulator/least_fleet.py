"""The least fleet that runs a timetable with no train waiting: a flow of locomotives through time.

Tractions are kept apart. Series, servicing and the reserve are left out, so a real fleet is no smaller.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow  # type: ignore[import-untyped]

from drawbar.network import Network, PoolKey
from drawbar.problems import BadInput
from drawbar.region import Region
from drawbar.timetable import DAY_S, Path
from drawbar_simulator.settings import Settings
from drawbar_simulator.traffic import SimulatedTraffic

MOST_ARCS = 10_000_000
# In tenths of a km: more than any timetable runs light.
_ENGINE_COST = 10**9


@dataclass(frozen=True, slots=True)
class Duty:
    """One locomotive, from its train's departure until it is ready again."""

    origin: PoolKey
    depart: int
    destination: PoolKey
    ready: int


@dataclass(slots=True)
class LeastFleet:
    traction: str
    without_light: int | None
    """None where the trains of a day do not bring back what they take away."""
    with_light: int | None
    """None where no light engine can make that good."""
    light_km: float | None
    """The least that the smaller fleet runs light: a day, or over the whole of a dated timetable."""
    unpaired: dict[str, int] = field(default_factory=dict)
    """Locomotives that a station gains each day; negative where it loses them."""


def repeats_daily(paths: Sequence[Path]) -> bool:
    periods = {(path.valid_from, path.valid_to) for path in paths}
    return len(periods) < 2 and not any(path.date or path.days or path.parity for path in paths)


def least_fleet(region: Region, paths: Sequence[Path]) -> list[LeastFleet]:
    network, daily = Network(region), repeats_daily(paths)
    by_traction = defaultdict(list)
    for duty in _daily_duties(network, paths) if daily else _dated_duties(region, paths):
        by_traction[duty.origin[1]].append(duty)
    fleets = []
    for traction, duties in sorted(by_traction.items()):
        gains = Counter(duty.destination[0] for duty in duties)
        gains.subtract(duty.origin[0] for duty in duties)
        unpaired = {station: gain for station, gain in sorted(gains.items()) if gain and daily}
        without, _ = _Rota(network, duties, daily=daily, light=False).solve()
        fleets.append(LeastFleet(traction, without, *_Rota(network, duties, daily=daily, light=True).solve(), unpaired))
    return fleets


def _daily_duties(network: Network, paths: Sequence[Path]) -> list[Duty]:
    duties = []
    for path in map(network.with_exchanges, paths):
        for leg in network.legs(path):
            first, last = path.calls[leg.first], path.calls[leg.last]
            ready = last.arrival_s + network.region.station[last.station].turnaround_min * 60
            duty = Duty((first.station, leg.takes), first.departure_s, (last.station, leg.gives), ready)
            duties += [duty] * path.locomotives
    return duties


def _dated_duties(region: Region, paths: Sequence[Path]) -> list[Duty]:
    """Daily trains among dated ones run for as long as those do. Trains with a calendar alone run for four weeks."""
    departures = [path.times(path.date, region.zone)[1] for path in paths if path.date]
    days = (max(departures) - min(departures) + 120) / DAY_S if departures else 28
    traffic = SimulatedTraffic(region, paths, Settings().undisturbed(), 0, days)
    return [
        Duty(leg.origin, leg.need, leg.destination, leg.need + leg.running_s + traffic.turnaround_after_s(leg))
        for leg in traffic.legs()
        for _ in range(leg.run.path.locomotives)
    ]


class _Rota:
    """Joins the end of each duty to the start of another, for the fewest locomotives and then the fewest km.

    Node i is the start of duty i, and node n + i its end. A daily timetable is a circle, on which a locomotive is
    counted each time it passes midnight. In a dated one it is counted when it first comes into use.
    """

    def __init__(self, network: Network, duties: list[Duty], *, daily: bool, light: bool) -> None:
        self._flow, self._count, self._daily = SimpleMinCostFlow(), len(duties), daily
        self._depart = np.array([duty.depart % DAY_S if daily else duty.depart for duty in duties])
        self._ready = self._depart + [duty.ready - duty.depart for duty in duties]
        starts, ends = defaultdict(list), defaultdict(list)
        for index in np.argsort(self._depart, kind="stable"):
            starts[duties[index].origin[0]].append(index)
            ends[duties[index].destination[0]].append(index)
        if light and len(duties) * len(starts) > MOST_ARCS:
            raise BadInput(
                f"{len(duties):,} legs from {len(starts):,} stations are too many to plan light running for "
                f"(the product may be {MOST_ARCS:,}): take a shorter part of the timetable"
            )
        depot = 2 * self._count
        self._flow.set_nodes_supplies(np.arange(depot + 1), np.array([-1] * self._count + [1] * self._count + [0]))
        for own in starts.values():
            self._join(own[:-1], own[1:], 0)
            self._join([own[-1] if daily else depot], own[:1], _ENGINE_COST)
        if not daily:
            self._join(np.arange(self._count, depot), depot, 0)
        for station, own in ends.items():
            routes = network.routes(station, duties[0].origin[1]) if light else {}
            self._connect(own, starts.get(station, []), 0, 0)
            for there, route in routes.items():
                if there != station:
                    turnaround_s = network.region.station[there].turnaround_min * 60
                    self._connect(own, starts.get(there, []), round(route.running_s) + turnaround_s, route.km)

    def solve(self) -> tuple[int | None, float | None]:
        if self._flow.solve() != self._flow.OPTIMAL:
            return None, None
        engines, tenths = divmod(self._flow.optimal_cost(), _ENGINE_COST)
        return engines, tenths / 10

    def _connect(self, ends: list[int], starts: list[int], light_s: int, km: float) -> None:
        if not starts:
            return
        ready = self._ready[ends] + light_s
        days, time = np.divmod(ready, DAY_S) if self._daily else (ready * 0, ready)
        first = np.searchsorted(self._depart[starts], time)
        too_late = first == len(starts)
        cost = (days + too_late) * _ENGINE_COST + round(km * 10)
        usable = ~too_late | self._daily
        self._join((self._count + np.array(ends))[usable], np.array(starts)[first % len(starts)][usable], cost[usable])

    def _join(self, tails: ArrayLike, heads: ArrayLike, cost: ArrayLike) -> None:
        arcs = np.broadcast_arrays(tails, heads, self._count, cost)
        self._flow.add_arcs_with_capacity_and_unit_cost(*(np.array(column, dtype=np.int64) for column in arcs))
