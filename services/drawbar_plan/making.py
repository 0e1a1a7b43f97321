"""A whole plan: solved, checked, and with all that is said about it."""

from itertools import count

from drawbar.messages.plan import Plan, PlanLeg, Totals, Uncovered
from drawbar.problems import NoSolution
from drawbar_plan import checker
from drawbar_plan.changes import changes
from drawbar_plan.inputs import Inputs
from drawbar_plan.reasons import reasons
from drawbar_plan.solver.budget import Budget
from drawbar_plan.solver.draft import Draft
from drawbar_plan.solver.planning import solve
from drawbar_plan.solver.problem import Leg, Problem
from drawbar_plan.thin import thin_spots


def make_plan(inputs: Inputs, budget: Budget) -> Plan:
    """The best plan found before the budget ran out. It has passed the checker."""
    answer = solve(Problem(inputs), budget)
    rows = _rows(answer.draft)
    legs = sorted(rows.values(), key=lambda leg: (inputs.departs(leg), leg.train))
    verdict = checker.check(inputs, legs)
    if faults := [fault.summary for fault in verdict.faults if fault.rule != "overrun"]:
        raise NoSolution(
            "\n".join(["The checker refuses the plan that was found. That is a fault in Drawbar:", *faults[:10]])
        )
    plan = described(inputs, legs, verdict, reasons(answer.draft, rows))
    plan.totals.locomotives_bound = answer.locomotives_bound
    plan.totals.stopped = "interrupted" if budget.interrupted else "time_limit" if budget.cut_short else "settled"
    return plan


def described(inputs: Inputs, legs: list[PlanLeg], verdict: checker.Verdict, uncovered: list[Uncovered]) -> Plan:
    """The figures are the checker's, whoever made the legs."""
    previous = inputs.previous
    totals = Totals(
        trains=len(inputs.runs),
        uncovered=len(verdict.uncovered),
        light_km=round(verdict.light_km, 3),
        locomotives=len({unit for leg in legs for unit in leg.locomotives}),
        drivers=sum(driver.shifts > 0 for driver in verdict.drivers),
        travel_min=sum(driver.travel_min for driver in verdict.drivers),
    )
    return Plan(
        first_day=inputs.first_day,
        days=inputs.days,
        timezone=inputs.region.timezone,
        revision=previous.revision + 1 if previous else 1,
        kept_until=inputs.region.local(inputs.now) if previous and inputs.now else None,
        totals=totals,
        legs=legs,
        uncovered=uncovered,
        drivers=verdict.drivers,
        thin=thin_spots(inputs, legs),
        changes=changes(inputs, legs),
        earlier=inputs.earlier,
    )


def _rows(draft: Draft) -> dict[Leg, PlanLeg]:
    problem, inputs = draft.problem, draft.problem.inputs
    rows = {leg: leg.settled for leg in problem.begun if leg.settled and inputs.covers(leg.settled.date)}
    taken = {*(path.train for path in inputs.paths), *(row.train for row in problem.former.values())}
    known = {key: row.train for key, row in problem.former.items() if row.light}
    last_day = inputs.region.local(inputs.midnight(inputs.days - 1)).date()
    numbers = (name for number in count(1) if (name := f"L{number}") not in taken)
    for leg in sorted(draft.driver_of, key=lambda leg: (leg.depart, draft.driver_of[leg])):
        depart = inputs.region.local(leg.depart)
        own = leg.train.run.key if leg.train else None
        train, date = own or (known.pop(leg.key, "") or next(numbers), min(depart.date(), last_day))
        rows[leg] = PlanLeg(
            train=train,
            date=date,
            origin=leg.origin,
            destination=leg.destination,
            depart=depart,
            arrive=inputs.region.local(leg.arrive),
            light=leg.piece is not None,
            route=list(leg.piece.stations) if leg.piece else [],
            locomotives=[*leg.aboard, *(problem.units[unit].id for unit in draft.units_of.get(leg.stretch or leg, ()))],
            driver=problem.drivers[draft.driver_of[leg]].driver,
        )
    return rows
