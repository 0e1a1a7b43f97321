"""A dispatcher's own orders and cancellations. Each is carried out whole, or refused with nothing changed."""

from drawbar.messages.events import OrderCancelled, OrderRequested
from drawbar_dispatch import wording
from drawbar_dispatch.move import Move
from drawbar_dispatch.orders import decisions
from drawbar_dispatch.orders.register import Decision, OrderRecord, OrderRegister, Said
from drawbar_dispatch.orders.requests import Refused, move_for
from drawbar_dispatch.orders.states import LIVE, TRANSITIONS, Step
from drawbar_dispatch.projection import ProjectedPools, savings


def request(register: OrderRegister, asked: OrderRequested, projected: ProjectedPools) -> Said:
    """Raises Refused. An order that makes another train wait is issued, since the dispatcher decides."""
    region, now = projected.region, projected.now
    if asked.order and register.find(asked.order):
        advice = "Give another id or none. To change that order, name it in `replaces`."
        raise Refused("order_exists", f"There is an order {asked.order} already. {advice}")
    old = _open_to(register, asked.replaces, "replace") if asked.replaces else None
    if old:
        projected.call_off(old.id, old.move)
    move = move_for(asked, projected, register)
    if move.kind == "send" and asked.train and asked.train in decisions.numbers_in_use(register, projected):
        raise Refused("bad_request", f"There is a train {asked.train} already. Give another number, or none.")
    delayed = _weigh(projected, move)
    record = register.draft(projected, move, None, id=asked.order or "")
    record.decided, record.replaces = Decision(asked.id, "accepted", asked.by, asked.reason), asked.replaces
    record.delays = list(dict.fromkeys(projected.pools.runs[run].train for run in delayed))
    if move.kind == "send":
        record.train = asked.train or decisions.train_number(register, move.route, projected)
    record.reason = wording.own_order(region, move, asked.by, record.train, record.trains, record.delays)
    said: Said = []
    if old:
        ending = {"action": "replaced", "by": asked.by, "note": f"Order {record.id} takes its place."}
        said += register.take(old, "replace", region, now, "not_needed", command=asked.id, **ending)
    for proposal in register.at("proposed"):
        if not set(proposal.move.named).isdisjoint(move.named):
            note = f"{asked.by} has given its locomotive to order {record.id}."
            said += register.take(proposal, "withdraw", region, now, "not_possible", note=note)
    return said + register.take(record, "request", region, now, command=asked.id)


def cancel(register: OrderRegister, cancelled: OrderCancelled, projected: ProjectedPools) -> Said:
    """Raises Refused."""
    record, region, now = _open_to(register, cancelled.order, "cancel"), projected.region, projected.now
    if record.stage == "completed" and not _can_undo(record.move, projected):
        advice = "Its locomotives have been used since. Give a new order for what is wanted now."
        raise Refused("already_ended", f"Order {record.id} has been carried out. {advice}")
    ending = {"action": "cancelled", "by": cancelled.by, "note": cancelled.reason or f"{cancelled.by} called it off."}
    return register.take(record, "cancel", region, now, "not_needed", command=cancelled.id, **ending)


def _open_to(register: OrderRegister, order: str, step: Step) -> OrderRecord:
    record = register.find(order)
    if record is None:
        others = wording.some([one.id for one in register.at(*LIVE)], "and")
        raise Refused(
            "unknown_order", f"There is no order {order}. " + (f"Open are {others}." if others else "None is open.")
        )
    if record.stage == "departed":
        advice = f"To send it elsewhere, reroute train {record.train} like any other."
        raise Refused("already_left", f"The light engine of order {order} has left. {advice}")
    if (record.stage, step) not in TRANSITIONS or (
        record.stage == "completed" and record.move.kind in ("send", "hold")
    ):
        stage = "withdrawn" if record.why else record.stage
        raise Refused(
            "already_ended",
            " ".join(
                filter(None, [f"Order {order} is {stage}.", record.why and record.ending, "A new order can be given."])
            ),
        )
    return record


def _can_undo(move: Move, projected: ProjectedPools) -> bool:
    """A reserve move can be undone while its locomotives stand as it left them."""
    standing, promised = projected.pools.standing[move.source], projected.promised()
    status = "reserve" if move.kind == "to_reserve" else "free"
    return all(id in standing and standing[id].status == status and id not in promised for id in move.units)


def _weigh(projected: ProjectedPools, move: Move) -> dict[str, int]:
    """Notes in the move whom it helps, and returns the runs that it makes wait."""
    home = move.source, projected.reach(move.source)
    there = move.target, projected.reach(move.target)
    before = projected.ledger(*home), projected.ledger(*there)
    with projected.trying(move):
        saved, delayed = savings(before[1], projected.ledger(*there)), savings(projected.ledger(*home), before[0])
    for runs in saved, delayed:
        runs.pop(move.held or "", None)
    move.runs, move.saved_s = list(saved), sum(saved.values())
    return delayed
