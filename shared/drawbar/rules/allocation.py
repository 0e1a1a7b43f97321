"""Which locomotive a train gets, and which train goes first."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

from drawbar.matching import best_spared
from drawbar.messages.balance import Source
from drawbar.messages.outlook import Absence
from drawbar.region import Category

RANK: dict[Category, int] = {"accelerated": 0, "coupled": 1, "normal": 2, "light": 3}
"""Of the trains that wait at one moment, the lowest rank goes first."""


@dataclass(slots=True)
class Need:
    """One locomotive that a train needs. Times are seconds since 1970."""

    time: int
    train: str
    run: str = ""
    category: Category = "normal"
    mass_t: float = 0
    """This locomotive's share of the train."""
    series: str | None = None
    planned: int = 0
    spread_s: int = 0
    arrive: int = 0
    """When the train gives the locomotive up again."""
    due: int = 0
    """When the train could have left, which is before `time` for one that is waiting already."""
    prefers: Sequence[str] | None = None
    """The locomotives that a plan has put to the train."""


@dataclass(slots=True)
class Supply:
    """One locomotive that a pool has, or will have."""

    ready: int
    source: Source = "free"
    unit: str | None = None
    """None for one that a train has yet to set out with."""
    series: str | None = None
    max_mass_t: float = inf
    brought_by: str | None = None
    """The train that brings it. None for one that stands here."""
    spread_s: int = 0
    stands_in_for: Sequence[str] = ()
    absences: Sequence[Absence] = ()
    leg: object = field(default=None, compare=False, repr=False)
    """The leg that brings it."""


def turn(category: Category, due: int, now: int) -> tuple[int, int]:
    """Sorts trains into the order in which they are served: those that wait by rank, then the rest by time."""
    return RANK[category] if due <= now else len(RANK), due


def suits(supply: Supply, need: Need) -> bool:
    """A locomotive of unknown series is taken to fit. None is given to a train that would keep it into an absence."""
    return (
        supply.max_mass_t >= need.mass_t
        and (need.series is None or supply.series in (None, need.series) or need.series in supply.stands_in_for)
        and not (supply.absences and any(absence.overlaps(need.time, need.arrive) for absence in supply.absences))
    )


def follow_plan(needs: Sequence[Need], supplies: Sequence[Supply], given: list[Supply | None]) -> None:
    """Each train gets its planned locomotive instead, where no train then waits longer or draws on the reserve."""

    def as_good(need: Need, new: Supply, old: Supply) -> bool:
        return suits(new, need) and new.ready <= max(need.time, old.ready) and new.source != "reserve"

    for index, need in enumerate(needs):
        for wanted in (supply for supply in supplies if supply.unit in (need.prefers or ())):
            own = given[index]
            if own is None or own.unit in (need.prefers or ()) or not as_good(need, wanted, own):
                continue
            other = next((place for place, got in enumerate(given) if got is wanted), None)
            if other is None:
                given[index] = wanted
            elif wanted.unit not in (needs[other].prefers or ()) and as_good(needs[other], own, wanted):
                given[index], given[other] = wanted, own


class Choices:
    """Which of a pool's locomotives suit which of its trains, both in order of time.

    Locomotive i is bit i, so the lowest bit is the first one ready.
    """

    __slots__ = ("alike", "everything", "fits", "groups", "needs", "ready", "reserve", "supplies")

    def __init__(self, needs: Sequence[Need], supplies: Sequence[Supply]) -> None:
        self.needs, self.supplies = needs, supplies
        self.ready = [supply.ready for supply in supplies]
        self.everything = everything = (1 << len(supplies)) - 1
        reserve = releases = 0
        by_power: dict[float, int] = {}
        bit, booked = 1, False
        for supply in supplies:
            by_power[supply.max_mass_t] = by_power.get(supply.max_mass_t, 0) | bit
            if supply.source != "arrival":
                if supply.source == "servicing":
                    releases |= bit
                elif supply.source == "reserve":
                    reserve |= bit
            if supply.absences:
                booked = True
            bit += bit
        self.reserve, weakest_t = reserve, min(by_power, default=inf)
        self.fits = fits = [
            self._suiting(need)
            if booked or need.series is not None
            else everything
            if need.mass_t <= weakest_t
            else sum([bits for power_t, bits in by_power.items() if power_t >= need.mass_t])
            for need in needs
        ]
        """For each need, the locomotives that suit it."""
        self.alike = _alike(everything, fits)
        ordinary = ~(reserve | releases)
        self.groups = [group for _, bits in self.alike for group in (bits & ordinary, bits & releases) if group]
        """The working locomotives in order of use: the least useful first, and of those the releases last."""

    def on_time(self) -> list[int]:
        """For each need, the locomotives that suit it and are ready by its time."""
        return [fit & self.ready_by(need.time) for need, fit in zip(self.needs, self.fits, strict=True)]

    def ready_by(self, time: int) -> int:
        return (1 << bisect_right(self.ready, time)) - 1

    def serve_plainly(self) -> list[Supply | None] | None:
        """Gives each train the first locomotive in order of use. None if one would wait or draw on the reserve.

        Where this serves them all, nothing is to be gained by weighing one train against another.
        """
        needs, supplies, ready, fits, groups = self.needs, self.supplies, self.ready, self.fits, self.groups
        got: list[Supply | None] = [None] * len(needs)
        free = self.everything
        for index in self._turns():
            choice = fits[index] & free & (1 << bisect_right(ready, needs[index].time)) - 1
            for bits in groups:
                if first := bits & choice:
                    bit = first & -first
                    got[index] = supplies[bit.bit_length() - 1]
                    free ^= bit
                    break
            else:
                return None
        return got

    def _turns(self) -> list[int]:
        """Of the trains that are due at one moment, the most important is served first."""
        needs, last = self.needs, None
        turns = list(range(len(needs)))
        for index, need in enumerate(needs):
            if need.time == last:
                rank = RANK[need.category]
                while index and (ahead := needs[turns[index - 1]]).time == last and RANK[ahead.category] > rank:
                    turns[index - 1], turns[index] = turns[index], turns[index - 1]
                    index -= 1
            last = need.time
        return turns

    def _suiting(self, need: Need) -> int:
        return sum([1 << index for index, supply in enumerate(self.supplies) if suits(supply, need)])


