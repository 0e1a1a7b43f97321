"""The `optimal` policy: when to plan again, and which of a plan's moves to propose."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import orjson
from pydantic import ValidationError

from drawbar.network import PoolKey
from drawbar.planning.problem import Plan, PlannedSend, Problem
from drawbar.rules.cost import light_cost, waiting_cost
from drawbar.service import Changes, Job, Stored
from drawbar.stored import load
from drawbar_dispatch.move import Barred, Move
from drawbar_dispatch.orders.register import OrderRegister
from drawbar_dispatch.policies import horizon
from drawbar_dispatch.policies.donors import listed, offers, send
from drawbar_dispatch.projection import ProjectedPools, savings, waits
from drawbar_dispatch.tuning import TUNING


@dataclass(slots=True)
class _State:
    number: int = 0
    asked_at: int | None = None
    outdated: bool = False
    waits: dict[str, int] = field(default_factory=dict)
    """Each run's wait when the solver was last asked."""
    shown: list[str] = field(default_factory=list)
    """The proposals that the solver was given."""
    planned_at: int = 0
    sendings: list[PlannedSend] = field(default_factory=list)
    """The plan's moves that have not been proposed yet."""
    failed: bool = False


class OptimalPolicy:
    """Its state keys are `plan` and `problem`. A job is never cancelled, so that one always ends."""

    def __init__(self, stored: Stored) -> None:
        self._state = load(_State, stored["plan"]) if "plan" in stored else _State()
        self._problem = stored.get("problem")
        self._stored: Changes = {"plan": orjson.dumps(self._state), "problem": self._problem}

    @property
    def failed(self) -> bool:
        return self._state.failed

    def job(self) -> Job | None:
        return Job(f"plan-{self._state.number}", self._problem, TUNING.time_limit_s) if self._problem else None

    def changes(self) -> Changes:
        before, self._stored = self._stored, {"plan": orjson.dumps(self._state), "problem": self._problem}
        return {key: value for key, value in self._stored.items() if value != before[key]}

    def outdate(self) -> None:
        """Something has happened that the plan did not allow for."""
        self._state.outdated, self._state.sendings = True, []

    def wants_plan(self, projected: ProjectedPools, *, doubted: bool, answered: bool) -> bool:
        """`doubted`: the ledger no longer bears out one of the proposals.

        A plan that has just been `answered` is used whatever its age, or a slow solver would never be heard.
        """
        state = self._state
        if self._problem or (answered and not state.outdated):
            return False
        # The age is negative where a clock that a wrong date had started has been set back.
        age_s = -1 if state.asked_at is None else projected.now - state.asked_at
        if state.outdated or not 0 <= age_s < TUNING.plan_every_s or (doubted and age_s):
            return True
        if age_s > TUNING.fresh_s and any(projected.is_due(one.depart) for one in state.sendings):
            return True
        # Where the last plan saw no waiting at all, news is rare enough to be met at once.
        return (age_s >= TUNING.least_gap_s or not state.waits) and any(
            wait_s >= state.waits.get(run, 0) + TUNING.new_wait_s for run, wait_s in _waits(projected).items()
        )

    def ask(self, projected: ProjectedPools, register: OrderRegister, barred: Barred) -> list[str]:
        """Sets the solver to work. If nothing can be gained it is spared, and the proposals to drop are returned."""
        state = self._state
        proposed = [record for record in register.at("proposed") if record.move.kind == "send"]
        problem = horizon.problem(projected, proposed, barred)
        state.number += 1
        state.asked_at, state.outdated, state.waits = projected.now, False, _waits(projected)
        state.shown = [record.id for record in proposed]
        if _can_gain(projected, problem):
            self._problem = orjson.dumps(problem)
            return []
        return self._adopt(Plan([], [], 0, exact=True), register)

    def answered(self, result: dict[str, Any] | None, register: OrderRegister) -> list[str]:
        """Takes in the solver's answer, and returns the proposals to drop."""
        self._problem = None
        try:
            plan = load(Plan, orjson.dumps(result))
        except ValidationError:
            self._state.failed, self._state.sendings = True, []
            return []
        return self._adopt(plan, register)

    def sends(self, projected: ProjectedPools, barred: Barred) -> list[Move]:
        """Makes in the projection the plan's moves that are due and that the present state still bears out."""
        state = self._state
        if self._problem:
            return []
        moves = []
        for planned in list(state.sendings):
            depart = _leaves(projected, planned)
            move = _named(projected, planned, depart) if projected.is_due(depart) else None
            if move is None or move.way in barred:
                continue  # It is not due, or its locomotive may be about to arrive.
            state.sendings.remove(planned)
            at_home = projected.ledger(move.source)
            with projected.trying(move):
                _explain(projected, move, planned)
                harm_s = sum(savings(projected.ledger(move.source), at_home).values())
            overtaken = not move.runs or harm_s >= move.saved_s or move.probable > planned.probable
            if overtaken and state.planned_at < projected.now:
                state.outdated = True
            elif move.runs:
                need = next(need for need in projected.needs(move.target) if need.run == move.runs[0])
                found = offers(projected, move.target, need, projected.reach(move.target), barred)
                move.donors = listed(found, need, move, "dearer")
                projected.make(move)
                moves.append(move)
        return moves

    def giving(self, projected: ProjectedPools) -> Counter[PoolKey]:
        """How many the plan is soon to send from each pool."""
        return Counter(one.origin for one in self._state.sendings if one.depart < projected.window_end(one.origin))

    def foresee(self, projected: ProjectedPools) -> None:
        """Adds to the projection what the plan will send later, so that its trains are not called beyond help."""
        for one in self._state.sendings:
            move = Move("send", one.origin[0], *one.destination, [], [one.kinds[0] or None], one.depart, one.depart)
            move.units.append(f"~planned {len(projected.moves)}")
            if route := projected.routes.usual(move.origin, move.target, move.depart):
                move.arrive += int(route.running_s)
                projected.make(move)

    def _adopt(self, plan: Plan, register: OrderRegister) -> list[str]:
        state = self._state
        entries = [record for order in state.shown if (record := register.find(order))]
        dropped = [record for record in entries if record.id not in plan.kept]
        # It may count on a proposal that has been withdrawn since, or order again what has been accepted.
        gone = any(record.stage == "withdrawn" and record.id in plan.kept for record in entries)
        if state.outdated or gone or any(record.decided for record in dropped):
            self.outdate()
            return []
        assert state.asked_at is not None
        state.planned_at, state.sendings, state.failed = state.asked_at, plan.sendings, False
        return [record.id for record in dropped if record.stage == "proposed"]


