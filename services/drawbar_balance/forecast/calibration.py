"""Corrects the chances that the draws give by what has then happened, and keeps the record of those given."""

from bisect import bisect_right
from dataclasses import dataclass, field
from math import exp, log

from drawbar.messages.balance import ChanceBand

BANDS = (0.1, 0.3, 0.5, 0.7, 0.9)
_CUTS = (0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)
_DOUBT = (60, 200)
"""How firmly the shift and the slope of the log-odds are held at the draws' own. One shortage fills ten windows."""
_MEMORY = 100_000


@dataclass(slots=True)
class Tally:
    windows: float = 0
    chances: float = 0
    short: float = 0

    def add(self, chance: float, short: float) -> None:
        self.windows += 1
        self.chances, self.short = round(self.chances + chance, 3), round(self.short + short, 3)


@dataclass(slots=True)
class Record:
    """The chances that were given, by band, and how many of those windows fell short."""

    tallies: list[Tally] = field(default_factory=lambda: [Tally() for _ in range(len(BANDS) + 1)])

    def add(self, chance: float, short: float) -> None:
        self.tallies[bisect_right(BANDS, chance)].add(chance, short)

    def bands(self) -> list[ChanceBand]:
        return [
            ChanceBand(
                low, high, round(one.windows), round(one.chances / one.windows, 3), round(one.short / one.windows, 3)
            )
            for low, high, one in zip((0.0, *BANDS), (*BANDS, 1.0), self.tallies, strict=True)
            if one.windows
        ]


@dataclass(slots=True)
class Calibration:
    shift: float = 0
    slope: float = 1
    drawn: list[Tally] = field(default_factory=lambda: [Tally() for _ in range(len(_CUTS) + 1)])
    record: Record = field(default_factory=Record)

    def corrected(self, drawn: float) -> float:
        """What all draws agree on stands."""
        return round(self._chance(drawn) if 0 < drawn < 1 else drawn, 2)

    def add(self, drawn: float, given: float, short: float) -> None:
        self.record.add(given, short)
        if 0 < drawn < 1:
            self.drawn[bisect_right(_CUTS, drawn)].add(drawn, short)

    def fit(self) -> None:
        """Platt's scaling: one step of Newton's method, from the last fit."""
        for tallies in self.drawn, self.record.tallies:
            for one in tallies if sum(one.windows for one in tallies) > _MEMORY else ():
                one.windows, one.chances, one.short = one.windows / 2, one.chances / 2, one.short / 2
        by_shift, by_slope = -_DOUBT[0] * self.shift, _DOUBT[1] * (1 - self.slope)
        shifts, slopes, both = float(_DOUBT[0]), float(_DOUBT[1]), 0.0
        for one in (one for one in self.drawn if one.windows):
            odds, chance = _log_odds(one.chances / one.windows), self._chance(one.chances / one.windows)
            missed, weight = one.short - one.windows * chance, one.windows * chance * (1 - chance)
            by_shift, by_slope = by_shift + missed, by_slope + missed * odds
            shifts, both, slopes = shifts + weight, both + weight * odds, slopes + weight * odds**2
        whole = shifts * slopes - both**2
        self.shift = round(self.shift + min(max((by_shift * slopes - by_slope * both) / whole, -0.5), 0.5), 3)
        self.slope = round(min(max(self.slope + (by_slope * shifts - by_shift * both) / whole, 0.3), 2), 3)

    def _chance(self, drawn: float) -> float:
        return 1 / (1 + exp(-self.shift - self.slope * _log_odds(drawn)))


def _log_odds(chance: float) -> float:
    chance = min(max(chance, 0.002), 0.998)
    return log(chance / (1 - chance))
