"""What the roster service publishes, which is also what `drawbar roster --json` prints."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from drawbar.messages.base import Message, Topic
from drawbar.region import Code, Minutes, Part

MOST_TRIPS = 1000

Month = Annotated[str, Field(pattern=r"^(19[7-9]\d|2[01]\d\d)-(0[1-9]|1[0-2])$")]
Duty = tuple[int, int, bool]
"""The day of the month (0 and below: the month before), an index into `trips` followed by `earlier_trips`, and
whether a day off follows."""


class Trip(Part):
    """Out from the depot and back, at the same time every day."""

    trip: Code
    section: str = Field("", max_length=200)
    report_min: int = Field(ge=0, lt=1440, description="Time of day of reporting, in minutes after midnight.")
    out_min: Minutes
    turnaround_min: Minutes = Field(description="Rest away from home.")
    back_min: Minutes
    sigma_min: int = Field(0, ge=0, le=720, description="Standard deviation of the trip's length.")

    @property
    def work_min(self) -> int:
        return self.out_min + self.back_min

    @property
    def length_min(self) -> int:
        return self.out_min + self.turnaround_min + self.back_min


class Rules(Part):
    """Working hours and rest: the `roster:` block of region.yaml."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    rest_factor: float = Field(2.6, ge=0, le=6, description="Normal rest is this times the work, less the rest away.")
    rest_floor_min: int = Field(960, ge=60, le=4320, description="No rest at home is shorter.")
    least_share: float = Field(0.75, ge=0, le=1, description="A normal rest may be cut to this share.")
    day_off_adds_min: int = Field(1440, ge=0, le=4320, description="A day off is a rest and this much more.")
    day_off_floor_min: int = Field(2520, ge=60, le=7200, description="No day off is shorter.")
    fixed_day_off_min: int | None = Field(None, le=7200, description="Aim at this length for every day off.")
    sigmas: float = Field(2, ge=0, le=4, description="Standard deviations of lateness that the plan absorbs.")
    fund_day_min: int = Field(480, ge=60, le=1440, description="A month's hours: this for each working day.")
    working_days: int = Field(5, ge=1, le=7, description="Working days in a week, counted from Monday.")
    days_off: int | None = Field(None, ge=1, description="Days off in the cycle, in place of the month's formula.")
    night_from: dt.time = dt.time(0)
    night_to: dt.time = dt.time(5)
    most_nights_running: int = Field(2, ge=1, le=14)
    unbroken_work_min: int = Field(720, ge=60, le=1440, description="Most work without a rest away.")
    away_share: float = Field(0.5, ge=0, le=2, description="A rest away is at least this share of the work out.")
    away_floor_min: int = Field(180, ge=0, le=1440, description="No rest away is shorter.")
    most_crews: int | None = Field(None, ge=1, le=100_000)
    sigma_min: int = Field(30, ge=0, le=720, description="For trips made from a timetable or from intervals.")
    frozen_days: int = Field(3, ge=0, le=27, description="Days after today that the service never changes.")
    notice_days: int = Field(10, ge=0, le=27, description="The service plans a month this long before it begins.")
    time_limit_s: float = Field(60, ge=1, le=3600)
    seed: int = Field(0, ge=0, lt=2**31)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fixed_day_off_min is not None and self.fixed_day_off_min < self.day_off_floor_min:
            raise ValueError(f"a fixed day off must be at least day_off_floor_min, {self.day_off_floor_min} minutes")
        if self.day_off_floor_min < self.rest_floor_min:
            raise ValueError("day_off_floor_min must be at least rest_floor_min")
        if any(time.second or time.microsecond or time.tzinfo for time in (self.night_from, self.night_to)):
            raise ValueError("night_from and night_to must be plain times of day, such as 22:00")
        if self.night_from == self.night_to:
            raise ValueError("night_from and night_to must differ")
        return self


class Step(Part):
    """A trip in the cycle, and the rest that follows it."""

    trip: Code
    rest_min: int = Field(ge=0)
    day_off: bool


class CrewMonth(Part):
    crew: int = Field(ge=1)
    relief: bool = Field(False, description="Outside the cycle: it covers trips at a change of roster, or is spare.")
    duties: list[Duty] = []
    work_min: int = 0
    nights: int = 0
    days_off: int = 0


class Staff(Part):
    """Who works as one crew: names, or staff numbers."""

    crew: int = Field(ge=1, le=100_000)
    driver: str = Field("", max_length=200)
    assistant: str = Field("", max_length=200)


class Breakage(Part):
    """How a cycle fares when trips run late at random."""

    short_rests: float = Field(description="Share of rests and days off that fall below the legal floor.")
    night_runs: float = Field(description="Share of nights that are one too many running.")
    per_crew_month: float = Field(description="Breaches of either kind for one crew in one month.")
    deviation_min: int
    crews: int


class Delays(Part):
    with_margin: Breakage
    without_margin: Breakage | None = Field(None, description="A cycle planned with `sigmas` at 0.")


class Affected(Part):
    crew: int
    first_day: int = Field(description="The first day of the month on which its schedule differs.")
    days: int = Field(description="How many days differ.")


class Change(Part):
    """How a roster differs from the one that crews were given."""

    added: list[str] = []
    removed: list[str] = []
    retimed: list[str] = []
    affected: list[Affected] = []


class Roster(BaseModel):
    model_config = ConfigDict(defer_build=True)

    depot: str = ""
    month: Month
    timezone: str = "UTC"
    revision: int = 1
    from_day: int = Field(1, ge=1, le=31, description="The cycle is worked from this day; earlier days stay.")
    cycle: list[Step] = []
    crews: int = Field(0, description="The length of the cycle in days.")
    deviation_min: int = 0
    lower_bound_min: int = 0
    cut_short: bool = Field(False, description="The clock ended the search, so there may be a better roster.")
    night_pairs: int = 0
    spread_min: int = Field(0, description="What a fixed day off adds to the norm of every other rest.")
    rules: Rules = Rules()
    trips: list[Trip] = []
    earlier_trips: list[Trip] = Field([], description="Since changed or removed, but worked before `from_day`.")
    schedule: list[CrewMonth] = []
    staff: list[Staff] = []
    delays: Delays | None = None
    change: Change | None = None
    notes: list[str] = []
    problem: str | None = Field(None, description="Why there is no new roster. Any roster here is the last good one.")

    @property
    def is_rough(self) -> bool:
        """The clock ended the search before the least deviation was proved."""
        return self.cut_short and self.deviation_min > self.lower_bound_min


class RosterProposed(Roster, Message):
    """One depot's roster for one month."""

    topics = (Topic.ROSTERS,)
    type: Literal["roster.proposed"] = "roster.proposed"


class UnderWay(Part):
    depot: str
    month: Month
    improving: bool = Field(False, description="The roster that stands was cut short, and the search goes on.")


class Uncrewed(Part):
    """A train, or a trip of trips.csv, that is new or retimed on days whose roster no longer changes."""

    depot: str
    train: str
    days: list[dt.date]


class RosterReviewed(Message):
    """How the rosters stand, sent whenever that changes. It keeps off their topic, whose readers expect rosters."""

    topics = (Topic.PLANS,)
    type: Literal["roster.reviewed"] = "roster.reviewed"
    planning: list[UnderWay] = []
    uncrewed: list[Uncrewed] = Field([], description="The first 500.")
