"""Putting trains into a draft, so that it is a whole plan again afterwards."""

from collections.abc import Hashable, Iterable, Mapping
from random import Random

from drawbar_plan.solver.budget import Budget
from drawbar_plan.solver.draft import Draft
from drawbar_plan.solver.drivers import DriverFinder
from drawbar_plan.solver.locomotives import LocomotiveFinder
from drawbar_plan.solver.problem import Leg, Stretch, Train
from drawbar_plan.solver.ways import Kind

_ATTEMPTS = 4


class Builder:
    def __init__(self, draft: Draft, random: Random, budget: Budget) -> None:
        self.draft, self.random, self.budget = draft, random, budget
        self.drivers = DriverFinder(draft, random)
        self.locomotives = LocomotiveFinder(draft, self.drivers, random)
        self.patience = 0
        self.unmanned: set[tuple[Stretch, Kind]] = set()
        """The kinds of locomotive with which a stretch was given up for want of a driver."""

    def put(self, train: Train, *, settle: bool = True) -> bool:
        """Covers a train if that can be done. Without `settle`, its light runs are left for later."""
        draft, barred = self.draft, set[Hashable]()
        for _ in range(_ATTEMPTS):
            mark = draft.mark()
            draft.add(train)
            chosen = self._couple(train, barred)
            if chosen is not None and all(self.drivers.find(leg, self.patience) for leg in train.legs):
                if settle:
                    self.settle()
                if train in draft.covered and draft.score < mark[1]:
                    return True
                draft.undo(mark)
                barred |= {self.locomotives.likeness(self.random.choice(chosen))} if chosen else set()
            else:
                draft.undo(mark)
                barred |= {draft.problem.units[self.random.choice(chosen)].kind} if chosen else set()
            if not chosen:
                break
        return False

    def put_all(self, trains: Iterable[Train], share: float = 1) -> None:
        for train in trains:
            if self.budget.over(share):
                return
            if train not in self.draft.covered:
                self.put(train)

    def lay(self, units_of: Mapping[Stretch, list[int]], trains: Iterable[Train], drivers: Mapping[Leg, int]) -> None:
        """Covers trains with the given locomotives, and with the given drivers where they can still work them."""
        draft, legs = self.draft, []
        for train in trains:
            if all(len(units_of.get(stretch, ())) == stretch.count for stretch in train.stretches):
                draft.add(train)
                legs += train.legs
                for stretch in train.stretches:
                    for unit in units_of[stretch]:
                        draft.couple(unit, stretch)
        wished: dict[int, list[Leg]] = {}
        for leg in sorted(legs, key=lambda leg: leg.depart):
            driver = drivers.get(leg, self.drivers.former(leg))
            if driver is not None and draft.qualified(leg) >> driver & 1:
                wished.setdefault(driver, []).append(leg)
        for driver, own in wished.items():
            whole = tuple(sorted([*draft.duties[driver], *own], key=lambda leg: leg.depart))
            if (cost := draft.shifts.cost(driver, whole)) is not None:
                draft.give(driver, whole, cost)
            else:
                for leg in own:
                    self.drivers.offer(leg, driver)
        # A previous plan's light runs get their drivers back before anyone else's work is given to them.
        for unit in sorted(draft.unsettled) if draft.problem.former else ():
            self.locomotives.connect(unit, 0)
        self.settle()

    def settle(self) -> None:
        """Finds the drivers and light runs that are lacking, the scarcest first, and drops the trains that get none."""
        draft = self.draft
        while draft.driverless or draft.unsettled:
            for leg in sorted(draft.driverless, key=lambda leg: (draft.qualified(leg).bit_count() // 4, leg.depart)):
                if leg in draft.driverless and (self.budget.over() or not self.drivers.find(leg, self.patience)):
                    self._give_up(leg)
            for unit in sorted(draft.unsettled):
                if blocked := self.locomotives.connect(unit, self.patience):
                    draft.drop(min(blocked, key=lambda train: train.weight + self.random.random()))

    def _couple(self, train: Train, barred: set[Hashable]) -> list[int] | None:
        chosen = []
        for stretch in train.stretches:
            for _ in range(stretch.count):
                if (unit := self.locomotives.choose(stretch, barred)) is None:
                    return None
                self.draft.couple(unit, stretch)
                chosen.append(unit)
        return chosen

    def _give_up(self, leg: Leg) -> None:
        draft = self.draft
        if leg.stretch:
            self.unmanned |= {(leg.stretch, draft.problem.units[unit].kind) for unit in draft.units_of[leg.stretch]}
        draft.drop(leg.train or next(stretch.train for (_, stretch), legs in draft.lights.items() if leg in legs))
