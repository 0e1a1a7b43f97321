"""The register of orders. Every change of an order's stage goes through `OrderRegister.take`."""

from dataclasses import dataclass, field
from typing import Any

import orjson

from drawbar.messages.base import Message
from drawbar.messages.orders import Withdrawal
from drawbar.region import Policy, Region
from drawbar.rules.cost import light_cost
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_dispatch import wording
from drawbar_dispatch.move import Move, day_of
from drawbar_dispatch.orders.states import LIVE, TRANSITIONS, Stage, Step
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING

Said = list[Message]
_OF_THE_MOVE = "kind", "origin", "destination", "traction", "route", "km", "probable", "donors", "cause"
_OF_THE_RECORD = "reason", "trains", "cost", "policy", "fallback", "train", "delays", "replaces"
_TIMES = "decide_by", "issued_at", "arrived_at"


@dataclass(slots=True)
class Decision:
    message: str
    decision: str
    by: str
    reason: str | None


@dataclass(slots=True)
class OrderRecord:
    number: int
    id: str
    move: Move
    policy: Policy | None
    """None for a dispatcher's own order."""
    fallback: bool
    trains: list[str]
    reason: str
    cost: float
    decide_by: int | None
    since: int
    """When the order entered its stage."""
    stage: Stage = "new"
    train: str | None = None
    decided: Decision | None = None
    why: Withdrawal | None = None
    ending: str = ""
    """How a withdrawn order ended, in words."""
    delays: list[str] = field(default_factory=list)
    replaces: str | None = None
    issued_at: int | None = None
    arrived_at: int | None = None


class OrderRegister:
    """The register is kept under the state key `book`, and those that begin with `order/`."""

    def __init__(self, stored: Stored) -> None:
        records = [load(OrderRecord, value) for key, value in stored.items() if key.startswith("order/")]
        records.sort(key=lambda record: record.number)
        self._live = {record.id: record for record in records if record.stage in LIVE}
        self._ended = {record.id: record for record in records if record.stage not in LIVE}
        self._last_number, self.last_train = orjson.loads(stored.get("book", b"[0, 0]"))
        self._changed: dict[str, OrderRecord | None] = {}

    def at(self, *stages: Stage) -> list[OrderRecord]:
        """The orders in some stages, oldest first."""
        records = self._live if set(stages) <= set(LIVE) else self._live | self._ended
        return sorted((one for one in records.values() if one.stage in stages), key=lambda one: one.number)

    def find(self, order: str) -> OrderRecord | None:
        return self._live.get(order) or self._ended.get(order)

    def draft(
        self, projected: ProjectedPools, move: Move, policy: Policy | None, *, fallback: bool = False, id: str = ""
    ) -> OrderRecord:
        """A new order, which enters the register with its first step."""
        region, now, runs = projected.region, projected.now, projected.pools.runs
        self._last_number += 1
        while not id and self.find(f"{region.id[:180]}-{self._last_number}"):
            self._last_number += 1  # A dispatcher has given an order that id.
        id, cost = id or f"{region.id[:180]}-{self._last_number}", light_cost(region.costs, move.km, len(move.units))
        trains = list(dict.fromkeys(runs[run].train for run in move.runs))
        record = OrderRecord(self._last_number, id, move, policy, fallback, trains, "", round(cost, 2), None, now)
        if move.held:
            record.train = runs[move.held].train
        if policy:
            if move.kind == "send":
                record.decide_by = max(move.depart, now + TUNING.time_to_decide_s)
            elif move.kind == "hold":
                record.decide_by = move.due if move.due > now else min(now + TUNING.time_to_decide_s, move.depart)
            record.reason = wording.reason(region, move, trains, record.decide_by, fallback=fallback, held=record.train)
        return record

    def take(
        self, record: OrderRecord, step: Step, region: Region, now: int, why: Withdrawal | None = None, **told: Any
    ) -> Said:
        """Moves an order on, and returns what is to be said of it, with the fields that are `told`.

        A step that the table lacks changes nothing.
        """
        if (record.stage, step) not in TRANSITIONS:
            return []
        record.stage, models = TRANSITIONS[record.stage, step]
        record.since, record.why = now, why
        if record.stage == "issued":
            record.issued_at = now
        if why:
            told = {"why": why, "note": wording.WITHDRAWN[why]} | told
            record.ending = f"It was {told['action']} by {told['by']}." if "action" in told else told["note"]
        said: Said = [model.model_validate(fields(record, region, now) | told) for model in models]
        self.amend(record)
        here, there = (self._live, self._ended) if record.stage in LIVE else (self._ended, self._live)
        here[record.id] = record
        there.pop(record.id, None)
        if record.stage not in LIVE:
            record.move.donors = []
        return said

    def amend(self, record: OrderRecord) -> None:
        self._changed[record.id] = record

    def age(self, now: int, jump_s: int = 0) -> None:
        """Forgets the orders that ended long ago. A jump of the clock may be wrong, so it makes none of them older."""
        for record in list(self._ended.values()):
            if jump_s:
                record.since += jump_s
                self.amend(record)
            if record.since < now - TUNING.remembered_s:
                del self._ended[record.id]
                self._changed[record.id] = None

    def changes(self) -> Changes:
        changed, self._changed = self._changed, {}
        changes = {f"order/{id}": orjson.dumps(record) if record else None for id, record in changed.items()}
        return changes | {"book": orjson.dumps([self._last_number, self.last_train])} if changed else changes


def fields(record: OrderRecord, region: Region, now: int) -> dict[str, Any]:
    """What every message about an order says."""
    move, decided = record.move, record.decided
    times = {"time": now, "depart": move.depart, "arrive": move.arrive} | {key: getattr(record, key) for key in _TIMES}
    return {
        **{name: region.local(time) for name, time in times.items() if time is not None},
        **{name: getattr(move, name) for name in _OF_THE_MOVE},
        **{name: getattr(record, name) for name in _OF_THE_RECORD},
        "order": record.id,
        "date": move.held and day_of(move.held),
        "count": len(move.units) or 1,
        "locomotives": move.named,
        "saved_train_hours": round(move.saved_s / 3600, 2),
        "by": decided and decided.by,
        "note": decided and decided.reason,
    }
