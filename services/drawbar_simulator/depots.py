"""The simulated locomotives: which stand where, which one a train gets, and when one is serviced."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from math import inf
from random import Random

from drawbar.network import UNKNOWN_TRACTION, WINDOW_S, Network, PoolKey
from drawbar.region import Locomotive, Series
from drawbar_simulator.traffic import Traffic, Trip


@dataclass(slots=True, eq=False)
class Engine:
    id: str
    series: Series | None
    pool: PoolKey
    """Where it stands, or last stood."""
    ready: int
    service_due: int | None
    reserve: bool = False
    on_record: bool = True
    """Whether Drawbar has been told its series and when it is due for servicing."""

    @property
    def max_mass_t(self) -> float:
        return (self.series and self.series.max_mass_t) or inf


def pool_of(row: Locomotive, network: Network) -> PoolKey:
    series, here = network.region.series_by_id.get(row.series or ""), network.tractions(row.station)
    traction = series.traction if series else row.traction
    return row.station, traction or (here[0] if len(here) == 1 else UNKNOWN_TRACTION)


class Depots:
    def __init__(self, traffic: Traffic, fleet: Sequence[Locomotive]) -> None:
        self._traffic, self._region = traffic, traffic.region
        self._service_every_s = round((self._region.service_every_h or 0) * 60) * 60
        self.engines: dict[str, Engine] = {}
        self.standing: defaultdict[PoolKey, dict[str, Engine]] = defaultdict(dict)
        """Those that are ready, and with no train."""
        self.promised: set[str] = set()
        """Those held for an order."""
        self.queued_s: Counter[str] = Counter()
        """How long locomotives have waited for a stall, by station."""
        self._stall_free = {s.id: [0] * min(s.stalls, 10_000) for s in self._region.stations if s.stalls}
        self._uses = Counter(
            (trip.origin, series.id)
            for run in traffic.runs
            for trip in run.trips
            for series in self._region.series
            if trip.suited_by(series)
        )
        self.listed = [self._listed(row) for row in fleet if row.status != "out" or row.ready_at]
        taken = {row.locomotive for row in fleet}
        self._numbers = (number for number in count(9001) if not any(id.endswith(f"-{number}") for id in taken))
        self.under_way = {
            trip: [self._own(trip) for _ in range(trip.run.path.locomotives)]
            for trip in traffic.trips()
            if trip.need < traffic.start
        }

    def idle(self, pool: PoolKey) -> list[Engine]:
        return [one for one in self.standing[pool].values() if not one.reserve and one.id not in self.promised]

    def take_for(self, trip: Trip) -> list[Engine] | None:
        """Of those that suit, the ones of least use to the station's other trains; then the longest standing."""
        suitable = [engine for engine in self.idle(trip.origin) if trip.suited_by(engine.series)]
        if len(suitable) < trip.run.path.locomotives:
            return None
        suitable.sort(key=lambda engine: self._uses[trip.origin, engine.series.id] if engine.series else inf)
        return [self.standing[trip.origin].pop(engine.id) for engine in suitable[: trip.run.path.locomotives]]

    def receive(self, engine: Engine, pool: PoolKey, now: int) -> bool:
        """Sets when an arriving locomotive will be ready, and says whether it is serviced first."""
        station = self._region.station[pool[0]]
        engine.pool, engine.ready = pool, now + station.turnaround_min * 60
        window_end = now + self._traffic.network.lead_s(*pool) + WINDOW_S
        if engine.service_due is None or engine.service_due >= window_end:
            return False
        stalls = self._stall_free.get(station.id, [0])
        self.queued_s[station.id] += max(0, stalls[0] - engine.ready)
        engine.ready = max(engine.ready, stalls[0]) + station.servicing_min * 60
        heapq.heapreplace(stalls, engine.ready)
        engine.service_due = engine.ready + self._service_every_s if self._service_every_s else None
        return True

    def _listed(self, row: Locomotive) -> Engine:
        region, start = self._region, self._traffic.start
        series = region.series_by_id.get(row.series or "")
        pool = pool_of(row, self._traffic.network)
        servicing_s = region.station[row.station].servicing_min * 60 if row.status == "servicing" else 0
        ready = max(start, region.seconds(row.ready_at)) if row.ready_at else start + servicing_s
        ready = max(ready, start + round(self._traffic.settings.failed_at_start.get(row.locomotive, 0) * 60) * 60)
        due = region.seconds(row.service_due) if row.service_due else self._first_due(row.locomotive)
        on_record = due is None or row.service_due is not None
        engine = Engine(row.locomotive, series, pool, ready, due, row.status == "reserve", on_record)
        self.engines[engine.id] = engine
        return engine

    def _own(self, trip: Trip) -> Engine:
        """A train that is under way at the start has one of the series that can haul it, whatever the seed."""
        suitable = [s for s in self._region.series if s.traction == trip.origin[1] and trip.suited_by(s)]
        series = Random(trip.run.path.train).choice(suitable) if suitable else None
        id = f"{series.id if series else trip.origin[1]}-{next(self._numbers)}"
        self.engines[id] = Engine(id, series, trip.origin, trip.need, self._first_due(id), on_record=False)
        return self.engines[id]

    def _first_due(self, id: str) -> int | None:
        if not self._service_every_s:
            return None
        # One that was due within the window would have been serviced when it last arrived.
        hours = Random(f"{self._traffic.seed}/{id}").randrange(self._service_every_s // 3600 + 1)
        return self._traffic.start + 2 * WINDOW_S + hours * 3600
