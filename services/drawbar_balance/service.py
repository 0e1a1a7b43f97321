"""The balance service's handler: guards the clock, and hands each message to the region's balance."""

from collections.abc import Sequence
from datetime import datetime

import orjson

from drawbar.clock import EventClock
from drawbar.messages import events, wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.orders import OrderIssued
from drawbar.messages.outlook import NetworkUpdated
from drawbar.problems import Unusable
from drawbar.region import Region
from drawbar.service import Changes, Handler, Service, Stored
from drawbar_balance.balance import Balance

_REPORTS = (
    events.TrainDeparted,
    events.TrainArrived,
    events.TrainPassed,
    events.TrainExpected,
    events.TrainCancelled,
    events.TrainReady,
    events.CrewReady,
    events.LocomotiveStatus,
    events.ClockTick,
)
_COMMANDS = (events.FleetListed, events.TimetableChanged, events.OrderDecided, events.AlertAcknowledged, OrderIssued)
_REPORT_TYPES = frozenset(model.model_fields["type"].default for model in _REPORTS)
"""The messages that move the clock."""


class BalanceHandler(Handler):
    def __init__(self, stored: Stored) -> None:
        self.balance = Balance(Region.model_validate_json(stored["region"]), stored) if "region" in stored else None
        self.clock = EventClock(**orjson.loads(stored.get("clock", b"{}")))
        self._set_aside = [wire.decode(text.encode()) for text in orjson.loads(stored.get("set_aside", b"[]"))]
        """Reports far ahead of the clock, kept in case the feed has really moved on."""
        self._listed = {key: value for key, value in stored.items() if key.startswith("listed/")}
        """The fleet as first listed, kept until the clock has proved itself."""
        self._changes: Changes = {}
        self.trusted_until = 0
        """Where the true time is known, no report up to it is doubted."""

    def handle(self, message: Message) -> Sequence[Message]:
        balance, clock = self.balance, self.clock
        if balance is None or message.type not in _REPORT_TYPES:
            return self._command(message)
        balance.check(message)
        time = balance.region.seconds(message.time)
        if clock.now is not None and clock.now < time <= self.trusted_until:
            clock.now, clock.moves = time, clock.moves + 1
        reading = clock.read(time)
        assert clock.now is not None
        if reading == "leap":
            self._put_aside([*self._set_aside, message][-clock.leaps :])
            return [wire.rejection(wire.encode(message), self._too_far(time), balance.region.local(clock.now))]
        reports = [(message, time)]
        if self._set_aside:
            if reading == "moved_on":
                reports[:0] = [(early, balance.region.seconds(early.time)) for early in self._set_aside]
            self._put_aside([])
        if self._listed and clock.moves:
            self._changes |= dict.fromkeys(self._listed)
            self._listed = {}
        if reading == "false_start":
            return self._start_again(balance, time) + balance.report(reports, clock.now)
        return balance.report(reports, clock.now)

    def as_of(self, moment: datetime) -> list[Message]:
        """Every pool and the whole outlook at a moment that no report has passed."""
        assert self.balance, "the region is not defined"
        return self.balance.as_of(self.balance.region.seconds(moment))

    def restate(self) -> list[Message]:
        return self.balance.as_of(self.clock.now) if self.balance and self.clock.now is not None else []

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        changes["clock"] = orjson.dumps(self.clock)
        return changes | self.balance.changes() if self.balance else changes

    def gauges(self) -> dict[str, float]:
        return {"alerts_open": len(self.balance.watch.alerts.open) if self.balance else 0}

    def _command(self, message: Message) -> list[Message]:
        if isinstance(message, events.RegionDefined):
            return self._define(message)
        if self.balance is None:
            raise Unusable(f"region {message.region} has not been defined: send its region.defined first")
        said = self.balance.command(message)
        if isinstance(message, events.FleetListed) and not self.clock.moves:
            key = f"listed/{len(self._listed):05}"
            self._listed[key] = self._changes[key] = wire.encode(message)
        return said

    def _put_aside(self, reports: list[Message]) -> None:
        self._set_aside = reports
        self._changes["set_aside"] = orjson.dumps([wire.encode(report).decode() for report in reports])

    def _define(self, message: events.RegionDefined) -> list[Message]:
        region = message.definition
        if region.id != message.region:
            raise Unusable(f"the definition is of region {region.id}, but the message is for {message.region}")
        self._changes["region"] = region.model_dump_json().encode()
        time = message.time if self.clock.now is None else region.local(self.clock.now)
        said: list[Message] = [NetworkUpdated(time=time, definition=region)]
        if self.balance is None:
            self.balance = Balance(region, {})
        elif self._changes["region"] != self.balance.region.model_dump_json().encode():
            said += self.balance.redefine(region)
        return said

    def _too_far(self, time: int) -> str:
        assert self.balance and self.clock.now is not None
        clock, hours = self.balance.region.local(self.clock.now), (time - self.clock.now) / 3600
        return (
            f"its time is {hours:,.0f} h ahead of the region's clock ({clock:%Y-%m-%d %H:%M}). "
            "If the feed has really moved on, the clock follows the third such message in a row, and all are used"
        )

    def _start_again(self, balance: Balance, time: int) -> list[Message]:
        said = balance.wipe(time)
        for key in sorted(self._listed):
            balance.command(wire.decode(self._listed[key]))
        return said


SERVICE = Service(
    name="balance",
    reads=Topic.EVENTS,
    takes=_REPORT_TYPES | {model.model_fields["type"].default for model in (*_COMMANDS, events.RegionDefined)},
    open=BalanceHandler,
    rejects=True,
)
