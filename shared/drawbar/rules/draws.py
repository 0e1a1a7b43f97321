"""How a region's legs may turn out. An array has a row for each leg and a column for each draw, in seconds from now.

NumPy is slow to load and a command on a short log draws nothing, so import this only when there is need.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cache, lru_cache
from itertools import chain, pairwise
from math import exp
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drawbar.messages.outlook import Punctuality
from drawbar.rules.uncertainty import ERRORS, LEVELS, SCORES, ErrorModel, still_to_come

Draws = NDArray[np.float32]
FIXED_DRAWS, FIXED_ROWS = 128, 1021
_STEPS = 2048


class UncertainLeg(NamedTuple):
    """One that is under way leaves now, and runs for the time that it has left."""

    running_s: float
    usual: float = 0
    """When it would leave with its locomotives at hand, at the median."""
    booked: float = 0
    spread_s: float = 0
    """Of its start, where it starts a run."""
    unready_at: float = -1e7
    not_before: float = 0
    onward: bool = False
    """The train has come from elsewhere, or will."""
    after: int = -1
    """The row of the leg that brings the train, unless that has ended."""
    dwell_s: float = 0
    running_spread_s: float = 0
    """For a leg that is under way, and for a region that gives no error for an hour's running."""
    under_way: bool = False


class DrawnLegs:
    def __init__(
        self,
        legs: Sequence[UncertainLeg],
        start_levels: Draws,
        running_scores: Draws,
        shown: Punctuality,
        model: ErrorModel = ERRORS,
    ) -> None:
        """`start_levels` are even from 0 to 1, and `running_scores` normal."""
        columns = as_table(legs, len(UncertainLeg._fields)).T[:, :, None]
        running, usual, self.booked, start_s, unready_at, not_before, onward, after, dwell_s, spread_s, under_way = (
            columns
        )
        if shown.hour_spread_s:
            hours = running.clip(0, model.longest_ahead_s) / 3600
            spread_s = np.where(under_way, spread_s, shown.hour_spread_s * hours**model.growth)
        self.spread_s = spread_s * (model.widening - (model.widening - 1) * np.exp(usual.clip(0) * -2 / model.memory_s))
        self.fading = shown.fading * running / (running + model.fading_s)
        """The share of an early start that each leg loses again."""
        running = running - self.fading * np.maximum(self.booked - np.maximum(usual, 0), 0)
        self.running = np.maximum(running + in_spreads(shown.runs, running_scores) * self.spread_s, running / 2)
        for row in np.flatnonzero(under_way * spread_s > running).tolist():
            # The train has not come yet, which rules out the earlier of its arrivals.
            leg = legs[row]
            level = still_to_come(shown.runs, -leg.running_s / leg.running_spread_s)[0]
            errors = _by_level(tuple(shown.runs))[((level + start_levels[row] * (1 - level)) * _STEPS).astype(np.intp)]
            self.running[row] = np.maximum(leg.running_s + errors * leg.running_spread_s, 0)
        ruled_out, more_s = np.zeros((2, len(legs), 1), np.float32)
        for row in np.flatnonzero(unready_at > -1e6).tolist():
            ruled_out[row], more_s[row] = _overdue(legs[row], shown)
        steps = (ruled_out + start_levels * (1 - ruled_out) + onward) * _STEPS
        errors = _by_level((*shown.starts, *shown.onward_s)).take(steps.astype(np.intp), mode="clip")
        errors *= np.where(onward, np.float32(1), start_s)
        self._earliest, self._early_share = np.maximum(not_before, 0), shown.early_share
        self._own = np.maximum(errors + (usual + more_s), self._earliest)
        self._later = later = np.flatnonzero(after >= 0)
        self._after, self._dwell_s, self._errors = after[later, 0].astype(np.intp), dwell_s[later], errors[later]
        self._depth, before = 0, after[:, 0].astype(np.intp)
        while len(later := before[later][before[later] >= 0]):
            self._depth += 1

    def arrivals(self, departures: Draws) -> Draws:
        arrive: Draws = departures + self.running + self.fading * np.maximum(self.booked - departures, 0)
        return arrive

    def needs(self, arrivals: Draws) -> Draws:
        """When each train is ready to leave, if the legs that bring the trains end so."""
        needs: Draws = self._own.copy()
        later = self._later
        earliest = arrivals[self._after] + self._dwell_s
        usual = earliest + (1 - self._early_share) * np.maximum(self.booked[later] - earliest, 0)
        needs[later] = np.maximum(np.maximum(usual + self._errors, earliest), self._earliest[later])
        return needs

    def unhindered(self) -> Draws:
        """When each train is ready to leave, if none ever waits for a locomotive."""
        needs: Draws = self._own
        for _ in range(self._depth):
            needs = self.needs(self.arrivals(needs))
        return needs


