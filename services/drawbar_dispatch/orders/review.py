"""Whether each proposal is still good. One that is keeps its id and its content."""

from drawbar.messages.base import Message
from drawbar.messages.orders import Withdrawal
from drawbar_dispatch import wording
from drawbar_dispatch.light_routes import LightRoutes
from drawbar_dispatch.move import Barred, Move, place_ahead
from drawbar_dispatch.orders.register import OrderRecord, OrderRegister
from drawbar_dispatch.policies import holding, regulation, reserve, rule
from drawbar_dispatch.projection import ProjectedPools


def review(
    projected: ProjectedPools, register: OrderRegister, *, by_rule: bool, barred: Barred = frozenset()
) -> tuple[list[Message], bool]:
    """Makes the good ones in the projection and withdraws the rest, oldest first.

    A plan may have reasons that one pool's ledger does not show, so its sends are only doubted. Says if any is.
    """
    withdrawn: list[Message] = []
    doubted = False
    for record in register.at("proposed"):
        move = record.move
        why = _obstacle(projected, register, record)
        if why is None and move.kind != "send":
            why = None if _still_wanted(projected, move, barred) else "not_needed"
        elif why is None and (objection := rule.objection(projected, move)):
            if by_rule:
                why = objection
            elif objection == "not_possible" or not move.probable:
                doubted = True
        if why:
            # A draw for the next train may follow at once, so this one says which train it was for.
            its_train = record.trains[:1] if (why, move.kind) == ("not_needed", "draw_reserve") else []
            note = f"It is no longer needed for train {its_train[0]}." if its_train else wording.WITHDRAWN[why]
            withdrawn += register.take(record, "withdraw", projected.region, projected.now, why, note=note)
        else:
            projected.make(move)
    return withdrawn, doubted or bool(withdrawn)


def rerouted(projected: ProjectedPools, register: OrderRegister, before: LightRoutes) -> list[Message]:
    """Withdraws the proposals whose way or running time a change of the closures has changed."""
    withdrawn: list[Message] = []
    for record in register.at("proposed"):
        move = record.move
        run = move.origin, move.target, max(move.depart, projected.now)
        if move.kind == "send" and projected.knows(move) and before.way(*run) != projected.routes.way(*run):
            note = wording.REROUTED
            withdrawn += register.take(record, "withdraw", projected.region, projected.now, "not_possible", note=note)
    return withdrawn


def _still_wanted(projected: ProjectedPools, move: Move, barred: Barred) -> bool:
    if move.cause == "norm":
        return regulation.still_wanted(projected, move, barred)
    return holding.still_wanted(projected, move) if move.held else reserve.still_wanted(projected, move)


def _obstacle(projected: ProjectedPools, register: OrderRegister, record: OrderRecord) -> Withdrawal | None:
    move = record.move
    if not projected.knows(move):
        return "not_possible"
    if record.decide_by is not None and projected.now > record.decide_by:
        return "too_late"
    if move.held:
        run = projected.pools.runs.get(move.held)
        open_to_it = run and place_ahead(run, move.origin) and not projected.held_until(move.held, move.origin)
        return None if open_to_it else "not_needed"
    # A draw has no deadline, so it ends with the train that it is for, or its reason would grow stale.
    named = move.runs if move.kind == "send" else move.runs[:1]
    if move.kind != "to_reserve" and {need.run for need in projected.needs(move.target)}.isdisjoint(named):
        return "not_needed"
    at_hand = {
        supply.unit: supply.series
        for supply in projected.standing(move.source)
        if (supply.source == "reserve") == (move.kind == "draw_reserve")
        and supply.ready <= max(move.depart, projected.now)
        and not projected.booked_out(supply, move.depart, move.arrive)
    }
    promised = {unit for other in register.at("proposed") for unit in other.move.units}
    for place, unit in enumerate(move.units):
        if unit in at_hand:
            continue
        # The order does not name a locomotive that is only counted, so any such will do.
        alike = [other for other, series in at_hand.items() if series == move.series[place] and other not in promised]
        others = [other for other in alike if other and other.startswith("~")]
        if not (unit.startswith("~") and others):
            return "not_possible"
        move.units[place] = others[-1]
        promised.add(others[-1])
        register.amend(record)
    return None
