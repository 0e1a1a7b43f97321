"""How wrong the forecast was, beside two baselines, from each report to each later one of the same run."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from operator import add

from drawbar_balance.state.run import EXTRA, Run

CUTS_MIN = (0, 60, 180, 360, 720)


@dataclass(frozen=True, slots=True)
class Horizon:
    """Mean absolute errors, for reports that the timetable puts this far apart. None with no such pair."""

    from_min: int
    to_min: int
    pairs: int
    error_min: float | None
    scheduled_min: float | None
    carried_min: float | None


@dataclass(frozen=True, slots=True)
class Starts:
    """Mean absolute errors of when trains leave their origin, as forecast before they were due."""

    pairs: int
    error_min: float | None
    scheduled_min: float | None


class Scores:
    """`note` is to be the handler's witness. Each forecast is scored as it stood when it was made."""

    def __init__(self) -> None:
        self._made: dict[str, list[tuple[int, int, list[int]]]] = {}
        self._sums = [[0, 0, 0, 0] for _ in CUTS_MIN[1:]]
        self._starts = [0, 0, 0]

    def note(self, run: Run, point: int, time: int) -> None:
        made = self._made.setdefault(run.run, [])
        planned = run.planned
        if point == 1 and run.order is None and EXTRA not in run.run:
            errors_s = abs(time - planned[1] - run.start_habit_s), abs(time - planned[1])
            self._starts = list(map(add, self._starts, (1, *errors_s)))
        for earlier, delay, expected in made:
            if earlier >= point or len(expected) != len(planned):
                continue
            band = bisect_right(CUTS_MIN, (planned[point] - planned[earlier]) / 60) - 1
            if band < len(self._sums):
                sums = self._sums[band]
                sums[0] += 1
                sums[1] += abs(time - expected[point])
                sums[2] += abs(time - planned[point])
                sums[3] += abs(time - planned[point] - delay)
        if run.legs:
            made.append((point, time - planned[point], run.expected.copy()))
        else:
            del self._made[run.run]

    def starts(self) -> Starts:
        pairs, *totals = self._starts
        return Starts(pairs, *(round(total / pairs / 60, 2) if pairs else None for total in totals))

    def horizons(self) -> list[Horizon]:
        return [
            Horizon(start, end, pairs, *(round(total / pairs / 60, 2) if pairs else None for total in totals))
            for (start, end), (pairs, *totals) in zip(pairwise(CUTS_MIN), self._sums, strict=True)
        ]
