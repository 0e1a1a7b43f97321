"""A plan as time goes on: which days it is for, what will go wrong, and whether a proposal is still good."""

import datetime as dt
from collections.abc import Collection, Iterator

from drawbar.messages.plan import Fault, LocomotivesPlanned, Plan, PlannedLocomotives
from drawbar.timetable import Path
from drawbar_plan.checker import check
from drawbar_plan.inputs import Inputs, first_day_of

_MOST_WARNINGS = 200
_LEGS_IN_A_MESSAGE = 2000


def days_to_plan(
    plan: Plan | None, paths: Collection[Path], today: dt.date, ahead: int, *, started: bool
) -> tuple[dt.date, int, bool]:
    """The first day, the number of days, and whether `plan` goes on into them.

    The days are whole weeks, since the weekly rest is owed in each, and a week is let go a day after it has ended.
    """
    first = first_day_of(paths, today)
    first = max(first, today) if started else first
    goes_on = plan is not None and (plan.first_day <= first if started else plan.first_day == first)
    if plan and goes_on:
        gone = max((today - plan.first_day).days - 1, 0) if started else 0
        first = plan.first_day + dt.timedelta(gone - gone % 7)
    elapsed = max((today - first).days, 0) if started else 0
    return first, -(-(elapsed + ahead) // 7) * 7, goes_on


def warnings(inputs: Inputs, plan: Plan) -> list[Fault]:
    legs = [leg for leg in plan.legs if inputs.covers(leg.date)]
    return check(inputs, legs, as_forecast=True).faults[:_MOST_WARNINGS]


def is_overtaken(inputs: Inputs, in_force: Plan, proposed: Plan) -> bool:
    """Whether work that the proposal would change has begun, or it would now break a rule."""

    def begun(plan: Plan) -> set[object]:
        legs = (leg for leg in plan.legs if inputs.covers(leg.date) and inputs.has_begun(leg))
        return {(leg.train, leg.date, leg.origin, leg.driver) for leg in legs}

    return begun(in_force) != begun(proposed) or any(fault.rule != "overrun" for fault in warnings(inputs, proposed))


def locomotives_planned(plan: Plan | None, time: dt.datetime) -> Iterator[LocomotivesPlanned]:
    legs = [
        PlannedLocomotives(train=leg.train, date=leg.date, origin=leg.origin, locomotives=leg.locomotives)
        for leg in (plan.legs if plan else ())
        if not leg.light
    ]
    for first in range(0, max(len(legs), 1), _LEGS_IN_A_MESSAGE):
        yield LocomotivesPlanned(time=time, replace=first == 0, legs=legs[first : first + _LEGS_IN_A_MESSAGE])
