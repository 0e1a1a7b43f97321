"""What a timetable would do to a service's work. Each answers in its own `effect.py`, on a copy of its state."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, Field

from drawbar.region import Region
from drawbar.timetable import Path

EffectName = Literal["shortages", "fleet", "crews", "plan", "energy"]

STATE_OF: dict[EffectName, str] = {"shortages": "balance", "crews": "roster", "plan": "plan", "energy": "energy"}
"""The service whose state an effect is worked out from. The least fleet needs none."""


@dataclass(frozen=True, slots=True)
class TimetableTrial:
    region: Region
    before: list[Path]
    after: list[Path]
    now: dt.datetime
    day: dt.date
    """When the change takes effect."""
    search_s: float
    """How long a solver may search in all."""


class Figure(BaseModel):
    """Less is better, of each. Null where there is no such figure, as where no fleet can run the timetable."""

    name: str
    before: float | None
    after: float | None
    station: str | None = None
    traction: str | None = None


class Effect(BaseModel):
    figures: list[Figure] = []
    worse: list[str] = Field([], description="Trains that would wait, or have no crew or locomotive, and do not now.")
    better: list[str] = Field([], description="Trains that do now, and would not.")
    notes: list[str] = Field([], description="What the figures are for, or why there are none.")
    problem: str | None = Field(None, description="Why it could not be worked out.")
