"""A railway that runs its trains, obeys issued orders and reports what happens. It has no I/O and no wall clock."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from drawbar.ledger import RANK
from drawbar.messages import events
from drawbar.messages.base import Message
from drawbar.messages.orders import OrderIssued
from drawbar.network import PoolKey
from drawbar.region import Locomotive, Status
from drawbar_simulator.depots import Depots, Engine
from drawbar_simulator.diary import Diary
from drawbar_simulator.totals import Totals, Wait, add_up
from drawbar_simulator.traffic import Run, Traffic, Trip

TICK_S = 300
COUPLING_S = 15 * 60
"""A locomotive that is at hand is put to its train this long before it leaves."""
CREW_S = 20 * 60
PATIENCE_S = 30 * 60
"""An order waits this long for its locomotives, then goes with those it has."""


@dataclass(slots=True, eq=False)
class _Errand:
    """An issued order that has not yet got its locomotives."""

    order: OrderIssued
    pool: PoolKey
    depart: int
    engines: list[Engine] = field(default_factory=list)


class Railway:
    def __init__(self, traffic: Traffic, fleet: Sequence[Locomotive]) -> None:
        self.traffic, self.region = traffic, traffic.region
        self.depots = Depots(traffic, fleet)
        self.waits: list[Wait] = []
        self._diary = diary = Diary(self.region, traffic.start)
        self._light_km = 0.0
        self._obeyed: set[str] = set()
        self._errands: defaultdict[PoolKey, list[_Errand]] = defaultdict(list)
        self._asking: defaultdict[PoolKey, dict[Trip, Wait]] = defaultdict(dict)
        self._on_tracks: defaultdict[str, set[Trip]] = defaultdict(set)
        self._outside: defaultdict[str, list[tuple[Trip, list[Engine], Wait]]] = defaultdict(list)
        self._stirred: set[PoolKey] = set()
        diary.at(traffic.start, self._tick)
        out = {row.locomotive for row in fleet if row.status == "out"}
        for engine in self.depots.listed:
            if failed := engine.id in traffic.settings.failed_at_start:
                diary.at(traffic.start, self._report_status, engine, "out", ready_at=diary.moment(engine.ready))
            diary.at(engine.ready, self._stand, engine, announce=failed or engine.id in out)
        for run in traffic.runs:
            first = run.trips[0]
            if run.cancelled_at is not None:
                diary.at(run.cancelled_at, self._report, events.TrainCancelled, run)
            elif first.need < traffic.start:
                self._run(first, self.depots.under_way[first], first.need)
            else:
                self._make_up(first, first.consist_ready, traffic.start)

    @property
    def now(self) -> int:
        return self._diary.now

    @property
    def finished(self) -> bool:
        return self.now >= self.traffic.end

    @property
    def next_time(self) -> int:
        return min(self._diary.next_time or self.traffic.end, self.traffic.end)

    def step(self) -> list[Message]:
        """Moves to the next moment at which something is due, and gives that moment's reports."""
        diary, moment = self._diary, self.next_time
        while diary.next_time == moment:
            diary.do_next()
            stirred, self._stirred = sorted(self._stirred), set()
            for pool in stirred:
                self._serve_orders(pool)
                self._serve_trains(pool)
                self._let_in(pool[0])
        return diary.reports()

    def totals(self) -> Totals:
        return add_up(self.waits, self._light_km, len(self._obeyed), self.region.costs, self.now)

    def announce(self, message: Message) -> None:
        """Sends somebody else's message among the reports, when its time comes."""
        self._diary.at(self.region.seconds(message.time), self._diary.pass_on, message)

    def obey(self, order: OrderIssued) -> None:
        """An order that comes twice is obeyed once, and one whose time has passed is obeyed now."""
        if order.order in self._obeyed or not {order.origin, order.destination} <= self.region.station.keys():
            return
        self._obeyed.add(order.order)
        named = [self.depots.engines[id] for id in order.locomotives if id in self.depots.engines]
        here = self.traffic.network.tractions(order.origin)
        pool = order.origin, order.traction or next(iter([engine.pool[1] for engine in named] + here), "")
        depart = max(self.now, self.region.seconds(order.depart))
        if order.kind == "draw_reserve":
            self._diary.at(depart, self._draw_reserve, order, pool)
            return
        self.depots.promised.update(engine.id for engine in named)
        self._errands[pool].append(_Errand(order, pool, depart))
        for time in (depart, depart + PATIENCE_S):
            self._diary.at(time, self._stir, pool)

    # Trains

    def _make_up(self, trip: Trip, consist_ready: int, arrived: int) -> None:
        """`consist_ready` is when the train could leave, if it had its crew and locomotives."""
        diary, run, station = self._diary, trip.run, trip.origin[0]
        need = max(trip.need, consist_ready)
        if run.path.category != "light":
            about = {"station": station, "wagons": run.path.wagons, "destination": run.path.calls[-1].station}
            examined = max(arrived, consist_ready - COUPLING_S)
            diary.at(examined, self._report, events.TrainReady, run, **about)
            crew_ready = need if need > consist_ready else need - CREW_S
            diary.at(crew_ready, self._report, events.CrewReady, run, station=station)
        diary.at(consist_ready - COUPLING_S, self._ask, trip, need)

    def _ask(self, trip: Trip, need: int) -> None:
        wait = Wait(trip.origin, trip.run.path.train, trip.run.path.category, need)
        self._asking[trip.origin][trip] = wait
        self.waits.append(wait)
        self._stir(trip.origin)

    def _serve_trains(self, pool: PoolKey) -> None:
        asking = self._asking[pool]

        def turn(trip: Trip) -> tuple[int, int]:
            wait = asking[trip]
            return RANK[wait.category] if wait.start <= self.now else len(RANK), wait.start

        for trip in sorted(asking, key=turn):
            engines = self.depots.take_for(trip)
            if engines is not None:
                wait = asking.pop(trip)
                wait.end = max(self.now, wait.start)
                for engine in engines:
                    self._report_status(engine, "free", train=wait.train)
                self._diary.at(wait.end, self._depart, trip, engines)

    def _depart(self, trip: Trip, engines: list[Engine]) -> None:
        station, ids = trip.origin[0], [engine.id for engine in engines]
        self._report(events.TrainDeparted, trip.run, station=station, locomotives=ids)
        self._on_tracks[station].discard(trip)
        self._stir(trip.origin)
        self._run(trip, engines, self.now)

    def _run(self, trip: Trip, engines: list[Engine], left: int) -> None:
        for station, arrival_s, departure_s in trip.calls[:-1]:
            reports: list[tuple[int, type[Message]]] = [(arrival_s, events.TrainPassed)]
            if departure_s > arrival_s:
                reports = [(arrival_s, events.TrainArrived), (departure_s, events.TrainDeparted)]
            for after_s, kind in reports:
                if left + after_s >= self.now:
                    self._diary.at(left + after_s, self._report, kind, trip.run, station=station)
        self._diary.at(left + trip.running_s, self._approach, trip, engines)

    def _approach(self, trip: Trip, engines: list[Engine]) -> None:
        if self._accepts(trip, engines):
            self._arrive(trip, engines)
            return
        wait = Wait(trip.destination, trip.run.path.train, trip.run.path.category, self.now, held=True)
        self.waits.append(wait)
        self._outside[trip.destination[0]].append((trip, engines, wait))

    def _accepts(self, trip: Trip, engines: list[Engine]) -> bool:
        """A full station still takes in a locomotive that a train there waits for, or it would never clear."""
        station = self.region.station[trip.destination[0]]
        if trip.onward is None or station.tracks is None or len(self._on_tracks[station.id]) < station.tracks:
            return True
        return any(other.suited_by(engine.series) for other in self._asking[trip.destination] for engine in engines)

    def _let_in(self, station: str) -> None:
        outside = self._outside[station]
        for held in list(outside):
            trip, engines, wait = held
            if self._accepts(trip, engines):
                outside.remove(held)
                wait.end = self.now
                self._arrive(trip, engines)

    def _arrive(self, trip: Trip, engines: list[Engine]) -> None:
        station = self.region.station[trip.destination[0]]
        self._report(events.TrainArrived, trip.run, station=station.id, locomotives=[engine.id for engine in engines])
        for index, engine in enumerate(engines):
            self._receive(engine, trip.destination, 0 if index else trip.repair_s)
        if trip.onward:
            self._on_tracks[station.id].add(trip.onward)
            examined = self.now + station.dwell_min * 60
            self._make_up(trip.onward, max(trip.onward.consist_ready, examined), self.now)

    # Locomotives

    def _receive(self, engine: Engine, pool: PoolKey, repair_s: int = 0) -> None:
        serviced = self.depots.receive(engine, pool, self.now)
        engine.ready += repair_s
        if repair_s or serviced or not engine.on_record:
            engine.on_record = True
            self._report_status(
                engine,
                "out" if repair_s else "servicing" if serviced else "free",
                series=engine.series and engine.series.id,
                ready_at=self._diary.moment(engine.ready),
                service_due=self._diary.moment(engine.service_due),
            )
        self._diary.at(engine.ready, self._stand, engine, announce=repair_s > 0)

    def _stand(self, engine: Engine, *, announce: bool) -> None:
        self.depots.standing[engine.pool][engine.id] = engine
        self._stir(engine.pool)
        if announce:
            self._report_status(engine, "reserve" if engine.reserve else "free")

    # Orders

    def _draw_reserve(self, order: OrderIssued, pool: PoolKey) -> None:
        reserve = [engine for engine in self.depots.standing[pool].values() if engine.reserve]
        for engine in sorted(reserve, key=lambda engine: engine.id not in order.locomotives)[: order.count]:
            engine.reserve = False
            self._report_status(engine, "free")
        self._stir(pool)

    def _serve_orders(self, pool: PoolKey) -> None:
        depots, standing = self.depots, self.depots.standing[pool]
        for errand in [errand for errand in self._errands[pool] if errand.depart <= self.now]:
            order = errand.order
            named = [depots.engines[id] for id in order.locomotives if id in depots.engines]
            weakest_t = min((engine.max_mass_t for engine in named), default=0)
            stand_ins = [engine for engine in depots.idle(pool) if engine.max_mass_t >= weakest_t]
            at_hand = [engine for engine in named if engine.id in standing]
            at_hand += sorted(stand_ins, key=lambda engine: engine.max_mass_t)
            for engine in list(dict.fromkeys(at_hand))[: order.count - len(errand.engines)]:
                errand.engines.append(standing.pop(engine.id))
            if len(errand.engines) == order.count or self.now >= errand.depart + PATIENCE_S:
                self._errands[pool].remove(errand)
                depots.promised.difference_update(order.locomotives)
                for engine in named:
                    self._diary.at(self.now, self._stir, engine.pool)
                self._carry_out(errand)

    def _carry_out(self, errand: _Errand) -> None:
        order, network = errand.order, self.traffic.network
        way = order.route
        if not way or not all(hop in network.section for hop in pairwise(way)):
            route = network.routes(order.origin, errand.pool[1]).get(order.destination)
            way = list(route.stations) if route else []
        if order.kind == "send" and errand.engines and len(way) > 1:
            self._run_light(errand, way, 0)
            return
        for engine in errand.engines:
            engine.reserve = order.kind == "to_reserve"
            self._stand(engine, announce=True)

    def _run_light(self, errand: _Errand, way: list[str], index: int) -> None:
        network, speeds, here = self.traffic.network, self.traffic.speeds, way[index]
        last = index == len(way) - 1
        self._diary.report(
            events.TrainArrived if last else events.TrainPassed if index else events.TrainDeparted,
            train=errand.order.train or errand.order.order,
            station=here,
            locomotives=[engine.id for engine in errand.engines],
            category="light",
        )
        if index:
            self._light_km += network.section[way[index - 1], here].km * len(errand.engines)
        if last:
            for engine in errand.engines:
                self._receive(engine, (here, errand.pool[1]))
            return
        hop = here, way[index + 1]
        running_s = speeds.running_s((speeds.flow(*hop),), self.now, network.section[hop].running_s)
        self._diary.at(self.now + math.ceil(running_s / 60 - 1e-6) * 60, self._run_light, errand, way, index + 1)

    # Reports

    def _stir(self, pool: PoolKey) -> None:
        """The pool is looked at once all that is due at this moment has happened."""
        self._stirred.add(pool)

    def _tick(self) -> None:
        self._diary.report(events.ClockTick)
        if not self.finished:
            self._diary.at(min(self.now + TICK_S, self.traffic.end), self._tick)

    def _report(self, kind: type[Message], run: Run, **fields: Any) -> None:
        self._diary.report(kind, train=run.path.train, date=run.day, **fields)

    def _report_status(self, engine: Engine, status: Status, **fields: Any) -> None:
        self._diary.report(
            events.LocomotiveStatus, locomotive=engine.id, status=status, station=engine.pool[0], **fields
        )
