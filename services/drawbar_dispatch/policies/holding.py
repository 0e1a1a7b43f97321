"""Holding a train so that another gets its locomotive, which `optimal` proposes where the region has `holding`."""

from collections.abc import Iterator
from dataclasses import replace

from drawbar.ledger import Ledger
from drawbar.messages.outlook import RunOutlook
from drawbar.network import PoolKey
from drawbar.rules.allocation import Need
from drawbar.rules.cost import waiting_cost
from drawbar_dispatch.move import Barred, Move, hold
from drawbar_dispatch.projection import ProjectedPools, savings, waits
from drawbar_dispatch.tuning import TUNING


def holds(projected: ProjectedPools, barred: Barred) -> list[Move]:
    """Makes in the projection the holds that are due and that lower the cost, and returns them."""
    moves = []
    for pool in projected.in_use():
        while projected.ledger(pool).waiting:
            tried = [(_gain(projected, move), move) for move in _candidates(projected, pool) if move.way not in barred]
            paying = [(gain, move) for gain, move in tried if gain > _doubt(projected, move)]
            if not paying:
                break
            move = max(paying, key=lambda one: one[0])[1]
            # The train is told when it will really leave, and does not take a locomotive back if the other is late.
            with projected.trying(move):
                until = projected.leaves(pool).get(move.held or "", move.depart)
            moves.append(replace(move, depart=until, arrive=until))
            projected.make(moves[-1])
    return moves


def still_wanted(projected: ProjectedPools, move: Move) -> bool:
    """Whether a hold, which has not been made in the projection, still lowers the cost."""
    region = projected.region
    return region.holding and region.policy == "optimal" and _gain(projected, replace(move)) > 0


def _candidates(projected: ProjectedPools, pool: PoolKey) -> Iterator[Move]:
    """A train that is about to leave may let a more important one go first, or wait here for room ahead."""
    weight, ledger, leaves = projected.region.costs.weight, projected.ledger(pool), projected.leaves(pool)
    for need in {need.run: need for need in ledger.needs}.values():
        due, run = leaves.get(need.run), projected.pools.runs[need.run]
        if due is None or not projected.is_due(due) or projected.held_until(need.run, pool[0]):
            continue
        later = {
            one.time for one, _ in ledger.waiting if one.time > due and weight(one.category) > weight(need.category)
        }
        for time in sorted(later):
            yield hold(run, pool[0], due, time + 60, "priority")
        if outside_s := _outside_s(projected, run, pool, due):
            yield hold(run, pool[0], due, due + outside_s, "station_full")


def _gain(projected: ProjectedPools, move: Move) -> float:
    """The cost of the waiting that a hold saves at its station, less the held train's own. Notes whom it helps."""
    pool, costs, runs = move.source, projected.region.costs, projected.pools.runs
    held = runs[move.held or ""]

    def cost(ledger: Ledger) -> float:
        return sum(waiting_cost(costs, wait_s, runs[run].category) for run, wait_s in waits(ledger).items())

    before = projected.ledger(pool, projected.reach(pool))
    with projected.trying(move):
        after = projected.ledger(pool, projected.reach(pool))
    saved = {run: saved_s for run, saved_s in savings(before, after).items() if run != held.run}
    move.runs, move.saved_s = list(saved), sum(saved.values())
    needed = min((need.time for need in before.needs if need.run == held.run), default=move.depart)
    # The time that the train would stand outside a full station anyway costs nothing here.
    lost_s = move.depart - needed - min(_outside_s(projected, held, pool, move.due), move.depart - move.due)
    return cost(before) - cost(after) - waiting_cost(costs, max(lost_s, 0), held.category) if saved else 0


def _doubt(projected: ProjectedPools, move: Move) -> float:
    """A hold's cost is certain and its gain is not, so the gain must outweigh the forecast's error."""
    ledger = projected.ledger(move.source, projected.reach(move.source))
    helped: list[tuple[Need, int]] = [
        (need, max(need.spread_s, supply.spread_s if supply else 0, TUNING.least_order_s))
        for need, supply in zip(ledger.needs, ledger.given, strict=True)
        if need.run in move.runs
    ]
    return max((waiting_cost(projected.region.costs, spread_s, need.category) for need, spread_s in helped), default=0)


def _outside_s(projected: ProjectedPools, run: RunOutlook, pool: PoolKey, due: int) -> int:
    """How long a train that leaves when due would stand outside its next exchange station, until a track is free."""
    leg = next((leg for leg in run.legs[:-1] if leg.origin == pool[0]), None)
    station = projected.region.station.get(leg.destination) if leg else None
    if not (leg and station and station.tracks):
        return 0
    arrive, ends = leg.arrive + max(due - leg.depart, 0), []
    for there in [one for one in projected.in_use() if one[0] == station.id]:
        leaves, ledger = projected.leaves(there), projected.ledger(there, projected.reach(there))
        given = zip(ledger.needs, ledger.given, strict=True)
        counting_on_it = {need.run for need, supply in given if supply and supply.brought_by == run.train}
        for need in {need.run: need for need in projected.needs(there) if need.run != run.run}.values():
            other, leaving = projected.pools.runs[need.run], leaves.get(need.run, projected.reach(there))
            came = next((one.arrive for one in other.legs if one.destination == station.id), projected.now)
            if other.stations[:1] == [station.id] or not came <= arrive < leaving:
                continue
            if need.run in counting_on_it or (there[1] == leg.gives and leaving > need.time):
                return 0  # A full station still takes in a locomotive that a train there waits for.
            ends.append(leaving)
    return sorted(ends)[-station.tracks] - arrive if len(ends) >= station.tracks else 0
