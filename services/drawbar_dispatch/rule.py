"""The published rule: serve each short pool from the quickest donor that can spare a locomotive."""

from dataclasses import replace

from drawbar.ledger import RANK, Need
from drawbar.messages.orders import Withdrawal
from drawbar.network import PoolKey
from drawbar_dispatch.donors import Barred, Offer, listed, must_leave, offers, sending
from drawbar_dispatch.moves import Advice, Move
from drawbar_dispatch.prospect import Prospect, waits

NEARBY_S = 1800


def sends(prospect: Prospect, barred: Barred) -> list[Advice]:
    """Makes in the prospect every send that the window calls for, and returns those to propose now.

    Those that are not yet due keep their locomotives from trains of lower rank and from the reserve.
    """
    planned: list[Advice] = []
    short = [pool for pool in prospect.in_use() if prospect.ledger(pool).peak_missing]
    beyond_help: set[tuple[PoolKey, str]] = set()
    while waiting := [
        (pool, need)
        for pool in short
        for need, _ in prospect.ledger(pool).waiting
        if (pool, need.run) not in beyond_help and prospect.ledger(pool).peak_missing
    ]:
        pool, need = min(waiting, key=lambda one: (RANK[one[1].category], one[1].time, one[0]))
        served = _serve(prospect, pool, need, barred)
        planned += served
        if served:
            beyond_help = {(other, run) for other, run in beyond_help if other != pool}
        else:
            beyond_help.add((pool, need.run))
    due = []
    for advice in reversed(planned):
        move = advice.move
        relief = prospect.help_from(move)
        move.runs, move.saved_s = list(relief.runs), relief.seconds
        if not relief.runs or relief.seconds < _spread_s(prospect, move):
            prospect.undo(move)  # A later choice serves its train as well, or the wait is within the forecast's error.
        elif prospect.is_due(move.depart) and move.units[0] in prospect.pools.standing[move.source]:
            due.append(advice)
    return due[::-1]


def objection(prospect: Prospect, move: Move) -> Withdrawal | None:
    """Why a proposed send, which has not been made in the prospect, is no longer good."""
    before = prospect.ledger(move.source)
    prospect.make(move)
    helps = all(prospect.help_from(replace(move, units=[unit])).runs for unit in move.units)
    after = prospect.ledger(move.source)
    prospect.undo(move)
    if not helps:
        return "not_needed"
    return "not_possible" if prospect.relief(after, before).runs else None


def _serve(prospect: Prospect, pool: PoolKey, need: Need, barred: Barred) -> list[Advice]:
    """The fewest sends that shorten this train's wait: one, unless it lacks several locomotives."""
    reach = prospect.reach(pool)
    wait_s = waits(prospect.ledger(pool, reach)).get(need.run, 0)
    tried: list[Advice] = []
    for _ in range(prospect.pools.runs[need.run].locomotives):
        found = offers(prospect, pool, need, need.time + wait_s, barred)
        if not (found and found[0].supply):
            break
        move = _timed(prospect, pool, need, found[0])
        prospect.make(move)
        tried.append(Advice(move, listed(found, need, move)))
        if waits(prospect.ledger(pool, reach)).get(need.run, 0) < wait_s:
            return tried
    for advice in tried:
        prospect.undo(advice.move)
    return []


def _timed(prospect: Prospect, pool: PoolKey, need: Need, offer: Offer) -> Move:
    """Sends it in time for an earlier train too, where the one it is meant for loses nothing by that."""
    route, supply, reach = offer.route, offer.supply, prospect.reach(pool)
    assert route and supply
    earlier = {
        max(must_leave(prospect, route, other.time), supply.ready)
        for other, _ in prospect.ledger(pool).waiting
        if other.time < need.time
    }

    def outcome(depart: int) -> tuple[int, int, int]:
        move = sending(pool, route, supply, depart)
        prospect.make(move)
        left = waits(prospect.ledger(pool, reach))
        prospect.undo(move)
        return left.get(need.run, 0), sum(left.values()), -depart

    depart = min(earlier | {offer.depart}, key=outcome) if earlier else offer.depart
    return sending(pool, route, supply, depart)


def _spread_s(prospect: Prospect, move: Move) -> int:
    """The error that the region has shown in forecasts like those of the move's trains and their locomotives."""
    ledger = prospect.ledger(move.target)
    needs = [need for need in ledger.needs if need.run in move.runs]
    nearby = [one for one in ledger.supplies if any(abs(one.ready - need.time) <= NEARBY_S for need in needs)]
    return max([0, *(need.spread_s for need in needs), *(supply.spread_s for supply in nearby)])
