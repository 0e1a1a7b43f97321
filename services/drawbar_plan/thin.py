"""The routes and series that hang on one or two drivers."""

from collections import Counter

from drawbar.messages.plan import PlanLeg, Thin
from drawbar_plan.inputs import Inputs

_FEW = 2


def thin_spots(inputs: Inputs, legs: list[PlanLeg]) -> list[Thin]:
    """A route counts only those who are also licensed for a series that could work one of its trains."""
    drivers, series_of = inputs.staff.drivers, {one.locomotive: one.series for one in inputs.fleet}
    paths = [run.path for run in inputs.runs.values()]
    asked = {(key, run.path.series) for key, run in inputs.runs.items()}
    given = {((leg.train, leg.date), series_of.get(id)) for leg in legs if not leg.light for id in leg.locomotives}
    found = []
    for name, trains in Counter(series for _, series in asked | given if series).items():
        able = [one.driver for one in drivers if one.series is None or name in one.series]
        found.append(Thin(kind="series", name=name, drivers=able, trains=trains))
    wanted: dict[str, set[str | None]] = {}
    for path in paths:
        stand_ins = (one.id for one in inputs.region.series if path.locomotives and path.series in one.stands_in_for)
        wanted.setdefault(path.route or "", set()).update([path.series, *stand_ins])
    known = [(one, None if one.routes is None else set(one.routes)) for one in drivers]
    for name, trains in Counter(path.route for path in paths if path.route).items():
        able = [
            one.driver
            for one, routes in known
            if (routes is None or name in routes)
            and (one.series is None or None in wanted[name] or not wanted[name].isdisjoint(one.series))
        ]
        found.append(Thin(kind="route", name=name, drivers=able, trains=trains))
    few = (one for one in found if len(one.drivers) <= _FEW and len(one.drivers) < len(drivers))
    return sorted(few, key=lambda one: (len(one.drivers), -one.trains, one.kind, one.name))
