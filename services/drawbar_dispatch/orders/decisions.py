"""A dispatcher's decision on a proposal. Each is answered, and of two on one order the first stands."""

from datetime import datetime

from drawbar.messages.base import Message
from drawbar.messages.events import OrderDecided
from drawbar.messages.orders import DecisionAnswered, OrderRefused
from drawbar.region import Region
from drawbar_dispatch import wording
from drawbar_dispatch.orders.register import Decision, OrderRecord, OrderRegister, Said
from drawbar_dispatch.orders.states import IN_FORCE
from drawbar_dispatch.projection import ProjectedPools

LIGHT_ENGINES = range(4001, 4999)


def refusal(record: OrderRecord | None, decided: OrderDecided, time: datetime) -> Said | None:
    """The answer to a decision on an order that is not open; None for one that is."""
    if record is None:
        return [_answer(decided, time, "unknown_order", f"There is no order {decided.order}.")]
    if first := record.decided:
        words = f"Order {record.id} was already {first.decision} by {first.by}, and that decision stands."
        return [] if first.message == decided.id else [_answer(decided, time, "already_decided", words, first.by)]
    if record.why:
        words = f"Order {record.id} was withdrawn. {record.ending or wording.WITHDRAWN[record.why]}"
        return [_answer(decided, time, "withdrawn", words)]
    return None


def decide(register: OrderRegister, record: OrderRecord, decided: OrderDecided, projected: ProjectedPools) -> Said:
    """Carries out a decision on an open proposal, unless it is on something else than was proposed."""
    region, now, move, accepted = projected.region, projected.now, record.move, decided.decision == "accepted"
    if changed := _changed_fields(record, decided, region):
        words = (
            f"The decision differs from proposal {record.id} in {', '.join(changed)}. Decide on it as it stands, "
            "or give an order of your own that replaces it."
        )
        time, command = region.local(now), decided.id
        return [OrderRefused(time=time, order=record.id, code="changed", reason=words, command=command, by=decided.by)]
    record.decided = Decision(decided.id, decided.decision, decided.by, decided.reason)
    if accepted and move.kind != "hold":
        shift = max(now - move.depart, 0) if move.kind == "send" else now - move.depart
        move.depart, move.arrive = move.depart + shift, move.arrive + shift
        record.train = train_number(register, move.route, projected) if move.kind == "send" else None
    said = register.take(record, "accept" if accepted else "reject", region, now, command=decided.id)
    return [_answer(decided, region.local(now), "stands", f"Order {record.id} is {record.stage}."), *said]


def train_number(register: OrderRegister, route: list[str], projected: ProjectedPools) -> str:
    """The next number that no train has: an even one where the light engine sets out in the even direction."""
    section = projected.pools.network.section.get((route[0], route[1]))
    odd, taken = section is not None and section.origin != route[0], numbers_in_use(register, projected)
    in_turn = sorted(LIGHT_ENGINES, key=lambda number: number <= register.last_train)
    register.last_train = min(in_turn, key=lambda number: (str(number) in taken, number % 2 != odd))
    return str(register.last_train)


def numbers_in_use(register: OrderRegister, projected: ProjectedPools) -> set[str | None]:
    running = {run.train for key, run in projected.pools.runs.items() if key not in projected.called_off}
    return running | {record.train for record in register.at(*IN_FORCE) if record.id not in projected.replaced}


def _changed_fields(record: OrderRecord, decided: OrderDecided, region: Region) -> list[str]:
    """A form gives its times to the minute."""
    move = record.move
    given_and_proposed = {
        "kind": (decided.kind, move.kind),
        "from": (decided.origin, move.origin),
        "to": (decided.destination, move.destination),
        "traction": (decided.traction, move.traction),
        "count": (decided.count, len(move.units) or 1),
        "locomotives": (sorted(decided.locomotives) if decided.locomotives else None, sorted(move.named)),
        "depart": (decided.depart and region.seconds(decided.depart) // 60, move.depart // 60),
    }
    return [name for name, (given, proposed) in given_and_proposed.items() if given not in (None, proposed)]


def _answer(decided: OrderDecided, time: datetime, outcome: str, words: str, first_by: str | None = None) -> Message:
    answer = {"time": time, "decided": decided.id, "outcome": outcome, "first_by": first_by, "explanation": words}
    return DecisionAnswered.model_validate(decided.model_dump(include={"order", "decision", "by", "reason"}) | answer)
