"""What balance passes on for planning. Times in these rows are seconds since 1970."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from drawbar.messages.base import Message, Topic
from drawbar.messages.events import OrderDecided
from drawbar.region import Category, Region, Status

OrderProgress = Literal["counted", "departed", "arrived", "lapsed"]


@dataclass(slots=True)
class Unit:
    """A locomotive in the ledger. Where the feed gives no ids, its id begins with `~`."""

    id: str
    series: str | None
    traction: str
    station: str | None
    """None while it is with a train."""
    status: Status
    ready: int
    service_due: int | None = None
    run: str | None = None


@dataclass(slots=True)
class Leg:
    """A haul between two locomotive changes, not yet finished."""

    origin: str
    destination: str
    takes: str
    """Traction of the pool at the origin."""
    gives: str
    series: str | None
    planned: int
    """Scheduled departure."""
    depart: int
    """When the locomotives are needed, or when the train left."""
    arrive: int
    aboard: list[str] | None
    """The units that are with the train or set aside for it. None until it has them."""
    depart_spread_s: int = 0
    arrive_spread_s: int = 0
    """Standard deviation of the forecast's error, as the region has shown it. 0 with no history."""


@dataclass(slots=True)
class RunOutlook:
    """One train on one day."""

    run: str
    train: str
    category: Category
    mass_t: float | None
    locomotives: int
    order: str | None
    legs: list[Leg]
    stations: list[str]
    planned: list[int]
    """Arrival and departure at each station in turn."""
    expected: list[int]
    """The same, as it happened for the first `passed` times and as forecast for the rest."""
    passed: int
    silent: bool


class NetworkUpdated(Message):
    """The region's definition, passed on."""

    topics = (Topic.BALANCE,)
    type: Literal["network.updated"] = "network.updated"
    definition: Region


class DecisionPassed(Message):
    """A dispatcher's decision, passed on after the outlook that it meets."""

    topics = (Topic.BALANCE,)
    type: Literal["decision.passed"] = "decision.passed"
    decided: OrderDecided


class OutlookUpdated(Message):
    """What changed over the planning horizon. Sent every five minutes of event time, and when a shortage changes."""

    topics = (Topic.BALANCE,)
    type: Literal["outlook.updated"] = "outlook.updated"
    runs: list[RunOutlook] = Field([], description="One that has arrived is here with no legs, and in `runs_gone`.")
    runs_gone: list[str] = []
    units: list[Unit] = []
    units_gone: list[str] = []
    speeds: list[tuple[str, str, float]] = Field([], description="Present speed in km/h from one station to the next.")
    orders: dict[str, OrderProgress] = Field({}, description="Issued orders that the ledger has counted since.")
    complete: bool = Field(True, description="False where more of the same moment follows.")
