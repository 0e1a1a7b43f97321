"""What the yard service publishes, and `drawbar yard` prints with --json."""

import datetime as dt
from typing import Literal

from pydantic import Field

from drawbar.messages.base import Message, Topic
from drawbar.region import Part

WaitCause = Literal["locomotive", "crew", "path", "unknown"]
Hours = dict[WaitCause, float]


class ConsistWait(Part):
    train: str
    date: dt.date | None = None
    station: str
    destination: str | None = None
    wagons: int
    ready: dt.datetime
    until: dt.datetime = Field(description="How far its wait is counted.")
    state: Literal["waiting", "departed", "cancelled", "unreported"]
    waits_for: list[WaitCause] = []
    wait_min: float
    minutes: dict[WaitCause, float] = Field(description="They add up to `wait_min`.")


class WaitTotal(Part):
    train_hours: Hours
    wagon_hours: Hours


class StationWaits(WaitTotal):
    station: str


class PeriodWaits(StationWaits):
    start: dt.datetime
    end: dt.datetime


class YardWaits(WaitTotal):
    """The waits of consists that are still there count as far as they have gone, by what is known so far."""

    since: dt.datetime | None = None
    until: dt.datetime | None = None
    stations: list[StationWaits] = Field([], description="The most wagon-hours first. In a message, the first 50.")
    periods: list[PeriodWaits] = Field([], description="In a message, for the first 30 stations.")
    waiting: list[ConsistWait] = Field([], description="The longest wait first. In a message, the first 100.")
    waiting_count: int = 0
    flagged: list[ConsistWait] = Field([], description="Never reported leaving. In a message, the latest 20.")
    flagged_count: int = 0


class YardFormulas(Part):
    """Wagon-hours a day, but for `delayed`, which is trains."""

    vasilyev: float
    extra: float
    vishnevetsky: float
    bernhard: float
    delayed: float


class Estimate(Part):
    mean: float
    margin: float = Field(description="Half of its 95% confidence interval.")


class ShareResult(Part):
    """Figures are for a day."""

    share: float = Field(description="Of all paths, those that are kept.")
    dedicated: int
    way: Literal["when_ready", "mixed", "by_schedule"]
    overloaded: bool = Field(description="Consists pile up, so the figures grow with the days simulated.")
    cost: Estimate
    saving: Estimate = Field(description="Against sending when ready, run by run.")
    building_wagon_hours: Estimate
    waiting_wagon_hours: Estimate
    path_wagon_hours: Estimate = Field(description="The part of the waiting that is for a path.")
    kept_wagon_hours: Estimate = Field(description="The waiting of trains on kept paths, as in `vasilyev`.")
    extra_wagon_hours: Estimate = Field(description="The added wait of the others for a path, as in `extra`.")
    trains: Estimate
    mean_wagons: Estimate
    mean_wait_min: Estimate
    waiting_consists: Estimate = Field(description="At a random moment.")
    punctuality: Estimate
    formulas: YardFormulas | None = Field(description="Null with more kept paths than full trains.")


class ShareAdvice(Part):
    share: float
    dedicated: int
    share_low: float = Field(description="With `share_high`, the 95% confidence interval for the cheapest share.")
    share_high: float
    saving: Estimate
    kept_for: dict[str, int] = Field(description="Paths a day, by destination. In a message, the first 50.")


class YardComparison(Part):
    yard: str = ""
    wagons: int
    paths: int
    trains: float
    destinations: int
    runs: int
    days: int
    shares: list[ShareResult]
    recommended: ShareAdvice | None = Field(description="Null if the yard is overloaded at every share.")
    notes: list[str] = []


class YardUpdated(YardWaits, Message):
    """Why consists have waited in the last day, and who waits now."""

    model_config = Message.model_config | {"frozen": False}
    topics = (Topic.YARD,)
    type: Literal["yard.updated"] = "yard.updated"
    comparison: YardComparison | None = Field(None, description="For the yard that region.yaml describes, if any.")
