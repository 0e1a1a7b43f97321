"""The balance service's handler: guards the clock, takes each message through the state, and publishes its effect."""

from collections.abc import Callable, Sequence
from datetime import datetime

import orjson

from drawbar.clock import EventClock
from drawbar.messages import events, wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.outlook import DecisionPassed, NetworkUpdated
from drawbar.problems import Unusable
from drawbar.region import Region
from drawbar.service import Changes, Handler, Service, Stored
from drawbar_balance.publishing.publisher import Publisher
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import steps
from drawbar_balance.state.migration import migrate
from drawbar_balance.state.run import Run


class BalanceHandler(Handler):
    def __init__(self, stored: Stored) -> None:
        defined = stored.get("region")
        self.state = RegionState.open(Region.model_validate_json(defined), stored) if defined else None
        self.publisher = Publisher(stored)
        self.witness: Callable[[Run, int, int], None] | None = None
        """Is told of each point that a run reports and its time, once the forecast has been made afresh."""
        self.clock = EventClock(**orjson.loads(stored.get("clock", b"{}")))
        self._set_aside = [wire.decode(text.encode()) for text in orjson.loads(stored.get("set_aside", b"[]"))]
        """Reports far ahead of the clock, kept in case the feed has really moved on."""
        self._listed = {key: value for key, value in stored.items() if key.startswith("listed/")}
        """The fleet as first listed, kept until the clock has proved itself."""
        self._changes: Changes = {}
        self.trusted_until = 0
        """Where the true time is known, no report up to it is doubted."""

    def handle(self, message: Message) -> Sequence[Message]:
        state, clock = self.state, self.clock
        if isinstance(message, events.RegionDefined):
            return self._define(message)
        if state is None:
            raise Unusable(f"region {message.region} has not been defined: send its region.defined first")
        if message.type not in steps.REPORTS:
            return self._command(state, message)
        steps.check(state, message)
        time = state.region.seconds(message.time)
        if clock.now is not None and clock.now < time <= self.trusted_until:
            clock.now, clock.moves = time, clock.moves + 1
        reading = clock.read(time)
        assert clock.now is not None
        if reading == "leap":
            self._put_aside([*self._set_aside, message][-clock.leaps :])
            reason = _too_far(state.region, time, clock.now)
            return [wire.rejection(wire.encode(message), reason, state.region.local(clock.now))]
        reports = [(message, time)]
        if self._set_aside:
            if reading == "moved_on":
                reports[:0] = [(early, state.region.seconds(early.time)) for early in self._set_aside]
            self._put_aside([])
        if self._listed and clock.moves:
            self._changes |= dict.fromkeys(self._listed)
            self._listed = {}
        said = self._start_again(state, time) if reading == "false_start" else []
        effect = steps.report(state, reports, clock.now)
        for reported in effect.changed.reported if self.witness else ():
            self.witness(*reported)  # type: ignore[misc]
        return said + self.publisher.publish(state, effect)

    def as_of(self, moment: datetime) -> list[Message]:
        """Every pool and the whole outlook at a moment that no report has passed."""
        state = self.state
        assert state, "the region is not defined"
        self.publisher.publish(state, steps.report(state, [], state.region.seconds(moment)))
        defined = NetworkUpdated(time=state.region.local(state.times.now), definition=state.region)
        return [defined, *self.publisher.publish(state, steps.refresh(state), restate=True)]

    def restate(self) -> list[Message]:
        return self.as_of(self.state.region.local(self.clock.now)) if self.state and self.clock.now else []

    def changes(self) -> Changes:
        changes, self._changes = self._changes | {"clock": orjson.dumps(self.clock)}, {}
        return changes | self.state.changes() | self.publisher.changes() if self.state else changes

    def gauges(self) -> dict[str, float]:
        return {"alerts_open": len(self.publisher.alerts.open)}

    def _command(self, state: RegionState, message: Message) -> list[Message]:
        now = state.times.now
        if isinstance(message, events.AlertAcknowledged):
            return list(self.publisher.alerts.acknowledge(message.alert, message.by, state.region, now))
        said = self.publisher.publish(state, steps.command(state, message), commanded=True)
        if isinstance(message, events.OrderDecided):
            said.append(DecisionPassed(time=state.region.local(now) if now else message.time, decided=message))
        if isinstance(message, events.FleetListed) and not self.clock.moves:
            key = f"listed/{len(self._listed):05}"
            self._listed[key] = self._changes[key] = wire.encode(message)
        return said

    def _put_aside(self, reports: list[Message]) -> None:
        self._set_aside = reports
        self._changes["set_aside"] = orjson.dumps([wire.encode(report).decode() for report in reports])

    def _define(self, message: events.RegionDefined) -> list[Message]:
        region = message.definition
        state = self.state or RegionState.open(region, {})
        state.timetable.define(message)
        self.state, self._changes["region"] = state, region.model_dump_json().encode()
        time = message.time if self.clock.now is None else region.local(self.clock.now)
        said: list[Message] = [NetworkUpdated(time=time, definition=region)]
        if self._changes["region"] != state.region.model_dump_json().encode():
            said += self.publisher.publish(state, steps.command(state, message), restate=True)
        return said

    def _start_again(self, state: RegionState, time: int) -> list[Message]:
        """Forgets all that followed from a clock started by a wrong date."""
        for run in list(state.traffic.runs.values()):
            state.traffic.remove_run(run)
        for unit in list(state.traffic.locomotives.values()):
            state.traffic.remove_unit(unit)
        for key in list(state.tallies.finished):
            state.tallies.reopen(key)
        state.times.start, state.times.now = None, 0
        for key in sorted(self._listed):
            self.publisher.publish(state, steps.command(state, wire.decode(self._listed[key])))
        return list(self.publisher.alerts.resolve_all(state.region, time))


def _too_far(region: Region, time: int, now: int) -> str:
    return (
        f"its time is {(time - now) / 3600:,.0f} h ahead of the region's clock ({region.local(now):%Y-%m-%d %H:%M}). "
        "If the feed has really moved on, the clock follows the third such message in a row, and all are used"
    )


SERVICE = Service(
    name="balance",
    reads=Topic.EVENTS,
    takes=frozenset({*steps.REPORTS, *steps.COMMANDS, "order.decided", "alert.acknowledged"}),
    open=BalanceHandler,
    state_version=2,
    migrate=migrate,
    rejects=True,
)
