"""Whether each proposal is still good. One that is keeps its id and its content."""

from drawbar.messages.base import Message
from drawbar.messages.orders import Withdrawal
from drawbar_dispatch import reserve, rule
from drawbar_dispatch.book import Book, Entry
from drawbar_dispatch.prospect import Prospect


def review(prospect: Prospect, book: Book, *, by_rule: bool) -> tuple[list[Message], bool]:
    """Makes the good ones in the prospect and withdraws the rest, oldest first.

    A plan may have reasons that one pool's ledger does not show, so its sends are only doubted. Says if any is.
    """
    withdrawn: list[Message] = []
    doubted = False
    for entry in book.at("proposed"):
        move = entry.move
        why = _obstacle(prospect, book, entry)
        if why is None and move.kind != "send":
            why = None if reserve.still_wanted(prospect, move) else "not_needed"
        elif why is None and (objection := rule.objection(prospect, move)):
            if by_rule:
                why = objection
            elif objection == "not_possible" or not move.probable:
                doubted = True
        if why:
            withdrawn.append(book.withdraw(entry, why, prospect.region, prospect.now))
        else:
            prospect.make(move)
    return withdrawn, doubted or bool(withdrawn)


def _obstacle(prospect: Prospect, book: Book, entry: Entry) -> Withdrawal | None:
    move = entry.move
    if not prospect.knows(move):
        return "not_possible"
    if entry.decide_by is not None and prospect.now > entry.decide_by:
        return "too_late"
    # A draw has no deadline, so it ends with the train that it is for, or its reason would grow stale.
    named = move.runs if move.kind == "send" else move.runs[:1]
    if move.kind != "to_reserve" and {need.run for need in prospect.needs(move.target)}.isdisjoint(named):
        return "not_needed"
    at_hand = {
        supply.unit: supply.series
        for supply in prospect.standing(move.source)
        if (supply.source == "reserve") == (move.kind == "draw_reserve")
        and supply.ready <= max(move.depart, prospect.now)
    }
    promised = {unit for other in book.at("proposed") for unit in other.move.units}
    for place, unit in enumerate(move.units):
        if unit in at_hand:
            continue
        # The order does not name a locomotive that is only counted, so any such will do.
        others = [
            other
            for other, series in at_hand.items()
            if other and other.startswith("~") and other not in promised and series == move.series[place]
        ]
        if not (unit.startswith("~") and others):
            return "not_possible"
        move.units[place] = others[-1]
        promised.add(others[-1])
        book.amend(entry)
    return None
