"""The order book: each order from its proposal to its end, and the decisions on it."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, TypeVar

import orjson

from drawbar.messages.base import Message
from drawbar.messages.events import OrderDecided
from drawbar.messages.orders import (
    DecisionAnswered,
    Donor,
    OrderCompleted,
    OrderIssued,
    OrderProposed,
    OrderRejected,
    OrderWithdrawn,
    Withdrawal,
)
from drawbar.messages.outlook import OrderProgress
from drawbar.region import Policy, Region
from drawbar.service import Changes, Stored
from drawbar_dispatch import wording
from drawbar_dispatch.moves import Advice, Move
from drawbar_dispatch.prospect import Prospect
from drawbar_dispatch.stored import load

TIME_TO_DECIDE_S = 20 * 60
REMEMBERED_S = 2 * 86_400
LIGHT_ENGINES = range(4001, 4999)

Stage = Literal["proposed", "issued", "counted", "completed", "rejected", "withdrawn"]
_LIVE = ("proposed", "issued", "counted")
Said = TypeVar("Said", OrderProposed, OrderWithdrawn, OrderRejected, OrderIssued, OrderCompleted)


@dataclass(slots=True)
class Decision:
    message: str
    decision: str
    by: str
    reason: str | None


@dataclass(slots=True)
class Entry:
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
    """When it entered its stage."""
    donors: list[Donor] = field(default_factory=list)
    stage: Stage = "proposed"
    train: str | None = None
    decided: Decision | None = None
    why: Withdrawal | None = None


class Book:
    """Kept under state keys that begin with `order/`, and `book`."""

    def __init__(self, stored: Stored) -> None:
        entries = [load(Entry, value) for key, value in stored.items() if key.startswith("order/")]
        entries.sort(key=lambda entry: entry.number)
        self._live = {entry.id: entry for entry in entries if entry.stage in _LIVE}
        self._closed = {entry.id: entry for entry in entries if entry.stage not in _LIVE}
        self._last_number, self._last_train = orjson.loads(stored.get("book", b"[0, 0]"))
        self._changed: dict[str, Entry | None] = {}

    def at(self, stage: Stage) -> list[Entry]:
        return [entry for entry in self._live.values() if entry.stage == stage]

    def find(self, order: str) -> Entry | None:
        return self._live.get(order) or self._closed.get(order)

    def propose(self, prospect: Prospect, advice: Advice, policy: Policy, *, fallback: bool = False) -> OrderProposed:
        move, region, now = advice.move, prospect.region, prospect.now
        self._last_number += 1
        trains = list(dict.fromkeys(prospect.pools.runs[run].train for run in move.runs))
        decide_by = max(move.depart, now + TIME_TO_DECIDE_S) if move.kind == "send" else None
        entry = Entry(
            number=self._last_number,
            id=f"{region.id[:180]}-{self._last_number}",
            move=move,
            policy=policy,
            fallback=fallback,
            trains=trains,
            reason=wording.reason(region, move, trains, decide_by, fallback=fallback),
            cost=round(move.km * len(move.units) * region.costs.light_km, 2),
            decide_by=decide_by,
            since=now,
            donors=advice.donors,
        )
        self._live[entry.id] = self._changed[entry.id] = entry
        return _said(OrderProposed, entry, region, now)

    def amend(self, entry: Entry) -> None:
        self._changed[entry.id] = entry

    def withdraw(self, entry: Entry, why: Withdrawal, region: Region, now: int) -> OrderWithdrawn:
        entry.why = why
        message = _said(OrderWithdrawn, entry, region, now)
        message.why, message.note = why, wording.WITHDRAWN[why]
        self._advance(entry, "withdrawn", now)
        return message

    def refusal(self, decided: OrderDecided, time: datetime) -> list[Message] | None:
        """The answer to a decision that cannot stand; None for one that can."""
        entry = self.find(decided.order)
        if entry is None:
            return [_answer(decided, time, "unknown_order", f"There is no order {decided.order}.")]
        if first := entry.decided:
            if first.message == decided.id:
                return []
            words = f"Order {entry.id} was already {first.decision} by {first.by}, and that decision stands."
            return [_answer(decided, time, "already_decided", words, first.by)]
        if entry.why:
            return [
                _answer(decided, time, "withdrawn", f"Order {entry.id} was withdrawn. {wording.WITHDRAWN[entry.why]}")
            ]
        return None

    def decide(self, decided: OrderDecided, prospect: Prospect) -> list[Message]:
        """Of a decision that has met no refusal."""
        entry, region, now = self._live[decided.order], prospect.region, prospect.now
        move, accepted = entry.move, decided.decision == "accepted"
        entry.decided = Decision(decided.id, decided.decision, decided.by, decided.reason)
        if accepted:
            shift = max(now - move.depart, 0) if move.kind == "send" else now - move.depart
            move.depart, move.arrive = move.depart + shift, move.arrive + shift
            entry.train = self._train_number(move, prospect) if move.kind == "send" else None
        order = _said(OrderIssued, entry, region, now) if accepted else _said(OrderRejected, entry, region, now)
        self._advance(entry, "issued" if accepted else "rejected", now)
        words = f"Order {entry.id} is {'issued' if accepted else 'rejected'}."
        return [_answer(decided, region.local(now), "stands", words), order]

    def follow(self, progress: dict[str, OrderProgress], region: Region, now: int) -> list[Message]:
        """Takes in what the ledger says of issued orders."""
        said: list[Message] = []
        for order, step in progress.items():
            entry = self._live.get(order)
            if entry is None or entry.stage == "proposed":
                continue
            if step == "arrived":
                said.append(_said(OrderCompleted, entry, region, now))
                self._advance(entry, "completed", now)
            elif step == "lapsed":
                said.append(self.withdraw(entry, "lapsed", region, now))
            elif entry.stage == "issued":
                self._advance(entry, "counted", now)
        for entry in [entry for entry in self._live.values() if entry.move.arrive < now - REMEMBERED_S]:
            if entry.stage != "proposed":
                said.append(self.withdraw(entry, "lapsed", region, now))
        for order in [order for order, entry in self._closed.items() if entry.since < now - REMEMBERED_S]:
            del self._closed[order]
            self._changed[order] = None
        return said

    def changes(self) -> Changes:
        changed, self._changed = self._changed, {}
        changes: Changes = {
            f"order/{id}": None if entry is None else orjson.dumps(entry) for id, entry in changed.items()
        }
        if changed:
            changes["book"] = orjson.dumps([self._last_number, self._last_train])
        return changes

    def _advance(self, entry: Entry, stage: Stage, now: int) -> None:
        entry.stage, entry.since = stage, now
        self._changed[entry.id] = entry
        if stage not in _LIVE:
            entry.donors = []
            self._closed[entry.id] = self._live.pop(entry.id)

    def _train_number(self, move: Move, prospect: Prospect) -> str:
        """The next that no train has, even where it sets out in the even direction."""
        section = prospect.pools.network.section.get((move.route[0], move.route[1]))
        odd = section is not None and section.origin != move.origin
        taken = {run.train for run in prospect.pools.runs.values()} | {entry.train for entry in self._live.values()}
        in_turn = sorted(LIGHT_ENGINES, key=lambda number: number <= self._last_train)
        self._last_train = min(in_turn, key=lambda number: (str(number) in taken, number % 2 != odd))
        return str(self._last_train)


def _said(model: type[Said], entry: Entry, region: Region, now: int) -> Said:
    move, decided = entry.move, entry.decided
    return model(
        time=region.local(now),
        order=entry.id,
        kind=move.kind,
        origin=move.origin,
        destination=move.destination,
        traction=move.traction,
        count=len(move.units),
        locomotives=[unit for unit in move.units if not unit.startswith("~")],
        depart=region.local(move.depart),
        arrive=region.local(move.arrive),
        reason=entry.reason,
        route=move.route,
        km=move.km,
        trains=entry.trains,
        saved_train_hours=round(move.saved_s / 3600, 2),
        probable=move.probable,
        cost=entry.cost,
        decide_by=None if entry.decide_by is None else region.local(entry.decide_by),
        donors=entry.donors,
        policy=entry.policy,
        fallback=entry.fallback,
        train=entry.train,
        by=decided and decided.by,
        note=decided and decided.reason,
    )


def _answer(
    decided: OrderDecided,
    time: datetime,
    outcome: Literal["stands", "already_decided", "withdrawn", "unknown_order"],
    explanation: str,
    first_by: str | None = None,
) -> DecisionAnswered:
    return DecisionAnswered(
        time=time,
        decided=decided.id,
        order=decided.order,
        decision=decided.decision,
        by=decided.by,
        reason=decided.reason,
        outcome=outcome,
        first_by=first_by,
        explanation=explanation,
    )
