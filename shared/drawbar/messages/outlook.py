"""What balance passes on for planning. Times in these rows are seconds since 1970."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from drawbar.messages.base import Message, Topic
from drawbar.messages.definition import Definition
from drawbar.messages.events import OrderCancelled, OrderDecided, OrderRequested
from drawbar.region import Category, Status

OrderProgress = Literal["counted", "departed", "arrived", "lapsed"]
TrainState = Literal["scheduled", "overdue", "waiting", "held", "running", "silent", "arrived", "cancelled"]


@dataclass(slots=True)
class Absence:
    """A locomotive is booked out. `report` is the id of the message that said so."""

    since: int
    until: int | None = None
    report: str = ""
    by: str | None = None

    def overlaps(self, start: int, end: int) -> bool:
        return self.since < end and (self.until is None or start < self.until)


@dataclass(slots=True)
class Hold:
    """A train is held. `report` is the id of the message that said so, and `order` is set where an order did."""

    station: str
    until: int
    reason: str | None = None
    report: str = ""
    by: str | None = None
    order: str | None = None


@dataclass(slots=True)
class LateLocomotive:
    """A train was due to leave at a `point` of its run `since` then, and its locomotives were not ready `until`."""

    point: int
    traction: str
    since: int
    until: int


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
    seen: int = 0
    """When a report last named it. 0 if none has."""
    guessed: bool = False
    """It was moved with a train that named no locomotives."""
    absences: list[Absence] = field(default_factory=list)


@dataclass(slots=True)
class Leg:
    """The stretch of a run between two locomotive changes, not yet finished."""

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
    failed: str | None = None
    """The locomotive that failed with the train here, which is why the leg begins."""
    prefers: list[str] | None = None
    """The locomotives that a plan has put to the leg."""
    usual: int = 0
    """When such a train leaves if its locomotives are at hand, at the median. It may be before `planned`."""
    unready_at: int = 0
    """When the train was last known not to be ready."""
    not_before: int = 0
    """The end of a hold or a closure that keeps the train."""


@dataclass(slots=True)
class Punctuality:
    """How a region's trains stray from their forecasts. A shape has the error at normal scores of -3 to 3, by 0.25."""

    starts: list[float]
    """The shape for a train's first departure, in spreads."""
    runs: list[float]
    onward_s: list[float]
    """The shape for a departure after a change of locomotives, once the arrival is known."""
    flow_share: float
    """The share of the variance that trains on one route have in common."""
    hour_spread_s: float = 0
    fading: float = 0
    """The share of an early start that a very long run would lose again."""
    early_share: float = 0
    """The share that a train takes of the time by which it could go on early."""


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
    state: TrainState = "scheduled"
    """`waiting`: it is due and no locomotive is ready for it. `overdue`: it has one, and no departure is reported."""
    reported: list[int] = field(default_factory=list)
    """The places in `expected` whose times were reported. The other past times are worked out."""
    inferred: bool = False
    """It is taken to have run with no report, since its locomotive was needed at the far end."""
    holds: list[Hold] = field(default_factory=list)
    blocked_at: int | None = None
    """The place in `expected` from which the times mean nothing, since a closure with no end is in its way."""
    late_locomotives: list[LateLocomotive] = field(default_factory=list)
    """At the departures that it has made."""


@dataclass(slots=True)
class Closure:
    """A section that is closed or, with `speed_kmh`, under a slow order."""

    origin: str
    destination: str
    since: int
    until: int | None = None
    one_way: bool = False
    traction: str | None = None
    speed_kmh: float | None = None
    reason: str | None = None
    report: str = ""
    """The id of the message that said so."""
    by: str | None = None

    def covers(self, hop: tuple[str, str]) -> bool:
        return hop == (self.origin, self.destination) or (not self.one_way and hop == (self.destination, self.origin))

    def binds(self, hop: tuple[str, str], traction: str | None, enters: float) -> bool:
        """A train that is already on the section goes on, so only the time of entering counts."""
        in_force = self.since <= enters and (self.until is None or enters < self.until)
        return in_force and self.covers(hop) and self.traction in (None, traction)


class NetworkUpdated(Message):
    """The region's definition, passed on."""

    topics = (Topic.BALANCE,)
    type: Literal["network.updated"] = "network.updated"
    definition: Definition


class DecisionPassed(Message):
    """A dispatcher's decision, passed on after the outlook that it meets."""

    topics = (Topic.BALANCE,)
    type: Literal["decision.passed"] = "decision.passed"
    decided: OrderDecided


class CommandPassed(Message):
    """A dispatcher's own order or cancellation, passed on after the outlook that it meets."""

    topics = (Topic.BALANCE,)
    type: Literal["command.passed"] = "command.passed"
    command: OrderRequested | OrderCancelled


class OutlookUpdated(Message):
    """What changed over the planning horizon. Sent every five minutes of event time, and when a shortage changes."""

    topics = (Topic.BALANCE,)
    type: Literal["outlook.updated"] = "outlook.updated"
    runs: list[RunOutlook] = Field([], description="One that has ended is here with no legs, and in `runs_gone`.")
    runs_gone: list[str] = []
    units: list[Unit] = []
    units_gone: list[str] = []
    speeds: list[tuple[str, str, float]] = Field([], description="Present speed in km/h from one station to the next.")
    orders: dict[str, OrderProgress] = Field({}, description="Issued orders that the ledger has counted since.")
    complete: bool = Field(True, description="False where more follows, which a planner should wait for.")
    orders_impossible: list[str] = Field([], description="Those of the lapsed orders that had no locomotive left.")
    closures: list[Closure] | None = Field(None, description="All of them, where they have changed.")
    departures: dict[str, list[int]] = Field(
        {}, description="When freight trains left in the last day, for each station with a norm where that has changed."
    )
    corrected: bool = Field(False, description="The past has changed, and the clock may have gone back.")
    entered: list[str] = Field([], description="The ids of the dispatchers' entries that the ledger has used since.")
    punctuality: Punctuality | None = Field(None, description="None until the region has a history.")
    other_trains: int = Field(0, description="Movements of other people's trains in the last hour.")
