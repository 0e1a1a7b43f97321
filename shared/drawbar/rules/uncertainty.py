"""How far off each start and run may be, and draws from that: for a pool's chance and for the planner's scenarios.

NumPy is slow to load and a command on a short log draws nothing, so each function that draws imports it.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import exp, expm1
from typing import TYPE_CHECKING, NamedTuple

from drawbar.network import WINDOW_S

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

POOL_DRAWS, POOL_ROWS = 200, 256


@dataclass(frozen=True, slots=True)
class ErrorModel:
    """The shape of a forecast's error. Its size is what each region has shown, so it is 0 with no history."""

    growth: float = 0.75
    """The error grows with this power of the running time: faster than by chance, since delays last."""
    longest_ahead_s: int = 6 * 3600
    """The error grows no further after this much running, because a timetable's margins take it up."""
    spread_per_mean_error: float = 1.25
    """A normal error's standard deviation, over its mean size."""
    flow_share: float = 0.85
    """The trains of one flow run over the same line, so this share of their error's variance is common."""
    memory_s: int = 6 * 3600
    """What two trains of one flow have in common falls to 1/e when they are this far apart."""
    flows_a_pool: int = 2
    """A pool's trains come from both ends of a line, and the two flows have nothing in common."""
    skew: float = 0.35
    """A train can lose more time than it can gain. The forecast stays the median."""
    late_share: float = 0.2
    """Most trains start on time and none starts early: the error of starts is that of this share of them."""
    widening: float = 1.2
    """Errors are learned from forecasts of every age, so those far ahead in a plan are this much too small."""

    def hourly_error_s(self, error_s: float, ahead_s: float) -> float:
        """An error that was seen, as that of a forecast one hour ahead. Under 15 minutes it is mostly rounding."""
        hourly_s: float = error_s / (max(ahead_s, 900) / 3600) ** self.growth
        return hourly_s

    def spread_s(self, hour_error_s: float, start_error_s: float, running_s: int, started: bool) -> int:
        """The standard deviation of a forecast over this much running, to the minute, from the region's mean errors."""
        ahead_s = 0 if running_s < 0 else running_s if running_s < self.longest_ahead_s else self.longest_ahead_s
        running = hour_error_s * (ahead_s / 3600) ** self.growth
        error_s: float = running if started else (running**2 + start_error_s**2) ** 0.5
        return round(error_s * self.spread_per_mean_error / 60) * 60

    def widened(self, ahead_s: float) -> float:
        """The factor on the spread of a leg that starts this far ahead."""
        return self.widening - (self.widening - 1) * exp(-max(ahead_s, 0) / self.memory_s * 2)

    @property
    def pool_share(self) -> float:
        """What two of a window's trains have in common on average, where their flows are not known."""
        span = WINDOW_S / self.memory_s
        return self.flow_share * 2 * (span + expm1(-span)) / span**2 / self.flows_a_pool


ERRORS = ErrorModel()


class PoolDraws(NamedTuple):
    """Each table has POOL_ROWS rows, one for each of a pool's entries, and POOL_DRAWS columns."""

    need_errors: "NDArray[np.float32]"
    """In spreads."""
    supply_errors: "NDArray[np.float32]"
    luck: "NDArray[np.float32]"
    """Even from 0 to 1: whether a locomotive comes at all."""
    picks: "NDArray[np.float32]"
    """Even from 0 to 1: which series one of unknown series is."""


@cache
def pool_draws(model: ErrorModel = ERRORS) -> PoolDraws:
    """The fixed draws behind every pool's chance."""
    import numpy as np

    # RandomState's stream is frozen, so a rebuild under a later NumPy gives the same chances.
    random, half = np.random.RandomState(0), POOL_DRAWS // 2
    own, common = random.standard_normal((2, half, POOL_ROWS)), random.standard_normal((2, half, 1))
    errors = _errors(common, own, model.pool_share, model)
    tables = np.concatenate([errors, 0.999 * random.random_sample((2, POOL_DRAWS, POOL_ROWS))])
    return PoolDraws(*np.ascontiguousarray(tables.transpose(0, 2, 1), np.float32))


def running_errors(
    legs: Sequence[tuple[Hashable, int]], count: int, random: "np.random.Generator", model: ErrorModel = ERRORS
) -> "NDArray[np.float64]":
    """Errors in spreads: a row for each leg, given as its flow and its time, and `count` columns. `count` is even."""
    common, own = random.standard_normal((2, len(legs), count // 2))
    flows: defaultdict[Hashable, list[tuple[int, int]]] = defaultdict(list)
    for row, (flow, time) in enumerate(legs):
        flows[flow].append((time, row))
    for in_flow in flows.values():
        for (before, last), (time, row) in pairwise(sorted(in_flow)):
            kept = exp((before - time) / model.memory_s)
            common[row] = kept * common[last] + (1 - kept**2) ** 0.5 * common[row]
    return _errors(common, own, model.flow_share, model)


def late_starts(
    shape: tuple[int, ...], random: "np.random.Generator", model: ErrorModel = ERRORS
) -> "NDArray[np.float64]":
    """How late trains start, in spreads."""
    mean = 1 / model.spread_per_mean_error / model.late_share
    return random.exponential(mean, shape) * (random.random(shape) < model.late_share)


def _errors(
    common: "NDArray[np.float64]", own: "NDArray[np.float64]", share: float, model: ErrorModel
) -> "NDArray[np.float64]":
    """Every draw gets its mirror image, along the second axis, which steadies a mean over few of them."""
    import numpy as np

    half = share**0.5 * common + (1 - share) ** 0.5 * own
    normal = np.concatenate([half, -half], axis=1)
    return np.expm1(model.skew * normal) / model.skew if model.skew else normal
