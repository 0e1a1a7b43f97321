"""The simulated locomotives: which stand where, which one a train gets, and when one is serviced."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from math import inf
from random import Random

from drawbar.messages.outlook import Absence
from drawbar.network import UNKNOWN_TRACTION, WINDOW_S, Network, PoolKey
from drawbar.region import Locomotive, Series
from drawbar.rules.servicing import is_serviced, next_due, stay_s
from drawbar_simulator.traffic import SimulatedLeg, SimulatedTraffic


@dataclass(slots=True, eq=False)
class SimulatedLocomotive:
    id: str
    series: Series | None
    pool: PoolKey
    """Where the locomotive stands, or last stood."""
    ready: int
    service_due: int | None
    reserve: bool = False
    on_record: bool = True
    """Whether Drawbar has been told its series and when it is due for servicing."""
    taken: bool = False
    """A train or an order has the locomotive."""
    out_until: float = 0
    """When the locomotive can work again after a failure on the line, or one that a dispatcher entered."""
    absences: list[Absence] = field(default_factory=list)

    def turning(self, now: int) -> bool:
        """Whether the locomotive has arrived in working order, and is ready no sooner than now."""
        return not self.taken and self.out_until <= now <= self.ready

    @property
    def max_mass_t(self) -> float:
        return (self.series and self.series.max_mass_t) or inf


def pool_of(row: Locomotive, network: Network) -> PoolKey:
    assert row.station, "the fleet is placed before it is simulated"
    series, here = network.region.series_by_id.get(row.series or ""), network.tractions(row.station)
    traction = series.traction if series else row.traction
    return row.station, traction or (here[0] if len(here) == 1 else UNKNOWN_TRACTION)


class SimulatedDepots:
    def __init__(self, traffic: SimulatedTraffic, fleet: Sequence[Locomotive]) -> None:
        self._traffic, self._region = traffic, traffic.region
        self._practice = traffic.settings.practice
        self._service_every_s = round((self._region.service_every_h or 0) * 60) * 60
        self.locomotives: dict[str, SimulatedLocomotive] = {}
        self.standing: defaultdict[PoolKey, dict[str, SimulatedLocomotive]] = defaultdict(dict)
        """The locomotives that are ready and with no train, the longest standing first."""
        self.promised: set[str] = set()
        """The ids of the locomotives that are kept for an order."""
        self.queued_s: Counter[str] = Counter()
        """How long locomotives have waited for a stall, by station."""
        self._stall_free = {s.id: [0] * min(s.stalls, 10_000) for s in self._region.stations if s.stalls}
        self._uses = Counter(
            (leg.origin, series.id)
            for run in traffic.runs
            for leg in run.legs
            for series in self._region.series
            if leg.suited_by(series)
        )
        self.listed = [self._listed(row) for row in fleet if row.status != "out" or row.ready_at]
        taken = {row.locomotive for row in fleet}
        self._numbers = (number for number in count(9001) if not any(id.endswith(f"-{number}") for id in taken))
        self.under_way = {
            leg: [self._own(leg) for _ in range(leg.run.path.locomotives)]
            for leg in traffic.legs()
            if leg.need < traffic.start
        }

    def idle(self, pool: PoolKey) -> list[SimulatedLocomotive]:
        return [one for one in self.standing[pool].values() if not one.reserve and one.id not in self.promised]

    def suitable(self, pool: PoolKey, leg: SimulatedLeg, now: int) -> list[SimulatedLocomotive]:
        """The idle locomotives that suit a train, in the order in which the station would give them."""
        suitable = [one for one in self.idle(pool) if leg.suited_by(one.series, one.absences, now)]
        if self._practice.allocation == "least_useful":
            suitable.sort(key=lambda one: self._uses[pool, one.series.id] if one.series else inf)
        return suitable[::-1] if self._practice.allocation == "last_in" else suitable

    def take(self, pool: PoolKey, leg: SimulatedLeg, count: int, now: int) -> list[SimulatedLocomotive] | None:
        """A train gets all the locomotives that it lacks, or none."""
        suitable = self.suitable(pool, leg, now)
        return [self.remove(one) for one in suitable[:count]] if len(suitable) >= count else None

    def remove(self, locomotive: SimulatedLocomotive) -> SimulatedLocomotive:
        locomotive.taken = True
        return self.standing[locomotive.pool].pop(locomotive.id)

    def turn_round(self, locomotive: SimulatedLocomotive, pool: PoolKey, now: int) -> bool:
        """Sets when an arriving locomotive will be ready, and says whether it is serviced first."""
        station, practice, due = self._region.station[pool[0]], self._practice, locomotive.service_due
        turned = now + stay_s(station, serviced=False) + self._traffic.delay_s(practice.turnaround_delay_min, pool, now)
        locomotive.pool, locomotive.ready, locomotive.taken = pool, turned, False
        if practice.service_ahead_h is None:
            serviced = is_serviced(self._traffic.network, pool, due, now)
        else:
            serviced = due is not None and due < now + practice.service_ahead_h * 3600
        if serviced:
            stalls = self._stall_free.get(station.id, [0])
            self.queued_s[station.id] += max(0, stalls[0] - turned)
            locomotive.ready = max(turned, stalls[0]) + station.servicing_min * 60
            heapq.heapreplace(stalls, locomotive.ready)
            locomotive.service_due = next_due(self._region, locomotive.ready)
        return serviced

    def _listed(self, row: Locomotive) -> SimulatedLocomotive:
        region, start = self._region, self._traffic.start
        series = region.series_by_id.get(row.series or "")
        pool = pool_of(row, self._traffic.network)
        servicing_s = region.station[pool[0]].servicing_min * 60 if row.status == "servicing" else 0
        ready = max(start, region.seconds(row.ready_at)) if row.ready_at else start + servicing_s
        ready = max(ready, start + round(self._traffic.settings.failed_at_start.get(row.locomotive, 0) * 60) * 60)
        due = region.seconds(row.service_due) if row.service_due else self._first_due(row.locomotive)
        on_record = due is None or row.service_due is not None
        locomotive = SimulatedLocomotive(row.locomotive, series, pool, ready, due, row.status == "reserve", on_record)
        self.locomotives[locomotive.id] = locomotive
        return locomotive

    def _own(self, leg: SimulatedLeg) -> SimulatedLocomotive:
        """A train that is under way at the start has one of the series that can haul it, whatever the seed."""
        suitable = [s for s in self._region.series if s.traction == leg.origin[1] and leg.suited_by(s)]
        series = Random(leg.run.path.train).choice(suitable) if suitable else None
        id = f"{series.id if series else leg.origin[1]}-{next(self._numbers)}"
        self.locomotives[id] = SimulatedLocomotive(
            id, series, leg.origin, leg.need, self._first_due(id), on_record=False, taken=True
        )
        return self.locomotives[id]

    def _first_due(self, id: str) -> int | None:
        if not self._service_every_s:
            return None
        # One that was due within the window would have been serviced when it last arrived.
        hours = Random(f"{self._traffic.seed}/{id}").randrange(self._service_every_s // 3600 + 1)
        return self._traffic.start + 2 * WINDOW_S + hours * 3600