def _alike(everything: int, fits: list[int]) -> list[tuple[int, int]]:
    """Locomotives that suit the same trains, the least useful first. Each kind has a bit for each use that it has."""
    kinds = [(0, everything)]
    for number, fit in enumerate(set(fits) - {everything, 0}):
        halves = [half for uses, bits in kinds for half in ((uses, bits & ~fit), (uses | 1 << number, bits & fit))]
        kinds = [half for half in halves if half[1]]
    if len(kinds) > 1:
        kinds.sort(key=lambda kind: (kind[0].bit_count(), kind[1] & -kind[1]))
    return kinds


class Queue:
    """Serves a pool in which some train waits, or draws on the reserve, or takes what a later one needs."""

    def __init__(self, pool: Choices) -> None:
        self.pool, self.on_time = pool, pool.on_time()
        self.free = pool.everything
        self.given = [0] * len(pool.needs)
        alike = pool.alike
        reserves = [bits & pool.reserve for _, bits in alike if bits & pool.reserve]
        self.groups = [
            (group, sum([other for others, other in alike if uses & ~others]))
            for group in pool.groups + reserves
            for uses, bits in alike
            if bits & group
        ]
        """In order of use. Each has its rivals: the locomotives that do not suit every train that it suits."""

    def serve(self) -> list[int]:
        needs, ready = self.pool.needs, self.pool.ready
        times: list[float] = [*[need.time for need in needs], inf]
        waiting: list[int] = []
        for index, on_time in enumerate(self.on_time):
            time, following = times[index], times[index + 1]
            count = bisect_right(ready, time)
            if not waiting and following != time and (choice := on_time & self.free):
                self._give(index, choice, count)
                continue
            waiting.append(index)
            if following == time:
                continue
            if len(waiting) > 1:
                waiting.sort(key=lambda index: RANK[needs[index].category])
            waiting = self._serve_waiting(waiting, count)
            while waiting and count < len(ready) and ready[count] < following:
                count = bisect_right(ready, ready[count])
                waiting = self._serve_waiting(waiting, count)
        return self.given

    def _serve_waiting(self, waiting: list[int], count: int) -> list[int]:
        fits, at_hand = self.pool.fits, (1 << count) - 1
        left = []
        for index in waiting:
            if choice := fits[index] & self.free & at_hand:
                self._give(index, choice, count)
            else:
                left.append(index)
        return left

    def _give(self, index: int, choice: int, count: int) -> None:
        for bits, rivals in self.groups:
            if first := bits & choice:
                self.given[index] = bit = self._weigh(index, choice, count) if choice & rivals else first & -first
                self.free ^= bit
                return

    def _weigh(self, index: int, choice: int, count: int) -> int:
        """No locomotive is plainly the least useful: leave what the other trains cannot do without."""
        pool, free, given, at_hand = self.pool, self.free, self.given, (1 << count) - 1
        others = [
            (on_time | fit & at_hand) & free
            for other, on_time, fit in zip(range(len(given)), self.on_time, pool.fits, strict=True)
            if other != index and not given[other]
        ]
        offers = [offer & -offer for bits, _ in self.groups if (offer := bits & choice)]
        offers = best_spared(offers, others)
        working = [bit for bit in offers if not bit & pool.reserve]
        if len(working) > 1:
            return best_spared(working, [fit & ~pool.reserve for fit in others])[0]
        return offers[0]
