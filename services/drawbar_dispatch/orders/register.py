"""The register of orders. Every change of an order's stage goes through `OrderRegister.take`."""

from dataclasses import dataclass
from typing import Any

import orjson

from drawbar.messages.base import Message
from drawbar.messages.orders import Withdrawal
from drawbar.messages.outlook import OrderProgress
from drawbar.region import Policy, Region
from drawbar.rules.cost import light_cost
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_dispatch import wording
from drawbar_dispatch.move import Move
from drawbar_dispatch.orders.states import IN_FORCE, LIVE, TRANSITIONS, Stage, Step
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING

Said = list[Message]
_OF_THE_MOVE = "kind", "origin", "destination", "traction", "route", "km", "probable", "donors"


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
    policy: Policy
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
        return [record for record in self._live.values() if record.stage in stages]

    def find(self, order: str) -> OrderRecord | None:
        return self._live.get(order) or self._ended.get(order)

    def draft(self, projected: ProjectedPools, move: Move, policy: Policy, *, fallback: bool = False) -> OrderRecord:
        """A new order, which enters the register with its first step."""
        region, now = projected.region, projected.now
        self._last_number += 1
        trains = list(dict.fromkeys(projected.pools.runs[run].train for run in move.runs))
        decide_by = max(move.depart, now + TUNING.time_to_decide_s) if move.kind == "send" else None
        reason = wording.reason(region, move, trains, decide_by, fallback=fallback)
        id, cost = f"{region.id[:180]}-{self._last_number}", light_cost(region.costs, move.km, len(move.units))
        return OrderRecord(
            self._last_number, id, move, policy, fallback, trains, reason, round(cost, 2), decide_by, now
        )

    def take(self, record: OrderRecord, step: Step, region: Region, now: int, why: Withdrawal | None = None) -> Said:
        """Moves an order on, and returns what is to be said of it. A step that the table lacks changes nothing."""
        if (record.stage, step) not in TRANSITIONS:
            return []
        record.stage, model = TRANSITIONS[record.stage, step]
        record.since, record.why = now, why
        ending = {"why": why, "note": wording.WITHDRAWN[why]} if why else {}
        said: Said = [model(**fields(record, region, now) | ending)] if model else []
        self.amend(record)
        if record.stage in LIVE:
            self._live[record.id] = record
        else:
            self._ended[record.id], record.move.donors = self._live.pop(record.id), []
        return said

    def amend(self, record: OrderRecord) -> None:
        self._changed[record.id] = record

    def follow(self, progress: dict[str, OrderProgress], region: Region, now: int) -> Said:
        """Takes in what the ledger says of issued orders, and forgets those that ended long ago."""
        long_ago = now - TUNING.remembered_s
        lost: list[tuple[str, Step]]
        lost = [(record.id, "lapsed") for record in self.at(*IN_FORCE) if record.move.arrive < long_ago]
        said: Said = []
        for order, step in [*progress.items(), *lost]:
            if record := self.find(order):
                said += self.take(record, step, region, now, "lapsed" if step == "lapsed" else None)
        for order in [order for order, record in self._ended.items() if record.since < long_ago]:
            del self._ended[order]
            self._changed[order] = None
        return said

    def changes(self) -> Changes:
        changed, self._changed = self._changed, {}
        changes = {f"order/{id}": orjson.dumps(record) if record else None for id, record in changed.items()}
        return changes | {"book": orjson.dumps([self._last_number, self.last_train])} if changed else changes


def fields(record: OrderRecord, region: Region, now: int) -> dict[str, Any]:
    """What every message about an order says."""
    move, decided = record.move, record.decided
    times = {"time": now, "depart": move.depart, "arrive": move.arrive, "decide_by": record.decide_by}
    return {
        **{name: region.local(time) for name, time in times.items() if time is not None},
        **{name: getattr(move, name) for name in _OF_THE_MOVE},
        **{name: getattr(record, name) for name in ("reason", "trains", "cost", "policy", "fallback", "train")},
        "order": record.id,
        "count": len(move.units),
        "locomotives": [unit for unit in move.units if not unit.startswith("~")],
        "saved_train_hours": round(move.saved_s / 3600, 2),
        "by": decided and decided.by,
        "note": decided and decided.reason,
    }
