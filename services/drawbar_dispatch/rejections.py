"""A move that a dispatcher has rejected is not proposed again unless things get worse."""

from dataclasses import dataclass

from drawbar_dispatch.donors import Barred
from drawbar_dispatch.moves import Move
from drawbar_dispatch.prospect import Prospect

MUCH_LONGER_S = 3600
REFILL_BARRED_S = 12 * 3600


@dataclass(slots=True)
class Rejection:
    move: Move
    time: int
    lack: int
    """How many locomotives the pool lacked. For a refill, less the more its reserve held."""
    served_at: dict[str, int]
    """When the move's trains would get a locomotive without it, where one was in sight."""


def rejection(prospect: Prospect, move: Move) -> Rejection:
    return Rejection(move, prospect.now, _lack(prospect, move), _served_at(prospect, move))


def holds(prospect: Prospect, rejected: Rejection) -> bool:
    """Until the pool lacks more, a train is to wait much longer, or the trains that it was about have all left."""
    move = rejected.move
    if move.destination not in prospect.region.station or _lack(prospect, move) > rejected.lack:
        return False
    if not move.runs:
        return prospect.now < rejected.time + REFILL_BARRED_S
    runs = [run for key in move.runs if (run := prospect.pools.runs.get(key))]
    if not any(leg.origin == move.destination and leg.aboard is None for run in runs for leg in run.legs):
        return False
    waiting = prospect.ledger(move.target).waiting
    return not any(until >= rejected.served_at.get(need.run, until) + MUCH_LONGER_S for need, until in waiting)


def heed(prospect: Prospect, rejections: list[Rejection]) -> Barred:
    """The moves not to propose. Where a draw on the reserve is among them, help is sought elsewhere."""
    for rejected in rejections:
        if rejected.move.kind == "draw_reserve":
            prospect.close_reserve(rejected.move.target)
    return frozenset(rejected.move.way for rejected in rejections)


def _lack(prospect: Prospect, move: Move) -> int:
    if move.kind == "to_reserve":
        return -sum(supply.source == "reserve" for supply in prospect.supplies(move.target))
    ledger = prospect.ledger(move.target)
    # A move against a likely shortage was rejected knowing that the pool might lack that many.
    return max(ledger.peak_missing + len(ledger.from_reserve), len(move.units))


def _served_at(prospect: Prospect, move: Move) -> dict[str, int]:
    ledger = prospect.ledger(move.target)
    return {
        need.run: max(need.time, supply.ready)
        for need, supply in zip(ledger.needs, ledger.given, strict=True)
        if supply and need.run in move.runs
    }
