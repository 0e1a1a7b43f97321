"""What a region's trains have shown: how a delay changes along the way, and how wrong forecasts are."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import mul

from drawbar.rules.uncertainty import ERRORS
from drawbar_balance.forecast.trust import Trust
from drawbar_balance.state.run import KeptForecast

TERMS = ("measured", "long_stop", "skipped_stops", "recovery", "fading_early", "fading_late", "drift")
HORIZONS_S = (3600, 3 * 3600, 6 * 3600)
"""The learned forecast is trusted apart before each of these, and after the last."""


@dataclass(frozen=True, slots=True)
class Learning:
    prior: tuple[float, ...] = (1.0, -0.5, 0.0, -0.5, 0.0, 0.0, 0.0)
    """To begin with, the measured speeds hold, and a train on time stays on time. As likely as not, a long stop
    ends at its booked time, and a late train cuts its stops short."""
    prior_weight_s: tuple[int, ...] = (3_000, 30_000, 10_000, 30_000, 10_000, 30_000, 30_000)
    """How firmly each is held. The terms that are small in an ordinary forecast must be let go sooner."""
    least_error_s: int = 300
    """Weighting by 1 / error makes least squares aim at the median, which one train held for hours cannot drag."""
    memory: int = 5000
    """Forecasts. The weights change with the season, and the size of the errors from day to day."""
    error_memory: int = 300
    refit_every: int = 10


LEARNING = Learning()


@dataclass(slots=True)
class ForecastWeights:
    weights: list[float] = field(default_factory=lambda: list(LEARNING.prior))
    """One for each of TERMS."""
    products: list[list[float]] = field(default_factory=lambda: [[0.0] * (len(TERMS) + 1) for _ in TERMS])
    """The normal equations of the fit."""
    pending: list[Sequence[int]] = field(default_factory=list)
    """The forecasts settled since the last fit: the error, the terms, and how far the delay really changed."""
    settled: int = 0
    hour_error_s: float = 0
    """Mean error of a forecast one hour ahead."""
    starts: int = 0
    start_error_s: float = 0
    legs: int = 0
    lost: float = 0
    """The share of locomotives that were forecast to come and did not, as cancelled or failed."""
    serviced: float = 0
    """The share of arriving locomotives that went to be serviced."""
    trust: list[Trust] = field(default_factory=lambda: [Trust() for _ in range(len(HORIZONS_S) + 1)])

    @property
    def fading_early(self) -> float:
        return self.weights[TERMS.index("fading_early")]

    def settle(self, kept: KeptForecast, actual: int) -> None:
        error_s = abs(actual - kept.forecast)
        self.settled = settled = self.settled + 1
        # Until there is a history, errors that have not been seen count as none.
        share = 1 / min(settled + 5, LEARNING.error_memory)
        self.hour_error_s += share * (min(ERRORS.hourly_error_s(error_s, kept.ahead_s), 3600) - self.hour_error_s)
        change_s = actual - kept.carried
        self.trust[bisect_right(HORIZONS_S, kept.ahead_s)].score(kept.learned_s, change_s)
        self.pending.append((abs(change_s - kept.learned_s), *kept.terms, change_s - kept.habit_s))
        if len(self.pending) >= min(max(settled // 20, LEARNING.refit_every), 200):
            self._fit()

    def started(self, late_s: int) -> None:
        self.starts += 1
        self.start_error_s += (min(abs(late_s), 3600) - self.start_error_s) / min(
            self.starts + 5, LEARNING.error_memory
        )

    def came(self, really: bool, serviced: bool = False) -> None:
        self.legs += 1
        self.serviced = round(self.serviced + (serviced - self.serviced) / min(self.legs + 5, LEARNING.error_memory), 4)
        self.lost += ((not really) - self.lost) / min(self.legs + 50, LEARNING.memory)

    def spread_s(self, running_s: int, started: bool, scatter: float = 1) -> int:
        """The standard deviation of a forecast over this much running, by the errors seen so far."""
        return ERRORS.spread_s(self.hour_error_s, self.start_error_s * scatter, running_s, started)

    def _fit(self) -> None:
        """Ridge regression towards the prior, in plain Python so that every worker gets the same last digit."""
        errors, *plain = zip(*self.pending, strict=True)
        roots = [max(error_s, LEARNING.least_error_s) ** -0.5 for error_s in errors]
        columns, keep = [list(map(mul, column, roots)) for column in plain], 1 - len(self.pending) / LEARNING.memory
        self.pending = []
        for i, row in enumerate(self.products):
            for j, column in enumerate(columns):
                row[j] = self.products[j][i] if j < i else keep * row[j] + sum(map(mul, columns[i], column))
        rows = [row.copy() for row in self.products]
        for i, row in enumerate(rows):
            row[i] += LEARNING.prior_weight_s[i]
            row[-1] += LEARNING.prior_weight_s[i] * LEARNING.prior[i]
        for i, pivot in enumerate(rows):
            for row in rows:
                if row is not pivot:
                    factor = row[i] / pivot[i]
                    row[:] = [value - factor * base for value, base in zip(row, pivot, strict=True)]
        self.weights = [round(row[-1] / row[i], 3) for i, row in enumerate(rows)]
