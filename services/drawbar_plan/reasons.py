"""Why each uncovered train is so, and the least that would cover it while the rest of the plan stays."""

from collections.abc import Mapping
from random import Random

from drawbar.messages.plan import Lack, PlanLeg, Uncovered
from drawbar_plan.checker.drivers import WorkingRules
from drawbar_plan.checker.rows import Findings, Row
from drawbar_plan.solver.budget import Budget
from drawbar_plan.solver.building import Builder
from drawbar_plan.solver.draft import Draft
from drawbar_plan.solver.drivers import members
from drawbar_plan.solver.problem import Leg, Stretch, Train
from drawbar_plan.wording import length, listed

_MOST_STUDIED = 300
_MOST_ASKED = 300
_MOST_NAMED = 3

Finding = tuple[Lack, str, str]
"""What is lacking, the reason and the remedy."""


def reasons(draft: Draft, rows: Mapping[Leg, PlanLeg]) -> list[Uncovered]:
    problem, study = draft.problem, _Study(draft, rows)
    left = [train for train in problem.trains if train.missed or (train.legs and train not in draft.covered)]
    studied = set(sorted(left, key=lambda train: (train.missed, -train.weight))[:_MOST_STUDIED])
    uncovered = []
    for train in left:
        found, run = study.of(train, closely=train in studied), train.run
        uncovered.append(
            Uncovered(
                train=run.path.train,
                date=run.date,
                lacks=found[0][0],
                reason=" ".join(dict.fromkeys(reason for _, reason, _ in found)),
                remedy=" ".join(dict.fromkeys(remedy for _, _, remedy in found)),
                origin=run.path.calls[0].station,
                destination=run.path.calls[-1].station,
                depart=problem.inputs.region.local(run.times[1]),
            )
        )
    return uncovered


