"""The released balance of one region, alone or as a handler's."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from drawbar.messages import events
from drawbar.messages.base import Message
from drawbar.messages.outlook import DecisionPassed, NetworkUpdated
from drawbar.problems import Unusable
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar_balance.publishing.publisher import Publisher
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import locomotives, steps
from drawbar_balance.service import BalanceHandler
from drawbar_balance.state.migration import migrate
from drawbar_released.balance.publishing import Watch
from drawbar_released.balance.reports import Fleet, Traffic


class _Live:
    """Stands for a part of the state, which is a new object each time that the past is folded again."""

    def __init__(self, part: Callable[[], object]) -> None:
        self._part = part

    def __getattr__(self, name: str) -> Any:
        return getattr(self._part(), name)


class _HandlersTraffic(Traffic):
    handler: BalanceHandler | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "witness" and self.handler:
            self.handler.witness = value


class Balance:
    def __init__(self, region: Region, stored: Stored, handler: BalanceHandler | None = None) -> None:
        stored = migrate(1, stored)
        self._handler, self._own = handler, RegionState.open(region, stored) if handler is None else None
        self._publisher = handler.publisher if handler else Publisher(stored)
        self.marks, self.timetable, self.railway, self.books, self.forecaster, schedule = map(
            self._live, ("times", "timetable", "traffic", "tallies", "forecaster", "schedule")
        )
        self.fleet = Fleet(self.railway, self.books)
        self.traffic = _HandlersTraffic(self.railway, self.books, self.fleet, self.forecaster, schedule)
        self.traffic.start, self.traffic.handler = self._state.times.start or 0, handler
        self.watch = Watch(self.traffic, stored, self._publisher.pools)

    @property
    def region(self) -> Region:
        return self._state.region

    def check(self, event: Message) -> None:
        steps.check(self._state, event)
        if isinstance(event, events.LocomotiveStatus):
            locomotives.check(self._state, event)

    def report(self, reports: list[tuple[Message, int]], now: int) -> list[Message]:
        said: list[Message] = []
        for message in [message for message, _ in reports] or [events.ClockTick(time=self.region.local(now))]:
            effect = steps.apply(self._state, message, now)
            for reported in effect.changed.reported:
                if self.traffic.witness:
                    self.traffic.witness(*reported)
            said += self._publisher.publish(self._state, effect)
        return said

    def command(self, message: Message) -> list[Message]:
        state = self._state
        if isinstance(message, events.AlertAcknowledged):
            return list(self._publisher.alerts.acknowledge(message.alert, message.by, state.region, state.times.now))
        effect = steps.apply(state, message if message.type in steps.COMMANDS else None, None)
        if effect.refusal:
            raise Unusable(effect.refusal)
        said = self._publisher.publish(state, effect, commanded=True, restate=message.type == "region.defined")
        if isinstance(message, events.OrderDecided):
            time = state.region.local(state.times.now) if state.times.now else message.time
            said.append(DecisionPassed(time=time, decided=message))
        return said

    def redefine(self, region: Region) -> list[Message]:
        return self.command(
            events.RegionDefined(time=datetime(1971, 1, 1, tzinfo=UTC), region=region.id, definition=region)
        )

    def wipe(self, now: int) -> list[Message]:
        state = self._state
        steps.rewind(state, now)
        for unit in list(state.traffic.locomotives.values()):
            state.traffic.remove_unit(unit)
        state.times.start = None
        return list(self._publisher.alerts.resolve_all(state.region, now))

    def as_of(self, now: int) -> list[Message]:
        if self._handler:
            return self._handler.as_of(self.region.local(now))
        self.report([], now)
        defined = NetworkUpdated(time=self.region.local(now), definition=self.region)
        return [defined, *self._publisher.publish(self._state, steps.refresh(self._state), restate=True)]

    def changes(self) -> Changes:
        return self._handler.changes() if self._handler else self._state.changes() | self._publisher.changes()

    @property
    def _state(self) -> RegionState:
        state = self._handler.state if self._handler else self._own
        assert state
        return state

    def _live(self, name: str) -> Any:
        return _Live(lambda: getattr(self._state, name))


def balance(handler: BalanceHandler) -> Balance | None:
    return Balance(handler.state.region, {}, handler) if handler.state else None
