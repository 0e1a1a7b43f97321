"""The dispatch service: outlooks and decisions in, orders out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import orjson

from drawbar.messages.base import Message, Topic
from drawbar.messages.outlook import DecisionPassed, NetworkUpdated, OrderProgress, OutlookUpdated
from drawbar.messages.runtime import JobFinished
from drawbar.outlook import Mirror
from drawbar.region import Policy
from drawbar.service import Changes, Handler, Job, Service, Stored
from drawbar.stored import load
from drawbar_dispatch.light_routes import LightRoutes
from drawbar_dispatch.migration import migrate
from drawbar_dispatch.move import Move, coupled
from drawbar_dispatch.orders import decisions, rejections
from drawbar_dispatch.orders.register import OrderRegister, Said
from drawbar_dispatch.orders.rejections import Rejection
from drawbar_dispatch.orders.review import review
from drawbar_dispatch.orders.states import IN_FORCE
from drawbar_dispatch.planner.job import solve
from drawbar_dispatch.policies import remedies, reserve, rule
from drawbar_dispatch.policies.optimal import OptimalPolicy
from drawbar_dispatch.policies.remedies import UnhelpedPool
from drawbar_dispatch.projection import ProjectedPools


@dataclass(slots=True)
class _Notes:
    rejections: list[Rejection] = field(default_factory=list)
    unhelped: list[UnhelpedPool] = field(default_factory=list)
    progress: dict[str, OrderProgress] = field(default_factory=dict)
    """From the parts of an outlook that is not yet complete."""


class Dispatch(Handler):
    def __init__(self, stored: Stored) -> None:
        self._mirror, self._register, self._optimal = Mirror(stored), OrderRegister(stored), OptimalPolicy(stored)
        self._notes = load(_Notes, stored["desk"]) if "desk" in stored else _Notes()
        self._stored_notes = orjson.dumps(self._notes)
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
            case JobFinished() if (job := self.job()) and job.id == message.job:
                return self._drop(self._optimal.answered(message.result, self._register)) + self._advise(answered=True)
        return []

    def changes(self) -> Changes:
        changes = self._mirror.changes() | self._register.changes() | self._optimal.changes()
        if (notes := orjson.dumps(self._notes)) != self._stored_notes:
            changes["desk"] = self._stored_notes = notes
        return changes

    def job(self) -> Job | None:
        return self._optimal.job()

    def gauges(self) -> dict[str, float]:
        return {
            "orders_proposed": len(self._register.at("proposed")),
            "orders_under_way": len(self._register.at(*IN_FORCE)),
            "solver_failing": float(self._optimal.failed),
        }

    def _look_out(self, message: OutlookUpdated) -> Said:
        mirror = self._mirror
        self._notes.progress |= message.orders
        if not mirror.update(message):
            return []
        assert mirror.pools and mirror.now is not None
        progress, self._notes.progress = self._notes.progress, {}
        if "lapsed" in progress.values():
            self._optimal.outdate()
        return self._register.follow(progress, mirror.pools.network.region, mirror.now) + self._advise()

    def _decide(self, message: DecisionPassed) -> Said:
        decided, record = message.decided, self._register.find(message.decided.order)
        if (refusal := decisions.refusal(record, decided, message.time)) is not None:
            return refusal
        assert record
        projected = self._projected()
        said = decisions.decide(self._register, record, decided, projected)
        if decided.decision == "accepted":
            return said
        if record.move.destination in projected.region.station:
            self._notes.rejections.append(rejections.rejection(projected, record.move))
        if record.move.kind != "to_reserve":
            self._optimal.outdate()
        return said + self._advise()

    def _projected(self) -> ProjectedPools:
        """The pools with the issued orders that the ledger has yet to count, so that nothing is ordered twice."""
        mirror = self._mirror
        assert mirror.pools and mirror.now is not None
        self._routes = self._routes or LightRoutes(mirror.pools.network)
        self._routes.measure(mirror.speeds)
        projected = ProjectedPools(mirror.pools, self._routes, mirror.now)
        named = (unit for record in self._register.at("counted", "departed") for unit in record.move.units)
        projected.named = {unit for unit in named if not unit.startswith("~")}
        for record in self._register.at("issued"):
            if projected.knows(record.move):
                projected.make(record.move)
        return projected

    def _advise(self, *, answered: bool = False) -> Said:
        projected, notes, optimal = self._projected(), self._notes, self._optimal
        policy = projected.region.policy
        if policy == "none":
            told, notes.unhelped = notes.unhelped, []
            return [
                *self._drop([record.id for record in self._register.at("proposed")]),
                *remedies.cleared(told, projected),
            ]
        holding = [rejected for rejected in notes.rejections if rejections.holds(projected, rejected)]
        if len(holding) < len(notes.rejections):
            optimal.outdate()
        notes.rejections, barred = holding, rejections.heed(projected, holding)
        fallback = policy == "optimal" and optimal.failed
        by_rule = policy == "rule" or fallback
        said, doubted = review(projected, self._register, by_rule=by_rule)
        if policy == "optimal":
            if optimal.wants_plan(projected, doubted=doubted, answered=answered):
                unproposed = self._projected()
                said += self._drop(optimal.ask(unproposed, self._register, rejections.heed(unproposed, holding)))
                if not optimal.job():
                    return said + self._advise(answered=True)
            if optimal.job():
                return said + self._propose(projected, reserve.draws(projected), policy)
        if by_rule:
            said += self._propose(projected, reserve.draws(projected), "rule")
            said += self._propose(projected, rule.sends(projected, barred), "rule", fallback=fallback)
            said += self._propose(projected, reserve.refills(projected, barred), "rule")
        else:
            said += self._propose(projected, optimal.sends(projected, barred), policy)
            said += self._propose(projected, reserve.draws(projected), policy)
            said += self._propose(projected, reserve.refills(projected, barred, optimal.giving(projected)), policy)
            optimal.foresee(projected)
        notes.unhelped, news = remedies.review(projected, notes.unhelped, barred, "slower" if by_rule else "dearer")
        return [*said, *news]

    def _propose(self, projected: ProjectedPools, moves: list[Move], policy: Policy, fallback: bool = False) -> Said:
        drafts = [self._register.draft(projected, move, policy, fallback=fallback) for move in coupled(moves)]
        return [said for one in drafts for said in self._register.take(one, "propose", projected.region, projected.now)]

    def _drop(self, orders: list[str]) -> Said:
        assert self._mirror.pools and self._mirror.now is not None
        region, now = self._mirror.pools.network.region, self._mirror.now
        records = [record for record in self._register.at("proposed") if record.id in orders]
        return [said for one in records for said in self._register.take(one, "withdraw", region, now, "not_needed")]


SERVICE = Service(
    name="dispatch",
    reads=Topic.BALANCE,
    takes=frozenset({"network.updated", "outlook.updated", "decision.passed", "job.finished"}),
    open=Dispatch,
    state_version=2,
    migrate=migrate,
    rejects=True,
    solve=solve,
)
