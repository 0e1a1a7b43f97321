"""The life of a regulatory order."""

import datetime as dt
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Literal

from pydantic import Field

from drawbar.messages.base import Message, Moment, Topic
from drawbar.region import Code, Policy

OrderKind = Literal["send", "draw_reserve", "to_reserve", "hold"]
Verdict = Literal[
    "chosen", "slower", "needed_at_home", "none_ready", "unsuitable", "no_route", "too_late", "dearer", "rejected"
]
Withdrawal = Literal["not_needed", "not_possible", "too_late", "lapsed"]
HoldCause = Literal["norm", "priority", "station_full"]
RefusalCode = Literal[
    "unknown_order",
    "order_exists",
    "already_ended",
    "already_left",
    "changed",
    "unknown_station",
    "unknown_train",
    "no_route",
    "none_there",
    "in_other_order",
    "bad_time",
    "bad_request",
]


@dataclass(slots=True)
class Donor:
    """A station that was considered as the source of a locomotive."""

    station: str
    route: list[str]
    train: str | None
    mass_t: float | None
    series: str | None
    km: float | None
    speed_kmh: float | None
    time_min: int | None
    verdict: Verdict


class Order(Message):
    """In a `hold`, `train` is to stay at `from` until `depart`. `to` and `arrive` repeat those two."""

    topics: ClassVar[tuple[Topic, ...]] = (Topic.ORDERS,)
    order: Code
    kind: OrderKind
    origin: Code = Field(alias="from")
    destination: Code = Field(alias="to")
    traction: Code | None = None
    count: int = Field(ge=1, le=100)
    locomotives: list[Code] = Field([], max_length=100)
    depart: Moment
    arrive: Moment
    reason: str = ""
    route: list[Code] = Field([], description="Stations of a `send`, both ends included.")
    km: float = 0
    trains: list[str] = Field([], description="The trains whose wait it shortens.")
    saved_train_hours: float = 0
    probable: bool = Field(False, description="The saving is what the forecast's errors make likely.")
    cost: float = 0
    decide_by: datetime | None = None
    donors: list[Donor] = []
    policy: Policy | None = Field(None, description="None for a dispatcher's own order.")
    cause: HoldCause | None = Field(None, description="Why a `hold` is proposed.")
    fallback: bool = Field(False, description="The solver gave no answer in time, so the rule did.")
    train: Code | None = Field(
        None, description="The number under which an issued `send` is reported, or the held train."
    )
    date: dt.date | None = Field(None, description="The day on which the held train's run began.")
    by: str | None = None
    note: str | None = Field(None, description="The dispatcher's reason, or why it was withdrawn.")
    delays: list[str] = Field([], description="The trains that the order makes wait.")
    replaces: Code | None = Field(None, description="The proposal or order that was withdrawn for this one.")
    command: str | None = Field(None, description="The id of the dispatcher's message that this one answers.")
    issued_at: datetime | None = None


class OrderProposed(Order):
    type: Literal["order.proposed"] = "order.proposed"


class OrderWithdrawn(Order):
    type: Literal["order.withdrawn"] = "order.withdrawn"
    why: Withdrawal = "not_needed"
    action: Literal["cancelled", "replaced"] | None = Field(None, description="Set where a person, `by`, ended it.")


class OrderRejected(Order):
    type: Literal["order.rejected"] = "order.rejected"


class OrderIssued(Order):
    """A command. It also enters the event log, where the ledger counts it at both ends."""

    topics = (Topic.ORDERS, Topic.EVENTS)
    type: Literal["order.issued"] = "order.issued"


class OrderCompleted(Order):
    type: Literal["order.completed"] = "order.completed"
    arrived_at: datetime | None = Field(None, description="The reported arrival of a `send`. `arrive` is the plan.")


class OrderAmended(Order):
    """An issued order, with another locomotive in place of one that failed.

    It also puts an order in force again that was said to have lapsed or arrived, where the past has been corrected.
    """

    type: Literal["order.amended"] = "order.amended"


class OrderRefused(Message):
    """A request, a cancellation or a changed acceptance cannot be carried out. Nothing has changed."""

    topics = (Topic.ORDERS,)
    type: Literal["order.refused"] = "order.refused"
    order: str
    code: RefusalCode = "bad_request"
    reason: str = Field(description="Why not, and what would work.")
    command: str = Field(description="The id of the message that this one answers.")
    by: str | None = None


class OrderRecalled(Message):
    """Dispatch tells the ledger that an issued order was cancelled."""

    type: Literal["order.recalled"] = "order.recalled"
    order: Code


class ReserveWithheld(Message):
    """Dispatch tells the ledger not to count a pool's reserve, while the rejection of a draw on it holds."""

    type: Literal["reserve.withheld"] = "reserve.withheld"
    station: Code
    traction: Code
    withheld: bool


class DecisionAnswered(Message):
    """Whether a decision stands. Of two on one order, the first does."""

    topics = (Topic.ORDERS,)
    type: Literal["decision.answered"] = "decision.answered"
    decided: str = Field(description="The id of the `order.decided` message.")
    order: str
    decision: Literal["accepted", "rejected"]
    by: str
    reason: str | None = None
    outcome: Literal["stands", "already_decided", "withdrawn", "unknown_order"]
    first_by: str | None = None
    explanation: str


class NoRemedy(Message):
    """A pool is short and no order can help. With no `trains`, that is no longer so."""

    topics = (Topic.ORDERS,)
    type: Literal["remedy.lacking"] = "remedy.lacking"
    station: str
    traction: str
    trains: list[str]
    reason: str
    donors: list[Donor] = []