def as_table(rows: Sequence[Sequence[float]], width: int) -> Draws:
    """Several times as fast as `np.array`."""
    return np.fromiter(chain.from_iterable(rows), np.float32, len(rows) * width).reshape(-1, width)


def in_spreads(shape: Sequence[float], scores: Draws) -> Draws:
    steps = (scores - SCORES[0]) * (_STEPS / (SCORES[-1] - SCORES[0]))
    return _by_score(tuple(shape)).take(steps.astype(np.intp), mode="clip")


def random_scores(
    legs: Sequence[tuple[Hashable, int]], count: int, random: np.random.Generator, flow_share: float
) -> Draws:
    """For legs given as their flow and their time. `count` is even: each draw has a mirror image, to steady a mean."""
    common, own = random.standard_normal((2, len(legs), count // 2))
    flows: defaultdict[Hashable, list[tuple[int, int]]] = defaultdict(list)
    for row, (flow, time) in enumerate(legs):
        flows[flow].append((time, row))
    for in_flow in flows.values():
        for (before, last), (time, row) in pairwise(sorted(in_flow)):
            kept = exp((before - time) / ERRORS.memory_s)
            common[row] = kept * common[last] + (1 - kept**2) ** 0.5 * common[row]
    half = flow_share**0.5 * common + (1 - flow_share) ** 0.5 * own
    return np.concatenate([half, -half], axis=1, dtype=np.float32)


def random_levels(legs: int, count: int, random: np.random.Generator) -> Draws:
    """Each row has one draw in each of `count` even steps, so that a few draws still hold the tails."""
    steps = random.permuted(np.tile(np.arange(count), (legs, 1)), axis=1)
    return np.asarray((steps + 0.999 * random.random((legs, count))) / count, np.float32)


def fixed_levels(names: NDArray[np.int64]) -> Draws:
    """The same row for the same number, so that a chance moves only when the forecast does."""
    return _fixed()[0].take(names % FIXED_ROWS, axis=0)


def fixed_scores(names: NDArray[np.int64], flows: NDArray[np.int64], flow_share: float) -> Draws:
    share, scores = flow_share * ERRORS.window_share, _fixed()[1]
    common, own = scores.take(flows % FIXED_ROWS, axis=0), scores.take(names % FIXED_ROWS, axis=0)
    mixed: Draws = share**0.5 * common + (1 - share) ** 0.5 * own
    return mixed


def _overdue(leg: UncertainLeg, shown: Punctuality) -> tuple[float, float]:
    if not (leg.onward or leg.spread_s):
        return 0, 0
    spread_s = 1 if leg.onward else leg.spread_s
    level, more = still_to_come(shown.onward_s if leg.onward else shown.starts, (leg.unready_at - leg.usual) / spread_s)
    return level, more * spread_s


@lru_cache(maxsize=64)
def _by_level(shapes: tuple[float, ...]) -> Draws:
    levels = (np.arange(_STEPS) + 0.5) / _STEPS
    tables = [np.interp(levels, LEVELS, shape) for shape in np.reshape(shapes, (-1, len(LEVELS)))]
    return np.concatenate(tables, dtype=np.float32)


@lru_cache(maxsize=64)
def _by_score(shape: tuple[float, ...]) -> Draws:
    scores = SCORES[0] + (np.arange(_STEPS) + 0.5) / _STEPS * (SCORES[-1] - SCORES[0])
    return np.asarray(np.interp(scores, SCORES, shape), np.float32)


@cache
def _fixed() -> tuple[Draws, Draws]:
    # RandomState's stream is frozen, so a rebuild under a later NumPy gives the same chances.
    steps = np.random.RandomState(0).random_sample((2, FIXED_ROWS, FIXED_DRAWS)).argsort(axis=2)
    levels = [(step + 0.5) / FIXED_DRAWS for step in range(FIXED_DRAWS)]
    return np.array(levels, np.float32)[steps[0]], np.array(list(map(NormalDist().inv_cdf, levels)), np.float32)[
        steps[1]
    ]
