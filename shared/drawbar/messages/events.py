"""What the railway and its people tell Drawbar. All of it travels on `drawbar.events`."""

import datetime as dt
from typing import Any, Literal

from pydantic import Field

from drawbar.messages.base import Message, Moment
from drawbar.region import Category, Code, Locomotive, Positive, Region, Status
from drawbar.timetable import Path


class RegionDefined(Message):
    """Opens a region, or changes its stations, sections and settings. Does not move the clock."""

    type: Literal["region.defined"] = "region.defined"
    definition: Region


class FleetListed(Message):
    """Where locomotives stand. Those not listed stay as they are. Does not move the clock."""

    type: Literal["fleet.listed"] = "fleet.listed"
    locomotives: list[Locomotive]


class TimetableChanged(Message):
    """A new timetable, or the changed trains. It takes effect with its last part, and does not move the clock."""

    type: Literal["timetable.changed"] = "timetable.changed"
    change: str = Field("", max_length=200, description="The same in all parts of one change.")
    part: int = Field(1, ge=1)
    parts: int = Field(1, ge=1, le=10_000)
    replace: bool = Field(False, description="Paths that are not listed are removed.")
    trains: list[Path] = []
    removed: list[Code] = Field([], description="Train numbers, or TRAIN@DATE for one dated path.")


class SettingsChanged(Message):
    """What one service reads from a region's folder: crew trips, track profiles. Does not move the clock."""

    type: Literal["settings.changed"] = "settings.changed"
    service: Code
    settings: dict[str, Any]


class TrainEvent(Message):
    train: Code
    date: dt.date | None = Field(None, description="The day the run began; else the nearest run is meant.")


class Movement(TrainEvent):
    station: Code
    locomotives: list[Code] = Field([], max_length=20)
    mass_t: Positive | None = None
    wagons: int | None = Field(None, ge=0, le=10_000)
    destination: Code | None = Field(None, description="For a train that is not in the timetable.")
    category: Category | None = Field(None, description="For a train that is not in the timetable.")


class TrainDeparted(Movement):
    type: Literal["train.departed"] = "train.departed"


class TrainArrived(Movement):
    type: Literal["train.arrived"] = "train.arrived"


class TrainPassed(Movement):
    type: Literal["train.passed"] = "train.passed"


class TrainExpected(TrainEvent):
    """A feed's own estimate, good until the train next reports."""

    type: Literal["train.expected"] = "train.expected"
    station: Code
    arrival: Moment


class TrainReady(TrainEvent):
    """The consist is made up and examined."""

    type: Literal["train.ready"] = "train.ready"
    station: Code
    wagons: int | None = Field(None, ge=0, le=10_000)
    destination: Code | None = None


class CrewReady(TrainEvent):
    type: Literal["crew.ready"] = "crew.ready"
    station: Code


class TrainCancelled(TrainEvent):
    type: Literal["train.cancelled"] = "train.cancelled"


class LocomotiveStatus(Message):
    type: Literal["locomotive.status"] = "locomotive.status"
    locomotive: Code
    status: Status
    station: Code | None = None
    series: Code | None = None
    ready_at: Moment | None = None
    service_due: Moment | None = None
    train: Code | None = Field(None, description="The train that a free locomotive has been put to.")


class OrderDecided(Message):
    """A dispatcher's answer to a proposal. Does not move the clock."""

    type: Literal["order.decided"] = "order.decided"
    order: Code
    decision: Literal["accepted", "rejected"]
    by: Code
    reason: str | None = Field(None, max_length=2000)


class AlertAcknowledged(Message):
    """A dispatcher has seen an alert. Does not move the clock."""

    type: Literal["alert.acknowledged"] = "alert.acknowledged"
    alert: Code
    by: Code


class ClockTick(Message):
    """Moves event time when no train reports."""

    type: Literal["clock.tick"] = "clock.tick"
