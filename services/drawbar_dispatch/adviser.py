"""What dispatch advises at one moment: which proposals stand, which are new, and what is beyond help."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from drawbar.messages.orders import ReserveWithheld
from drawbar.network import PoolKey
from drawbar.region import Policy
from drawbar_dispatch.move import Barred, Move, coupled
from drawbar_dispatch.orders import rejections
from drawbar_dispatch.orders.register import OrderRegister, Said
from drawbar_dispatch.orders.rejections import Rejection
from drawbar_dispatch.orders.review import review
from drawbar_dispatch.orders.states import IN_FORCE
from drawbar_dispatch.policies import holding, regulation, remedies, reserve, rule
from drawbar_dispatch.policies.optimal import OptimalPolicy
from drawbar_dispatch.policies.remedies import UnhelpedPool
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING


@dataclass(slots=True)
class Notes:
    """What dispatchers have said of the advice, and what they and the ledger have been told."""

    rejections: list[Rejection] = field(default_factory=list)
    unhelped: list[UnhelpedPool] = field(default_factory=list)
    withheld: list[PoolKey] = field(default_factory=list)


@dataclass(slots=True)
class Adviser:
    register: OrderRegister
    optimal: OptimalPolicy
    notes: Notes
    project: Callable[[], ProjectedPools]
    """Gives the pools with the issued orders made, and no proposals."""

    def advise(self, *, answered: bool = False) -> Said:
        """`answered`: the solver has just given its plan."""
        projected, notes, optimal = self.project(), self.notes, self.optimal
        said, policy = self._review_rejections(projected), projected.region.policy
        if policy == "none":
            told, notes.unhelped = notes.unhelped, []
            return (
                said + self.drop([one.id for one in self.register.at("proposed")]) + remedies.cleared(told, projected)
            )
        barred = rejections.heed(projected, notes.rejections) | self._resting(projected)
        fallback = policy == "optimal" and optimal.failed
        by_rule = policy == "rule" or fallback
        withdrawn, doubted = review(projected, self.register, by_rule=by_rule, barred=barred)
        said += withdrawn + self._propose(projected, regulation.holds(projected, barred), policy)
        barred |= self._resting(projected)
        if policy == "optimal":
            if optimal.wants_plan(projected, doubted=doubted, answered=answered):
                said += self._ask_for_plan()
                if not optimal.job():
                    return said + self.advise(answered=True)
            if optimal.job():
                return said + self._propose(projected, reserve.draws(projected), policy)
        said += self._by_rule(projected, barred, fallback) if by_rule else self._by_plan(projected, barred)
        notes.unhelped, news = remedies.review(projected, notes.unhelped, barred, "slower" if by_rule else "dearer")
        return said + news

    def reject(self, move: Move) -> None:
        projected = self.project()
        if move.destination in projected.region.station:
            self.notes.rejections.append(rejections.rejection(projected, move))
        if move.kind != "to_reserve":
            self.optimal.outdate()

    def overrule(self, move: Move) -> None:
        """A dispatcher's own order was in no plan, and ends an earlier rejection of the same move."""
        self.notes.rejections = [one for one in self.notes.rejections if one.move.way != move.way]
        self.optimal.outdate()

    def drop(self, orders: list[str]) -> Said:
        records = [record for record in self.register.at("proposed") if record.id in orders]
        if not records:
            return []
        projected = self.project()
        region, now = projected.region, projected.now
        return [said for one in records for said in self.register.take(one, "withdraw", region, now, "not_needed")]

    def _by_rule(self, projected: ProjectedPools, barred: Barred, fallback: bool) -> Said:
        said = self._propose(projected, reserve.draws(projected), "rule")
        said += self._propose(projected, rule.sends(projected, barred), "rule", fallback)
        return said + self._propose(projected, reserve.refills(projected, barred), "rule")

    def _by_plan(self, projected: ProjectedPools, barred: Barred) -> Said:
        moves = self.optimal.sends(projected, barred) + reserve.draws(projected)
        moves += reserve.refills(projected, barred, self.optimal.giving(projected))
        self.optimal.foresee(projected)
        if projected.region.holding:
            moves += holding.holds(projected, barred)
        return self._propose(projected, moves, "optimal")

    def _ask_for_plan(self) -> Said:
        """The plan weighs the proposed sends itself, and takes it that the proposed holds will be accepted."""
        projected = self.project()
        for record in self.register.at("proposed"):
            if record.move.held:
                projected.make(replace(record.move))
        return self.drop(self.optimal.ask(projected, self.register, rejections.heed(projected, self.notes.rejections)))

    def _review_rejections(self, projected: ProjectedPools) -> Said:
        """The ledger does not count a reserve while the rejection of a draw on it holds, so that its pool is short."""
        notes = self.notes
        holding = [rejected for rejected in notes.rejections if rejections.holds(projected, rejected)]
        if len(holding) < len(notes.rejections):
            self.optimal.outdate()
        withheld = {one.move.target for one in holding if one.move.kind == "draw_reserve"}
        changed, time = sorted(withheld ^ set(notes.withheld)), projected.region.local(projected.now)
        notes.rejections, notes.withheld = holding, sorted(withheld)
        return [ReserveWithheld(time=time, station=s, traction=t, withheld=(s, t) in withheld) for s, t in changed]

    def _resting(self, projected: ProjectedPools) -> Barred:
        """A refill saves nothing by itself, so none soon follows one that was withdrawn, or a dispatcher's draw."""
        resting = set()
        for record in self.register.at(*IN_FORCE, "completed", "withdrawn"):
            move, withdrawn = record.move, record.stage == "withdrawn"
            own_draw = move.kind == "draw_reserve" and record.policy is None and not withdrawn
            recent = record.since > projected.now - TUNING.refill_rest_s
            if recent and (own_draw or (move.kind == "to_reserve" and withdrawn)):
                resting.add(("to_reserve", move.origin, *move.target))
        return frozenset(resting)

    def _propose(self, projected: ProjectedPools, moves: list[Move], policy: Policy, fallback: bool = False) -> Said:
        drafts = [self.register.draft(projected, move, policy, fallback=fallback) for move in coupled(moves)]
        return [said for one in drafts for said in self.register.take(one, "propose", projected.region, projected.now)]
