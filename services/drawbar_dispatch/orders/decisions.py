"""A dispatcher's decision on a proposal. Each is answered, and of two on one order the first stands."""

from datetime import datetime

from drawbar.messages.base import Message
from drawbar.messages.events import OrderDecided
from drawbar.messages.orders import DecisionAnswered
from drawbar_dispatch import wording
from drawbar_dispatch.orders.register import Decision, OrderRecord, OrderRegister, Said
from drawbar_dispatch.orders.states import IN_FORCE
from drawbar_dispatch.projection import ProjectedPools

LIGHT_ENGINES = range(4001, 4999)


def refusal(record: OrderRecord | None, decided: OrderDecided, time: datetime) -> Said | None:
    """The answer to a decision that cannot stand; None for one that can."""
    if record is None:
        return [_answer(decided, time, "unknown_order", f"There is no order {decided.order}.")]
    if first := record.decided:
        words = f"Order {record.id} was already {first.decision} by {first.by}, and that decision stands."
        return [] if first.message == decided.id else [_answer(decided, time, "already_decided", words, first.by)]
    if record.why:
        return [
            _answer(decided, time, "withdrawn", f"Order {record.id} was withdrawn. {wording.WITHDRAWN[record.why]}")
        ]
    return None


def decide(register: OrderRegister, record: OrderRecord, decided: OrderDecided, projected: ProjectedPools) -> Said:
    """Carries out a decision that has met no refusal."""
    region, now, move, accepted = projected.region, projected.now, record.move, decided.decision == "accepted"
    record.decided = Decision(decided.id, decided.decision, decided.by, decided.reason)
    if accepted:
        shift = max(now - move.depart, 0) if move.kind == "send" else now - move.depart
        move.depart, move.arrive = move.depart + shift, move.arrive + shift
        record.train = _train_number(register, move.route, projected) if move.kind == "send" else None
    said = register.take(record, "accept" if accepted else "reject", region, now)
    return [_answer(decided, region.local(now), "stands", f"Order {record.id} is {record.stage}."), *said]


def _train_number(register: OrderRegister, route: list[str], projected: ProjectedPools) -> str:
    """The next number that no train has: an even one where the light engine sets out in the even direction."""
    section = projected.pools.network.section.get((route[0], route[1]))
    odd = section is not None and section.origin != route[0]
    taken = {run.train for run in projected.pools.runs.values()} | {one.train for one in register.at(*IN_FORCE)}
    in_turn = sorted(LIGHT_ENGINES, key=lambda number: number <= register.last_train)
    register.last_train = min(in_turn, key=lambda number: (str(number) in taken, number % 2 != odd))
    return str(register.last_train)


def _answer(decided: OrderDecided, time: datetime, outcome: str, words: str, first_by: str | None = None) -> Message:
    answer = {"time": time, "decided": decided.id, "outcome": outcome, "first_by": first_by, "explanation": words}
    return DecisionAnswered.model_validate(decided.model_dump(include={"order", "decision", "by", "reason"}) | answer)
