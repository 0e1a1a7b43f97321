"""How unpunctual a simulated railway is: the published figures for real freight, or those of a user's own log."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import sqrt
from random import Random
from statistics import NormalDist, correlation, fmean
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, ConfigDict, Field

from drawbar.problems import NoSolution
from drawbar.region import Part

LEVELS = (0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1)
"""The shares of trains for which a profile gives minutes."""
LONG_RUN_S = 6 * 3600
LEAST_FITTED = 100
_NORMAL = NormalDist()


def _rising(minutes: list[float]) -> list[float]:
    if minutes != sorted(minutes):
        raise ValueError("the minutes must rise from the earliest train to the latest")
    return minutes


_Minutes = Annotated[float, Field(ge=-12 * 60, le=48 * 60)]
_Quantiles = Annotated[list[_Minutes], Field(min_length=len(LEVELS), max_length=len(LEVELS)), AfterValidator(_rising)]
_Share = Annotated[float, Field(ge=0, le=0.3)]


class Profile(Part):
    """The defaults are the `freight` profile. The least and the most minutes of each list are made up."""

    model_config = ConfigDict(extra="forbid")

    start_min: _Quantiles = Field(
        [-180, -125, -68, -47, -21, -1, 24, 76, 133, 315, 720], description="Off the path at the origin."
    )
    lost_min: _Quantiles = Field(
        [-90, -60, -37, -28, -12, -2, 18, 40, 52, 100, 200], description="On a run of six hours that starts on time."
    )
    fading: float = Field(0.75, ge=0, le=1, description="The share of an early start that such a run loses again.")
    habit: _Share = Field(0.25, description="The share of the variance that a train number keeps from day to day.")
    spell: _Share = Field(0.25, description="The share that a train has in common with the day before or after.")
    station: _Share = Field(0.15, description="The share that a station's trains have in common for some hours.")
    speed_spread: float = Field(0.03, ge=0, le=0.5, description="As the setting of that name, which this replaces.")

    def start_s(self, seed: int, train: str, station: str, day: int, planned: int) -> int:
        """How late a train starts. `day` counts days, and any one seed gives one answer."""

        def normal(*about: object) -> float:
            return Random(f"{seed}/start/{about}").gauss(0, 1)

        score = sqrt(self.habit) * normal(train) + sqrt(self.station) * normal(station, planned // LONG_RUN_S)
        score += sqrt(self.spell / 2) * (normal(train, "spell", day) + normal(train, "spell", day - 1))
        score += sqrt(1 - self.habit - self.spell - self.station) * normal(train, day)
        return round(_at(self.start_min, _NORMAL.cdf(score))) * 60

    def lost_s(self, running_s: Sequence[int], late_s: int, habit: float, random: Random) -> list[float]:
        """What a train loses on each section of a leg that it starts `late_s` late. `habit` is a normal score."""
        whole_s = sum(running_s) or 1
        score = sqrt(self.habit) * habit + sqrt(1 - self.habit) * random.gauss(0, 1)
        lost_s = _at(self.lost_min, _NORMAL.cdf(score)) * 60 * sqrt(whole_s / LONG_RUN_S)
        # Time is gained a little everywhere, and lost mostly at one or two places.
        weights = [own_s * (random.expovariate(1) ** 2 if lost_s > 0 else 1) for own_s in running_s]
        faded_s = max(-late_s, 0) * _faded(self.fading, whole_s)
        return [
            max(lost_s * weight / (sum(weights) or 1) + faded_s * own_s / whole_s, -0.4 * own_s)
            for weight, own_s in zip(weights, running_s, strict=True)
        ]


class Journey(NamedTuple):
    """A train's first leg, as a log shows it."""

    train: str
    station: str
    planned: int
    late_s: int
    running_s: int | None = None
    """The timetable's, for a leg whose arrival was reported."""
    lost_s: int = 0
    waited: bool = False
    """The train had its locomotive late, so its start does not show when it was ready."""


def fitted(journeys: Sequence[Journey]) -> Profile:
    """Raises NoSolution where the journeys are too few for their tails to show."""
    ran = [(one.running_s, one.late_s, one.lost_s) for one in journeys if one.running_s and one.running_s >= 900]
    if len(ran) < LEAST_FITTED:
        raise NoSolution(
            f"the log has {len(ran)} trains that report both their start and their arrival, and a profile takes "
            f"{LEAST_FITTED}: give a longer log, or use the `freight` profile"
        )

    def on_long_run_min(fading: float) -> list[float]:
        own = ((lost_s - max(-late_s, 0) * _faded(fading, run_s), run_s) for run_s, late_s, lost_s in ran)
        return sorted(lost_s / sqrt(run_s / LONG_RUN_S) / 60 for lost_s, run_s in own)

    def scatter(minutes: list[float]) -> float:
        return fmean(abs(one - minutes[len(minutes) // 2]) for one in minutes)

    fading = min((step / 20 for step in range(20)), key=lambda share: scatter(on_long_run_min(share)))
    if len(journeys := [one for one in journeys if not one.waited]) < LEAST_FITTED // 4:
        raise NoSolution("nearly every train in the log waited for its locomotive, so it does not show how they start")
    ranks = sorted(one.late_s for one in journeys)
    by_train, by_station = defaultdict(list), defaultdict(list)
    for one in sorted(journeys, key=lambda one: one.planned):
        score = _NORMAL.inv_cdf(bisect_right(ranks, one.late_s) / (len(ranks) + 1))
        by_train[one.train].append(score)
        by_station[one.station].append(score)
    habit = _alike([pair for own in by_train.values() for pair in zip(own, own[2:], strict=False)])
    return Profile(
        start_min=_quantiles([late_s / 60 for late_s in ranks]),
        lost_min=_quantiles(on_long_run_min(fading)),
        fading=fading,
        habit=habit,
        spell=round(
            min(max(2 * (_alike([p for own in by_train.values() for p in pairwise(own)], 1) - habit), 0), 0.3), 2
        ),
        station=_alike([pair for own in by_station.values() for pair in pairwise(own)]),
        speed_spread=0,
    )


def _faded(fading: float, running_s: float) -> float:
    left: float = (1 - fading) ** (running_s / LONG_RUN_S)
    return 1 - left


def _at(quantiles: Sequence[float], share: float) -> float:
    """Straight between the levels, except in the tails, where trains thin out."""
    step = min(bisect_right(LEVELS, share), len(LEVELS) - 1)
    along = (share - LEVELS[step - 1]) / (LEVELS[step] - LEVELS[step - 1])
    along = along**1.5 if step >= len(LEVELS) - 2 else 1 - (1 - along) ** 1.5 if step <= 2 else along
    return quantiles[step - 1] + along * (quantiles[step] - quantiles[step - 1])


def _quantiles(rising: Sequence[float]) -> list[float]:
    return [min(max(round(rising[round(level * (len(rising) - 1))]), -12 * 60), 48 * 60) for level in LEVELS]


def _alike(pairs: Sequence[tuple[float, float]], most: float = 0.3) -> float:
    """The correlation within pairs, or 0 where they are too few to show one."""
    if len(pairs) < LEAST_FITTED // 2 or min(len({*side}) for side in zip(*pairs, strict=True)) < 2:
        return 0
    return round(min(max(correlation(*zip(*pairs, strict=True)), 0), most), 2)
