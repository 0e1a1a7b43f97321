"""What the balance service tells people: the state of pools, and alerts.

The rows have no slots, since orjson then writes them out twice as fast.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from pydantic import Field

from drawbar.messages.base import Message, Topic
from drawbar.region import Category

PoolState = Literal["deficit", "reserve", "surplus", "balanced"]
Source = Literal["free", "arrival", "light", "servicing", "reserve"]
Sign = Literal["arrivals_below_departures", "supply_below_plan"]
Severity = Literal["critical", "warning"]
DoubtKind = Literal[
    "counted_locomotive",
    "inferred_run",
    "silent_train",
    "unseen_locomotive",
    "feed_rejected",
    "timetable_ending",
    "timetable_ended",
    "path_unusable",
]
CauseKind = Literal["failed", "booked_out", "servicing", "late", "held", "closed", "cancelled", "reserve_withheld"]


@dataclass
class Doubt:
    """Something that the ledger is unsure of. `summary` says in English what would settle it."""

    kind: DoubtKind
    summary: str
    station: str | None = None
    traction: str | None = None
    train: str | None = None
    run: str | None = None
    locomotive: str | None = None
    time: datetime | None = None
    """When it was counted, inferred, or last heard of, or when the timetable ends."""


@dataclass
class Cause:
    """Something that keeps a locomotive from a pool that is short."""

    kind: CauseKind
    summary: str
    train: str | None = None
    locomotive: str | None = None
    minutes: int | None = None
    """How late the train is."""
    until: datetime | None = None


@dataclass
class PathRow:
    """One locomotive that a train needs, and what the ledger gives it."""

    train: str
    category: Category
    need: datetime
    locomotive: str | None
    source: Source | None
    brought_by: str | None
    ready: datetime | None
    waiting_min: int
    """With no locomotive in sight, the wait up to the window's end."""
    due: datetime | None = None
    """When the train could have left. Once that is past `need` is the present, and `waiting_min` counts from there."""


@dataclass
class Period:
    """One of the eight fixed 3-hour periods of the railway day: what has happened, and what is forecast."""

    start: datetime
    arrivals: int
    departures: int
    closing: int = 0
    """Locomotives at the station when it ends, reserve aside. Below zero, trains are waiting."""
    trains: int = 0
    """Freight trains that leave the station, of any traction. Counted only at a station that has a norm."""
    norm: int | None = None
    suggested_norm: int | None = None
    """The trains for which the exchange stations ahead are forecast to have locomotives."""


@dataclass
class Flows:
    """Section speeds of the two flows into an exchange station over the last three hours."""

    even_kmh: float
    odd_kmh: float
    delta_v_kmh: float
    inbound: Literal["even", "odd"] | None
    """The flow that brings this pool its locomotives."""
    km: float
    """Length of the approach that this flow comes by."""
    trains_a_day: int
    delta_m: float
    """Locomotives that the pool will lack by the flows alone; negative for a surplus."""
    sufficiency: float
    """`delta_m` less `missing`."""
    fitted: bool = False
    """`delta_m` comes from the region's own history, not from the formula."""
    observed_m: int = 0
    """Trains on their way in with this pool's locomotives, less those on their way in to take one."""


@dataclass
class Pool:
    """One traction system at one station."""

    station: str
    traction: str
    window_start: datetime
    window_end: datetime
    state: PoolState
    missing: int
    peak_missing: int
    surplus: int
    unserved: list[str]
    waiting_early: list[str]
    """Trains that wait, or will, before the window opens."""
    short_from: datetime | None
    chance: float
    """The chance that a train waits inside the window, from the forecast errors that the region has shown."""
    on_hand: int
    reserve: int
    reserve_norm: int
    signs: list[Sign]
    empty_departures: int
    """Trains that left this railway day when the pool had no locomotive on record."""
    paths: list[PathRow]
    steps: list[tuple[datetime, int]]
    """Locomotives on hand less trains waiting, reserve aside, from each moment on."""
    periods: list[Period]
    flows: Flows | None
    doubts: list[Doubt] = field(default_factory=list)
    """What these figures rest on that is unsure."""
    causes: list[Cause] = field(default_factory=list)
    risk: float | None = None
    """The chance that a train waits 10 minutes or more, from now to the window's end. None with no history."""
    expected_waiting_min: int | None = None
    """The mean of all waiting until then."""


@dataclass
class ChanceBand:
    """The windows that were given a chance from `low` up to `high`, and how they turned out."""

    low: float
    high: float
    windows: int
    given: float
    """Their mean chance."""
    fell_short: float
    """The share in which a train waited."""


class BalanceUpdated(Message):
    """The pools that changed."""

    topics = (Topic.BALANCE,)
    type: Literal["balance.updated"] = "balance.updated"
    pools: list[Pool]
    doubts: list[Doubt] | None = Field(None, description="All of the region's doubts, where they have changed.")
    chances_held: list[ChanceBand] | None = Field(None, description="How well chances have held. Sent hourly.")


class Alert(Message):
    topics = (Topic.ALERTS,)
    alert: str = Field(description="One id for the alert's life.")
    kind: Literal["shortage", "overdue"] = Field("shortage", description="`overdue` is about an ordered light engine.")
    station: str
    traction: str
    severity: Severity
    missing: int = Field(description="How many locomotives to find.")
    trains: list[str]
    raised_at: datetime
    short_from: datetime | None = None
    chance: float | None = None
    order: str | None = None
    acknowledged_by: str | None = None
    summary: str
    causes: list[Cause] = []
    risk: float | None = Field(None, description="As in the pool.")
    expected_waiting_min: int | None = None
    probable: bool = Field(False, description="The trains may wait, and the forecast alone does not make it sure.")


class AlertRaised(Alert):
    type: Literal["alert.raised"] = "alert.raised"


class AlertUpdated(Alert):
    type: Literal["alert.updated"] = "alert.updated"


class AlertResolved(Alert):
    type: Literal["alert.resolved"] = "alert.resolved"
