"""Means over seeds, with their 95% confidence intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev


@dataclass(frozen=True, slots=True)
class Estimate:
    mean: float
    margin: float | None
    """Half the interval. One seed gives none."""

    def over(self, divisor: float) -> "Estimate":
        return Estimate(self.mean / divisor, self.margin and self.margin / divisor)

    def text(self, form: str = ",.0f") -> str:
        return f"{self.mean:{form}}" + ("" if self.margin is None else f" ± {self.margin:{form}}")


def mean_of(values: Sequence[float]) -> Estimate:
    from scipy.special import stdtrit

    if len(values) < 2:
        return Estimate(fmean(values), None)
    return Estimate(fmean(values), float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / math.sqrt(len(values)))


def share_of(parts: Sequence[float], wholes: Sequence[float]) -> Estimate | None:
    """The ratio of two means that are paired by seed, by the delta method. None where the whole is nothing."""
    whole = fmean(wholes)
    if whole <= 0:
        return None
    share = fmean(parts) / whole
    return Estimate(share, mean_of([(a - share * b) / whole for a, b in zip(parts, wholes, strict=True)]).margin)
