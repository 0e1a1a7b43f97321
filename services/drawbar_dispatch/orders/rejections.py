"""A move that a dispatcher has rejected is not proposed again unless things get clearly worse."""

from dataclasses import dataclass, replace

from drawbar.ledger import Ledger
from drawbar_dispatch.move import Barred, Move, place_ahead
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
    ledger = _ledger(projected, move, projected.now)
    served = [(need, supply) for need, supply in zip(ledger.needs, ledger.given, strict=True) if need.run in move.runs]
    served_at = {need.run: max(need.time, supply.ready) for need, supply in served if supply}
    return Rejection(replace(move, donors=[]), projected.now, _lack(projected, move, ledger), served_at)


def holds(projected: ProjectedPools, rejected: Rejection) -> bool:
    """A rejection holds until the pool lacks more, a train is to wait much longer, or its shortage is over."""
    move, runs = rejected.move, projected.pools.runs
    if move.destination not in projected.region.station:
        return False
    if move.held and not (move.held in runs and place_ahead(runs[move.held], move.origin)):
        return False
    rejected.time = min(rejected.time, projected.now)  # The clock may have gone back.
    ledger = _ledger(projected, move, rejected.time)
    if any(until >= rejected.served_at.get(need.run, until) + TUNING.much_longer_s for need, until in ledger.waiting):
        return False
    if move.held:
        return True
    if _lack(projected, move, ledger) > rejected.lack:
        return False
    if not move.runs:
        return projected.now < rejected.time + TUNING.refill_barred_s
    legs = [leg for key in move.runs if key in runs for leg in runs[key].legs]
    still_due = any(leg.origin == move.destination and leg.aboard is None for leg in legs)
    return still_due or (move.kind == "draw_reserve" and bool(ledger.waiting))


def heed(projected: ProjectedPools, rejections: list[Rejection]) -> Barred:
    """The moves not to propose. Where a draw on the reserve is among them, help is sought elsewhere."""
    for rejected in rejections:
        if rejected.move.kind == "draw_reserve":
            projected.close_reserve(rejected.move.target)
    return frozenset(rejected.move.way for rejected in rejections)


def _ledger(projected: ProjectedPools, move: Move, rejected_at: int) -> Ledger:
    """A draw is judged with no reserve, and by the window that the dispatcher saw until later trains fall due.

    A draw needs no notice to speak of, so a train that merely comes into the window is no reason to ask again.
    """
    pool = move.target
    if move.kind != "draw_reserve":
        return projected.ledger(pool)
    until = max(projected.pools.window(pool, rejected_at)[1], projected.now + projected.region.notice_min * 60 + 1)
    return projected.without(pool, projected.reserve(pool), until)


def _lack(projected: ProjectedPools, move: Move, ledger: Ledger) -> int:
    if move.kind == "to_reserve":
        return -len(projected.reserve(move.target))
    # A move against a likely shortage was rejected knowing that the pool might lack that many.
    return max(ledger.peak_missing + len(ledger.from_reserve), len(move.units))
