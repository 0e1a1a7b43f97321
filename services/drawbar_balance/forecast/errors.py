"""The errors that a region's forecasts have shown, counted by size, and the shapes that follow from them."""

from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import accumulate
from math import pi, sin

from drawbar.messages.outlook import Punctuality
from drawbar.rules.uncertainty import ERRORS, LEVELS
from drawbar_balance.forecast.trust import Trust

_MINUTES = (0.25, 1, 2, 3, 5, 7, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 360, 720)
EDGES_S = (*(-60 * minutes for minutes in reversed(_MINUTES)), *(60 * minutes for minutes in _MINUTES))
_ASSUMED = ERRORS.assumed()
_DOUBT = 20
"""What is assumed counts as this many trains."""
_MEMORY = 4000


@dataclass(slots=True)
class Counted:
    """How many errors fell between each two of EDGES_S."""

    counts: list[float] = field(default_factory=lambda: [0] * (len(EDGES_S) - 1))

    def add(self, error_s: float, weight: float = 1, *, at_most: bool = False) -> None:
        """An error that is known only to be `at_most` this is shared among the smaller ones."""
        counts, place = self.counts, min(max(bisect_right(EDGES_S, error_s) - 1, 0), len(self.counts) - 1)
        if at_most and (below := sum(counts[: place + 1])):
            counts[: place + 1] = [round(count * (1 + weight / below), 2) for count in counts[: place + 1]]
        elif not at_most:
            counts[place] = round(counts[place] + weight, 2)

    def shape(self, spread_s: float, assumed: list[float]) -> list[float]:
        if sum(self.counts) > _MEMORY:
            self.counts = [round(count / 2, 2) for count in self.counts]
        sums = list(accumulate(self.counts, initial=0))
        if not (sums[-1] and spread_s):
            return [round(error, 2) for error in assumed]
        share, shape = sums[-1] / (sums[-1] + _DOUBT), []
        for level, error in zip(LEVELS, assumed, strict=True):
            place = bisect_right(sums, level * sums[-1]) - 1
            low_s, high_s = EDGES_S[place : place + 2]
            error_s = low_s + (high_s - low_s) * (level * sums[-1] - sums[place]) / self.counts[place]
            shape.append(round(share * (error_s if abs(error_s) > 15 else 0) / spread_s + (1 - share) * error, 2))
        return shape


@dataclass(slots=True)
class ShownErrors:
    starts: Counted = field(default_factory=Counted)
    """As at a station of the usual scatter."""
    runs: Counted = field(default_factory=Counted)
    """As for an hour's running."""
    onward: Counted = field(default_factory=Counted)
    start_trust: Trust = field(default_factory=Trust)
    onward_trust: Trust = field(default_factory=Trust)
    early_s: list[float] = field(default_factory=lambda: [0, 0])
    """How early trains went on from a change of locomotives, and how early they could have."""
    alike: list[float] = field(default_factory=lambda: [0, 0])
    """How often a leg erred the same way as the last on its route, and out of how many."""

    @property
    def early_share(self) -> float:
        return min(self.early_s[0] / (self.early_s[1] + 3600), 1)

    def went_on(self, early_s: int, could_s: int) -> None:
        self.onward_trust.score(self.early_share * could_s, early_s)
        self.early_s = _added(self.early_s, min(max(early_s, 0), could_s), could_s)

    def followed(self, error_s: float, last_error_s: float) -> None:
        if error_s and last_error_s:
            self.alike = _added(self.alike, error_s * last_error_s > 0, 1)

    def punctuality(self, start_spread_s: float, hour_spread_s: float, fading: float) -> Punctuality:
        same, pairs = self.alike
        # Two normal errors with this correlation agree in sign so often.
        common = max(sin(pi * (same / pairs - 0.5)), 0) / ERRORS.window_share if pairs else 0
        return Punctuality(
            starts=self.starts.shape(start_spread_s, _ASSUMED.starts),
            runs=self.runs.shape(hour_spread_s, _ASSUMED.runs),
            onward_s=[round(error_s) for error_s in self.onward.shape(1, _ASSUMED.onward_s)],
            flow_share=round(min((common * pairs + ERRORS.flow_share * _DOUBT) / (pairs + _DOUBT), 0.95), 2),
            hour_spread_s=round(hour_spread_s),
            fading=round(min(max(fading, 0), 1.5), 2),
            early_share=round(self.early_share * self.onward_trust.share, 2),
        )


def _added(sums: list[float], part: float, whole: float) -> list[float]:
    return [round(total * 0.999 + more, 2) for total, more in zip(sums, (part, whole), strict=True)]
