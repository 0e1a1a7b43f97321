"""Telling dispatchers of trains that will wait whatever is ordered, and why."""

from dataclasses import dataclass

from drawbar.ledger import Need
from drawbar.messages.base import Message
from drawbar.messages.orders import NoRemedy, Verdict
from drawbar.network import PoolKey
from drawbar_dispatch import wording
from drawbar_dispatch.move import Barred
from drawbar_dispatch.policies.donors import listed, offers
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING


@dataclass(slots=True)
class UnhelpedPool:
    station: str
    traction: str
    trains: list[str]
    told_at: int


def review(
    projected: ProjectedPools, told: list[UnhelpedPool], barred: Barred, passed_over: Verdict
) -> tuple[list[UnhelpedPool], list[Message]]:
    """What is beyond help with all planned moves made, and a message for each pool where that is news."""
    before = {(one.station, one.traction): one for one in told}
    time = projected.region.local(projected.now)
    unhelped, said = [], list[Message]()
    for pool in projected.in_use():
        waiting = _waiting(projected, pool, known=pool in before)
        if not waiting:
            continue
        trains, last = list(dict.fromkeys(need.train for need, _ in waiting)), before.get(pool)
        if last and (set(last.trains) == set(trains) or projected.now < last.told_at + TUNING.repeat_s):
            unhelped.append(before.pop(pool))
            continue
        need, until = waiting[0]
        found = offers(projected, pool, need, until, barred)
        if found and found[0].supply and not projected.is_due(found[0].depart):
            continue  # That is still to be decided.
        before.pop(pool, None)
        unhelped.append(UnhelpedPool(*pool, trains, projected.now))
        donors = listed(found, need, passed_over=passed_over)
        reason = wording.no_remedy(projected.region, pool[0], trains, donors)
        said.append(NoRemedy(time=time, station=pool[0], traction=pool[1], trains=trains, reason=reason, donors=donors))
    return unhelped, said + cleared(list(before.values()), projected)


def cleared(told: list[UnhelpedPool], projected: ProjectedPools) -> list[Message]:
    time, reason = projected.region.local(projected.now), "No train here is beyond help any more."
    return [NoRemedy(time=time, station=one.station, traction=one.traction, trains=[], reason=reason) for one in told]


def _waiting(projected: ProjectedPools, pool: PoolKey, *, known: bool) -> list[tuple[Need, int]]:
    """The trains that no send is meant for. A wait is news only once it is longer than the forecast's error."""
    ledger = projected.ledger(pool)
    helped = {run for move in projected.moves if move.target == pool and move.kind == "send" for run in move.runs}
    waiting = []
    for need, supply in zip(ledger.needs, ledger.given, strict=True):
        until = supply.ready if supply else projected.reach(pool)
        least_s = max(supply.spread_s if supply and not known else 0, TUNING.least_saving_s)
        if until >= need.time + least_s and need.run not in helped and not (supply and supply.source == "light"):
            waiting.append((need, until))
    return waiting