def _waits(projected: ProjectedPools) -> dict[str, int]:
    """With no locomotive in sight a wait grows as the window rolls, which is no news."""
    found: dict[str, int] = {}
    for pool in projected.in_use():
        ledger = projected.ledger(pool)
        endless = {need.run for need, supply in zip(ledger.needs, ledger.given, strict=True) if supply is None}
        for run, wait_s in waits(ledger).items():
            found[run] = max(found.get(run, 0), 86_400 if run in endless else wait_s)
    return found


def _can_gain(projected: ProjectedPools, problem: Problem) -> bool:
    if not (problem.links and problem.stock and problem.train_hour):
        return False
    # The ledger takes a locomotive that has yet to set out to suit any train, and to need no servicing.
    kinds = len({stock.kind for stock in problem.stock})
    if problem.uncertain or any(len(leg.kinds) < kinds for leg in problem.trips):
        return True
    serviced = any(unit.service_due for unit in projected.pools.units.values())
    return serviced or any(projected.ledger(pool, problem.end).waiting for pool in projected.in_use())


def _leaves(projected: ProjectedPools, planned: PlannedSend) -> int:
    """A plan takes the line as it is now, so a send that would meet another is timed for the planned arrival."""
    routes, ends, now = projected.routes, (planned.origin[0], planned.destination), projected.now
    depart, assumed = max(planned.depart, now), routes.usual(*ends, now)
    if assumed and assumed != routes.usual(*ends, depart):
        depart = (routes.timed(*ends, now, depart + int(assumed.running_s)) or [depart])[0]
    return depart


def _named(projected: ProjectedPools, planned: PlannedSend, depart: int) -> Move | None:
    """The move with a locomotive that stands at the donor and is ready in time."""
    if not (timed := projected.routes.timed(planned.origin[0], planned.destination, depart, depart)):
        return None
    depart, route = timed
    arrive = depart + int(route.running_s)
    ready = [one for one in projected.standing(planned.origin) if one.source != "reserve" and one.ready <= depart]
    at_hand = [
        one for one in ready if (one.series or "") in planned.kinds and not projected.booked_out(one, depart, arrive)
    ]
    if not (at_hand and projected.is_due(depart)):
        return None
    supply = min(at_hand, key=lambda one: (projected.stay_s(one.unit, planned.destination, arrive), -one.ready))
    return send(planned.destination, route, supply, max(depart - depart % 60, supply.ready, projected.now))


def _explain(projected: ProjectedPools, move: Move, planned: PlannedSend) -> None:
    """A move gives the ledger's saving where that pays for it, as a dispatcher can check it there."""
    saved, costs, runs = projected.help_from(move), projected.region.costs, projected.pools.runs
    move.runs, move.saved_s = list(saved), sum(saved.values())
    worth = sum(waiting_cost(costs, saved_s, runs[run].category) for run, saved_s in saved.items())
    if not saved or worth < light_cost(costs, move.km):
        still_due = {need.run for need in projected.needs(move.target)}
        move.runs = move.runs or [run for run in planned.runs if run in still_due]
        move.saved_s, move.probable = max(planned.saved_s, move.saved_s), True
