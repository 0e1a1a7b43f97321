"""What the railway and its people tell Drawbar. All of it travels on `drawbar.events`."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import Field

from drawbar.messages.base import Message, Moment
from drawbar.messages.definition import Definition
from drawbar.messages.orders import OrderKind
from drawbar.region import Category, Code, Count, Locomotive, Positive, Rare, Status
from drawbar.timetable import Path

_Reason = Annotated[str, Field(max_length=2000)]


class Report(Message):
    """What is said of a train, a locomotive, a driver or a section. It can be retracted."""

    by: Rare[Code] = Field(None, description="The dispatcher who entered it.")


class RegionDefined(Message):
    """Opens a region, or changes its stations, sections and settings. Does not move the clock."""

    type: Literal["region.defined"] = "region.defined"
    definition: Definition


class FleetListed(Message):
    """Where locomotives stand. Does not move the clock."""

    type: Literal["fleet.listed"] = "fleet.listed"
    locomotives: list[Locomotive]
    replace: bool = Field(False, description="This is a count: those that stand there and are not listed are gone.")
    stations: list[Code] = Field([], description="The stations that were counted. With none, the whole region was.")
    change: str = Field("", max_length=200, description="The same in all parts of one list.")
    part: int = Field(1, ge=1, le=10_000)
    parts: int = Field(1, ge=1, le=10_000)
    by: Rare[Code] = None


class TimetableChanged(Message):
    """A new timetable, or the changed trains. It takes effect with its last part, and does not move the clock."""

    type: Literal["timetable.changed"] = "timetable.changed"
    change: str = Field("", max_length=200, description="The same in all parts of one change.")
    part: int = Field(1, ge=1, le=10_000)
    parts: int = Field(1, ge=1, le=10_000)
    replace: bool = Field(False, description="Paths that are not listed are removed.")
    trains: list[Path] = []
    removed: list[Code] = Field([], description="Train numbers, or TRAIN@DATE for one dated path.")
    by: Rare[Code] = Field(None, description="Who sent it.")
    note: Rare[Annotated[str, Field(max_length=300)]] = Field(None, description="The file's name, or a comment.")
    restores: Rare[Annotated[int, Field(ge=1, le=10**9)]] = Field(None, description="The version that it brings back.")
    effective: Rare[dt.date] = Field(
        None, description="The later day for which it is meant. Its paths' periods say so."
    )


class SettingsChanged(Message):
    """What one service reads from a region's folder: crew trips, track profiles. Does not move the clock."""

    type: Literal["settings.changed"] = "settings.changed"
    service: Code
    settings: dict[str, Any]


class TrainEvent(Report):
    train: Code
    date: dt.date | None = Field(None, description="The day the run began; else the nearest run is meant.")


class Movement(TrainEvent):
    station: Code
    locomotives: list[Code] = Field([], max_length=20)
    mass_t: Positive | None = None
    wagons: int | None = Field(None, ge=0, le=10_000)
    destination: Code | None = Field(None, description="Where the timetable has another, or lacks the train.")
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


class TrainHeld(TrainEvent):
    """The train leaves the station no sooner than `until`. Does not move the clock."""

    type: Literal["train.held"] = "train.held"
    station: Code
    until: Moment
    reason: _Reason | None = None


class TrainRerouted(TrainEvent):
    """From its last report the train takes the quickest open way to `destination`. Does not move the clock."""

    type: Literal["train.rerouted"] = "train.rerouted"
    destination: Code
    via: list[Code] = Field([], max_length=50)
    reason: _Reason | None = None


class SectionReport(Report):
    origin: Code = Field(alias="from")
    destination: Code = Field(alias="to")
    one_way: bool = Field(False, description="Only from `from` to `to`.")
    traction: Code | None = Field(None, description="Only for this traction.")


class SectionClosed(SectionReport):
    """A section is closed or, with `speed_kmh`, under a slow order. Does not move the clock."""

    type: Literal["section.closed"] = "section.closed"
    since: Moment | None = Field(None, description="With none, from now.")
    until: Moment | None = Field(None, description="With none, until it is reopened.")
    speed_kmh: float | None = Field(None, ge=0.1, le=1000)
    reason: _Reason | None = None


