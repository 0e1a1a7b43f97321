"""Finding a driver for a leg: one who is free, or one who can pass other work on."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from random import Random

from drawbar_plan.inputs import FOR_EVER
from drawbar_plan.solver import aims
from drawbar_plan.solver.draft import DEPARTURE, Draft
from drawbar_plan.solver.problem import Leg

_COMPARED = 3
_ENOUGH_FREE = 60
_ASKED_TO_PASS_ON = 25

_Ranked = tuple[bool, tuple[bool, int, int, int], int, int]
"""Whether the driver is overlooked, their rank, their turn, and the driver."""


@lru_cache(4096)
def members(drivers: int) -> tuple[int, ...]:
    return tuple(place for place, bit in enumerate(bin(drivers)[:1:-1]) if bit == "1")


class DriverFinder:
    def __init__(self, draft: Draft, random: Random) -> None:
        self._draft, self._random = draft, random
        self.blink = 0.0
        """The chance that a choice is overlooked, which lets the search try others than the best."""
        self._patience = 0

    def former(self, leg: Leg) -> int | None:
        """Its driver in the previous plan, unless that one has its twin already."""
        duties, drivers = self._draft.duties, self._draft.problem.former_drivers.get(leg.key, ())
        return next((one for one in drivers if all(own.key != leg.key for own in duties[one])), None)

    def offer(self, leg: Leg, driver: int | None) -> bool:
        """Gives the leg to this driver if they can work it."""
        draft = self._draft
        if driver is None or not draft.qualified(leg) >> driver & 1:
            return False
        legs = draft.with_leg(draft.duties[driver], leg)
        if (cost := draft.shifts.cost(driver, legs)) is not None:
            draft.give(driver, legs, cost)
        return cost is not None

    def find(self, leg: Leg, patience: int = 0) -> bool:
        """`patience` is how many other legs may be tried with another driver to make room."""
        self._patience = patience
        return self._find_free(leg, 0) or any(self._make_room(leg, depth, 0) for depth in (1, 2, 3))

    def rank(self, driver: int, leg: Leg) -> tuple[bool, int, int, int] | None:
        """A quick guess at how well a leg fits among a driver's others. None if it clashes with one."""
        draft, link_s = self._draft, self._draft.shifts.link_s
        legs = draft.duties[driver]
        place = bisect_right(legs, leg.depart, key=DEPARTURE)
        before, after = legs[place - 1] if place else None, legs[place] if place < len(legs) else None
        if (before and before.arrive > leg.depart) or (after and after.depart < leg.arrive):
            return None
        if (travel_s := link_s(driver, before, leg) + link_s(driver, leg, after)) >= FOR_EVER:
            return None
        apart_s = draft.shifts.apart_s
        joins = bool(before and leg.depart - before.arrive < apart_s) + bool(
            after and after.depart - leg.arrive < apart_s
        )
        undisturbed = draft.costs[driver] < aims.PERSON_CHANGED and draft.shifts.is_published(leg)
        return undisturbed, travel_s - link_s(driver, before, after) % FOR_EVER, -joins, len(legs)

    def _find_free(self, leg: Leg, barred: int) -> bool:
        draft, random = self._draft, self._random.random
        former = self.former(leg)
        if former is not None and not barred >> former & 1 and random() >= self.blink and self.offer(leg, former):
            return True
        drivers = members(draft.qualified(leg) & ~barred)
        start = int(random() * len(drivers))
        ranked: list[_Ranked] = []
        for driver in drivers[start:] + drivers[:start]:
            if rank := self.rank(driver, leg):
                ranked.append((random() < self.blink, rank, len(ranked), driver))
                if len(ranked) % _ENOUGH_FREE == 0 and len(drivers) > 4 * _ENOUGH_FREE and self._take_best(leg, ranked):
                    return True
        return self._take_best(leg, ranked)

    def _take_best(self, leg: Leg, ranked: list[_Ranked]) -> bool:
        draft, choices = self._draft, list[tuple[int, int, int, tuple[Leg, ...], int]]()
        for overlooked, _, _, driver in sorted(ranked):
            if len(choices) == _COMPARED or (choices and overlooked):
                break
            legs = draft.with_leg(draft.duties[driver], leg)
            if (cost := draft.shifts.cost(driver, legs)) is not None:
                choices.append((cost - draft.costs[driver], len(choices), driver, legs, cost))
        if choices:
            draft.give(*min(choices)[2:])
        return bool(choices)

    def _make_room(self, leg: Leg, depth: int, barred: int) -> bool:
        draft = self._draft
        if self._patience <= 0:
            return False
        drivers = members(draft.qualified(leg) & ~barred)
        for driver in self._random.sample(drivers, min(len(drivers), _ASKED_TO_PASS_ON)):
            for passed in self._passable(driver, leg):
                legs = draft.with_leg([own for own in draft.duties[driver] if own not in passed], leg)
                if (cost := draft.shifts.cost(driver, legs)) is None:
                    continue
                mark, others = draft.mark(), barred | 1 << driver
                draft.give(driver, legs, cost)
                self._patience -= 1
                if all(
                    self._find_free(p, others) or (depth > 1 and self._make_room(p, depth - 1, others)) for p in passed
                ):
                    return True
                draft.undo(mark)
                if self._patience <= 0:
                    return False
        return False

    def _passable(self, driver: int, leg: Leg) -> Iterator[tuple[Leg, ...]]:
        """What a driver might give up for the leg: whatever clashes with it, and perhaps one or two more nearby."""
        link_s = self._draft.shifts.link_s
        free = [own for own in self._draft.duties[driver] if not own.settled]
        clashing = tuple(
            own
            for own in free
            if (link_s(driver, own, leg) if own.depart <= leg.depart else link_s(driver, leg, own)) >= FOR_EVER
        )
        if len(clashing) > 3:
            return
        if clashing:
            yield clashing
        near = sorted((own for own in free if own not in clashing), key=lambda own: abs(own.depart - leg.depart))[:4]
        yield from ((*clashing, own) for own in near)
        if len(near) > 1 and not clashing:
            yield near[0], near[1]