class _Study:
    def __init__(self, draft: Draft, rows: Mapping[Leg, PlanLeg]) -> None:
        self._draft, self._problem, self._rows = draft, draft.problem, rows
        self._builder = Builder(draft, Random(0), Budget(1, lambda: 0))
        self._found = Findings(draft.problem.inputs)
        self._rules = WorkingRules(self._found)

    def of(self, train: Train, *, closely: bool) -> list[Finding]:
        draft, longest_s = self._draft, self._problem.longest_leg_s()
        if train.missed:
            return [("search", "It was due to leave before a driver had been planned for it.", "")]
        if long := [leg for leg in train.legs if leg.arrive - leg.depart > longest_s]:
            return [self._too_long(leg, longest_s) for leg in long]
        if unsuited := [
            s for s in train.stretches if sum(len(self._problem.units_of_kind[k]) for k in s.suited) < s.count
        ]:
            return [self._no_locomotive(stretch) for stretch in unsuited]
        if not closely:
            return [("search", f"Only the first {_MOST_STUDIED} uncovered trains are looked into.", "")]
        mark = draft.mark()
        fits = train.possible and self._builder.put(train)
        draft.undo(mark)
        if fits:
            return [("search", "The search ended before it came to this train.", "A longer time limit.")]
        found = [one for leg in train.legs if (one := self._no_driver(leg))]
        for stretch in (stretch for stretch in train.stretches if stretch.kinds):
            for _ in range(stretch.count):
                if (unit := self._builder.locomotives.choose(stretch)) is None:
                    found.append(self._no_locomotive(stretch))
                    break
                draft.couple(unit, stretch)
                if not found and self._builder.locomotives.connect(unit, 0):
                    found.append(self._no_light_run(stretch, unit))
        draft.undo(mark)
        together = "Its legs and locomotives can each be found, but not all together."
        return found or [("driver", together, self._one_more_driver(train.legs[0]))]

    def _too_long(self, leg: Leg, longest_s: int) -> Finding:
        takes = f"{leg.origin}–{leg.destination} takes {length(leg.arrive - leg.depart)}"
        remedy = "A crew depot on its way, where drivers can change."
        return "shift", f"{takes}, and one driver may work {length(longest_s)}.", remedy

    def _no_locomotive(self, stretch: Stretch) -> Finding:
        path, suited = stretch.train.run.path, sum(len(self._problem.units_of_kind[kind]) for kind in stretch.suited)
        needs = [f"of series {stretch.series}"] if stretch.series else []
        needs += [f"that hauls {path.mass_t / stretch.count:g} t"] if path.mass_t else []
        wanted = " ".join([*needs, f"for {stretch.origin}–{stretch.destination}"])
        lacking = stretch.count - (suited if suited < stretch.count else len(self._draft.units_of.get(stretch, ())))
        more = "One more locomotive" if lacking == 1 else f"{lacking} more locomotives"
        remedy = f"{more} {wanted}, at {stretch.origin} by {self._found.clock(stretch.depart)}."
        if suited < stretch.count:
            return "series", f"The fleet has {suited or 'no'} locomotive{'s' * (suited > 1)} {wanted}.", remedy
        return "locomotive", f"Each locomotive that suits it ({suited}) is at work, absent or too far away.", remedy

    def _no_light_run(self, stretch: Stretch, unit: int) -> Finding:
        own = self._problem.units[unit]
        reason = f"{own.id} could haul it, but there is no driver or no time for its light running or servicing."
        series = f" of series {own.kind.series}" if own.kind.series else ""
        return (
            "light_run",
            reason,
            f"One more locomotive{series} at {stretch.origin} by {self._found.clock(stretch.depart)}.",
        )

    def _licences(self, leg: Leg) -> list[list[str]]:
        """Each set of licences with which a driver could work the leg, one with a free locomotive if there is any."""
        if leg.stretch is None:
            return [list(leg.series)]
        finder, kinds = self._builder.locomotives, leg.stretch.suited
        free = [
            kind
            for kind in kinds
            if any(finder.added_metres(u, leg.stretch) is not None for u in self._problem.units_of_kind[kind])
        ]
        return [[kind.series] if kind.series else [] for kind in free or kinds]

    def _no_driver(self, leg: Leg) -> Finding | None:
        """None if a qualified driver is free."""
        draft, problem = self._draft, self._problem
        options, licensed = self._licences(leg), 0
        for licences in options:
            licensed |= problem.able(licences, ())
        qualified = leg.knowers & licensed
        nearest = sorted(members(problem.everyone), key=lambda d: -(leg.knowers >> d & 1) - (licensed >> d & 1))
        free = (
            driver
            for driver in nearest[:_MOST_ASKED]
            if leg.present >> driver & 1
            and draft.shifts.cost(driver, draft.with_leg(draft.duties[driver], leg)) is not None
        )
        best = next(free, None)
        if best is not None and qualified >> best & 1:
            return None
        route, series = f"route {listed(leg.routes)}", f"series {' or '.join(' and '.join(one) for one in options)}"
        remedy = self._one_more_driver(leg)
        if best is not None:
            lacks = [f"knowledge of {route}"] * (not leg.knowers >> best & 1) + [f"a licence for {series}"] * (
                not licensed >> best & 1
            )
            remedy = f"{problem.drivers[best].driver} is free, and lacks only {' and '.join(lacks)}."
        if not leg.knowers:
            return "route", f"No driver knows {route}.", remedy
        if not qualified:
            who = f"who knows {route} " if licensed else ""
            return "licence", f"No driver {who}is licensed for {series}.", remedy
        able = members(qualified)
        why = "; ".join(self._why_not(driver, leg) for driver in able[:_MOST_NAMED])
        more = f"; and so on for {len(able) - _MOST_NAMED} more" if len(able) > _MOST_NAMED else ""
        return (
            "driver",
            f"No qualified driver is free for {leg.origin}–{leg.destination}. With it, {why}{more}.",
            remedy,
        )

    def _why_not(self, driver: int, leg: Leg) -> str:
        assert leg.train
        inputs, person = self._problem.inputs, self._problem.drivers[driver]
        train, date = leg.train.run.key
        times = {"depart": inputs.region.local(leg.depart), "arrive": inputs.region.local(leg.arrive)}
        added = PlanLeg(
            train=train, date=date, origin=leg.origin, destination=leg.destination, driver=person.driver, **times
        )
        legs = [
            own.settled or self._rows.get(own, added) for own in self._draft.with_leg(self._draft.duties[driver], leg)
        ]
        self._found.faults.clear()
        self._rules.check(person, [Row.of(own, inputs, earlier=own.date < inputs.first_day) for own in legs])
        return self._found.faults[0].summary if self._found.faults else f"{person.driver} cannot get there in time"

    def _one_more_driver(self, leg: Leg) -> str:
        series = " or ".join(" and ".join(one) for one in self._licences(leg) if one)
        skills = [
            *([f"knows route {listed(leg.routes)}"] if leg.routes else []),
            *([f"is licensed for {series}"] if series else []),
        ]
        who = f" who {' and '.join(skills)}" if skills else ""
        return f"One more driver{who}, at {leg.origin} by {self._found.clock(leg.depart)}."
