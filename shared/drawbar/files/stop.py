"""A train at a station, as a timetable's row gives it."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

from drawbar.files.table import Row
from drawbar.files.times import When


class Calendar(NamedTuple):
    days: str | None = None
    parity: str | None = None
    valid_from: dt.date | None = None
    valid_to: dt.date | None = None


ALWAYS = Calendar()


@dataclass(slots=True, eq=False)
class Stop:
    """It has at least one of its times, unless it is among another stop's `passes`."""

    row: Row
    station: str
    arrival: When | None
    departure: When | None
    km: float | None = None
    day: dt.date | None = None
    sequence: float | None = None
    calendar: Calendar = ALWAYS
    passes: tuple["Stop", ...] = ()
    """The stations with no times that follow it, and last the stop that follows those."""

    @property
    def times(self) -> tuple[When, When]:
        first, last = self.arrival or self.departure, self.departure or self.arrival
        assert first and last
        return first, last


class Disorder(Exception):
    """A train's stops make no run. The cause reads on from "train 2005"."""

    def __init__(self, stop: Stop, cause: str) -> None:
        self.row, self.cause = stop.row, cause
