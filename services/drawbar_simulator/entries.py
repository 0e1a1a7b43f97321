"""What a dispatcher enters during a demo becomes true on the simulated railway, and untrue when it is retracted."""

from collections.abc import Callable
from functools import partial
from math import inf

from drawbar.messages import events
from drawbar.messages.base import Message
from drawbar.messages.outlook import Absence, Closure
from drawbar_simulator.clock import SimulatedClock
from drawbar_simulator.depots import SimulatedLocomotive
from drawbar_simulator.restrictions import Hold, Restrictions, TrainKey
from drawbar_simulator.sheds import Sheds
from drawbar_simulator.trains import Trains

Undo = Callable[[], object]


class Entries:
    def __init__(self, clock: SimulatedClock, sheds: Sheds, restrictions: Restrictions, trains: Trains) -> None:
        self._clock, self._sheds, self._restrictions, self._trains = clock, sheds, restrictions, trains
        self._seconds = restrictions.line.network.region.seconds
        self._undo: dict[str, Undo | None] = {}

    def make_true(self, entry: Message) -> None:
        """An entered movement changes nothing: the railway's own next report says where the train is."""
        if isinstance(entry, events.ReportRetracted):
            if undo := self._undo.get(entry.report):
                self._undo[entry.report] = None
                undo()
        elif entry.id not in self._undo:
            self._undo[entry.id] = self._apply(entry)
        self._restrictions.changed()

    def _apply(self, entry: Message) -> Undo | None:
        restrictions = self._restrictions
        match entry:
            case events.TrainHeld():
                hold = Hold(self._train(entry), entry.station, self._seconds(entry.until))
                return self._hold(entry.id, hold)
            case events.TrainCancelled():
                restrictions.cancelled.add(train := self._train(entry))
                return partial(restrictions.cancelled.discard, train)
            case events.TrainRerouted():
                restrictions.diversions[train := self._train(entry)] = [*entry.via, entry.destination]
                return partial(restrictions.diversions.pop, train, None)
            case events.SectionClosed():
                return self._close(entry)
            case events.SectionReopened():
                return self._reopen(entry)
            case events.LocomotiveStatus() if entry.locomotive in self._sheds.depots.locomotives and not entry.train:
                return self._set_status(self._sheds.depots.locomotives[entry.locomotive], entry)
        return None

    def _train(self, entry: events.TrainEvent) -> TrainKey:
        return self._trains.run_of(entry.train, entry.date) or entry.train

    def _hold(self, id: str, hold: Hold) -> Undo:
        """A later entry takes the place of an earlier one for the same train and station."""
        holds = self._restrictions.holds
        same = (hold.train, hold.station, False)
        earlier = {
            key: holds.pop(key) for key, old in list(holds.items()) if (old.train, old.station, old.ordered) == same
        }
        holds[id] = hold
        return lambda: holds.pop(id, None) and holds.update(earlier)

    def _close(self, entry: events.SectionClosed) -> Undo:
        since = self._seconds(entry.since) if entry.since else self._clock.now
        until = self._seconds(entry.until) if entry.until else None
        closure = Closure(entry.origin, entry.destination, since, until, entry.one_way, entry.traction, entry.speed_kmh)
        closures = self._restrictions.closures
        closures.append(closure)
        return lambda: closures.remove(closure) if closure in closures else None

    def _reopen(self, entry: events.SectionReopened) -> Undo:
        closures, now = self._restrictions.closures, self._clock.now
        hops = [(entry.origin, entry.destination), (entry.destination, entry.origin)][: 1 if entry.one_way else 2]
        own = [
            closure
            for closure in closures
            if any(map(closure.covers, hops))
            and entry.traction in (None, closure.traction)
            and now < (closure.until or inf)
        ]
        ended = [closure for closure in own if closure.since <= now] or sorted(own, key=lambda one: one.since)[:1]
        for closure in ended:
            closures.remove(closure)
        return partial(closures.extend, ended)

    def _set_status(self, locomotive: SimulatedLocomotive, entry: events.LocomotiveStatus) -> Undo | None:
        now = self._clock.now
        until = self._seconds(entry.ready_at) if entry.ready_at else inf
        if entry.status == "servicing" and until == inf:
            until = now + self._restrictions.line.network.region.station[locomotive.pool[0]].servicing_min * 60
        if entry.status in ("free", "reserve"):
            locomotive.reserve, until = entry.status == "reserve", now if until == inf else until
            locomotive.ready = min(locomotive.ready, now)
        elif entry.since and self._seconds(entry.since) > now:
            absence = Absence(self._seconds(entry.since), None if until == inf else int(until))
            locomotive.absences.append(absence)
            self._clock.at(
                absence.since, lambda: self._put_out(locomotive, until) if absence in locomotive.absences else None
            )
            return partial(locomotive.absences.remove, absence)
        undo = partial(self._put_out, locomotive, locomotive.out_until)
        self._put_out(locomotive, until)
        return undo

    def _put_out(self, locomotive: SimulatedLocomotive, until: float) -> None:
        self._sheds.put_out(locomotive, until)
        if until > self._clock.now:
            self._trains.stop_train_of(locomotive)
