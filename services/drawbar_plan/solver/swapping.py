"""Less travel and more even hours, by swapping stretches of work between two drivers."""

import math
from bisect import bisect_left, bisect_right
from random import Random

from drawbar_plan.inputs import FOR_EVER
from drawbar_plan.solver import aims
from drawbar_plan.solver.budget import Budget
from drawbar_plan.solver.draft import DEPARTURE, Draft
from drawbar_plan.solver.drivers import members
from drawbar_plan.solver.problem import Leg

_FIRST_TRIES_A_LEG = 30
_EVENING_TRIES_A_LEG = 12
_MOST_TRIES_A_LEG = 2000
_HOT_S, _COLD_S = 1500, 60
_LONGEST_SWAP = 5
_NEARBY = 25
_WORTH_GOING_ON = 0.005


def improve(draft: Draft, random: Random, budget: Budget) -> None:
    """Rounds of annealing, each twice as long as the last, for as long as they pay."""
    swaps = _Swaps(draft, random)
    tries, in_vain = _FIRST_TRIES_A_LEG, 0
    while swaps.legs and tries <= _MOST_TRIES_A_LEG and in_vain < 2 and not budget.over(0.95):
        if not (before := _travel_s(draft)):
            break
        budget.tell(f"Shortening the drivers' travel from {before // 60:,} min")
        mark = draft.commit()
        duties, costs = dict(draft.duties), dict(draft.costs)
        swaps.anneal(tries * len(swaps.legs), _HOT_S, budget, 0.95)
        if draft.score > mark[1]:
            for driver, legs in duties.items():
                draft.give(driver, legs, costs[driver])
        tries, in_vain = 2 * tries, in_vain + 1 if _travel_s(draft) > before * (1 - _WORTH_GOING_ON) else 0
    budget.tell("Spreading the hours")
    swaps.anneal(_EVENING_TRIES_A_LEG * len(swaps.legs), 0, budget, 1)


def _travel_s(draft: Draft) -> int:
    return draft.score % aims.LOCOMOTIVE // aims.TRAVEL_S


class _Swaps:
    def __init__(self, draft: Draft, random: Random) -> None:
        self._draft, self._random = draft, random
        legs = sorted(draft.driver_of, key=lambda leg: (leg.depart, leg.arrive, draft.driver_of[leg]))
        changed = {driver for driver, cost in draft.costs.items() if cost >= aims.PERSON_CHANGED}
        self.legs = [leg for leg in legs if not draft.shifts.is_published(leg) or draft.driver_of[leg] in changed]
        self._qualified = {leg: draft.qualified(leg) for leg in legs}
        self._arriving: dict[str, list[Leg]] = {}
        self._leaving: dict[str, list[Leg]] = {}
        for leg in legs:
            self._arriving.setdefault(leg.destination, []).append(leg)
            self._leaving.setdefault(leg.origin, []).append(leg)

    def anneal(self, tries: int, hot_s: float, budget: Budget, share: float) -> None:
        """It cools by the clock instead where the tries would not end in time."""
        draft, random, seconds, heat_s = self._draft, self._random.random, budget.left(share), hot_s
        for done in range(tries):
            if done % 200 == 0:
                if budget.over(share) or (hot_s and not _travel_s(draft)):
                    return
                draft.commit()
                by_clock = 1 - budget.left(share) / seconds
                hurried = by_clock > done / tries + 0.05
                budget.cut_short |= hurried
                gone = by_clock if hurried else done / tries
                heat_s = hot_s and hot_s * (_COLD_S / hot_s) ** gone * (gone < 0.9)
            self._try(self.legs[int(random() * len(self.legs))], int(-heat_s * math.log(1 - random())))

    def _partner(self, leg: Leg, before: Leg | None) -> int | None:
        """A driver who has just come to the leg's origin, who leaves from where its own driver is, or any."""
        random, qualified = self._random.random, self._qualified[leg]
        luck = random()
        if luck < 0.7:
            back = luck < 0.4 or not before
            legs = (
                self._leaving.get(before.destination) if before and not back else self._arriving.get(leg.origin)
            ) or []
            place = bisect_left(legs, before.arrive if before and not back else leg.depart, key=DEPARTURE)
            for _ in range(3):
                step = int(random() * random() * _NEARBY)
                if 0 <= (near := place - 1 - step if back else place + step) < len(legs):
                    driver = self._draft.driver_of[legs[near]]
                    if qualified >> driver & 1:
                        return driver
        drivers = members(qualified)
        return drivers[int(random() * len(drivers))]

    def _try(self, leg: Leg, slack_s: int) -> None:
        """Swaps the work from this leg on, for a while, with what another driver has in that time."""
        draft, random, link_s = self._draft, self._random.random, self._draft.shifts.link_s
        one = draft.driver_of[leg]
        own = draft.duties[one]
        i = own.index(leg)
        own_before = own[i - 1] if i else None
        other = self._partner(leg, own_before)
        if other is None or other == one:
            return
        theirs = draft.duties[other]
        p = bisect_right(theirs, leg.depart, key=DEPARTURE)
        while p and (theirs[p - 1].arrive > leg.depart or random() < 0.2) and not theirs[p - 1].settled:
            p -= 1
        their_before = theirs[p - 1] if p else None
        if (into_s := link_s(other, their_before, leg)) >= FOR_EVER:
            return
        own_after, their_after = [*own, None], [*theirs, None]
        own_ends, their_ends = self._ends(own, i, other), self._ends(theirs, p, one)
        first = their_after[p]
        cut_s = into_s - link_s(one, own_before, leg) - link_s(other, their_before, first)
        back_s = link_s(one, own_before, first)
        best, least_s = None, slack_s + 1.0
        for j in own_ends:
            last, after = own[j - 1], own_after[j]
            own_s = cut_s - link_s(one, last, after)
            for k in (p, *their_ends):
                their_next = their_after[k]
                if their_next and their_next.depart < last.arrive:
                    continue
                if k == p:
                    change_s = link_s(one, own_before, after)
                else:
                    if back_s >= FOR_EVER or (after and after.depart < theirs[k - 1].arrive):
                        break
                    change_s = back_s + link_s(one, theirs[k - 1], after) - link_s(other, theirs[k - 1], their_next)
                guess_s = own_s + change_s + link_s(other, last, their_next) + random()
                if guess_s < least_s:
                    best, least_s = (j, k), guess_s
        if best is None:
            return
        j, k = best
        new_own, new_theirs = own[:i] + theirs[p:k] + own[j:], theirs[:p] + own[i:j] + theirs[k:]
        if (their_cost := draft.shifts.cost(other, new_theirs)) is None:
            return
        if (own_cost := draft.shifts.cost(one, new_own)) is None:
            return
        if own_cost + their_cost - draft.costs[one] - draft.costs[other] <= slack_s * aims.TRAVEL_S:
            draft.give(other, new_theirs, their_cost)
            draft.give(one, new_own, own_cost)

    def _ends(self, legs: tuple[Leg, ...], first: int, taker: int) -> list[int]:
        """Where a swap that begins at `first` may end, as far as the taker is qualified."""
        ends = []
        for place in range(first, len(legs)):
            if not self._qualified.get(legs[place], 0) >> taker & 1:
                break
            if place - first < _LONGEST_SWAP or place == len(legs) - 1:
                ends.append(place + 1)
        return ends
