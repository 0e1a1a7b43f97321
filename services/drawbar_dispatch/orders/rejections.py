"""A move that a dispatcher has rejected is not proposed again unless things get worse."""

from dataclasses import dataclass, replace

from drawbar_dispatch.move import Barred, Move
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING


@dataclass(slots=True)
class Rejection:
    move: Move
    time: int
    lack: int
    """How many locomotives the pool lacked. For a refill, less the more its reserve held."""
    served_at: dict[str, int]
    """When the move's trains would get a locomotive without it, where one was in sight."""


def rejection(projected: ProjectedPools, move: Move) -> Rejection:
    ledger = projected.ledger(move.target)
    served = [(need, supply) for need, supply in zip(ledger.needs, ledger.given, strict=True) if need.run in move.runs]
    served_at = {need.run: max(need.time, supply.ready) for need, supply in served if supply}
    return Rejection(replace(move, donors=[]), projected.now, _lack(projected, move), served_at)


def holds(projected: ProjectedPools, rejected: Rejection) -> bool:
    """A rejection holds until the pool lacks more, a train is to wait much longer, or its trains have all left."""
    move = rejected.move
    if move.destination not in projected.region.station or _lack(projected, move) > rejected.lack:
        return False
    if not move.runs:
        return projected.now < rejected.time + TUNING.refill_barred_s
    runs = [run for key in move.runs if (run := projected.pools.runs.get(key))]
    if not any(leg.origin == move.destination and leg.aboard is None for run in runs for leg in run.legs):
        return False
    waiting = projected.ledger(move.target).waiting
    return not any(until >= rejected.served_at.get(need.run, until) + TUNING.much_longer_s for need, until in waiting)


def heed(projected: ProjectedPools, rejections: list[Rejection]) -> Barred:
    """The moves not to propose. Where a draw on the reserve is among them, help is sought elsewhere."""
    for rejected in rejections:
        if rejected.move.kind == "draw_reserve":
            projected.close_reserve(rejected.move.target)
    return frozenset(rejected.move.way for rejected in rejections)


def _lack(projected: ProjectedPools, move: Move) -> int:
    if move.kind == "to_reserve":
        return -sum(supply.source == "reserve" for supply in projected.supplies(move.target))
    ledger = projected.ledger(move.target)
    # A move against a likely shortage was rejected knowing that the pool might lack that many.
    return max(ledger.peak_missing + len(ledger.from_reserve), len(move.units))
