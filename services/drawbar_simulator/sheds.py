"""Simulated locomotives between trains: when each stands ready again, and what is reported of it."""

from collections.abc import Sequence
from math import inf
from typing import Any

from drawbar.messages.events import LocomotiveStatus
from drawbar.network import PoolKey
from drawbar.region import Locomotive, Status
from drawbar_simulator.clock import SimulatedClock
from drawbar_simulator.depots import SimulatedDepots, SimulatedLocomotive
from drawbar_simulator.traffic import SimulatedTraffic


class Sheds:
    def __init__(
        self, traffic: SimulatedTraffic, clock: SimulatedClock, depots: SimulatedDepots, fleet: Sequence[Locomotive]
    ) -> None:
        self.depots, self._clock = depots, clock
        self._changed: set[PoolKey] = set()
        self.failure_sites: set[PoolKey] = set()
        out = {row.locomotive for row in fleet if row.status == "out"}
        for locomotive in depots.listed:
            if failed := locomotive.id in traffic.settings.failed_at_start:
                clock.at(traffic.start, self.report, locomotive, "out", ready_at=clock.moment(locomotive.ready))
            clock.at(locomotive.ready, self.stand, locomotive, announce=failed or locomotive.id in out)

    def note_change(self, pool: PoolKey) -> None:
        """The pool is served once all that is due at this moment has happened."""
        self._changed.add(pool)

    def changed_pools(self) -> list[PoolKey]:
        changed, self._changed = sorted(self._changed), set()
        return changed

    def receive(self, locomotive: SimulatedLocomotive, pool: PoolKey, repair_s: int = 0) -> None:
        """A locomotive comes off its train at the end of a leg."""
        clock = self._clock
        if locomotive.out_until > clock.now:
            self.leave_behind(locomotive, pool)
            return
        serviced = self.depots.turn_round(locomotive, pool, clock.now)
        locomotive.ready += repair_s
        if repair_s or serviced or not locomotive.on_record:
            locomotive.on_record = True
            self.report(
                locomotive,
                "out" if repair_s else "servicing" if serviced else "free",
                series=locomotive.series and locomotive.series.id,
                ready_at=clock.moment(locomotive.ready),
                service_due=clock.moment(locomotive.service_due),
            )
        clock.at(locomotive.ready, self.stand, locomotive, announce=repair_s > 0)

    def leave_behind(self, locomotive: SimulatedLocomotive, pool: PoolKey) -> None:
        """A failed locomotive comes off its train, and is repaired where it stands."""
        locomotive.pool, locomotive.taken = pool, False
        self.failure_sites.add(pool)
        self.put_out(locomotive, locomotive.out_until)

    def put_out(self, locomotive: SimulatedLocomotive, until: float) -> None:
        """A locomotive is out of use until then, in place of any earlier time. One with a train stays there for now."""
        locomotive.out_until = until
        self.depots.standing[locomotive.pool].pop(locomotive.id, None)
        if until < inf:
            self._clock.at(int(until), self.stand, locomotive, announce=True)

    def stand(self, locomotive: SimulatedLocomotive, *, announce: bool) -> None:
        """A locomotive is free to be taken, unless something has claimed it since this was foreseen."""
        if locomotive.taken or self._clock.now < max(locomotive.ready, locomotive.out_until):
            return
        self.depots.standing[locomotive.pool][locomotive.id] = locomotive
        self.note_change(locomotive.pool)
        if announce:
            self.report(locomotive, "reserve" if locomotive.reserve else "free")

    def report(self, locomotive: SimulatedLocomotive, status: Status, **fields: Any) -> None:
        station = locomotive.pool[0]
        self._clock.report(LocomotiveStatus, locomotive=locomotive.id, status=status, station=station, **fields)
