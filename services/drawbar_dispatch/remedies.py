"""Telling dispatchers of trains that will wait whatever is ordered, and why."""

from dataclasses import dataclass

from drawbar.ledger import Need
from drawbar.messages.orders import NoRemedy, Verdict
from drawbar.network import PoolKey
from drawbar_dispatch import wording
from drawbar_dispatch.donors import Barred, listed, offers
from drawbar_dispatch.prospect import LEAST_RELIEF_S, Prospect

# Which trains wait changes with each forecast, and a dispatcher need not hear of every change.
REPEAT_S = 30 * 60


@dataclass(slots=True)
class Unhelped:
    station: str
    traction: str
    trains: list[str]
    told_at: int


def review(
    prospect: Prospect, told: list[Unhelped], barred: Barred, passed_over: Verdict
) -> tuple[list[Unhelped], list[NoRemedy]]:
    """What is beyond help with all planned moves made, and a message for each pool where that is news."""
    before = {(one.station, one.traction): one for one in told}
    time = prospect.region.local(prospect.now)
    unhelped, said = [], []
    for pool in prospect.in_use():
        waiting = _waiting(prospect, pool, known=pool in before)
        if not waiting:
            continue
        trains, last = list(dict.fromkeys(need.train for need, _ in waiting)), before.get(pool)
        if last and (set(last.trains) == set(trains) or prospect.now < last.told_at + REPEAT_S):
            unhelped.append(before.pop(pool))
            continue
        need, until = waiting[0]
        found = offers(prospect, pool, need, until, barred)
        if found and found[0].supply and not prospect.is_due(found[0].depart):
            continue  # That is still to be decided.
        before.pop(pool, None)
        unhelped.append(Unhelped(*pool, trains, prospect.now))
        donors = listed(found, need, passed_over=passed_over)
        reason = wording.no_remedy(prospect.region, pool[0], trains, donors)
        said.append(NoRemedy(time=time, station=pool[0], traction=pool[1], trains=trains, reason=reason, donors=donors))
    return unhelped, said + cleared(list(before.values()), prospect)


def cleared(told: list[Unhelped], prospect: Prospect) -> list[NoRemedy]:
    time, reason = prospect.region.local(prospect.now), "No train here is beyond help any more."
    return [NoRemedy(time=time, station=one.station, traction=one.traction, trains=[], reason=reason) for one in told]


def _waiting(prospect: Prospect, pool: PoolKey, *, known: bool) -> list[tuple[Need, int]]:
    """The trains that no send is meant for. A wait is news only once it is longer than the forecast's error."""
    ledger = prospect.ledger(pool)
    helped = {run for move in prospect.moves if move.target == pool and move.kind == "send" for run in move.runs}
    waiting = []
    for need, supply in zip(ledger.needs, ledger.given, strict=True):
        until = supply.ready if supply else prospect.reach(pool)
        least_s = max(supply.spread_s if supply and not known else 0, LEAST_RELIEF_S)
        if until >= need.time + least_s and need.run not in helped and not (supply and supply.source == "light"):
            waiting.append((need, until))
    return waiting
