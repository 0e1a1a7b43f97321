"""Hindsight: a cost that no policy can beat, given all of a period's disturbances beforehand.

It is a lower bound, not a plan. Servicing and full stations are left out, the reserve is free to use, a locomotive
may be split between trains, and every time is rounded in the railway's favour.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations

import networkx as nx

from drawbar.network import PoolKey
from drawbar.planning import problem
from drawbar.planning.bound import lower_bound
from drawbar.region import DIESEL, Locomotive
from drawbar.rules.cost import light_cost
from drawbar_simulator.depots import SimulatedDepots, SimulatedLocomotive
from drawbar_simulator.speeds import Flow, Speeds
from drawbar_simulator.traffic import SimulatedLeg, SimulatedTraffic

GRAIN_S = 300


@dataclass(frozen=True, slots=True)
class _Way(problem.Link):
    """`running_s` is at scheduled speeds here, and without the turnaround."""

    speeds: Speeds
    flows: tuple[Flow, ...]
    turnaround_s: int


class _Known(problem.Problem):
    def light_ready(self, link: problem.Link, depart: int) -> int:
        assert isinstance(link, _Way)
        return depart + int(link.speeds.running_s(link.flows, depart, link.running_s)) + link.turnaround_s


def least_cost(traffic: SimulatedTraffic, fleet: Sequence[Locomotive], grain_s: int = GRAIN_S) -> float:
    region, depots = traffic.region, SimulatedDepots(traffic, fleet)
    stock = [problem.Stock(locomotive.pool, _kind(locomotive), locomotive.ready) for locomotive in depots.listed]
    for leg, locomotives in depots.under_way.items():
        ready = leg.need + leg.running_s + _idle_s(traffic, leg)
        stock += [problem.Stock(leg.destination, _kind(locomotive), ready) for locomotive in locomotives]
    kinds = {_kind(locomotive): locomotive.series for locomotive in depots.locomotives.values()}
    legs = [
        problem.LegToHaul(
            run=f"{leg.run.path.train}@{leg.run.day}",
            origin=leg.origin,
            destination=leg.destination,
            need=leg.need,
            running_s=leg.running_s,
            turnaround_s=_idle_s(traffic, leg),
            dwell_s=region.station[leg.destination[0]].dwell_min * 60,
            weight=region.costs.weight(leg.run.path.category),
            count=leg.run.path.locomotives,
            kinds=tuple(kind for kind, series in kinds.items() if leg.suited_by(series)),
        )
        for leg in traffic.legs()
        if leg.need >= traffic.start
    ]
    pools = {one.pool for one in stock} | {pool for leg in traffic.legs() for pool in (leg.origin, leg.destination)}
    ways = list(_ways(traffic, sorted(pools), {leg.origin for leg in legs}))
    return round(
        lower_bound(_Known(traffic.start, traffic.end, region.costs.train_hour, stock, legs, ways), grain_s), 2
    )


def _kind(locomotive: SimulatedLocomotive) -> str:
    return locomotive.series.id if locomotive.series else ""


def _idle_s(traffic: SimulatedTraffic, leg: SimulatedLeg) -> int:
    """Of several locomotives only one fails, and the bound has none fail rather than all."""
    return traffic.turnaround_after_s(leg) + (leg.repair_s if leg.run.path.locomotives == 1 else 0)


def _ways(traffic: SimulatedTraffic, pools: list[PoolKey], wanting: set[PoolKey]) -> Iterator[problem.Link]:
    """Where there is a choice of route, a way is as short as the shortest and as quick as the quickest."""
    network, speeds = traffic.network, traffic.speeds
    for traction in sorted({traction for _, traction in pools}):
        sections = [section for section in traffic.region.sections if traction in (DIESEL, section.traction)]
        track = nx.Graph((section.origin, section.destination, {"km": section.km}) for section in sections)
        one_route = not sections or nx.is_forest(track)
        any_flow = {speeds.flow(*hop) for here, there in track.edges for hop in ((here, there), (there, here))}
        stations = [station for station, own in pools if own == traction and station in track]
        km = {station: nx.single_source_dijkstra_path_length(track, station, weight="km") for station in stations}
        for here, there in permutations(stations, 2):
            if (there, traction) in wanting and (route := network.routes(here, traction).get(there)):
                flows = {speeds.flow(*hop) for hop in pairwise(route.stations)} if one_route else any_flow
                yield _Way(
                    origin=(here, traction),
                    destination=(there, traction),
                    running_s=int(route.running_s),
                    cost=light_cost(traffic.region.costs, km[here][there]),
                    speeds=speeds,
                    flows=tuple(sorted(flows)),
                    turnaround_s=traffic.region.station[there].turnaround_min * 60,
                )
