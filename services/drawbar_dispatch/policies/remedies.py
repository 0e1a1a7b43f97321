"""Telling dispatchers of trains that will wait whatever is ordered, and why."""

from dataclasses import dataclass, replace

from drawbar.messages.base import Message
from drawbar.messages.orders import NoRemedy, Verdict
from drawbar.network import PoolKey
from drawbar.rules.allocation import Need, suits
from drawbar_dispatch import wording
from drawbar_dispatch.move import Barred
from drawbar_dispatch.policies.donors import in_time, listed, offers
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING


@dataclass(slots=True)
class UnhelpedPool:
    station: str
    traction: str
    trains: list[str]
    told_at: int
    clear_since: int | None = None


def review(
    projected: ProjectedPools, told: list[UnhelpedPool], barred: Barred, passed_over: Verdict
) -> tuple[list[UnhelpedPool], list[Message]]:
    """What is beyond help with all planned moves made. It is said once, and taken back as an alert is."""
    before, now = {(one.station, one.traction): one for one in told}, projected.now
    unhelped, said = [], list[Message]()
    for pool in projected.in_use():
        waiting, last = _waiting(projected, pool, known=pool in before), before.get(pool)
        if not waiting:
            continue
        trains = list(dict.fromkeys(need.train for need, _ in waiting))
        if last and (not set(last.trains).isdisjoint(trains) or abs(now - last.told_at) < TUNING.repeat_s):
            unhelped.append(replace(before.pop(pool), clear_since=None))
            continue
        need, until = waiting[0]
        found = offers(projected, pool, need, until, barred)
        if found and found[0].supply and not projected.is_due(found[0].depart):
            continue  # That is still to be decided.
        before.pop(pool, None)
        unhelped.append(UnhelpedPool(*pool, trains, now))
        donors, time = listed(found, need, passed_over=passed_over), projected.region.local(now)
        beside = _not_donors(projected, pool, need, until), pool in projected.closed
        reason = wording.no_remedy(projected.region, pool[0], trains, donors, *beside)
        said.append(NoRemedy(time=time, station=pool[0], traction=pool[1], trains=trains, reason=reason, donors=donors))
    over: list[UnhelpedPool] = []
    for pool, last in before.items():
        last.clear_since = min(last.clear_since or now, now)
        # With no train left to come, no forecast can bring the shortage back.
        has_trains = pool[0] in projected.region.station and projected.needs(pool)
        (unhelped if has_trains and now - last.clear_since < projected.region.clear_min * 60 else over).append(last)
    return unhelped, said + cleared(over, projected)


def cleared(told: list[UnhelpedPool], projected: ProjectedPools) -> list[Message]:
    time, reason = projected.region.local(projected.now), "No train here is beyond help any more."
    return [NoRemedy(time=time, station=one.station, traction=one.traction, trains=[], reason=reason) for one in told]


def _not_donors(projected: ProjectedPools, pool: PoolKey, need: Need, waits_until: int) -> list[str]:
    """The stations that could spare a locomotive in time, but that no policy may ask."""
    able = []
    for home in projected.in_use():
        if home[1] != pool[1] or home == pool or projected.region.station[home[0]].donor:
            continue
        for supply in projected.standing(home):
            usable = supply.source != "reserve" and suits(supply, need) and projected.can_spare(home, supply)
            timed = in_time(projected, home[0], pool, need.time, supply.ready) if usable else None
            if timed and timed[0] + timed[1].running_s + projected.turnaround_s(pool[0]) < waits_until:
                able.append(home[0])
                break
    return able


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
