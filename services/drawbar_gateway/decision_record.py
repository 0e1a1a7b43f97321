"""The record of decisions: who, when and why. It stays in the store for good, whatever the topics' retention."""

from datetime import UTC, datetime
from typing import Literal

import orjson
from pydantic import BaseModel, Field

from drawbar.messages.orders import OrderKind
from drawbar.runtime.store import Command
from drawbar_gateway.answers import answered_ids, rejected_input
from drawbar_gateway.journal import Journal
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.kinds import COMMANDS

Outcome = Literal["stands", "already_decided", "withdrawn", "unknown_order", "refused", "pending"]
_OF_THE_ORDER = ("kind", "from", "to", "traction", "count", "train", "trains", "delays", "saved_train_hours", "km")


class Decision(BaseModel):
    recorded_at: datetime | None = Field(None, description="By the wall clock, when a gateway took it.")
    time: datetime = Field(description="By the region's clock.")
    by: str
    decision: Literal["accepted", "rejected", "requested", "cancelled"]
    reason: str | None = None
    outcome: Outcome = "pending"
    first_by: str | None = None
    order: str | None = Field(None, description="None while a request that names no id has no answer.")
    kind: OrderKind | None = None
    origin: str | None = Field(None, alias="from")
    destination: str | None = Field(None, alias="to")
    traction: str | None = None
    count: int | None = None
    train: str | None = None
    advice: str | None = Field(None, description="Why the order was proposed, or what an own order does.")
    id: str
    replaces: str | None = None
    explanation: str | None = Field(None, description="Why it was refused.")
    code: str | None = Field(None, description="The `code` of `order.refused`.")
    trains: list[str] | None = Field(None, description="The trains whose wait the order shortens.")
    delays: list[str] | None = Field(None, description="The trains that it makes wait.")
    saved_train_hours: float | None = None
    km: float | None = None


def entries(journal: Journal, message: Fields, data: bytes) -> list[Command]:
    """The commands that enter a message in the record, if it belongs there."""
    kind = message["type"]
    rows: list[tuple[str, str, bytes]] = []
    if kind in COMMANDS:
        rows.append(("HSETNX", f"asked/{message['id']}", data))
    elif kind == "decision.answered":
        rows.append(("HSETNX", f"answer/{message['decided']}", data))
    elif kind.startswith("order.") or str((rejected_input(message) or {}).get("type")) in COMMANDS:
        rows += [("HSETNX", f"result/{id}", data) for id in answered_ids(message)]
    if kind in ("order.issued", "order.rejected") or (kind == "order.withdrawn" and message.get("action")):
        facts = orjson.dumps({name: message.get(name) for name in _OF_THE_ORDER} | {"advice": message["reason"]})
        rows.append(("HSET", f"order/{message['order']}", facts))
    return [(verb, journal.key("decisions", message["region"]), field, value) for verb, field, value in rows]


async def earlier(journal: Journal, region: str, id: str) -> tuple[Fields | None, Fields | None]:
    """The command that has come under this id, and the message that answered it."""
    fields = [f"{part}/{id}" for part in ("asked", "answer", "result")]
    asked, answer, result = await journal.redis.hmget(journal.key("decisions", region), fields)
    return orjson.loads(asked or b"null"), orjson.loads(answer or result or b"null")


async def read(journal: Journal, region: str) -> list[Decision]:
    """Oldest first."""
    parts: dict[str, dict[str, Fields]] = {"asked": {}, "answer": {}, "result": {}, "order": {}}
    async for field, value in journal.redis.hscan_iter(journal.key("decisions", region), count=1000):
        kind, _, name = field.decode().partition("/")
        parts[kind][name] = orjson.loads(value)
    decisions = []
    for id in parts["asked"] | parts["answer"]:
        asked = parts["asked"].get(id, {})
        answer = (
            parts["answer"][id] | {"explanation": None} if id in parts["answer"] else _outcome(parts["result"].get(id))
        )
        fields: Fields = {"decision": asked.get("type", "").removeprefix("order.")} | asked | answer | {"id": id}
        # A request that was not carried out may name the id of another order.
        if fields["decision"] != "requested" or fields.get("outcome") == "stands":
            fields |= parts["order"].get(fields["order"], {})
        decisions.append(Decision.model_validate(fields))
    return sorted(decisions, key=_when)


def _outcome(result: Fields | None) -> Fields:
    if result is None:
        return {}
    order = {"order": result["order"]} if "order" in result else {}
    if result["type"] in ("order.refused", "input.rejected"):
        return order | {"outcome": "refused", "explanation": result["reason"], "code": result.get("code")}
    return order | {"outcome": "stands"}


def _when(decision: Decision) -> tuple[datetime, ...]:
    """The wall clock comes first, since a region's may go back."""
    moments = (decision.recorded_at or decision.time, decision.time)
    return tuple(moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments)
