"""The simulated freight trains: each is made up, gets its locomotives, runs from station to station and arrives."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from math import inf
from typing import Any

from drawbar.messages import events
from drawbar.messages.base import Message
from drawbar.network import PoolKey
from drawbar.region import DIESEL
from drawbar.rules.allocation import turn
from drawbar_simulator.clock import SimulatedClock
from drawbar_simulator.depots import SimulatedLocomotive
from drawbar_simulator.incidents import report_failure
from drawbar_simulator.restrictions import Restrictions
from drawbar_simulator.sheds import Sheds
from drawbar_simulator.totals import Wait
from drawbar_simulator.traffic import SimulatedLeg, SimulatedRun, SimulatedTraffic

EXAMINED_S = 15 * 60
"""A consist is reported ready this long before it could leave. One that starts late has no such time to spare."""
CREW_S = 20 * 60


@dataclass(slots=True, eq=False)
class Train:
    """A run on its present leg."""

    leg: SimulatedLeg
    station: str
    """Where the train stands, or the station that it last left."""
    due: int
    """When the train could leave that station, if it had its locomotives and nothing kept it."""
    lacks: int
    """How many locomotives the train has yet to get."""
    locomotives: list[SimulatedLocomotive] = field(default_factory=list)
    next_call: int = 0
    newly_coupled: bool = False
    turn: int | None = None
    """The train's place among things that are due together, since it set out. None until it has."""
    hold: Wait | None = None
    repaired: float = 0
    """When the locomotive that failed with the train can go on."""
    needs_at: int = 0
    """When the train wants the locomotives that it has asked for."""

    @property
    def pool(self) -> PoolKey:
        return self.station, self.leg.origin[1]

    @property
    def hop(self) -> tuple[str, str]:
        return self.station, self.leg.calls[self.next_call][0]


