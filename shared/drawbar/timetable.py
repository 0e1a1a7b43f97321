"""Paths: where and when trains are meant to run."""

import datetime as dt
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, model_validator
from pydantic.dataclasses import dataclass

from drawbar.region import Amount, Category, Code, Part, Positive, Rare

DAY_S = 86_400
LONGEST_PATH_DAYS = 30
MOST_CALLS = 2_000
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
EVERY_DAY = "1234567"

Offset = Annotated[int, Field(ge=0, le=LONGEST_PATH_DAYS * DAY_S)]
Day = Annotated[dt.date, Field(ge=dt.date(1971, 1, 1), le=dt.date(2200, 1, 1))]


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

    With no `date` it runs on each day that its calendar allows, and its times are on the wall clock. With one it runs
    once, and its times are seconds really elapsed since that midnight, so that an hour which happens twice is exact.
    """

    train: Code
    date: Day | None = None
    valid_from: Rare[Day] = Field(None, description="The first day on which a run may begin.")
    valid_to: Rare[Day] = Field(None, description="The last such day.")
    days: Rare[Annotated[str, Field(min_length=1, pattern="^1?2?3?4?5?6?7?$")]] = Field(
        None, description="The days of the week on which it begins, as 12345 for Monday to Friday."
    )
    parity: Rare[Literal["odd", "even"]] = Field(None, description="It begins on such dates of the month only.")
    category: Category = "normal"
    mass_t: Positive | None = None
    wagons: int | None = Field(None, ge=0, le=10_000)
    locomotives: int = Field(1, ge=0, le=20)
    series: Code | None = None
    traction: Code | None = None
    route: Rare[Code] = Field(None, description="What its driver must know.")
    calls: list[Call] = Field(min_length=2, max_length=MOST_CALLS)

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        for call in self.calls:
            if call.departure_s < call.arrival_s:
                raise ValueError(f"train {self.train} leaves {call.station} before it arrives there")
        for here, there in pairwise(self.calls):
            if there.arrival_s < here.departure_s:
                raise ValueError(f"train {self.train} reaches {there.station} before it leaves {here.station}")
        if self.date and self.has_calendar:
            raise ValueError(f"train {self.train} has a date, and so can have no valid_from, valid_to, days or parity")
        if self.valid_from and self.valid_to and self.valid_to < self.valid_from:
            raise ValueError(f"train {self.train} is valid to {self.valid_to}, before it is from {self.valid_from}")
        return self

    @property
    def key(self) -> str:
        """What tells a path from the others in its timetable."""
        return f"{self.train}@{self.date or self.calendar or 'daily'}"

    @property
    def period(self) -> tuple[str, dt.date | None, dt.date | None, dt.date | None]:
        """A changed path replaces all that its train had for the same date or period, whatever their days."""
        return self.train, self.date, self.valid_from, self.valid_to

    @property
    def has_calendar(self) -> bool:
        return bool(self.days or self.parity or self.valid_from or self.valid_to)

    @property
    def calendar(self) -> str:
        """In words, as `Sat Sun from 2027-06-13`. Empty for a path that runs every day, or on a date."""
        if not self.has_calendar:
            return ""
        words = [*(WEEKDAYS[int(day) - 1] for day in self.days or ""), self.parity]
        words += [f"{word} {day}" for word, day in (("from", self.valid_from), ("to", self.valid_to)) if day]
        return " ".join(filter(None, words))

    @property
    def share_of_days(self) -> float:
        """The share of the days in its period on which an undated path runs."""
        return len(self.days or EVERY_DAY) / (14 if self.parity else 7)

    def runs_on(self, day: dt.date) -> bool:
        """Whether its own date or calendar has this day. `Timetable` knows whether another path stands in for it."""
        if self.date:
            return day == self.date
        return (
            (self.valid_from or day) <= day <= (self.valid_to or day)
            and (not self.days or str(day.isoweekday()) in self.days)
            and (not self.parity or day.day % 2 == (self.parity == "odd"))
        )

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


class Timetable:
    """Which path a train takes on a day. A run belongs to the day on which it begins.

    Where several of a train's paths have the day, the one that is most particular stands in for the others: a dated
    one, then the one with the shortest period, then the one with the fewest days.
    """

    def __init__(self, paths: Iterable[Path]) -> None:
        self._dated: dict[dt.date, dict[str, Path]] = {}
        self._repeating: dict[str, list[Path]] = {}
        for path in paths:
            if path.date:
                self._dated.setdefault(path.date, {})[path.train] = path
            else:
                self._repeating.setdefault(path.train, []).append(path)
        for own in self._repeating.values():
            own.sort(key=breadth)

    def path(self, train: str, day: dt.date) -> Path | None:
        if day in self._dated and train in self._dated[day]:
            return self._dated[day][train]
        return next((path for path in self._repeating.get(train, ()) if path.runs_on(day)), None)

    def on(self, day: dt.date) -> list[Path]:
        """The path of each train that begins a run on this day."""
        trains = dict.fromkeys([*self._repeating, *self._dated.get(day, ())])
        return [path for train in trains if (path := self.path(train, day))]

    def days_of(self, path: Path, days: Iterable[dt.date]) -> list[dt.date]:
        """Those of `days` on which one of these paths is run. A dated path has its date, among them or not."""
        return [path.date] if path.date else [day for day in days if self.path(path.train, day) is path]

    def usual(self, day: dt.date) -> list[tuple[Path, float]]:
        """The undated paths of the four weeks from a day, each with the share of those days on which it is run.

        The weeks are moved, or cut short, to lie where the timetable has trains.
        """
        first, last = self.bounds()
        start = max(min(day, last - dt.timedelta(27)) if last else day, first or dt.date.min)
        days = [each for offset in range(28) if (each := start + dt.timedelta(offset)) <= (last or each)]
        shares = []
        for own in self._repeating.values():
            if len(own) == 1 and not own[0].has_calendar:
                shares.append((own[0], 1.0))
            else:
                taken = [next((n for n, path in enumerate(own) if path.runs_on(each)), None) for each in days]
                shares += [(path, taken.count(n) / len(days)) for n, path in enumerate(own) if n in taken]
        return shares

    def daily(self, day: dt.date) -> list[Path]:
        """The commonest path of each train that runs on at least six days in seven, in the four weeks from a day."""
        trains: dict[str, list[tuple[Path, float]]] = {}
        for path, share in self.usual(day):
            trains.setdefault(path.train, []).append((path, share))
        regular = (own for own in trains.values() if sum(share for _, share in own) > 0.85)
        return [max(own, key=lambda pair: pair[1])[0] for own in regular]

    def next_run(self, train: str, since: dt.date) -> tuple[Path, dt.date] | None:
        """The train's first run on or after a day."""
        days = [day for day, paths in self._dated.items() if day >= since and train in paths]
        for path in self._repeating.get(train, ()):
            days += _first_run(path, max(since, path.valid_from or since), 1)
        first = self.path(train, min(days)) if days else None
        return (first, min(days)) if first else None

    def bounds(self) -> tuple[dt.date | None, dt.date | None]:
        """The first and the last day on which a train runs. None where there is no such day, as with daily trains."""
        firsts, lasts = [*self._dated], [*self._dated]
        repeating = [path for own in self._repeating.values() for path in own]
        for path in repeating:
            firsts += _first_run(path, path.valid_from, 1) if path.valid_from else ()
            lasts += _first_run(path, path.valid_to, -1) if path.valid_to else ()
        return (
            min(firsts, default=None) if all(path.valid_from for path in repeating) else None,
            max(lasts, default=None) if all(path.valid_to for path in repeating) else None,
        )


def breadth(path: Path) -> tuple[dt.timedelta, float, str]:
    return (path.valid_to or dt.date.max) - (path.valid_from or dt.date.min), path.share_of_days, path.key


def _first_run(path: Path, start: dt.date, step: int) -> list[dt.date]:
    """The nearest day of a path from `start`, forwards or backwards, if it has one."""
    # One weekday on odd or even dates comes round within three weeks.
    days = (start + dt.timedelta(step * offset) for offset in range(22))
    return [day for day in days if path.runs_on(day)][:1]
