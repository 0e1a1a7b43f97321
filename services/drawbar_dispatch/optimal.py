"""The `optimal` policy: when to plan again, and which of a plan's moves to propose."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import orjson
from pydantic import ValidationError

from drawbar.ledger import Need
from drawbar.network import PoolKey
from drawbar.planning.problem import Plan, Problem, Sending
from drawbar.service import Changes, Job, Stored
from drawbar_dispatch import horizon
from drawbar_dispatch.book import Book
from drawbar_dispatch.donors import Barred, listed, offers, sending
from drawbar_dispatch.moves import Advice, Move
from drawbar_dispatch.prospect import Prospect, waits
from drawbar_dispatch.stored import load

PLAN_EVERY_S = 30 * 60
FRESH_S = 15 * 60
LEAST_GAP_S = 10 * 60
NEW_WAIT_S = 15 * 60
TIME_LIMIT_S = 30


@dataclass(slots=True)
class _State:
    number: int = 0
    asked_at: int | None = None
    outdated: bool = False
    waits: dict[str, int] = field(default_factory=dict)
    """Each run's wait when the solver was last asked."""
    shown: list[str] = field(default_factory=list)
    """The proposals that it was given."""
    planned_at: int = 0
    sendings: list[Sending] = field(default_factory=list)
    """The plan's moves that have not been proposed yet."""
    failed: bool = False


class Planner:
    """Kept under the state keys `plan` and `problem`. A job is never cancelled, so that one always ends."""

    def __init__(self, stored: Stored) -> None:
        self._state = load(_State, stored["plan"]) if "plan" in stored else _State()
        self._problem = stored.get("problem")
        self._stored: Changes = {"plan": orjson.dumps(self._state), "problem": self._problem}

    @property
    def failed(self) -> bool:
        return self._state.failed

    def job(self) -> Job | None:
        return Job(f"plan-{self._state.number}", self._problem, TIME_LIMIT_S) if self._problem else None

    def changes(self) -> Changes:
        before, self._stored = self._stored, {"plan": orjson.dumps(self._state), "problem": self._problem}
        return {key: value for key, value in self._stored.items() if value != before[key]}

    def outdate(self) -> None:
        """Something has happened that the plan did not allow for."""
        self._state.outdated, self._state.sendings = True, []

    def wants_plan(self, prospect: Prospect, *, doubted: bool, answered: bool) -> bool:
        """`doubted`: the ledger no longer bears out one of the proposals.

        A plan that has just been `answered` is used whatever its age, or a slow solver would never be heard.
        """
        state = self._state
        if self._problem or (answered and not state.outdated):
            return False
        # The age is negative where a clock that a wrong date had started has been set back.
        if state.asked_at is None or state.outdated or not 0 <= (age_s := prospect.now - state.asked_at) < PLAN_EVERY_S:
            return True
        if doubted and age_s:
            return True
        if age_s > FRESH_S and any(prospect.is_due(one.depart) for one in state.sendings):
            return True
        # Where the last plan saw no waiting at all, news is rare enough to be met at once.
        return (age_s >= LEAST_GAP_S or not state.waits) and any(
            wait_s >= state.waits.get(run, 0) + NEW_WAIT_S for run, wait_s in _waits(prospect).items()
        )

    def ask(self, prospect: Prospect, book: Book, barred: Barred) -> list[str]:
        """Sets the solver to work. If nothing can be gained it is spared, and the proposals to drop are returned."""
        state = self._state
        proposed = [entry for entry in book.at("proposed") if entry.move.kind == "send"]
        problem = horizon.problem(prospect, proposed, barred)
        state.number += 1
        state.asked_at, state.outdated, state.waits = prospect.now, False, _waits(prospect)
        state.shown = [entry.id for entry in proposed]
        if _can_gain(prospect, problem):
            self._problem = orjson.dumps(problem)
            return []
        return self._adopt(Plan([], [], 0, exact=True), book)

    def answered(self, result: dict[str, Any] | None, book: Book) -> list[str]:
        """Takes in the solver's answer, and returns the proposals to drop."""
        self._problem = None
        try:
            plan = load(Plan, orjson.dumps(result))
        except ValidationError:
            self._state.failed, self._state.sendings = True, []
            return []
        return self._adopt(plan, book)

    def sends(self, prospect: Prospect, barred: Barred) -> list[Advice]:
        """Makes in the prospect the plan's moves that are due and that the present state still bears out."""
        state = self._state
        if self._problem:
            return []
        advice = []
        for planned in [one for one in state.sendings if prospect.is_due(one.depart)]:
            move = _named(prospect, planned)
            if move is None or move.way in barred:
                continue  # Its locomotive may be about to arrive.
            state.sendings.remove(planned)
            at_home = prospect.ledger(move.source)
            prospect.make(move)
            _explain(prospect, move, planned)
            harm_s = prospect.relief(prospect.ledger(move.source), at_home).seconds
            prospect.undo(move)
            overtaken = not move.runs or harm_s >= move.saved_s or move.probable > planned.probable
            if overtaken and state.planned_at < prospect.now:
                state.outdated = True
                continue
            if not move.runs:
                continue
            need = _need(prospect, move)
            donors = listed(
                offers(prospect, move.target, need, prospect.reach(move.target), barred), need, move, "dearer"
            )
            prospect.make(move)
            advice.append(Advice(move, donors))
        return advice

    def giving(self, prospect: Prospect) -> Counter[PoolKey]:
        """How many the plan is soon to send from each pool."""
        return Counter(one.origin for one in self._state.sendings if one.depart < prospect.window_end(one.origin))

    def foresee(self, prospect: Prospect) -> None:
        """Adds to the prospect what the plan will send later, so that its trains are not called beyond help."""
        for one in self._state.sendings:
            move = Move("send", one.origin[0], *one.destination, [], [one.kinds[0] or None], one.depart, one.depart)
            move.units.append(f"~planned {len(prospect.moves)}")
            move.arrive += int(prospect.ways.usual(move.origin, move.target).running_s)
            prospect.make(move)

    def _adopt(self, plan: Plan, book: Book) -> list[str]:
        state = self._state
        entries = [entry for order in state.shown if (entry := book.find(order))]
        dropped = [entry for entry in entries if entry.id not in plan.kept]
        # It may count on a proposal that has been withdrawn since, or order again what has been accepted.
        gone = any(entry.stage == "withdrawn" and entry.id in plan.kept for entry in entries)
        if state.outdated or gone or any(entry.decided for entry in dropped):
            self.outdate()
            return []
        assert state.asked_at is not None
        state.planned_at, state.sendings, state.failed = state.asked_at, plan.sendings, False
        return [entry.id for entry in dropped if entry.stage == "proposed"]


