"""The path-by-path ledger of one pool: which locomotive takes which train, and what is missing."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from operator import attrgetter

from drawbar.matching import match, matched
from drawbar.messages.balance import PoolState, Source
from drawbar.region import Category

RANK: dict[Category, int] = {"accelerated": 0, "coupled": 1, "normal": 2, "light": 3}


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


def suits(supply: Supply, need: Need) -> bool:
    """A locomotive of unknown series is taken to fit."""
    return supply.max_mass_t >= need.mass_t and (need.series is None or supply.series in (None, need.series))


@dataclass
class Ledger:
    window_start: int
    window_end: int
    needs: list[Need]
    """In order of need time."""
    supplies: list[Supply]
    """In order of readiness."""
    given: list[Supply | None]
    """What each need gets."""
    missing: int
    peak_missing: int
    surplus: int

    @property
    def state(self) -> PoolState:
        if self.peak_missing:
            return "deficit"
        if self.from_reserve:
            return "reserve"
        return "surplus" if self.surplus else "balanced"

    @cached_property
    def from_reserve(self) -> list[Need]:
        return [need for need, got in zip(self.needs, self.given, strict=True) if got and got.source == "reserve"]

    @cached_property
    def waiting(self) -> list[tuple[Need, int]]:
        """Each need that waits, and until when: the window's end where no locomotive is in sight."""
        return [
            (need, got.ready if got else self.window_end)
            for need, got in zip(self.needs, self.given, strict=True)
            if got is None or got.ready > need.time
        ]

    @property
    def unserved(self) -> list[str]:
        """The trains that stand waiting at some moment of the window."""
        return list(dict.fromkeys(need.train for need, until in self.waiting if until > self.window_start))

    @property
    def spare(self) -> list[Supply]:
        """Locomotives that no train gets, the reserve among them."""
        used = set(map(id, self.given))
        return [supply for supply in self.supplies if id(supply) not in used]


def draw_up(needs: Sequence[Need], supplies: Sequence[Supply], window_start: int, window_end: int) -> Ledger:
    """With `window_start` at now, `peak_missing` is what the pool lacks at any time up to `window_end`."""
    needs = sorted([need for need in needs if need.time < window_end], key=attrgetter("time", "planned", "run"))
    supplies = sorted([supply for supply in supplies if supply.ready < window_end], key=attrgetter("ready"))
    pool = _Pool(needs, supplies)
    given = pool.serve()
    working = pool.everything & ~pool.reserve
    if pool.all_on_time and pool.free & pool.reserve == pool.reserve:
        missing = peak_missing = 0
        used = len(needs)
    else:
        in_time = [
            fit & pool.ready_by(max(need.time, window_start)) for need, fit in zip(needs, pool.fits, strict=True)
        ]
        best = match(in_time)
        peak_missing = best.count(0)
        missing = peak_missing and len(needs) - matched(pool.fits)
        used = matched([fit & working for fit in pool.fits])
        if not peak_missing and not all(map(int.__and__, given, in_time)):
            # A train must let a locomotive go by before the window opens, for the sake of one inside it.
            given = best
    got = [supplies[bit.bit_length() - 1] if bit else None for bit in given]
    return Ledger(window_start, window_end, needs, supplies, got, missing, peak_missing, working.bit_count() - used)


class _Pool:
    """Serves trains in order of need time. Locomotive i is bit i, so the lowest bit is the first one ready."""

    def __init__(self, needs: list[Need], supplies: list[Supply]) -> None:
        self.needs = needs
        self.ready = [supply.ready for supply in supplies]
        self.free = self.everything = (1 << len(supplies)) - 1
        self.all_on_time = True
        self.given = [0] * len(needs)
        self.reserve = releases = 0
        by_series: dict[tuple[str | None, float], int] = {}
        bit = 1
        for supply in supplies:
            key = supply.series, supply.max_mass_t
            by_series[key] = by_series.get(key, 0) | bit
            if supply.source == "reserve":
                self.reserve |= bit
            elif supply.source == "servicing":
                releases |= bit
            bit <<= 1
        kinds = [(supplies[bits.bit_length() - 1], bits) for bits in by_series.values()]
        self.fits = []
        for need in needs:
            fit = 0
            for one, bits in kinds:
                if suits(one, need):
                    fit |= bits
            self.fits.append(fit)
        fussy = set(self.fits) - {self.everything, 0}
        # Locomotives that suit the same trains are alike. The least useful go first, and the reserve last.
        alike: dict[frozenset[int], int] = {}
        for _, bits in kinds:
            uses = frozenset([fit for fit in fussy if fit & bits])
            alike[uses] = alike.get(uses, 0) | bits
        ranked = sorted(alike.items(), key=lambda item: len(item[0]))
        ordinary = ~(self.reserve | releases)
        groups = [(bits & source, uses) for uses, bits in ranked for source in (ordinary, releases)]
        groups += [(bits & self.reserve, uses) for uses, bits in ranked]
        self.groups = [
            (bits, sum([other for others, other in ranked if not uses <= others]) if uses else 0)
            for bits, uses in groups
            if bits
        ]
        """In order of use. Each has its rivals: the locomotives that do not suit every train that it suits."""

    def ready_by(self, time: int) -> int:
        return (1 << bisect_right(self.ready, time)) - 1

    def serve(self) -> list[int]:
        needs, ready = self.needs, self.ready
        times: list[float] = [*[need.time for need in needs], inf]
        waiting: list[int] = []
        for index, fit in enumerate(self.fits):
            time, following = times[index], times[index + 1]
            count = bisect_right(ready, time)
            if not waiting and following != time and (choice := fit & self.free & (1 << count) - 1):
                self.given[index] = bit = self._choose(index, choice, count)
                self.free ^= bit
                continue
            waiting.append(index)
            if following == time:
                continue
            if len(waiting) > 1:
                waiting.sort(key=lambda index: RANK[needs[index].category])
            waiting = self._serve_waiting(waiting, count)
            while waiting:
                self.all_on_time = False
                if count == len(ready) or ready[count] >= following:
                    break
                count = bisect_right(ready, ready[count])
                waiting = self._serve_waiting(waiting, count)
        return self.given

    def _serve_waiting(self, waiting: list[int], count: int) -> list[int]:
        at_hand = (1 << count) - 1
        left = []
        for index in waiting:
            if choice := self.fits[index] & self.free & at_hand:
                self.given[index] = bit = self._choose(index, choice, count)
                self.free ^= bit
            else:
                left.append(index)
        return left

    def _choose(self, index: int, choice: int, count: int) -> int:
        for bits, rivals in self.groups:
            if first := bits & choice:
                if not choice & rivals:
                    return first & -first
                break
        # No locomotive is plainly the least useful: leave what the other trains cannot do without.
        at_hand = (1 << count) - 1
        others = [
            fit & self.free & (self.ready_by(need.time) | at_hand)
            for other, (need, fit) in enumerate(zip(self.needs, self.fits, strict=True))
            if other != index and not self.given[other]
        ]

        def leaves(bit: int) -> tuple[int, int]:
            without_reserve = matched([fit & ~bit & ~self.reserve for fit in others]) + (not bit & self.reserve)
            return matched([fit & ~bit for fit in others]), without_reserve

        return max((offer & -offer for bits, _ in self.groups if (offer := bits & choice)), key=leaves)
