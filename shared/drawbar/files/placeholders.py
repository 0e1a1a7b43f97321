"""Which of a timetable's zeros are midnight, and which stand for "no time"."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from drawbar.files.source import warn
from drawbar.files.stop import Stop
from drawbar.files.table import Table
from drawbar.files.times import When
from drawbar.timetable import DAY_S

MIDNIGHT = When(None, 0)
_SIDES = ("arrival", "departure")
# A train seldom stands for longer than this before it sets out, or after it has ended.
_USUAL_STAY_S = 2 * 3600

_Place = Literal["unused", "needed", "fits", "unlikely", "impossible"]
"""What the train's order says of a midnight in this place."""


@dataclass(slots=True)
class _Zero:
    stop: Stop
    side: str
    place: _Place

    @property
    def text(self) -> str:
        return self.stop.row.text(self.side) or ""

    @property
    def other(self) -> When | None:
        return self.stop.departure if self.side == "arrival" else self.stop.arrival

    @property
    def is_far_from_other(self) -> bool:
        return bool(self.other and _USUAL_STAY_S < self.other.seconds % DAY_S < DAY_S - _USUAL_STAY_S)


def settle_zeros(table: Table, trains: Iterable[list[Stop]], stops_a_row: int) -> None:
    """Empties the times that are placeholders, and says which it has taken in which way."""
    zeros: list[_Zero] = []
    for stops in trains:
        zeros += (zero for run in _runs(stops, stops_a_row) for zero in _zeros(run))
        zeros += _dated_zeros(stops) if stops_a_row == 1 else ()
    habits = table.habits("arrival")
    spellings = {z.text for z in zeros if z.place == "impossible" or (z.place == "unused" and z.is_far_from_other)}
    emptied, doubted = [], []
    for zero in zeros:
        odd, suspect = habits.is_unlike_the_others(zero.text), zero.text in spellings
        if zero.place == "needed":
            if habits.is_bare_zero(zero.text):
                zero.stop.row.fault(f"{zero.side} {zero.text} stands for no time, and one is needed; midnight is 00:00")
            elif odd or suspect:
                doubted.append(zero)
        elif zero.place == "unused":
            setattr(zero.stop, zero.side, None)
        elif odd or zero.place == "impossible" or (zero.place == "unlikely" and (suspect or zero.is_far_from_other)):
            emptied.append(zero)
        elif suspect:
            doubted.append(zero)
    for zero in emptied:
        setattr(zero.stop, zero.side, None)
    _say(table, emptied, "is read as no time", "a true midnight can be written as 24:00")
    _say(table, doubted, "is read as midnight, but may stand for no time", "leave it empty, or write 24:00")


def _say(table: Table, zeros: list[_Zero], reading: str, advice: str) -> None:
    if zeros:
        first, rows = zeros[0], sorted({int(zero.stop.row.number) for zero in zeros[1:]} - {zeros[0].stop.row.number})
        more = f", as on rows {', '.join(map(str, rows[:10]))}{' and others' if len(rows) > 10 else ''}" if rows else ""
        cause = f"{first.stop.row.about}: {first.side} {first.text} {reading}{more}; {advice}"
        warn(cause, table.name, first.stop.row.number)


def _runs(stops: list[Stop], stops_a_row: int) -> Iterator[list[Stop]]:
    """The stops of each run that has a zero, as far as runs can be told apart before their times are settled."""
    if not any(MIDNIGHT in (stop.arrival, stop.departure) for stop in stops):
        return
    if stops_a_row == 2:
        yield from (stops[first : first + 2] for first in range(0, len(stops), 2))
        return
    timed = [stop for stop in stops if stop.arrival or stop.departure]
    if all(stop.sequence is not None for stop in timed) and len({stop.sequence for stop in timed}) == len(timed):
        timed.sort(key=lambda stop: stop.sequence or 0)
    run = timed[:1]
    for before, stop in pairwise(timed):
        ended = before.departure in (None, MIDNIGHT) and stop.arrival in (None, MIDNIGHT)
        begins = stop.station == run[0].station or _days_of(stop) not in ([], _days_of(run[0]))
        if ended and begins and len(run) > 1 and stop is not timed[-1]:
            yield run
            run = []
        run.append(stop)
    yield run


def _days_of(stop: Stop) -> list[str]:
    return [text for column in ("date", "days", "valid_from", "valid_to") if (text := stop.row.stated(column))]


def _zeros(run: list[Stop]) -> Iterator[_Zero]:
    cells = [(stop, side, when) for stop in run for side in _SIDES if (when := getattr(stop, side))]
    if len(run) > 1 and all(when == MIDNIGHT for _, _, when in cells):
        run[0].row.fault("every time is zero, so the train has none")
        return
    first, last = run[0], run[-1]
    # Rows out of order show by a true origin or destination that stands elsewhere.
    in_order = bool(first.departure and last.arrival)
    in_order &= not (first.arrival and any(not stop.arrival and stop.departure != MIDNIGHT for stop in run[1:-1]))
    in_order &= not (last.departure and any(not stop.departure and stop.arrival != MIDNIGHT for stop in run[1:-1]))
    true = [(index, when.seconds) for index, (_, _, when) in enumerate(cells) if when != MIDNIGHT]
    over_midnight = any(_has_midnight(a, b) for (_, a), (_, b) in pairwise(true))
    passed = 0
    for index, (stop, side, when) in enumerate(cells):
        if when != MIDNIGHT:
            passed += 1
            continue
        place: _Place = "unlikely"
        if in_order and (stop, side) in ((first, "arrival"), (last, "departure")):
            place = "unused"
        elif in_order and passed in (0, len(true)):
            place = "needed" if stop in (first, last) else "fits"
        elif in_order and _has_midnight(true[passed - 1][1], true[passed][1]):
            place = "fits"
        elif in_order and not over_midnight:
            place = "impossible"
        yield _Zero(cells[index][0], side, place)


def _dated_zeros(stops: list[Stop]) -> Iterator[_Zero]:
    """A date with no time, which would lie before the row above though the train was not under way that night."""
    if not any(when and when.date and not when.seconds for stop in stops for when in (stop.arrival, stop.departure)):
        return
    cells = [(stop, side, when) for stop in stops for side in _SIDES if (when := getattr(stop, side)) and when.date]
    evenings = {when.date + dt.timedelta(1) for _, _, when in cells if when.seconds > DAY_S // 2}
    last = None
    for index, (stop, side, when) in enumerate(cells):
        if when.seconds:
            last = when
        elif last and last.date == when.date and stop.arrival and stop.departure and stop is not stops[-1]:
            in_its_place = any(later[:2] >= last[:2] for _, _, later in cells[index + 1 : index + 4])
            if in_its_place and (when.date not in evenings or last.seconds > DAY_S // 4):
                yield _Zero(stop, side, "impossible")


def _has_midnight(earlier_s: int, later_s: int) -> bool:
    return later_s < earlier_s or later_s // DAY_S > earlier_s // DAY_S
