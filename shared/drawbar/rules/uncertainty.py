"""How far off each start and run may be. `draws.py` draws from this, for a pool's chance and for the planner."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from math import erf, exp, expm1, log

from drawbar.messages.outlook import Punctuality
from drawbar.network import WINDOW_S

SCORES = tuple(step / 4 for step in range(-12, 13))
LEVELS = tuple((1 + erf(score / 2**0.5)) / 2 for score in SCORES)
"""A shape gives the error that each of these shares of trains stays under. They are even steps of a normal score."""


@dataclass(frozen=True, slots=True)
class ErrorModel:
    """What is assumed of a forecast's error. Its size is what each region has shown, so it is 0 with no history."""

    growth: float = 0.75
    """The error grows with this power of the running time: faster than by chance, since delays last."""
    longest_ahead_s: int = 6 * 3600
    """The error grows no further after this much running, because a timetable's margins take it up."""
    spread_per_mean_error: float = 1.25
    """A normal error's standard deviation, over its mean size."""
    memory_s: int = 6 * 3600
    """What two trains of one flow have in common falls to 1/e when they are this far apart."""
    fading_s: int = 3 * 3600
    """This far ahead, half of what a delay does by itself has happened."""
    widening: float = 1.2
    """Errors are learned from forecasts of every age, so those far ahead in a plan are this much too small."""
    last_share: float = 0.95
    """Few trains are later than this share, so one that is takes as long again as they all do."""
    flow_share: float = 0.85
    """This and the next two hold until a region has shown its own. Trains on one line have most error in common."""
    skew: float = 0.35
    """A train can lose more time than it can gain. The forecast stays the median."""
    late_share: float = 0.2
    """Most trains start on time and none starts early: the error of starts is that of this share of them."""

    def hourly_error_s(self, error_s: float, ahead_s: float) -> float:
        """An error that was seen, as that of a forecast one hour ahead. Under 15 minutes it is mostly rounding."""
        hourly_s: float = error_s / (min(max(ahead_s, 900), self.longest_ahead_s) / 3600) ** self.growth
        return hourly_s

    def spread_s(self, hour_error_s: float, start_error_s: float, running_s: int, started: bool) -> int:
        """The standard deviation of a forecast over this much running, to the minute, from the region's mean errors."""
        ahead_s = 0 if running_s < 0 else running_s if running_s < self.longest_ahead_s else self.longest_ahead_s
        running = hour_error_s * (ahead_s / 3600) ** self.growth
        error_s: float = running if started else (running**2 + start_error_s**2) ** 0.5
        return round(error_s * self.spread_per_mean_error / 60) * 60

    @property
    def window_share(self) -> float:
        """What is left, on average within one window, of what two trains of one flow have in common."""
        span = WINDOW_S / self.memory_s
        return 2 * (span + expm1(-span)) / span**2

    def assumed(self) -> Punctuality:
        """The shapes of a region that has shown none of its own."""
        late = 1 / self.spread_per_mean_error / self.late_share
        starts = [max(late * log(self.late_share / (1 - level)), 0) for level in LEVELS]
        runs = [(exp(self.skew * score) - 1) / self.skew if self.skew else score for score in SCORES]
        return Punctuality(starts, runs, [0.0] * len(LEVELS), self.flow_share)


ERRORS = ErrorModel()


def still_to_come(shape: Sequence[float], error: float, model: ErrorModel = ERRORS) -> tuple[float, float]:
    """For a train later than `error`: the share of trains to rule out, and what to add to the others' errors."""
    step = bisect_left(shape, error)
    if step == 0:
        return 0, 0
    level = 1.0 if step == len(shape) else _between(error, shape, LEVELS, step)
    if level <= model.last_share:
        return level, 0
    return model.last_share, error - error_at(shape, model.last_share)


def median_after(shape: Sequence[float], error: float) -> float:
    """The likeliest error of a train that is already later than `error`."""
    level, more = still_to_come(shape, error)
    return error_at(shape, (1 + level) / 2) + more


def error_at(shape: Sequence[float], level: float) -> float:
    return _between(level, LEVELS, shape, bisect_right(LEVELS, level))


def onward_start(earliest: int, booked: int, early_share: float) -> int:
    """When a train goes on from a change of locomotives. `draws.py` restates this for arrays."""
    return earliest if earliest >= booked else booked - round(early_share * (booked - earliest) / 60) * 60


def _between(value: float, among: Sequence[float], onto: Sequence[float], step: int) -> float:
    along = (value - among[step - 1]) / (among[step] - among[step - 1])
    return onto[step - 1] + along * (onto[step] - onto[step - 1])
