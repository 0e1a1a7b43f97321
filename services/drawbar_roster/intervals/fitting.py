"""Fits as many intervals as it can to past departures, and then makes them short.

Time is in slots of five minutes. A departure's slot counts from the midnight that begins day 0.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

SLOT_MIN = 5
SLOTS = 1440 // SLOT_MIN
_NONE = 10**6
_MOST_LOOKED_AT = 150

Span = tuple[int, int]
"""First slot of the day, and length in slots."""


@dataclass(frozen=True, slots=True)
class History:
    slots: Sequence[int]
    """In order."""
    days: Sequence[int]
    """Those that count, in order."""
    share: float = 0.85

    @property
    def need(self) -> int:
        return max(math.ceil(round(self.share * len(self.days), 9)), 1)

    def inside(self, span: Span, day: int) -> range:
        start = day * SLOTS + span[0]
        return range(bisect_left(self.slots, start), bisect_left(self.slots, start + span[1]))


def fit(history: History, longest: int) -> list[Span]:
    spans = swept(history, longest)
    for limit in range(longest - 1, 0, -1):
        if len(shorter := swept(history, limit, every=4)) < len(spans) or not spans:
            break
        spans = shorter
    claims = _Claims(history, spans)
    for start in range(SLOTS):
        while claims.add((start, longest)):
            pass
    claims.shorten()
    return sorted((start % SLOTS, length) for start, length in claims.spans)


def swept(history: History, longest: int, every: int = 1) -> list[Span]:
    """The published method from each starting slot, beside a thriftier one that takes no more days than it needs."""
    return max((_sweep(history, longest, every, thrifty) for thrifty in (True, False)), key=len)


def _sweep(history: History, longest: int, every: int, thrifty: bool) -> list[Span]:
    """Goes round the clock from all starts at once, each time closing the interval that can end soonest."""
    need, starts = history.need, np.arange(0, SLOTS, every)
    lanes, borrowed = _lanes(history)
    lane, rows = np.arange(len(lanes)), np.arange(len(starts))[:, None]
    at = np.array([own.searchsorted(starts) for own in lanes]).T
    found = []
    while True:
        slot = lanes[lane, at]
        slot[slot >= starts[:, None] + SLOTS] = _NONE
        evening = slot.min(axis=1, keepdims=True) < SLOTS
        usable = np.where(evening & borrowed & (slot >= SLOTS), _NONE, slot)
        last = np.partition(usable, need - 1, axis=1)[:, need - 1 : need]
        too_early = slot < np.minimum(last - longest + 1, np.where(evening, SLOTS, _NONE))
        closes = ~too_early.any(axis=1, keepdims=True) & (last < _NONE)
        taken = closes & (usable <= last)
        if thrifty:
            # Spare the days whose next departure is furthest off.
            following = np.where(taken, np.minimum(lanes[lane, at + (slot < _NONE)], _NONE - 1), _NONE)
            taken[rows, following.argsort(axis=1, kind="stable")[:, need:]] = False
        if not (too_early.any() or closes.any()):
            break
        first = np.where(taken, slot, _NONE).min(axis=1)
        found.append((first, np.where(closes[:, 0], last[:, 0] + 1 - first, 0)))
        at += too_early | taken
    if not found:
        return []
    firsts, lengths = np.array(found).transpose(1, 2, 0)
    best = np.lexsort((lengths.sum(axis=1), -np.count_nonzero(lengths, axis=1)))[0]
    return [
        (int(start) % SLOTS, int(length)) for start, length in zip(firsts[best], lengths[best], strict=True) if length
    ]


def _lanes(history: History) -> tuple[np.ndarray, np.ndarray]:
    """Each day's slots and the next day's. The last of a run of days borrows the first, so that each comes twice."""
    lanes, borrowed, days, first = [], [], set(history.days), 0
    for day in history.days:
        first = first if day - 1 in days else day
        borrowed.append(day + 1 not in days)
        both = enumerate((day, first if borrowed[-1] else day + 1))
        lanes.append(
            [history.slots[n] % SLOTS + SLOTS * turn for turn, d in both for n in history.inside((0, SLOTS), d)]
        )
    width = max(map(len, lanes)) + 1
    return np.array([own + [_NONE] * (width - len(own)) for own in lanes]), np.array(borrowed)


def serve(history: History, spans: Sequence[Span], most_days: int) -> list[dict[int, int]]:
    """For each interval, a departure of its own on as many days as can be, up to `most_days`. A maximum flow."""
    places = [(number, day) for number in range(len(spans)) for day in history.days]
    first_place, first_departure = 2 + len(spans), 2 + len(spans) + len(places)
    edges = [(0, 2 + number, most_days) for number in range(len(spans))]
    for node, (number, day) in enumerate(places, first_place):
        edges.append((2 + number, node, 1))
        edges += [(node, first_departure + departure, 1) for departure in history.inside(spans[number], day)]
    edges += [(first_departure + departure, 1, 1) for departure in range(len(history.slots))]
    served: list[dict[int, int]] = [{} for _ in spans]
    if spans:
        tails, heads, room = np.array(edges, dtype=np.int32).T
        size = first_departure + len(history.slots)
        flow = maximum_flow(csr_array((room, (tails, heads)), shape=(size, size)), 0, 1).flow.tocoo()
        used = (flow.data > 0) & (flow.col >= first_departure)
        for node, departure in zip(flow.row[used].tolist(), flow.col[used].tolist(), strict=True):
            number, day = places[node - first_place]
            served[number][day] = departure - first_departure
    return served


def held(history: History, spans: Sequence[Span]) -> int:
    """On how many days in all these intervals have a departure of their own."""
    return sum(map(len, serve(history, spans, len(history.days))))


class _Claims:
    """Which departure serves which interval on which day. A change stands only if all keep the days they need."""

    def __init__(self, history: History, spans: Sequence[Span]) -> None:
        self.history, self.spans = history, list(spans)
        self._served = serve(history, spans, history.need)
        self._owner = {own: (n, day) for n, days in enumerate(self._served) for day, own in days.items()}
        self._undo: list[tuple[int, int, int | None]] = []
        self._inside: dict[Span, dict[int, range]] = {}

    def add(self, span: Span) -> bool:
        if len(self.history.slots) - len(self._owner) < self.history.need:
            return False
        self.spans.append(span)
        self._served.append({})
        if not (added := self._move(len(self.spans) - 1, span)):
            del self.spans[-1], self._served[-1]
        return added

    def shorten(self) -> None:
        """A slot at a time and in turn, so that no interval takes all the room."""
        waiting = deque(sorted(range(len(self.spans)), key=lambda number: -self.spans[number][1]))
        while waiting:
            number = waiting.popleft()
            if any(self._move(number, span) for span in self._shorter(number)):
                waiting.append(number)

    def _shorter(self, number: int) -> Iterator[Span]:
        start, length = self.spans[number]
        if length > 1:
            yield (start + 1) % SLOTS, length - 1
            yield start, length - 1
            # Further off, only where departures are to be had without asking other intervals.
            for shift in range(-length, length + 1):
                span = (start + shift) % SLOTS, length - 1
                days = (
                    any(self._owner.get(n, (number,))[0] == number for n in own) for own in self._within(span).values()
                )
                if sum(days) >= self.history.need:
                    yield span

    def _within(self, span: Span) -> dict[int, range]:
        if span not in self._inside:
            self._inside[span] = {day: own for day in self.history.days if (own := self.history.inside(span, day))}
        return self._inside[span]

    def _move(self, number: int, span: Span) -> bool:
        within = self._within(span)
        if len(within) < self.history.need:
            return False
        self._undo, was, self.spans[number] = [], self.spans[number], span
        for day, departure in list(self._served[number].items()):
            if departure not in within.get(day, ()):
                self._give(number, day, None)
        while len(self._served[number]) < self.history.need:
            if not self._one_more_day(number):
                self.spans[number] = was
                for step in self._undo[::-1]:
                    self._give(*step)
                return False
        return True

    def _one_more_day(self, number: int) -> bool:
        """Takes a departure from a neighbour if that one can take another, and so on: an augmenting path."""
        came: dict[int, tuple[int, int, int | None]] = {}
        queue, asked = deque[int | None]([None]), set[int]()
        while queue and len(came) < _MOST_LOOKED_AT:
            lost = queue.popleft()
            loser, lost_day = (number, None) if lost is None else self._owner[lost]
            for day, departures in self._within(self.spans[loser]).items():
                if day == lost_day or (loser not in asked and day not in self._served[loser]):
                    for departure in (departure for departure in departures if departure not in came):
                        came[departure] = loser, day, lost
                        if departure not in self._owner:
                            self._pass_along(departure, came)
                            return True
                        queue.append(departure)
            asked.add(loser)
        return False

    def _pass_along(self, departure: int | None, came: dict[int, tuple[int, int, int | None]]) -> None:
        while departure is not None:
            number, day, lost = came[departure]
            if lost is not None:
                self._give(*self._owner[lost], None)
            self._give(number, day, departure)
            departure = lost

    def _give(self, number: int, day: int, departure: int | None) -> None:
        had = self._served[number].pop(day, None)
        self._undo.append((number, day, had))
        if had is not None:
            del self._owner[had]
        if departure is not None:
            self._served[number][day], self._owner[departure] = departure, (number, day)
