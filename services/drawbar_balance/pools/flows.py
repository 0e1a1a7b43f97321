"""The two flows into an exchange station: their speeds, ΔV, and the locomotives that it costs."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Literal

from drawbar.messages.balance import Flows
from drawbar.network import Hop, PoolKey
from drawbar_balance.forecast.speeds import Speeds
from drawbar_balance.state.schedule import Schedule
from drawbar_balance.state.traffic import Traffic

Direction = Literal["even", "odd"]
LEAST_SAMPLES = 48
_LEAST_VARIANCE = 1.0


@dataclass(slots=True)
class FlowFit:
    """ΔM = intercept + slope · ΔV by least squares, from one sample an hour."""

    count: int = 0
    v: float = 0
    m: float = 0
    vv: float = 0
    vm: float = 0

    def add(self, delta_v: float, delta_m: float) -> None:
        self.count += 1
        self.v += delta_v
        self.m += delta_m
        self.vv += delta_v * delta_v
        self.vm += delta_v * delta_m

    def fit(self, least: int = LEAST_SAMPLES) -> tuple[float, float] | None:
        """Intercept and slope. None until there is a history, and speeds have varied in it."""
        if self.count < least or (spread := self.vv - self.v**2 / self.count) < _LEAST_VARIANCE * self.count:
            return None
        slope = (self.vm - self.v * self.m / self.count) / spread
        return (self.m - slope * self.v) / self.count, slope


@dataclass(slots=True)
class _Flow:
    hops: dict[Hop, None] = field(default_factory=dict)
    trains: float = 0
    """A day."""
    km: float = 0
    hours: float = 0
    gives: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))


class Approaches:
    """How the timetable's trains come to each exchange station, in the weeks from a day."""

    def __init__(self, schedule: Schedule, day: dt.date = dt.date.min) -> None:
        self.schedule, self.day = schedule, day

    def flows(self, pool: PoolKey, traffic: Traffic, speeds: Speeds, line: FlowFit, missing: int) -> Flows | None:
        station, traction = pool
        even, odd = self._flows.get((station, "even")), self._flows.get((station, "odd"))
        if not (even and odd and even.hours and odd.hours):
            return None
        even_kmh, odd_kmh = (speeds.section_speed(f.hops, traffic.network) or f.km / f.hours for f in (even, odd))
        by_even, by_odd = even.gives.get(traction, 0), odd.gives.get(traction, 0)
        # Where both flows bring and take the same locomotives, neither is the pool's own.
        inbound: Direction | None = "even" if by_even > 2 * by_odd else "odd" if by_odd > 2 * by_even else None
        flow, v_in, v_out = (odd, odd_kmh, even_kmh) if inbound == "odd" else (even, even_kmh, odd_kmh)
        fitted = line.fit()
        if fitted:
            delta_m = fitted[0] + fitted[1] * (even_kmh - odd_kmh)
        else:
            delta_m = flow.km / 24 * (1 / v_in - 1 / v_out) if inbound else 0
        return Flows(
            even_kmh=round(even_kmh, 1),
            odd_kmh=round(odd_kmh, 1),
            delta_v_kmh=round(even_kmh - odd_kmh, 1),
            inbound=inbound,
            km=round(flow.km / flow.trains, 1),
            trains_a_day=round(flow.trains),
            delta_m=round(delta_m, 1),
            sufficiency=round(delta_m - missing, 1),
            fitted=fitted is not None,
            observed_m=_under_way(pool, traffic) if inbound else 0,
        )

    @cached_property
    def _flows(self) -> dict[tuple[str, Direction], _Flow]:
        network, paths = self.schedule.network, self.schedule.paths.values()
        days = len({path.date for path in paths if path.date}) or 1
        flows: defaultdict[tuple[str, Direction], _Flow] = defaultdict(_Flow)
        if not any(station.exchange for station in network.region.stations):
            return flows
        shares = [*((path, 1 / days) for path in paths if path.date), *self.schedule.timetable.usual(self.day)]
        for course, share in ((self.schedule.course(p), share) for p, share in shares if p.category != "light"):
            for leg in course.legs:
                calls = course.path.calls[leg.first : leg.last + 1]
                hops = [hop for a, b in pairwise(calls) for hop in pairwise(network.way(a.station, b.station))]
                end = calls[-1].station
                if network.region.station[end].exchange and all(hop in network.section for hop in hops):
                    flow = flows[end, "even" if network.section[hops[-1]].destination == end else "odd"]
                    flow.hops |= dict.fromkeys(hops)
                    flow.trains += share
                    flow.km += share * sum(network.section[hop].km for hop in hops)
                    flow.hours += share * (calls[-1].arrival_s - calls[0].departure_s) / 3600
                    flow.gives[leg.gives] += share
        return flows


def _under_way(pool: PoolKey, traffic: Traffic) -> int:
    """Trains on their way in with this pool's locomotives, less those on their way in to take one."""
    station, traction = pool
    board = traffic.pools.boards[pool]
    begun = {key: run for rows in (board.arrivals, board.departures) for key, run, _ in rows if run.passed > 1}
    legs = [run.legs[0] for run in begun.values() if run.category != "light"]
    return sum([1 if leg.gives == traction else -1 for leg in legs if leg.aboard and leg.destination == station])
