"""Holding a train so that another gets its locomotive, which `optimal` proposes where the region has `holding`."""

from collections.abc import Iterator
from dataclasses import replace

from drawbar.ledger import Ledger, draw_up
from drawbar.messages.orders import HoldCause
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
            moves.append(max(paying, key=lambda one: one[0])[1])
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
        important = {one.time for one, _ in ledger.waiting if weight(one.category) > weight(need.category)}
        ends: list[tuple[int, HoldCause]] = [(time + 60, "priority") for time in sorted(important) if time > due]
        ends.append((due + _outside_s(projected, run, pool, due), "station_full"))
        last = due + TUNING.longest_hold_s
        for until, cause in [end for end in ends if due < end[0] <= last]:
            # The train is told when it will really leave, and does not take the locomotive back if the other is late.
            with projected.trying(hold(run, pool[0], due, until)):
                until = min(projected.leaves(pool).get(need.run, last), last)
            yield hold(run, pool[0], due, until, cause)


def _gain(projected: ProjectedPools, move: Move) -> float:
    """The cost of the waiting that a hold saves, less what it causes here and ahead. Notes whom it helps."""
    pool, costs, runs = move.source, projected.region.costs, projected.pools.runs
    held = runs[move.held or ""]

    def cost(ledger: Ledger) -> float:
        return sum(waiting_cost(costs, wait_s, runs[run].category) for run, wait_s in waits(ledger).items())

    before = projected.ledger(pool, projected.reach(pool))
    with projected.trying(move):
        after = projected.ledger(pool, projected.reach(pool))
    saved = {run: saved_s for run, saved_s in savings(before, after).items() if run != held.run}
    move.runs, move.saved_s = list(saved), sum(saved.values())
    if not saved:
        return 0
    needed = min((need.time for need in before.needs if need.run == held.run), default=move.depart)
    # The time that the train would stand outside a full station anyway costs nothing here.
    outside_s = min(_outside_s(projected, held, pool, move.due), move.depart - move.due)
    gain = cost(before) - cost(after) - waiting_cost(costs, max(move.depart - needed - outside_s, 0), held.category)
    late_s = move.depart + waits(after).get(held.run, 0) - move.due - outside_s
    for ahead in {(leg.destination, leg.gives) for leg in held.legs if leg.destination in projected.region.station}:
        ledger = projected.ledger(ahead, projected.reach(ahead))
        gain -= max(cost(_with_train_late(ledger, held, late_s)) - cost(ledger), 0) if ahead != pool else 0
    return gain


def _with_train_late(ledger: Ledger, run: RunOutlook, late_s: int) -> Ledger:
    """A pool further on gets the train's locomotives later, and gives it others later."""
    needs = [replace(one, time=one.time + late_s) if one.run == run.run else one for one in ledger.needs]
    supplies = [replace(s, ready=s.ready + late_s) if s.brought_by == run.train else s for s in ledger.supplies]
    return draw_up(needs, supplies, ledger.window_start, ledger.window_end)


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
