"""The plan of named locomotives and drivers under two timetables."""

import time
from dataclasses import replace

from drawbar.effects import Effect, Figure, TimetableTrial
from drawbar.messages.plan import Plan
from drawbar.timetable import Path
from drawbar_plan.handler import PlanHandler
from drawbar_plan.making import make_plan
from drawbar_plan.solver.budget import Budget

_TOTALS = ("uncovered", "locomotives", "drivers", "light_km")


def effect(trial: TimetableTrial, handler: PlanHandler) -> Effect:
    inputs = handler.inputs(trial.region)
    if not inputs.staff.drivers:
        return Effect(notes=["The region has no drivers.csv, and so no plan."])
    notes = []
    if (trial.day - inputs.first_day).days >= inputs.days:
        inputs = replace(
            inputs, first_day=trial.day, days=inputs.rules.days, previous=None, now=None, forecasts=(), seen={}
        )
        notes.append("That is past the plan in force, so the locomotives begin where they stand now.")

    def planned(paths: list[Path], previous: Plan | None) -> Plan:
        budget = Budget(min(inputs.rules.time_limit_s, trial.search_s / 2), time.monotonic)
        return make_plan(replace(inputs, paths=paths, previous=previous), budget)

    # The plan in force is repaired too, so that what late trains have done to it is not put down to the change.
    before = planned(trial.before, inputs.previous)
    after = planned(trial.after, before)
    figures = [
        Figure(name=name, before=getattr(before.totals, name), after=getattr(after.totals, name)) for name in _TOTALS
    ]
    for kind in "driver", "locomotive":
        figures.append(Figure(name=f"{kind}s_affected", before=0, after=sum(one.kind == kind for one in after.changes)))
    if "time_limit" in (before.totals.stopped, after.totals.stopped):
        notes.append("The clock cut the search short, so the service may find a better plan.")
    was, would = ({f"{one.train} ({one.date})" for one in plan.uncovered} for plan in (before, after))
    notes.insert(0, f"For the {inputs.days} days from {inputs.first_day}.")
    return Effect(figures=figures, worse=sorted(would - was), better=sorted(was - would), notes=notes)
