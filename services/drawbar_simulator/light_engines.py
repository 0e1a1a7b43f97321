"""Simulated light engines on the line, and the help that the railway sends by itself after a failure."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from math import inf

from drawbar.messages import events
from drawbar.messages.base import Message
from drawbar.network import PoolKey
from drawbar.rules.running_time import whole_minutes
from drawbar_simulator.clock import SimulatedClock
from drawbar_simulator.depots import SimulatedLocomotive
from drawbar_simulator.restrictions import Restrictions
from drawbar_simulator.sheds import Sheds
from drawbar_simulator.traffic import SimulatedTraffic
from drawbar_simulator.trains import Train


@dataclass(slots=True, eq=False)
class LightEngine:
    number: str
    traction: str
    locomotives: list[SimulatedLocomotive]
    way: list[str]
    """The station at which it stands or that it last left, and those ahead."""
    ordered: bool = True
    """Drawbar knows an ordered light engine's destination, and is told any other's."""


class LightEngines:
    def __init__(
        self, traffic: SimulatedTraffic, clock: SimulatedClock, sheds: Sheds, restrictions: Restrictions
    ) -> None:
        self._traffic, self._clock, self._sheds, self._restrictions = traffic, clock, sheds, restrictions
        self.km = 0.0
        self._under_way: list[LightEngine] = []
        self._standing: list[LightEngine] = []
        self._numbers = (f"help-{number}" for number in count(1))
        self._origins = {leg.origin for leg in traffic.legs()}
        restrictions.listeners.append(self._look_at_all)

    def send(self, engine: LightEngine) -> None:
        self._under_way.append(engine)
        self._standing.append(engine)
        self._look_at(engine)

    def look_after_failures(self, stranded: Sequence[Train], ordered_to: set[PoolKey]) -> None:
        """The railway helps a stranded train that no order helps, and fetches home what a failure left behind."""
        now, depots = self._clock.now, self._sheds.depots
        awaited = ordered_to | {(engine.way[-1], engine.traction) for engine in self._under_way}
        for train in stranded:
            turning = any(one.pool == train.pool and one.turning(now) for one in depots.locomotives.values())
            overdue = now >= train.due + self._traffic.settings.practice.assist_after_min * 60
            if overdue and train.pool not in awaited and not turning:
                self._assist(train)
        for pool in sorted(self._sheds.failure_sites - self._origins - {train.pool for train in stranded}):
            if left := depots.idle(pool):
                routes = self._restrictions.line.quickest(*pool, now)
                homes = [route for end, route in routes.items() if (end, pool[1]) in self._origins]
                if home := min(homes, key=lambda route: route.running_s, default=None):
                    self._send_unordered(left, home.stations)

    def _assist(self, train: Train) -> None:
        """The nearest idle locomotive that suits goes, if it would be ready before the failed one is."""
        now, depots, (station, traction) = self._clock.now, self._sheds.depots, train.pool
        turnaround_s = self._traffic.region.station[station].turnaround_min * 60
        offers = []
        for pool in sorted(pool for pool in depots.standing if pool[1] == traction and pool != train.pool):
            suitable = depots.suitable(pool, train.leg, now)
            route = suitable and self._restrictions.line.quickest(*pool, now).get(station)
            if route and now + route.running_s + turnaround_s < train.repaired:
                offers.append((route, suitable[0]))
        if offers:
            route, locomotive = min(offers, key=lambda offer: offer[0].running_s)
            self._send_unordered([locomotive], route.stations)

    def _send_unordered(self, locomotives: list[SimulatedLocomotive], way: Sequence[str]) -> None:
        for locomotive in locomotives:
            self._sheds.depots.remove(locomotive)
        self.send(LightEngine(next(self._numbers), locomotives[0].pool[1], locomotives, list(way), ordered=False))

    def _look_at_all(self) -> None:
        for engine in list(self._standing):
            self._look_at(engine)

    def _look_at(self, engine: LightEngine) -> None:
        if engine not in self._standing:
            return
        self._divert(engine)
        leaves = self._earliest(engine) if engine.way[1:] else self._clock.now
        if leaves == self._clock.now:
            self._standing.remove(engine)
            self._go_on(engine, events.TrainDeparted)
        elif leaves < inf:
            self._clock.at(int(leaves), self._look_at, engine)

    def _reach(self, engine: LightEngine) -> None:
        self.km += self._traffic.network.section[engine.way.pop(0), engine.way[0]].km * len(engine.locomotives)
        self._divert(engine)
        if engine.way[1:] and self._earliest(engine) > self._clock.now:
            self._report(events.TrainArrived, engine)
            self._standing.append(engine)
            self._look_at(engine)
        else:
            self._go_on(engine, events.TrainPassed)

    def _go_on(self, engine: LightEngine, report: type[Message]) -> None:
        now, speeds, here = self._clock.now, self._traffic.speeds, engine.way[0]
        if not engine.way[1:]:
            self._report(events.TrainArrived, engine)
            self._under_way.remove(engine)
            for locomotive in engine.locomotives:
                self._sheds.receive(locomotive, (here, engine.traction))
            return
        self._report(report, engine)
        hop = here, engine.way[1]
        own_s = whole_minutes(speeds.running_s((speeds.flow(*hop),), now, self._traffic.network.section[hop].running_s))
        self._clock.at(now + self._restrictions.running_s(hop, engine.traction, now, own_s), self._reach, engine)

    def _earliest(self, engine: LightEngine) -> float:
        hop = engine.way[0], engine.way[1]
        return self._restrictions.earliest(engine.number, hop, engine.traction, self._clock.now)

    def _divert(self, engine: LightEngine) -> None:
        if stations := self._restrictions.diversions.pop(engine.number, None):
            engine.way = self._restrictions.way(engine.way[0], stations, engine.traction, self._clock.now) or engine.way

    def _report(self, kind: type[Message], engine: LightEngine) -> None:
        self._clock.report(
            kind,
            train=engine.number,
            station=engine.way[0],
            locomotives=[locomotive.id for locomotive in engine.locomotives],
            category="light",
            destination=None if engine.ordered else engine.way[-1],
        )
