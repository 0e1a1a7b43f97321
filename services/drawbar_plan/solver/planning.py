"""The steps of the search, each of which leaves a whole plan, so that it can stop at any time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from random import Random

from drawbar_plan.solver import aims, swapping
from drawbar_plan.solver.budget import Budget
from drawbar_plan.solver.building import Builder
from drawbar_plan.solver.draft import Draft
from drawbar_plan.solver.flow import Circulation, Flow
from drawbar_plan.solver.problem import Problem, Stretch, Train
from drawbar_plan.solver.rebuilding import SMALL_TRAINS, rebuild
from drawbar_plan.solver.shifts import Shifts
from drawbar_plan.solver.ways import Kind

_PATIENCE = 300
_FLOWS = 4
_FRESH_ROUNDS = 1200
_REPAIR_ROUNDS = 150
_MOST_TO_BOUND_IN_A_REPAIR = 700
_OTHER_SERIES_KM = 1
_OTHER_DRIVER_KM = 500

Price = Callable[[Stretch, Kind], float | None]


@dataclass(slots=True)
class Answer:
    draft: Draft
    locomotives_bound: int


def solve(problem: Problem, budget: Budget) -> Answer:
    return _Search(problem, budget).run()


class _Search:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._shifts, self._random = Shifts(problem), Random(problem.rules.seed)
        self._trains = [train for train in problem.trains if train.possible]
        self._small = len(self._trains) <= SMALL_TRAINS
        self._best = self._builder()
        self._ideal: Circulation | None = None
        """The flow of all trains, with drivers taken for granted."""

    def run(self) -> Answer:
        if self._problem.former:
            self._repair()
        else:
            self._afresh()
        bound = self._bound()
        swapping.improve(self._best.draft, self._random, self._budget)
        return Answer(self._best.draft, bound)

    def _afresh(self) -> None:
        budget = self._budget
        budget.tell("Making a first plan")
        self._best.patience = 0
        self._best.put_all(self._trains, 0.95)
        barred: set[tuple[Stretch, Kind]] = set()
        at_best = False

        def unless_barred(stretch: Stretch, kind: Kind) -> float | None:
            return None if (stretch, kind) in barred else 0

        for attempt in range(_FLOWS):
            budget.tell("Planning the locomotives")
            flow = self._flow(self._trains, unless_barred, 0.7)
            self._ideal = self._ideal if attempt else flow
            if flow is None:
                break
            builder, before = self._laid(flow), self._best
            at_best = not attempt and len(builder.draft.covered) == len(flow.trains) and not budget.cut_short
            unmanned = builder.unmanned - barred
            barred.update(unmanned)
            self._consider(builder)
            if not unmanned or (attempt and self._best is before):
                break
        if self._small:
            # The flow is a floor under the first three aims, so with no travel as well there is nothing to gain.
            floor = self._best.draft.score // aims.LOCOMOTIVE * aims.LOCOMOTIVE + aims.TRAVEL_S
            self._rebuild(_FRESH_ROUNDS, floor if at_best and self._is_proved() else 0)
        elif not at_best:
            for share in 0.7, 0.8:
                self._for_present_drivers()
                self._rebuild(_FRESH_ROUNDS if self._best.draft.open_trains() else _REPAIR_ROUNDS, share=share)

    def _repair(self) -> None:
        problem, builder = self._problem, self._best
        self._budget.tell("Keeping what can stay")
        draft, previous = builder.draft, problem.inputs.previous
        known = [train for train in self._trains if any(leg.key in problem.former for leg in train.legs)]
        builder.lay({stretch: self._former_units(stretch) for train in known for stretch in train.stretches}, known, {})
        fresh = [train for train in draft.open_trains() if not self._shifts.is_published(train.legs[0])]
        if fresh and (flow := Flow(problem, fresh, draft.work, lambda *_: 0, self._budget).solve(0.5)):
            builder.lay(flow.units_of, flow.trains, {})
        left_before = {(one.train, one.date) for one in previous.uncovered} if previous else set()
        excused = left_before | {stretch.train.run.key for stretch, _ in builder.unmanned}
        unhauled = [train for train in draft.open_trains() if train.stretches and train.run.key not in excused]
        builder.put_all(draft.open_trains())
        builder.patience = _PATIENCE
        builder.put_all(train for train in draft.open_trains() if train.run.key not in left_before)
        if self._small:
            self._rebuild(_FRESH_ROUNDS)
        else:
            self._rebuild(_REPAIR_ROUNDS, self._smallest_repair())
        more_light = any(leg.key not in problem.former for legs in draft.lights.values() for leg in legs)
        if unhauled and (more_light or draft.open_trains()):
            self._for_present_drivers(everything=True)
            if self._best is not builder:
                self._rebuild(_REPAIR_ROUNDS)

    def _smallest_repair(self) -> int:
        """Below this score all is covered with no more light running, and only one driver joins those who are away."""
        problem = self._problem
        legs = [leg for train in self._trains for leg in train.legs]
        away = {one for leg in legs for one in problem.former_drivers.get(leg.key, ()) if not leg.present >> one & 1}
        lights = [row for row in problem.former.values() if row.light and not problem.inputs.has_begun(row)]
        section = problem.inputs.network.section
        km = sum(
            section[hop].km * len(row.locomotives) for row in lights for hop in pairwise(row.route) if hop in section
        )
        hopeless = sum(train.weight for train in problem.trains if train.legs and not train.possible)
        people = len(away) + bool(away)
        return hopeless * aims.UNCOVERED + people * aims.PERSON_CHANGED + round(1000 * km + 1) * aims.LIGHT_METRE

    def _former_units(self, stretch: Stretch) -> list[int]:
        """Those of its locomotives in the previous plan that can still haul it."""
        problem = self._problem
        former = problem.former.get(stretch.legs[0].key)
        places = [problem.unit_place[id] for id in (former.locomotives if former else ()) if id in problem.unit_place]
        units = ((place, problem.units[place]) for place in dict.fromkeys(places))
        return [
            n for n, unit in units if unit.kind in stretch.kinds and not unit.is_absent(stretch.depart, stretch.arrive)
        ]

    def _for_present_drivers(self, *, everything: bool = False) -> None:
        """Plans the locomotives again, so that each leg can keep its driver."""
        problem, draft = self._problem, self._best.draft

        def price(stretch: Stretch, kind: Kind) -> float | None:
            drivers = (draft.driver_of[leg] for leg in stretch.legs if leg in draft.driver_of)
            if not all(problem.licensed(kind.series) >> driver & 1 for driver in drivers):
                return _OTHER_DRIVER_KM if everything else None
            present = [problem.units[unit].kind for unit in draft.units_of.get(stretch, ())]
            return _OTHER_SERIES_KM * (everything and kind not in present)

        self._budget.tell("Planning the locomotives again")
        if flow := self._flow([train for train in self._trains if everything or train in draft.covered], price, 0.8):
            self._consider(self._laid(flow))

    def _flow(self, trains: Sequence[Train], price: Price, share: float, *, whole: bool = True) -> Circulation | None:
        if self._budget.over(share):
            return None
        flow = Flow(self._problem, trains, {}, price, self._budget)
        flow.offer(self._ideal.light_runs if self._ideal else ())
        return flow.solve(share, whole=whole)

    def _laid(self, flow: Circulation) -> Builder:
        self._budget.tell("Finding the drivers")
        builder = self._builder()
        builder.lay(flow.units_of, flow.trains, self._best.draft.driver_of if self._best.draft.laid else {})
        builder.draft.laid = True
        return builder

    def _consider(self, builder: Builder) -> None:
        builder.patience = 20
        builder.put_all(builder.draft.open_trains())
        if builder.draft.score // aims.LOCOMOTIVE <= self._best.draft.score // aims.LOCOMOTIVE:
            self._best = builder

    def _builder(self) -> Builder:
        builder = Builder(Draft(self._problem, self._shifts), self._random, self._budget)
        builder.patience = 20 if self._problem.former else _PATIENCE
        return builder

    def _rebuild(self, rounds: int, good_enough: int = 0, share: float = 0.8) -> None:
        draft = self._best.draft
        self._budget.tell(f"Improving a plan with {len(draft.open_trains()):,} trains uncovered")
        rebuild(self._best, rounds, good_enough, share)

    def _is_proved(self) -> bool:
        draft = self._best.draft
        new = draft.score % aims.LIGHT_METRE // aims.LOCOMOTIVE - sum(unit.used for unit in self._problem.units)
        left_out = sum(train.weight for train in draft.open_trains())
        return self._ideal is not None and self._ideal.least_locomotives(left_out, self._light_metres() / 1000) >= new

    def _light_metres(self) -> int:
        return self._best.draft.score % aims.PERSON_CHANGED // aims.LIGHT_METRE

    def _bound(self) -> int:
        """The fewest locomotives for the trains that are covered, with no more light running."""
        draft, units = self._best.draft, self._problem.units
        used = draft.score % aims.LIGHT_METRE // aims.LOCOMOTIVE
        covered = [train for train in self._trains if train in draft.covered]
        stretches = [stretch for train in covered for stretch in train.stretches]
        moves = sorted([*((s.depart, s.count) for s in stretches), *((s.arrive, -s.count) for s in stretches)])
        begun, light_km = sum(unit.used for unit in units), self._light_metres() / 1000
        bound = max(begun, *accumulate((count for _, count in moves), initial=0))
        if self._ideal:
            left_out = sum(train.weight for train in draft.open_trains())
            bound = max(bound, begun + self._ideal.least_locomotives(left_out, light_km))
        # A repair must be quick, and the flow of a month is not.
        affordable = not self._problem.former or len(self._problem.trains) <= _MOST_TO_BOUND_IN_A_REPAIR
        if bound < used and affordable and (draft.open_trains() or not self._ideal):
            flow = self._flow(covered, lambda *_: 0, 0.85, whole=False)
            bound = max(bound, begun + flow.least_locomotives(0, light_km)) if flow else bound
        return min(bound, used)
