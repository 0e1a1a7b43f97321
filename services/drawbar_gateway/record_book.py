"""The record of decisions: who, when and why. It stays in the store for good, whatever the topics' retention."""

from datetime import UTC, datetime
from typing import Literal

import orjson
from pydantic import BaseModel, Field

from drawbar.files.export import csv_bytes
from drawbar.messages.orders import OrderKind
from drawbar.region import Region
from drawbar.runtime.store import Command
from drawbar_gateway.journal import Journal
from drawbar_gateway.view import Fields

Outcome = Literal["stands", "already_decided", "withdrawn", "unknown_order", "pending"]
_OF_THE_ORDER = ("kind", "from", "to", "traction", "count", "train")


class Decision(BaseModel):
    recorded_at: datetime | None = Field(None, description="By the wall clock, when a gateway took it.")
    time: datetime = Field(description="By the region's clock.")
    by: str
    decision: Literal["accepted", "rejected"]
    reason: str | None = None
    outcome: Outcome = "pending"
    first_by: str | None = None
    order: str
    kind: OrderKind | None = None
    origin: str | None = Field(None, alias="from")
    destination: str | None = Field(None, alias="to")
    traction: str | None = None
    count: int | None = None
    train: str | None = None
    advice: str | None = Field(None, description="Why the order was proposed.")
    id: str


def entries(journal: Journal, message: Fields, data: bytes) -> list[Command]:
    """The commands that enter a message in the record, if it belongs there."""
    kind = message["type"]
    if kind == "order.decided":
        return [("HSETNX", journal.key("decisions", message["region"]), f"asked/{message['id']}", data)]
    if kind == "decision.answered":
        return [("HSETNX", journal.key("decisions", message["region"]), f"answer/{message['decided']}", data)]
    if kind in ("order.issued", "order.rejected"):
        facts = orjson.dumps({name: message[name] for name in _OF_THE_ORDER} | {"advice": message["reason"]})
        return [("HSET", journal.key("decisions", message["region"]), f"order/{message['order']}", facts)]
    return []


async def read(journal: Journal, region: str) -> list[Decision]:
    """Oldest first."""
    parts: dict[str, dict[str, Fields]] = {"asked": {}, "answer": {}, "order": {}}
    async for field, value in journal.redis.hscan_iter(journal.key("decisions", region), count=1000):
        kind, _, name = field.decode().partition("/")
        parts[kind][name] = orjson.loads(value)
    decisions = []
    for name in parts["asked"] | parts["answer"]:
        fields = parts["asked"].get(name, {}) | parts["answer"].get(name, {}) | {"id": name}
        decisions.append(Decision.model_validate(fields | parts["order"].get(fields["order"], {})))
    return sorted(decisions, key=_when)


def as_csv(decisions: list[Decision], region: Region) -> bytes:
    def cell(value: object) -> object:
        return region.local(region.seconds(value)) if isinstance(value, datetime) else value

    headings = [field.alias or name for name, field in Decision.model_fields.items()]
    return csv_bytes(headings, ([cell(value) for _, value in decision] for decision in decisions))


def _when(decision: Decision) -> tuple[datetime, ...]:
    moments = (decision.time, decision.recorded_at or decision.time)
    return tuple(moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments)
