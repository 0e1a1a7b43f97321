"""The life of a regulatory order."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Literal

from pydantic import Field

from drawbar.messages.base import Message, Moment, Topic
from drawbar.region import Code, Policy

OrderKind = Literal["send", "draw_reserve", "to_reserve"]
Verdict = Literal[
    "chosen", "slower", "needed_at_home", "none_ready", "unsuitable", "no_route", "too_late", "dearer", "rejected"
]
Withdrawal = Literal["not_needed", "not_possible", "too_late", "lapsed"]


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
    policy: Policy | None = None
    fallback: bool = Field(False, description="The solver gave no answer in time, so the rule did.")
    train: Code | None = Field(None, description="The number under which an issued `send` is reported.")
    by: str | None = None
    note: str | None = Field(None, description="The dispatcher's reason, or why it was withdrawn.")


class OrderProposed(Order):
    type: Literal["order.proposed"] = "order.proposed"


class OrderWithdrawn(Order):
    type: Literal["order.withdrawn"] = "order.withdrawn"
    why: Withdrawal = "not_needed"


class OrderRejected(Order):
    type: Literal["order.rejected"] = "order.rejected"


class OrderIssued(Order):
    """A command. It also enters the event log, where the ledger counts it at both ends."""

    topics = (Topic.ORDERS, Topic.EVENTS)
    type: Literal["order.issued"] = "order.issued"


class OrderCompleted(Order):
    type: Literal["order.completed"] = "order.completed"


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
