"""Whose work differs from the previous plan, on the days that both cover."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal

from drawbar.messages.plan import Change, PlanLeg
from drawbar_plan.inputs import Inputs

Who = tuple[Literal["driver", "locomotive"], str]


def changes(inputs: Inputs, legs: list[PlanLeg]) -> list[Change]:
    """A train that only runs late is no change, and nor is what has begun."""
    if (previous := inputs.previous) is None:
        return []
    before = _work(inputs, (leg for leg in previous.legs if inputs.covers(leg.date)))
    after = _work(inputs, (leg for leg in legs if leg.date < inputs.published_until))
    begun = {_key(inputs, leg) for leg in legs if inputs.has_begun(leg)}
    found = []
    for who in before.keys() | after.keys():
        added = [leg for key, leg in after[who].items() if key not in before[who] and key not in begun]
        removed = [leg for key, leg in before[who].items() if key not in after[who] and key not in begun]
        if added or removed:
            first = min((leg.depart for leg in (*added, *removed)), key=inputs.region.seconds)
            found.append(Change(kind=who[0], name=who[1], first=first, added=_named(added), removed=_named(removed)))
    return sorted(found, key=lambda change: (change.kind, inputs.region.seconds(change.first), change.name))


def _work(inputs: Inputs, legs: Iterable[PlanLeg]) -> defaultdict[Who, dict[object, PlanLeg]]:
    work: defaultdict[Who, dict[object, PlanLeg]] = defaultdict(dict)
    for leg in legs:
        work["driver", leg.driver][_key(inputs, leg)] = leg
        for unit in leg.locomotives:
            work["locomotive", unit][_key(inputs, leg)] = leg
    return work


def _key(inputs: Inputs, leg: PlanLeg) -> object:
    run = None if leg.light else inputs.runs.get((leg.train, leg.date))
    times = None if run and run.forecast else (inputs.departs(leg), inputs.region.seconds(leg.arrive))
    return None if leg.light else leg.train, leg.date, leg.origin, leg.destination, times


def _named(legs: list[PlanLeg]) -> list[str]:
    return [f"{leg.train} {leg.origin}–{leg.destination} {leg.depart:%Y-%m-%d %H:%M}" for leg in legs]
