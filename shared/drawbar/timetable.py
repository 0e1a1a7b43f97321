"""Paths: where and when trains are meant to run."""

import datetime as dt
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, model_validator
from pydantic.dataclasses import dataclass

from drawbar.region import Amount, Category, Code, Part, Positive

DAY_S = 86_400
LONGEST_PATH_DAYS = 30
MOST_CALLS = 2_000

Offset = Annotated[int, Field(ge=0, le=LONGEST_PATH_DAYS * DAY_S)]


# A timetable has very many calls, and a model would take five times the memory for each.
@dataclass(frozen=True, slots=True, kw_only=True, config=ConfigDict(coerce_numbers_to_str=True))
class Call:
    """A train at one station. Times are seconds after the midnight that begins the run's day.

    A pass, an origin and a destination have both times equal.
    """

    station: Code
    arrival_s: Offset
    departure_s: Offset
    km: Amount | None = Field(default=None, description="From the train's origin.")
    traction: Code | None = Field(default=None, description="From here on, where it differs from the path's.")


def times_from(start: int, calls: Iterable[Call]) -> list[int]:
    """Arrival and departure at each call in turn."""
    return [start + offset for call in calls for offset in (call.arrival_s, call.departure_s)]


class Path(Part):
    """One train's line in the timetable.

    With no `date` it runs daily and its times are on the wall clock. With one it runs once, and its
    times are seconds really elapsed since that midnight, so that an hour which happens twice is exact.
    """

    train: Code
    date: Annotated[dt.date, Field(ge=dt.date(1971, 1, 1), le=dt.date(2200, 1, 1))] | None = None
    category: Category = "normal"
    mass_t: Positive | None = None
    wagons: int | None = Field(None, ge=0, le=10_000)
    locomotives: int = Field(1, ge=0, le=20)
    series: Code | None = None
    traction: Code | None = None
    route: Code | None = Field(None, description="What its driver must know.", exclude_if=lambda route: route is None)
    calls: list[Call] = Field(min_length=2, max_length=MOST_CALLS)

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        for call in self.calls:
            if call.departure_s < call.arrival_s:
                raise ValueError(f"train {self.train} leaves {call.station} before it arrives there")
        for here, there in pairwise(self.calls):
            if there.arrival_s < here.departure_s:
                raise ValueError(f"train {self.train} reaches {there.station} before it leaves {here.station}")
        return self

    @property
    def key(self) -> str:
        """What a changed timetable replaces a path by."""
        return f"{self.train}@{self.date or 'daily'}"

    def times(self, day: dt.date, zone: ZoneInfo) -> list[int]:
        """Arrival and departure at each call in turn, in seconds since 1970, for the run that begins on `day`."""
        midnight = dt.datetime(day.year, day.month, day.day, tzinfo=zone)
        ends = midnight + dt.timedelta(seconds=self.calls[-1].departure_s)
        if self.date or ends.utcoffset() == midnight.utcoffset():
            return times_from(int(midnight.timestamp()), self.calls)
        times = [int((midnight + dt.timedelta(seconds=offset)).timestamp()) for offset in times_from(0, self.calls)]
        for index in range(1, len(times)):  # A time in the hour that the clocks skip lands after the next one.
            times[index] = max(times[index], times[index - 1])
        return times
