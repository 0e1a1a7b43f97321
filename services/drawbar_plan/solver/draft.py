"""A plan while it is being made. Every change can be taken back."""

from bisect import bisect_right
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from drawbar_plan.solver import aims
from drawbar_plan.solver.problem import Leg, Problem, Stretch, Train
from drawbar_plan.solver.shifts import Shifts

DEPARTURE = attrgetter("depart")
_ABSENT = object()

Mark = tuple[int, int]


class Draft:
    """Each driver's list is always lawful. The whole is a plan once `driverless` and `unsettled` are empty."""

    def __init__(self, problem: Problem, shifts: Shifts) -> None:
        self.problem, self.shifts = problem, shifts
        self.duties: dict[int, tuple[Leg, ...]] = dict(enumerate(shifts.begun))
        self.costs = {driver: shifts.cost(driver, legs) or 0 for driver, legs in self.duties.items()}
        self.driver_of: dict[Leg, int] = {}
        self.work: dict[int, tuple[Stretch, ...]] = dict.fromkeys(range(len(problem.units)), ())
        self.units_of: dict[Stretch | Leg, tuple[int, ...]] = {}
        """Of each stretch, and of each light leg."""
        self.lights: dict[tuple[int, Stretch], tuple[Leg, ...]] = {}
        """How a locomotive gets to a stretch."""
        self.covered: dict[Train, bool] = {}
        self.driverless: dict[Leg, bool] = {}
        self.unsettled: dict[int, bool] = {}
        """The locomotives whose work has changed since their light runs were made."""
        self.score = (
            sum(self.costs.values()) + sum(train.weight for train in problem.trains if train.legs) * aims.UNCOVERED
        )
        self.score += sum(unit.used for unit in problem.units) * aims.LOCOMOTIVE
        self.laid = False
        """Whether its locomotives come from the flow."""
        self._journal: list[tuple[dict[Any, Any], Any, Any]] = []

    def mark(self) -> Mark:
        return len(self._journal), self.score

    def undo(self, mark: Mark) -> None:
        length, self.score = mark
        while len(self._journal) > length:
            table, key, old = self._journal.pop()
            if old is _ABSENT:
                del table[key]
            else:
                table[key] = old

    def commit(self) -> Mark:
        """Earlier marks are no longer good."""
        self._journal.clear()
        return self.mark()

    def open_trains(self) -> list[Train]:
        return [train for train in self.problem.trains if train.possible and train not in self.covered]

    def series_of(self, leg: Leg) -> list[str | None]:
        units = self.problem.units
        return [*leg.series, *(units[unit].kind.series for unit in self.units_of.get(leg.stretch or leg, ()))]

    def qualified(self, leg: Leg) -> int:
        drivers = leg.knowers & leg.present
        for series in self.series_of(leg):
            drivers &= self.problem.licensed(series)
        return drivers

    def with_leg(self, legs: Sequence[Leg], leg: Leg) -> tuple[Leg, ...]:
        place = bisect_right(legs, leg.depart, key=DEPARTURE)
        return (*legs[:place], leg, *legs[place:])

    def give(self, driver: int, legs: tuple[Leg, ...], cost: int) -> None:
        """Sets a driver's whole list. What leaves it is driverless, unless another has it already."""
        for leg in self.duties[driver]:
            if not leg.settled and self.driver_of.get(leg) == driver and leg not in legs:
                self._remove(self.driver_of, leg)
                self._set(self.driverless, leg, True)
        for leg in legs:
            if not leg.settled and self.driver_of.get(leg) != driver:
                self._set(self.driver_of, leg, driver)
                self._remove(self.driverless, leg)
        self.score += cost - self.costs[driver]
        self._set(self.duties, driver, legs)
        self._set(self.costs, driver, cost)

    def relieve(self, leg: Leg) -> None:
        """Takes a leg from its driver, with the nearest others if the rest cannot be worked without it."""
        if (driver := self.driver_of.get(leg)) is None:
            return
        legs = tuple(own for own in self.duties[driver] if own is not leg)
        while (cost := self.shifts.cost(driver, legs)) is None:
            nearest = min((own for own in legs if not own.settled), key=lambda own: abs(own.depart - leg.depart))
            legs = tuple(own for own in legs if own is not nearest)
        self.give(driver, legs, cost)

    def add(self, train: Train) -> None:
        """Counts a train as covered. Its stretches must then be given their locomotives."""
        self._set(self.covered, train, True)
        self.score -= train.weight * aims.UNCOVERED
        for leg in train.legs:
            self._set(self.driverless, leg, True)

    def drop(self, train: Train) -> None:
        if train not in self.covered:
            return
        self._remove(self.covered, train)
        self.score += train.weight * aims.UNCOVERED
        for leg in train.legs:
            self._strike(leg)
        for stretch in train.stretches:
            for unit in self.units_of.get(stretch, ()):
                self.clear_lights(unit, stretch)
                self._set_work(unit, tuple(own for own in self.work[unit] if own is not stretch))
                self.score -= self.moved(unit, stretch)
            self._remove(self.units_of, stretch)

    def couple(self, unit: int, stretch: Stretch) -> None:
        work = self.work[unit]
        place = bisect_right(work, stretch.depart, key=DEPARTURE)
        self._set_work(unit, (*work[:place], stretch, *work[place:]))
        self._set(self.units_of, stretch, (*self.units_of.get(stretch, ()), unit))
        self.score += self.moved(unit, stretch)

    def moved(self, unit: int, stretch: Stretch) -> int:
        former = self.problem.former.get(stretch.legs[0].key)
        return aims.LEG_MOVED if former and self.problem.units[unit].id not in former.locomotives else 0

    def add_light(self, unit: int, stretch: Stretch, leg: Leg) -> None:
        """The leg may be another locomotive's too, and then they run coupled."""
        assert leg.piece
        if leg not in self.units_of:
            self._set(self.driverless, leg, True)
        self._set(self.units_of, leg, (*self.units_of.get(leg, ()), unit))
        self._set(self.lights, (unit, stretch), (*self.lights.get((unit, stretch), ()), leg))
        self.score += leg.piece.metres * aims.LIGHT_METRE

    def clear_lights(self, unit: int, stretch: Stretch) -> None:
        for leg in self.lights.get((unit, stretch), ()):
            assert leg.piece
            self.score -= leg.piece.metres * aims.LIGHT_METRE
            if others := tuple(other for other in self.units_of[leg] if other != unit):
                self._set(self.units_of, leg, others)
            else:
                self._strike(leg)
                self._remove(self.units_of, leg)
        self._remove(self.lights, (unit, stretch))
        self._set(self.unsettled, unit, True)

    def settled(self, unit: int) -> None:
        self._remove(self.unsettled, unit)

    def _set_work(self, unit: int, work: tuple[Stretch, ...]) -> None:
        if not self.problem.units[unit].used:
            self.score += (bool(work) - bool(self.work[unit])) * aims.LOCOMOTIVE
        self._set(self.work, unit, work)
        self._set(self.unsettled, unit, True)

    def _strike(self, leg: Leg) -> None:
        self.relieve(leg)
        self._remove(self.driverless, leg)

    def _set(self, table: dict[Any, Any], key: object, value: object) -> None:
        self._journal.append((table, key, table.get(key, _ABSENT)))
        table[key] = value

    def _remove(self, table: dict[Any, Any], key: object) -> None:
        if key in table:
            self._journal.append((table, key, table.pop(key)))
