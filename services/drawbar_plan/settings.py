"""What a plan needs besides the region, its timetable and its fleet: the working rules, and the drivers."""

import datetime as dt
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from drawbar.messages.plan import TimeAway
from drawbar.region import Code, Part

MOST_LEGS = 20_000
MOST_DRIVERS = 5_000
MOST_DAYS = 366
LONGEST_TRAVEL_MIN = 7 * 1440

Hours = Annotated[float, Field(gt=0, le=168)]
Minutes = Annotated[int, Field(ge=0, le=720)]
RoadMinutes = Annotated[float, Field(ge=0, le=LONGEST_TRAVEL_MIN)]


class Rules(Part):
    """The `plan:` block of region.yaml. The defaults are a published benchmark's, and are not legal advice."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    shift_h: Annotated[Hours, Field(le=48)] = 12
    rest_h: Annotated[Hours, Field(le=48)] = 11
    weekly_rest_h: float = Field(35, ge=0, le=144)
    sundays_of_four: int = Field(3, ge=0, le=4)
    sign_on_min: Minutes = 0
    sign_off_min: Minutes = 0
    driving_h: Hours | None = None
    night_driving_h: Hours | None = None
    break_after_h: Hours | None = None
    break_min: Minutes = 30
    week_h: Hours | None = None
    nights_running: int | None = Field(None, ge=0, le=31)
    night_from: dt.time = dt.time(0)
    night_to: dt.time = dt.time(5)
    days: int = Field(7, ge=1, le=56, description="How far ahead the live service plans.")
    time_limit_s: float = Field(60, ge=1, le=3600)
    seed: int = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if 0 < self.weekly_rest_h < self.rest_h:
            raise ValueError("weekly_rest_h is shorter than rest_h; 0 turns the weekly rest off")
        if self.night_from == self.night_to:
            raise ValueError("night_from and night_to are the same time")
        return self


class Driver(Part):
    driver: Code
    home: Code | None = None
    series: list[str] | None = Field(None, description="None stands for all.")
    routes: list[str] | None = Field(None, description="None stands for all.")


class Staff(Part):
    """drivers.csv, travel.csv and absences.csv."""

    drivers: list[Driver] = Field([], max_length=MOST_DRIVERS)
    travel: list[tuple[str, str, RoadMinutes]] = Field([], description="By road, either way.")
    absences: list[TimeAway] = []

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if len({one.driver for one in self.drivers}) < len(self.drivers):
            raise ValueError("a driver is listed twice")
        return self