class Trains:
    def __init__(
        self, traffic: SimulatedTraffic, clock: SimulatedClock, sheds: Sheds, restrictions: Restrictions
    ) -> None:
        self._traffic, self._clock, self._sheds, self._restrictions = traffic, clock, sheds, restrictions
        self._practice = traffic.settings.practice
        self._coupling_s = self._practice.coupling_min * 60
        self.waits: list[Wait] = []
        self.stranded: list[Train] = []
        """The trains that stand on the line for want of a locomotive, since theirs failed."""
        self._standing: dict[Train, None] = {}
        self._running: dict[Train, None] = {}
        self._asking: defaultdict[PoolKey, dict[Train, Wait]] = defaultdict(dict)
        self._on_tracks: defaultdict[str, set[SimulatedRun]] = defaultdict(set)
        self._outside: defaultdict[str, dict[Train, Wait]] = defaultdict(dict)
        self._unfinished: defaultdict[str, list[SimulatedRun]] = defaultdict(list)
        restrictions.listeners.append(self._look_at_all)
        for run in traffic.runs:
            first = run.legs[0]
            if run.cancelled_at is not None:
                clock.at(run.cancelled_at, self._report, events.TrainCancelled, run)
                continue
            self._unfinished[run.path.train].append(run)
            if first.need < traffic.start:
                self._begin_under_way(first)
            else:
                self._make_up(first, first.consist_ready, traffic.start)

    def run_of(self, number: str, day: date | None) -> SimulatedRun | None:
        """With no day given, the first run of that number that has not ended is meant."""
        runs = [run for run in self._unfinished.get(number, ()) if day in (None, run.day)]
        return min(runs, key=lambda run: (run in self._restrictions.cancelled, run.day), default=None)

    def serve(self, pool: PoolKey) -> None:
        """Gives the pool's locomotives to the trains that ask, and lets in those that the station has room for."""
        asking, now = self._asking[pool], self._clock.now
        by_priority = self._practice.queue == "priority"
        for train in sorted(
            asking, key=lambda t: turn(asking[t].category if by_priority else "normal", t.needs_at, now)
        ):
            if taken := self._sheds.depots.take(pool, train.leg, train.lacks, now):
                wait = asking.pop(train)
                wait.end = max(now, train.needs_at)
                train.locomotives += taken
                train.lacks, train.newly_coupled = 0, True
                if train in self.stranded:
                    self.stranded.remove(train)
                for locomotive in taken if self._practice.reports == "all" else ():
                    self._sheds.report(locomotive, "free", train=wait.train)
                self._clock.at(wait.end, self._look_at, train)
        outside = self._outside[pool[0]]
        for train in list(outside):
            if self._has_room(train):
                outside.pop(train).end = now
                self._arrive(train)

    def stop_train_of(self, locomotive: SimulatedLocomotive) -> None:
        """The train with a locomotive that has just been put out of use stands at the station that it last left."""
        for train in [train for train in (*self._standing, *self._running) if locomotive in train.locomotives]:
            if train in self._running:
                del self._running[train]
                self._standing[train], train.due, train.turn = None, self._clock.now, self._clock.next_turn()
            self._look_at(train)

    # At a station

    def _make_up(self, leg: SimulatedLeg, consist_ready: int, arrived: int) -> None:
        """`consist_ready` is when the train could leave, if it had its crew and locomotives."""
        clock, run, station = self._clock, leg.run, leg.origin[0]
        need = max(leg.need, consist_ready)
        if run.path.category != "light" and self._practice.reports == "all":
            about = {"station": station, "wagons": run.path.wagons, "destination": leg.terminus}
            late = leg is run.legs[0] and consist_ready > leg.booked
            clock.at(
                max(arrived, consist_ready - EXAMINED_S * (not late)),
                self._report_ready,
                events.TrainReady,
                run,
                **about,
            )
            crew_ready = need if need > consist_ready else need - CREW_S
            clock.at(crew_ready, self._report_ready, events.CrewReady, run, station=station)
        clock.at(consist_ready - self._coupling_s, self._stand, Train(leg, station, need, run.path.locomotives))

    def _stand(self, train: Train) -> None:
        self._standing[train] = None
        self._look_at(train)

    def _look_at_all(self) -> None:
        for train in list(self._standing):
            self._look_at(train)

    def _look_at(self, train: Train) -> None:
        """A standing train leaves, asks for locomotives, or stays until there is reason to look again."""
        if train not in self._standing:
            return
        now, run, restrictions = self._clock.now, train.leg.run, self._restrictions
        cancelled = run in restrictions.cancelled
        if not self._divert(train) or (cancelled and (train.locomotives or run in self._on_tracks[train.station])):
            self._end_here(train)
            return
        self._drop_failed(train)
        due = max(train.due, now)
        leaves = inf if cancelled else restrictions.earliest(run, train.hop, train.pool[1], due)
        self._count_hold(train, 0 if cancelled else restrictions.held_until(run, train.station, ordered_only=True))
        if not train.lacks and leaves == now:
            self._depart(train)
            return
        wait = self._asking[train.pool].get(train)
        if wait and max(train.needs_at, now) != leaves:
            self._asking[train.pool].pop(train).end = now
        if train.lacks and (leaves == due or leaves - self._coupling_s <= now):
            self._ask(train, int(leaves))
        elif leaves < inf:
            self._clock.in_turn(train.turn, int(leaves) - self._coupling_s * bool(train.lacks), self._look_at, train)

    def _ask(self, train: Train, need: int) -> None:
        if train not in self._asking[train.pool]:
            train.needs_at, booked = need, 0 if train.next_call else train.leg.booked
            self._asking[train.pool][train] = self._wait(train, train.pool, max(need, booked))
            self._sheds.note_change(train.pool)

    def _count_hold(self, train: Train, until: int) -> None:
        """The time for which an order holds a train counts as waiting."""
        now = self._clock.now
        if train.hold and train.hold.end != until:
            train.hold.end, train.hold = min(train.hold.end or now, now), None
        if not train.hold and until > max(train.due, now):
            train.hold = self._wait(train, train.pool, max(train.due, now), end=until, on_order=True)

    def _drop_failed(self, train: Train) -> None:
        """A train that loses a locomotive needs another, unless those that are left can haul it."""
        for failed in [one for one in train.locomotives if one.out_until > self._clock.now]:
            train.locomotives.remove(failed)
            self._sheds.leave_behind(failed, train.pool)
            power_t = sum(one.max_mass_t for one in train.locomotives)
            if not power_t or power_t < (train.leg.run.path.mass_t or 0):
                train.lacks, train.repaired = train.lacks + 1, failed.out_until
                train.due = max(train.due, self._clock.now)
                if train not in self.stranded:
                    self.stranded.append(train)

    def _divert(self, train: Train) -> bool:
        """Gives a train the legs of its new way, if it has one. False where that way ends at this very station."""
        way = self._new_way(train)
        if way and way[1:]:
            train.leg, train.next_call = self._traffic.leg_over(train.leg.run, way, self._clock.now), 0
        return way != [train.station]

    def _new_way(self, train: Train) -> list[str] | None:
        stations = self._restrictions.diversions.pop(train.leg.run, None)
        traction = DIESEL if train.pool[1] == DIESEL else None
        return stations and self._restrictions.way(train.station, stations, traction, self._clock.now)

    def _end_here(self, train: Train) -> None:
        del self._standing[train]
        if train in self._asking[train.pool]:
            self._asking[train.pool].pop(train).end = self._clock.now
        if train in self.stranded:
            self.stranded.remove(train)
        self._on_tracks[train.station].discard(train.leg.run)
        self._count_hold(train, 0)
        self._sheds.note_change(train.pool)
        train.leg = replace(train.leg, destination=train.pool, onward=None, repair_s=0)
        self._arrive(train)

    # On the line

    def _begin_under_way(self, leg: SimulatedLeg) -> None:
        """A train that left before the start is on the section, or at the station, where its leg's times put it."""
        clock = self._clock
        train = Train(leg, leg.origin[0], leg.need, 0, self._sheds.depots.under_way[leg], turn=clock.next_turn())
        for station, arrival_s, departure_s in leg.calls[:-1]:
            if leg.need + arrival_s >= clock.now:
                break
            train.station, train.due, train.next_call = station, leg.need + departure_s, train.next_call + 1
        if train.due >= clock.now:
            clock.in_turn(train.turn, train.due, self._stand, train)
        else:
            self._running[train] = None
            clock.in_turn(train.turn, leg.need + leg.calls[train.next_call][1], self._reach, train, train.turn)

    def _depart(self, train: Train) -> None:
        del self._standing[train]
        named = [locomotive.id for locomotive in train.locomotives if train.newly_coupled]
        self._report(events.TrainDeparted, train.leg.run, station=train.station, locomotives=named)
        if train.newly_coupled or train.turn is None:
            self._on_tracks[train.station].discard(train.leg.run)
            self._sheds.note_change(train.pool)
            train.newly_coupled, train.turn = False, self._clock.next_turn()
        self._run_on(train)

    def _run_on(self, train: Train) -> None:
        calls, index, now = train.leg.calls, train.next_call, self._clock.now
        own_s = calls[index][1] - (calls[index - 1][2] if index else 0)
        running_s = self._restrictions.running_s(train.hop, train.pool[1], now, own_s)
        self._running[train] = None
        self._clock.in_turn(train.turn, now + running_s, self._reach, train, train.turn)

    def _reach(self, train: Train, set_out_in: int | None) -> None:
        if train.turn != set_out_in:
            return  # The train was stopped before it got here.
        del self._running[train]
        leg, now, restrictions = train.leg, self._clock.now, self._restrictions
        train.station, arrival_s, departure_s = leg.calls[train.next_call]
        train.due, train.next_call = now + departure_s - arrival_s, train.next_call + 1
        if train.next_call == len(leg.calls):
            self._approach(train)
            return
        if leg.fails_at == train.station and train.locomotives and leg.line_repair_s:
            train.locomotives[0].out_until = now + leg.line_repair_s
            report_failure(self._traffic, self._clock, self._sheds, train.locomotives[0])
        stops = (
            restrictions.earliest(leg.run, train.hop, train.pool[1], train.due) > now
            or any(locomotive.out_until > now for locomotive in train.locomotives)
            or leg.run in restrictions.cancelled
            or leg.run in restrictions.diversions
        )
        self._report(events.TrainArrived if stops else events.TrainPassed, leg.run, station=train.station)
        if stops:
            self._stand(train)
        else:
            self._run_on(train)

    # At the end of a leg

    def _approach(self, train: Train) -> None:
        if way := self._new_way(train):
            onward = self._traffic.leg_over(train.leg.run, way, self._clock.now) if way[1:] else None
            train.leg = replace(train.leg, onward=onward)
        if self._has_room(train):
            self._arrive(train)
        else:
            self._outside[train.station][train] = self._wait(train, train.leg.destination, self._clock.now, held=True)

    def _has_room(self, train: Train) -> bool:
        """A full station still takes in a locomotive that a train there waits for, or it would never clear."""
        station = self._traffic.region.station[train.station]
        if train.leg.onward is None or station.tracks is None or len(self._on_tracks[station.id]) < station.tracks:
            return True
        asking = self._asking[train.leg.destination]
        return any(other.leg.suited_by(one.series) for other in asking for one in train.locomotives)

    def _arrive(self, train: Train) -> None:
        leg, station, now = train.leg, self._traffic.region.station[train.station], self._clock.now
        named = [locomotive.id for locomotive in train.locomotives]
        if leg.run in self._restrictions.cancelled:
            # The run is gone from the ledger, so its locomotives are reported for themselves.
            for locomotive in train.locomotives:
                locomotive.on_record = False
        else:
            self._report(events.TrainArrived, leg.run, station=station.id, locomotives=named)
        for index, locomotive in enumerate(train.locomotives):
            self._sheds.receive(locomotive, leg.destination, 0 if index else leg.repair_s)
        if leg.onward is None or leg.run in self._restrictions.cancelled:
            self._unfinished[leg.run.path.train].remove(leg.run)
            return
        self._on_tracks[station.id].add(leg.run)
        self._make_up(leg.onward, max(leg.onward.consist_ready, now + station.dwell_min * 60), now)

    def _wait(self, train: Train, pool: PoolKey, start: int, **about: Any) -> Wait:
        path = train.leg.run.path
        self.waits.append(Wait(pool, path.train, path.category, start, **about))
        return self.waits[-1]

    def _report_ready(self, kind: type[Message], run: SimulatedRun, **fields: Any) -> None:
        if run not in self._restrictions.cancelled:
            self._report(kind, run, **fields)

    def _report(self, kind: type[Message], run: SimulatedRun, **fields: Any) -> None:
        self._clock.report(kind, train=run.path.train, date=run.day, **fields)
