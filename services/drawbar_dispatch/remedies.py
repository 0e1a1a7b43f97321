"""Telling dispatchers of trains that will wait whatever is ordered, and why."""

from dataclasses import dataclass

from drawbar.messages.orders import NoRemedy, Verdict
from drawbar.network import PoolKey
from drawbar_dispatch import wording
from drawbar_dispatch.donors import Barred, listed, offers
from drawbar_dispatch.prospect import LEAST_RELIEF_S, Prospect


@dataclass(slots=True)
class Unhelped:
    station: str
    traction: str
    trains: list[str]


def review(
    prospect: Prospect, told: list[Unhelped], barred: Barred, passed_over: Verdict
) -> tuple[list[Unhelped], list[NoRemedy]]:
    """What is beyond help with all planned moves made, and a message for each pool where that has changed."""
    before = {(one.station, one.traction): one.trains for one in told}
    time = prospect.region.local(prospect.now)
    unhelped, said = [], []
    for pool in prospect.in_use():
        ledger = prospect.ledger(pool)
        waiting = [
            (need, supply.ready if supply else prospect.reach(pool))
            for need, supply in zip(ledger.needs, ledger.given, strict=True)
            if supply is None or (supply.source != "light" and supply.ready >= need.time + LEAST_RELIEF_S)
        ]
        helped = _helped(prospect, pool) if waiting else set()
        waiting = [(need, until) for need, until in waiting if need.run not in helped]
        if not waiting:
            continue
        trains = list(dict.fromkeys(need.train for need, _ in waiting))
        unhelped.append(Unhelped(*pool, trains))
        if set(before.pop(pool, ())) != set(trains):
            need, until = waiting[0]
            donors = listed(offers(prospect, pool, need, until, barred), need, passed_over=passed_over)
            reason = wording.no_remedy(prospect.region, pool[0], trains, donors)
            said.append(
                NoRemedy(time=time, station=pool[0], traction=pool[1], trains=trains, reason=reason, donors=donors)
            )
    return unhelped, said + cleared([Unhelped(*pool, trains) for pool, trains in before.items()], prospect)


def cleared(told: list[Unhelped], prospect: Prospect) -> list[NoRemedy]:
    time, reason = prospect.region.local(prospect.now), "No train here is beyond help any more."
    return [NoRemedy(time=time, station=one.station, traction=one.traction, trains=[], reason=reason) for one in told]


def _helped(prospect: Prospect, pool: PoolKey) -> set[str]:
    return {run for move in prospect.moves if move.target == pool and move.kind == "send" for run in move.runs}
