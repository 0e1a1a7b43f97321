"""The dispatch service: outlooks, decisions and dispatchers' commands in, orders out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import orjson

from drawbar.messages.base import Message, Topic
from drawbar.messages.events import OrderRequested
from drawbar.messages.orders import OrderIssued, OrderProposed, OrderRefused
from drawbar.messages.outlook import Closure, CommandPassed, DecisionPassed, NetworkUpdated, OutlookUpdated
from drawbar.messages.runtime import JobFinished
from drawbar.outlook import Mirror
from drawbar.service import Changes, Handler, Job, Service, Stored
from drawbar.stored import load
from drawbar_dispatch.adviser import Adviser, Notes
from drawbar_dispatch.light_routes import LightRoutes
from drawbar_dispatch.migration import migrate
from drawbar_dispatch.orders import commands, decisions, progress, review
from drawbar_dispatch.orders.progress import Progress
from drawbar_dispatch.orders.register import OrderRegister, Said, fields
from drawbar_dispatch.orders.requests import Refused
from drawbar_dispatch.orders.states import IN_FORCE, LIVE
from drawbar_dispatch.planner.job import solve
from drawbar_dispatch.policies.optimal import OptimalPolicy
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING

# A command comes again only when its sender has missed the answer, which is soon.
_COMMANDS_KEPT = 200


@dataclass(slots=True)
class _Inbox:
    progress: Progress = field(default_factory=Progress)
    answered: list[str] = field(default_factory=list)
    """The ids of the last commands."""


class Dispatch(Handler):
    def __init__(self, stored: Stored) -> None:
        self._mirror, self._register, self._optimal = Mirror(stored), OrderRegister(stored), OptimalPolicy(stored)
        self._notes, self._inbox = load(Notes, stored.get("desk", b"{}")), load(_Inbox, stored.get("inbox", b"{}"))
        self._adviser = Adviser(self._register, self._optimal, self._notes, self._projected)
        self._stored = self._own_state()
        self._routes: LightRoutes | None = None

    def handle(self, message: Message) -> Sequence[Message]:
        match message:
            case NetworkUpdated():
                pools = self._mirror.pools
                if pools is None or pools.network.region.model_dump() != message.definition.model_dump():
                    self._mirror.define(message)
                    self._optimal.outdate()
                    self._routes = None
            case OutlookUpdated():
                return self._look_out(message)
            case DecisionPassed():
                return self._decide(message)
            case CommandPassed():
                return self._obey(message)
            case JobFinished() if (job := self.job()) and job.id == message.job:
                dropped = self._optimal.answered(message.result, self._register)
                return self._adviser.drop(dropped) + self._adviser.advise(answered=True)
        return []

    def restate(self) -> Sequence[Message]:
        """Every open order. The next outlook is planned afresh, since whoever asks is about to try something."""
        pools, now = self._mirror.pools, self._mirror.now
        if pools is None or now is None:
            return []
        self._optimal.outdate()
        return [
            (OrderProposed if one.stage == "proposed" else OrderIssued)(**fields(one, pools.network.region, now))
            for one in self._register.at(*LIVE)
        ]

    def changes(self) -> Changes:
        before, self._stored = self._stored, self._own_state()
        own = {key: value for key, value in self._stored.items() if value != before[key]}
        return self._mirror.changes() | self._register.changes() | self._optimal.changes() | own

    def job(self) -> Job | None:
        return self._optimal.job()

    def gauges(self) -> dict[str, float]:
        return {
            "orders_proposed": len(self._register.at("proposed")),
            "orders_under_way": len(self._register.at(*IN_FORCE)),
            "solver_failing": float(self._optimal.failed),
        }

    def _own_state(self) -> Changes:
        return {"desk": orjson.dumps(self._notes), "inbox": orjson.dumps(self._inbox)}

    def _look_out(self, message: OutlookUpdated) -> Said:
        mirror, register = self._mirror, self._register
        was, closures = mirror.now, mirror.closures
        self._inbox.progress.note(message)
        if not mirror.update(message):
            return []
        pools, now = mirror.pools, mirror.now
        assert pools and now is not None
        news, self._inbox.progress = self._inbox.progress, Progress()
        moved_s = 0 if was is None else now - was
        news.corrected |= moved_s < 0
        register.age(now, min(moved_s, max(moved_s - TUNING.jump_s, 0)))
        said = progress.follow(register, news, pools, now)
        if closures != mirror.closures:
            said += self._reroute(closures)
        if any(one.type in ("order.withdrawn", "order.amended") for one in said) or moved_s < -TUNING.review_s:
            self._optimal.outdate()
        return said + self._adviser.advise()

    def _reroute(self, closures_before: list[Closure]) -> Said:
        projected = self._projected()
        before = LightRoutes(projected.pools.network)
        before.measure(self._mirror.speeds, closures_before)
        self._optimal.outdate()
        return review.rerouted(projected, self._register, before)

    def _decide(self, message: DecisionPassed) -> Said:
        decided, record = message.decided, self._register.find(message.decided.order)
        if (refusal := decisions.refusal(record, decided, message.time)) is not None:
            return refusal
        assert record
        said = decisions.decide(self._register, record, decided, self._projected())
        if record.stage != "rejected":
            return said
        self._adviser.reject(record.move)
        return said + self._adviser.advise()

    def _obey(self, message: CommandPassed) -> Said:
        command, register = message.command, self._register
        if command.id in self._inbox.answered:
            return []
        if command.id:
            self._inbox.answered = [*self._inbox.answered[1 - _COMMANDS_KEPT :], command.id]
        try:
            if self._mirror.now is None:
                raise Refused("bad_time", "The region has no clock yet. Send a report or a `clock.tick` first.")
            if isinstance(command, OrderRequested):
                said = commands.request(register, command, self._projected())
                self._adviser.overrule(register.at("issued")[-1].move)
            else:
                said = commands.cancel(register, command, self._projected())
                record = register.find(command.order)
                assert record
                # To call off a proposal is to reject it. What was issued and is cancelled may be advised again.
                self._optimal.outdate() if record.decided else self._adviser.reject(record.move)
        except Refused as refused:
            about = {"order": command.order or "", "command": command.id, "by": command.by}
            return [
                OrderRefused.model_validate(
                    about | {"time": message.time, "code": refused.code, "reason": str(refused)}
                )
            ]
        return said + self._adviser.advise()

    def _projected(self) -> ProjectedPools:
        """The pools once the ledger has caught up with the register, so that nothing is ordered twice."""
        mirror, register = self._mirror, self._register
        assert mirror.pools and mirror.now is not None
        self._routes = self._routes or LightRoutes(mirror.pools.network)
        self._routes.measure(mirror.speeds, mirror.closures)
        projected = ProjectedPools(mirror.pools, self._routes, mirror.now, mirror.departures)
        projected.punctuality = mirror.punctuality
        projected.named = {unit for record in register.at("counted", "departed") for unit in record.move.named}
        for run in mirror.pools.runs.values():
            if run.order and (record := register.find(run.order)) and record.stage == "withdrawn":
                projected.give_back(run)
        for record in register.at("issued"):
            if projected.knows(record.move):
                projected.make(record.move)
        return projected


SERVICE = Service(
    name="dispatch",
    reads=Topic.BALANCE,
    takes=frozenset({"network.updated", "outlook.updated", "decision.passed", "command.passed", "job.finished"}),
    open=Dispatch,
    state_version=2,
    migrate=migrate,
    rejects=True,
    solve=solve,
    outlives_reset=("book", "order/"),
)
