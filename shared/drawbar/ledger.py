"""The path-by-path ledger of one pool: which locomotive takes which train, and what is missing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from drawbar.matching import match, matched
from drawbar.messages.balance import PoolState
from drawbar.rules.allocation import RANK, Choices, Need, Queue, Supply, follow_plan, suits

__all__ = ["RANK", "Ledger", "Need", "Supply", "draw_up", "lacking", "suits", "taken_by"]

_NEED_ORDER, _READY = attrgetter("time", "planned", "run"), attrgetter("ready")
_PREFERS = attrgetter("prefers")


@dataclass(slots=True)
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
    waiting: list[tuple[Need, int]]
    """Each need that waits, and until when: the window's end where no locomotive is in sight."""
    from_reserve: list[Need]

    @property
    def state(self) -> PoolState:
        if self.peak_missing:
            return "deficit"
        if self.from_reserve:
            return "reserve"
        return "surplus" if self.surplus else "balanced"

    @property
    def unserved(self) -> list[str]:
        """The trains that stand waiting at some moment of the window."""
        return list(dict.fromkeys([need.train for need, until in self.waiting if until > self.window_start]))

    @property
    def spare(self) -> list[Supply]:
        """Locomotives that no train gets, the reserve among them."""
        used = set(map(id, self.given))
        return [supply for supply in self.supplies if id(supply) not in used]


def draw_up(needs: Sequence[Need], supplies: Sequence[Supply], window_start: int, window_end: int) -> Ledger:
    """With `window_start` at now, `peak_missing` is what the pool lacks at any time up to `window_end`."""
    needs = [need for need in needs if need.time < window_end]
    supplies = [supply for supply in supplies if supply.ready < window_end]
    needs.sort(key=_NEED_ORDER)
    supplies.sort(key=_READY)
    pool = Choices(needs, supplies)
    working = pool.everything & ~pool.reserve
    if (got := pool.serve_plainly()) is not None:
        if any(map(_PREFERS, needs)):
            follow_plan(needs, supplies, got)
        return Ledger(window_start, window_end, needs, supplies, got, 0, 0, working.bit_count() - len(needs), [], [])
    queue = Queue(pool)
    given, at_start = queue.serve(), pool.ready_by(window_start)
    in_time = [on_time | fit & at_start for on_time, fit in zip(queue.on_time, pool.fits, strict=True)]
    best = match(in_time)
    peak_missing = best.count(0)
    missing = peak_missing and len(needs) - matched(pool.fits)
    surplus = working.bit_count() - matched([fit & working for fit in pool.fits])
    if not peak_missing and not all(map(int.__and__, given, in_time)):
        # A train must let a locomotive go by before the window opens, for the sake of one inside it.
        given = best
    got = [supplies[bit.bit_length() - 1] if bit else None for bit in given]
    if any(map(_PREFERS, needs)):
        follow_plan(needs, supplies, got)
    waiting, from_reserve = [], []
    for need, supply in zip(needs, got, strict=True):
        if supply is None or supply.ready > need.time:
            waiting.append((need, supply.ready if supply else window_end))
        if supply and supply.source == "reserve":
            from_reserve.append(need)
    return Ledger(window_start, window_end, needs, supplies, got, missing, peak_missing, surplus, waiting, from_reserve)


def lacking(needs: Sequence[Need], supplies: Sequence[Supply]) -> int:
    """The needs of a ledger that are left over when each locomotive must be ready by its train's own time."""
    return len(needs) - matched(Choices(needs, supplies).on_time())


def taken_by(leaving: Need, ledger: Ledger) -> Supply | None:
    """The locomotive that a train has left with, where no report names it: the one that the ledger promised it.

    If that one is not at hand, the train has gone out of turn, and is served first from those that are. A train that
    left had a locomotive, so in the end any that stands here will do.
    """
    standing = [supply for supply in ledger.supplies if supply.brought_by is None]
    ready = [supply for supply in standing if supply.ready <= leaving.time]
    for need, supply in zip(ledger.needs, ledger.given, strict=True):
        if need.run == leaving.run and supply in ready:
            return supply
    if not any(suits(supply, leaving) for supply in ready):
        return min(standing, key=lambda supply: (not suits(supply, leaving), supply.source == "reserve"), default=None)
    first = replace(leaving, category="accelerated")
    others = [replace(need, time=max(need.time, first.time + 1)) for need in ledger.needs if need.run != leaving.run]
    supplies = [supply for supply in ledger.supplies if supply in ready or supply.ready > first.time]
    return supplies[Queue(Choices([first, *others], supplies)).serve()[0].bit_length() - 1]