def _waits(prospect: Prospect) -> dict[str, int]:
    """With no locomotive in sight a wait grows as the window rolls, which is no news."""
    found: dict[str, int] = {}
    for pool in prospect.in_use():
        ledger = prospect.ledger(pool)
        endless = {need.run for need, supply in zip(ledger.needs, ledger.given, strict=True) if supply is None}
        for run, wait_s in waits(ledger).items():
            found[run] = max(found.get(run, 0), 86_400 if run in endless else wait_s)
    return found


def _can_gain(prospect: Prospect, problem: Problem) -> bool:
    if not (problem.links and problem.stock and problem.train_hour):
        return False
    # The ledger takes a locomotive that has yet to set out to suit any train, and to need no servicing.
    kinds = len({stock.kind for stock in problem.stock})
    hidden = any(len(trip.kinds) < kinds for trip in problem.trips) or any(
        unit.service_due for unit in prospect.pools.units.values()
    )
    return hidden or problem.uncertain or any(prospect.ledger(pool, problem.end).waiting for pool in prospect.in_use())


def _named(prospect: Prospect, planned: Sending) -> Move | None:
    """The move with a locomotive that stands at the donor and is ready in time."""
    route, depart = prospect.ways.into(planned.destination).get(planned.origin[0]), max(planned.depart, prospect.now)
    at_hand = [
        supply
        for supply in prospect.standing(planned.origin)
        if supply.source != "reserve" and (supply.series or "") in planned.kinds and supply.ready <= depart
    ]
    if not (route and at_hand):
        return None
    arrive = depart + int(route.running_s)
    supply = min(at_hand, key=lambda one: (prospect.servicing_s(one.unit, planned.destination, arrive), -one.ready))
    return sending(planned.destination, route, supply, max(depart - depart % 60, supply.ready, prospect.now))


def _explain(prospect: Prospect, move: Move, planned: Sending) -> None:
    """By the ledger where that shows the saving, as a dispatcher can check it there."""
    relief, costs = prospect.help_from(move), prospect.region.costs
    if relief.runs and (relief.weighted_s / 3600 * costs.train_hour >= move.km * costs.light_km):
        move.runs, move.saved_s = list(relief.runs), relief.seconds
    else:
        still_due = {need.run for need in prospect.needs(move.target)}
        move.runs = list(relief.runs) or [run for run in planned.runs if run in still_due]
        move.saved_s, move.probable = max(planned.saved_s, relief.seconds), True


def _need(prospect: Prospect, move: Move) -> Need:
    return next(need for need in prospect.needs(move.target) if need.run == move.runs[0])