class SectionReopened(SectionReport):
    """Ends the section's closures and slow orders that have begun, or else its next. Does not move the clock."""

    type: Literal["section.reopened"] = "section.reopened"


class DriverStatus(Report):
    """Does not move the clock."""

    type: Literal["driver.status"] = "driver.status"
    driver: Code
    status: Literal["absent", "available"]
    since: Moment | None = None
    until: Moment | None = None


class LocomotiveStatus(Report):
    type: Literal["locomotive.status"] = "locomotive.status"
    locomotive: Code
    status: Status
    station: Code | None = None
    series: Code | None = None
    ready_at: Moment | None = None
    service_due: Moment | None = None
    train: Code | None = Field(None, description="The train that a free locomotive has been put to.")
    since: Rare[Moment] = Field(None, description="The status begins then, and ends at `ready_at`.")


class ReportRetracted(Message):
    """Leaves the ledger as if an earlier report had never come. Does not move the clock."""

    type: Literal["report.retracted"] = "report.retracted"
    report: str = Field(min_length=1, max_length=200, description="The id of that report.")
    by: Code
    from_feed: bool = Field(False, description="Set by the gateway. A feed cannot retract what a dispatcher entered.")


class OrderRequested(Message):
    """A dispatcher's own order. It is issued or refused, and does not move the clock."""

    type: Literal["order.requested"] = "order.requested"
    order: Code | None = Field(None, description="The id that the order is to have.")
    kind: OrderKind
    origin: Code = Field(alias="from")
    destination: Code = Field(alias="to")
    by: Code
    traction: Code | None = None
    count: int | None = Field(None, ge=1, le=100, description="With none, as many as are named, or 1.")
    locomotives: list[Code] = Field([], max_length=100)
    depart: Moment | None = Field(None, description="With none, now.")
    train: Code | None = Field(None, description="The train to hold, or the number that a light engine is to have.")
    date: dt.date | None = Field(None, description="The day on which the held train's run began.")
    replaces: Code | None = Field(None, description="The proposal or order that gives way to it.")
    reason: _Reason | None = None


class OrderCancelled(Message):
    """A dispatcher calls an order off. Does not move the clock."""

    type: Literal["order.cancelled"] = "order.cancelled"
    order: Code
    by: Code
    reason: _Reason | None = None


class OrderDecided(Message):
    """A dispatcher's answer to a proposal. Does not move the clock."""

    type: Literal["order.decided"] = "order.decided"
    order: Code
    decision: Literal["accepted", "rejected"]
    by: Code
    reason: str | None = Field(None, max_length=2000)
    # An acceptance in which one of these differs from the proposal is refused.
    kind: Rare[OrderKind] = None
    origin: Rare[Code] = Field(None, alias="from")
    destination: Rare[Code] = Field(None, alias="to")
    traction: Rare[Code] = None
    count: Rare[Count] = None
    locomotives: Rare[list[Code]] = None
    depart: Rare[Moment] = None


class AlertAcknowledged(Message):
    """A dispatcher has seen an alert. Does not move the clock."""

    type: Literal["alert.acknowledged"] = "alert.acknowledged"
    alert: Code
    by: Code


class ClockTick(Message):
    """Moves event time when no train reports."""

    type: Literal["clock.tick"] = "clock.tick"


class ClockSet(Message):
    """The region's clock becomes this message's time, also backwards."""

    type: Literal["clock.set"] = "clock.set"
    by: Code


class NoteLeft(Message):
    """A dispatcher's note for the next shift. Only history reads it."""

    type: Literal["note.left"] = "note.left"
    text: str = Field(min_length=1, max_length=2000, pattern=r"\S")
    by: Code


class NoteWithdrawn(Message):
    """Takes a note out of the reports. History keeps both messages."""

    type: Literal["note.withdrawn"] = "note.withdrawn"
    note: str = Field(min_length=1, max_length=200, description="The id of that note.")
    by: Code
