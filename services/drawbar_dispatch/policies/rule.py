"""The published rule: serve each short pool from the quickest donor that can spare a locomotive."""

from dataclasses import replace

from drawbar.messages.orders import Withdrawal
from drawbar.network import PoolKey
from drawbar.rules.allocation import RANK, Need
from drawbar_dispatch.move import Barred, Move
from drawbar_dispatch.policies.donors import Offer, in_time, listed, offers, send
from drawbar_dispatch.projection import ProjectedPools, savings, waits
from drawbar_dispatch.tuning import TUNING


def sends(projected: ProjectedPools, barred: Barred) -> list[Move]:
    """Makes in the projection every send that the window calls for, and returns those to propose now.

    Those that are not yet due keep their locomotives from trains of lower rank and from the reserve.
    """
    planned: list[Move] = []
    short = [pool for pool in projected.in_use() if projected.ledger(pool).peak_missing]
    beyond_help: set[tuple[PoolKey, str]] = set()
    while waiting := [
        (pool, need)
        for pool in short
        for need, _ in projected.ledger(pool).waiting
        if (pool, need.run) not in beyond_help and projected.ledger(pool).peak_missing
    ]:
        pool, need = min(waiting, key=lambda one: (RANK[one[1].category], one[1].time, one[0]))
        served = _serve(projected, pool, need, barred)
        planned += served
        if served:
            beyond_help = {(other, run) for other, run in beyond_help if other != pool}
        else:
            beyond_help.add((pool, need.run))
    due = []
    for move in reversed(planned):
        saved = projected.help_from(move)
        move.runs, move.saved_s = list(saved), sum(saved.values())
        if not saved or move.saved_s < _spread_s(projected, move):
            projected.undo(move)  # A later choice serves its train as well, or the wait is within the forecast's error.
        elif projected.is_due(move.depart) and move.units[0] in projected.pools.standing[move.source]:
            due.append(move)
    return due[::-1]


def objection(projected: ProjectedPools, move: Move) -> Withdrawal | None:
    """Why a proposed send, which has not been made in the projection, is no longer good."""
    before = projected.ledger(move.source)
    with projected.trying(move):
        if all(projected.help_from(replace(move, units=[unit])) for unit in move.units):
            return "not_possible" if savings(projected.ledger(move.source), before) else None
    return "not_needed"


def _serve(projected: ProjectedPools, pool: PoolKey, need: Need, barred: Barred) -> list[Move]:
    """The fewest sends that shorten this train's wait: one, unless it lacks several locomotives."""
    reach = projected.reach(pool)
    wait_s = waits(projected.ledger(pool, reach)).get(need.run, 0)
    tried: list[Move] = []
    for _ in range(projected.pools.runs[need.run].locomotives):
        found = offers(projected, pool, need, need.time + wait_s, barred)
        if not (found and found[0].supply):
            break
        move = _timed(projected, pool, need, found[0])
        move.donors = listed(found, need, move)
        projected.make(move)
        tried.append(move)
        if waits(projected.ledger(pool, reach)).get(need.run, 0) < wait_s:
            return tried
    for move in tried:
        projected.undo(move)
    return []


def _timed(projected: ProjectedPools, pool: PoolKey, need: Need, offer: Offer) -> Move:
    """A locomotive leaves in time for an earlier train too, where the one it is meant for loses nothing by that."""
    route, supply, reach = offer.route, offer.supply, projected.reach(pool)
    assert route and supply
    earlier = [other.time for other, _ in projected.ledger(pool).waiting if other.time < need.time]
    options = {timed for time in earlier if (timed := in_time(projected, offer.station, pool, time, supply.ready))}

    def outcome(move: Move) -> tuple[int, int, int, float]:
        with projected.trying(move):
            left = waits(projected.ledger(pool, reach))
        return left.get(need.run, 0), sum(left.values()), -move.depart, move.km

    moves = [send(pool, way, supply, depart) for depart, way in options | {(offer.depart, route)}]
    return min(moves, key=outcome) if options else moves[0]


def _spread_s(projected: ProjectedPools, move: Move) -> int:
    """The error that the region has shown in forecasts like those of the move's trains and their locomotives."""
    ledger = projected.ledger(move.target)
    needs = [need for need in ledger.needs if need.run in move.runs]
    nearby = [one for one in ledger.supplies if any(abs(one.ready - need.time) <= TUNING.nearby_s for need in needs)]
    return max([0, *(need.spread_s for need in needs), *(supply.spread_s for supply in nearby)])
