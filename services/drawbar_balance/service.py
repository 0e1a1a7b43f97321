"""The balance service's handler: gives each message its place in the region's past, and publishes what that changes."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import get_args

from drawbar.feed_health import is_report
from drawbar.messages import events, wire
from drawbar.messages.balance import Alert, DoubtKind
from drawbar.messages.base import Message, Topic
from drawbar.messages.learning import PunctualityLearned
from drawbar.messages.outlook import CommandPassed, DecisionPassed, NetworkUpdated, OutlookUpdated
from drawbar.past.clock import RegionClock
from drawbar.past.folding import Method, Outcome
from drawbar.past.history import History
from drawbar.problems import Unusable
from drawbar.region import Region
from drawbar.service import Changes, Handler, Service, Stored
from drawbar_balance.pools.causes import causes_of
from drawbar_balance.publishing.corrections import difference
from drawbar_balance.publishing.publisher import Publisher
from drawbar_balance.region_state import LASTING, RegionState
from drawbar_balance.reports import priming, steps
from drawbar_balance.reports.steps import Effect
from drawbar_balance.state.migration import migrate
from drawbar_balance.state.run import Run
from drawbar_balance.state.traffic import Changed

FOR_DISPATCH = ("order.decided", "order.requested", "order.cancelled")
_PUBLISHED = ("alert/", "published/", "unsent", "doubts", "chances/")
"""How the keys begin of what has been said, which no correction of the past unsays."""


def _open(stored: Stored, like: RegionState | None) -> RegionState:
    return RegionState.open(like.region if like else Region.model_validate_json(stored["region"]), stored, like)


_METHOD = Method(_open, steps.apply, steps.rewind, LASTING)


class BalanceHandler(Handler):
    def __init__(self, stored: Stored) -> None:
        own = {key: value for key, value in stored.items() if not key.startswith(_PUBLISHED)}
        self.history = History(_METHOD, _open(own, None), own) if "region" in stored else None
        self.publisher = Publisher(stored)
        self.witness: Callable[[Run, int, int], None] | None = None
        """Is told of each point that a run reports in its turn, and the time, once the forecast is made afresh."""
        self.trusted_until = 0
        """Where the true time is known, no report up to it is doubted."""

    @property
    def state(self) -> RegionState | None:
        return self.history.state if self.history else None

    @property
    def clock(self) -> RegionClock:
        return self.history.clock if self.history else RegionClock()

    def handle(self, message: Message) -> Sequence[Message]:
        if isinstance(message, events.RegionDefined):
            return self._define(message)
        if (history := self.history) is None:
            raise Unusable(f"region {message.region} has not been defined: send its region.defined first")
        before, kind = history.state, message.type
        if kind in steps.REPORTS:
            steps.check(before, message)
            history.trusted_until = self.trusted_until
            return self._publish(history.report(message), before, message)
        if isinstance(message, PunctualityLearned):
            self.publisher.pools.risks.adopt(priming.checked(message).calibration)
        if kind in steps.COMMANDS:
            return self._publish(history.command(message), before, message)
        if isinstance(message, events.ReportRetracted):
            return self._publish(history.retract(message), before, message)
        if isinstance(message, events.AlertAcknowledged):
            return self._acknowledge(message, before)
        said = self._publish(history.settle(), before, None, commanded=True)
        time = self.now() or message.time
        if isinstance(message, events.OrderDecided):
            return [*said, DecisionPassed(time=time, decided=message)]
        assert isinstance(message, events.OrderRequested | events.OrderCancelled)
        return [*said, CommandPassed(time=time, command=message)]

    def as_of(self, moment: datetime) -> list[Message]:
        """Every pool and the whole outlook at a moment that no report has passed."""
        assert self.history, "the region is not defined"
        before = self.history.state
        self._publish(self.history.settle(wholly=True), before, None)
        state = self.history.state
        self.publisher.publish(state, steps.apply(state, None, state.region.seconds(moment)))
        defined = NetworkUpdated(time=state.region.local(state.times.now), definition=state.region)
        return [defined, *self.publisher.publish(state, steps.refresh(state), restate=True)]

    def restate(self) -> list[Message]:
        if not (self.state and (now := self.now())):
            return []
        said = [message for message in self.as_of(now) if not isinstance(message, Alert)]
        return [*said, *self.publisher.alerts.restate(self.state.region, self.state.times.now)]

    def now(self) -> datetime | None:
        return self.state.region.local(self.clock.now) if self.state and self.clock.now else None

    def rejected(self) -> list[Message]:
        feed, now = self.publisher.feed, self.clock.now or 0
        feed.count(now, rejected=1)
        doubted = feed.last_hour(now).mostly_rejected and "feed_rejected" not in self.publisher.doubts_by_kind()
        return self.publisher.publish(self.state, Effect(Changed()), commanded=True) if doubted and self.state else []

    def changes(self) -> Changes:
        return self.history.changes() | self.publisher.changes() if self.history else {}

    def gauges(self) -> dict[str, float]:
        doubts = self.publisher.doubts_by_kind()
        by_kind = {f"doubts_{kind}": float(doubts.count(kind)) for kind in get_args(DoubtKind)}
        return {"alerts_open": len(self.publisher.alerts.open), "doubts": len(doubts)} | by_kind

    def _define(self, message: events.RegionDefined) -> list[Message]:
        if self.history is None:
            state = RegionState.open(message.definition, {})
            state.timetable.define(message)
            self.history, said = History(_METHOD, state, {}), []
        else:
            before, network = self.history.state, self.history.state.network
            outcome = self.history.command(message)
            if outcome.effects[-1].refusal:
                return self._publish(outcome, before, message)
            said = self._publish(outcome, before, message, restate=self.history.state.network is not network)
        return [NetworkUpdated(time=self.now() or message.time, definition=message.definition), *said]

    def _acknowledge(self, message: events.AlertAcknowledged, state: RegionState) -> list[Message]:
        said = self.publisher.alerts.acknowledge(message.alert, message.by, state.region, state.times.now)
        for alert in said:
            if alert.kind == "shortage" and alert.short_from and alert.station in state.region.station:
                alert.causes = causes_of(state, (alert.station, alert.traction), state.region.seconds(alert.short_from))
        return list(said)

    def _publish(
        self,
        outcome: Outcome[Effect],
        before: RegionState,
        message: Message | None,
        *,
        commanded: bool = False,
        restate: bool = False,
    ) -> list[Message]:
        """The rejections come first, then all that the outcome makes news of."""
        state, publisher = self.state or before, self.publisher
        said: list[Message] = []
        for data, reason in outcome.rejected:
            if message and not outcome.refolded and message.type in steps.COMMANDS and outcome.effects[-1].refusal:
                raise Unusable(reason)
            time = self.now() or (message.time if message else state.region.local(state.times.now))
            said.append(rejected := wire.rejection(data, reason, time, Topic.EVENTS))
            rejected.clock = self.now()
        if message is not None:
            used = not said or wire.encode(message) not in dict(outcome.rejected)
            if is_report(message.type):
                publisher.feed.count(self.clock.now or 0, used, not used)
            if entered := used and getattr(message, "by", None) is not None and message.sender is None:
                publisher.outlook.unsent.entered.append(message.id)
            commanded = entered or message.type not in steps.REPORTS or (not used and self._feed_is_bad())
        if outcome.refolded is not None:
            effect = difference(outcome, state, before)
        else:
            effect = outcome.effects[0] if outcome.effects else Effect(Changed())
            for reported in effect.changed.reported if self.witness else ():
                self.witness(*reported)  # type: ignore[misc]
        said += publisher.publish(
            state, effect, commanded=commanded, restate=restate, corrected=outcome.corrected, lagging=outcome.lagging
        )
        if message and publisher.outlook.unsent.entered:  # With no clock there is no outlook, but an answer is due.
            entries, publisher.outlook.unsent.entered = publisher.outlook.unsent.entered, []
            said.append(OutlookUpdated(time=message.time, entered=entries, complete=False))
        return said

    def _feed_is_bad(self) -> bool:
        return self.publisher.feed.last_hour(self.clock.now or 0).mostly_rejected


SERVICE = Service(
    name="balance",
    reads=Topic.EVENTS,
    takes=frozenset({*steps.REPORTS, *steps.COMMANDS, *FOR_DISPATCH, "report.retracted", "alert.acknowledged"}),
    open=BalanceHandler,
    state_version=2,
    migrate=migrate,
    rejects=True,
    outlives_reset=("alert/", "published/"),
)
