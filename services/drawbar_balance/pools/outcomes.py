"""Draws how the whole region may turn out, so that a wait at one station delays the next one's locomotive."""

import numpy as np

from drawbar.network import PoolKey
from drawbar.rules.draws import DrawnLegs, Draws, as_table, fixed_levels, fixed_scores
from drawbar.rules.uncertainty import ERRORS
from drawbar.shortages import LEAST_WAIT_S
from drawbar_balance.forecast.weights import ForecastWeights
from drawbar_balance.pools.queues import NEVER_S, Queues
from drawbar_balance.pools.region_rows import RegionRows
from drawbar_balance.pools.risk import Risk
from drawbar_balance.region_state import RegionState

_PASSES = 3
"""Each pass carries a wait one station further."""
_MOST_TRAINS = 6


def drawn_risks(state: RegionState) -> dict[PoolKey, Risk]:
    """The pools in which a train waits in some draw. The chances are shares of the draws."""
    rows = RegionRows(state)
    if not rows.places:
        return {}
    since, leaves = _played(rows, state)
    firsts = np.array([first for _, first, _, _ in rows.pools])
    windows = np.array([window for _, _, *window in rows.pools], np.float32)
    start, end = np.repeat(windows, np.diff(firsts, append=len(since)), axis=0).T[:, :, None]
    waits_s = (leaves - since) * (since < end)
    long = waits_s >= LEAST_WAIT_S
    in_window = np.logical_or.reduceat((waits_s > 30) & (leaves > start), firsts).mean(axis=1).tolist()
    at_all = np.logical_or.reduceat(long, firsts).mean(axis=1).tolist()
    waiting_s = np.add.reduceat(np.minimum(waits_s, end - since).clip(0).mean(axis=1), firsts).tolist()
    counts, risks = long.sum(axis=1).tolist(), {}
    for number, ((pool, first, _, _), last) in enumerate(zip(rows.pools, [*firsts[1:], len(since)], strict=True)):
        if in_window[number] or at_all[number]:
            least = max(counts[first:last]) / 2
            likely = sorted([rows.trains[row] for row in range(first, last) if counts[row] > least])[:_MOST_TRAINS]
            trains, short_from = list(dict.fromkeys([train for _, train in likely])), likely[0][0] if likely else 0
            chances = round(in_window[number], 3), round(at_all[number], 3)
            risks[pool] = Risk(*chances, round(waiting_s[number] / 60) * 60, trains, short_from)
    return risks


def _played(rows: RegionRows, state: RegionState) -> tuple[Draws, Draws]:
    """When each of the trains is due and ready, and when it has its locomotives."""
    names, shown = np.array(rows.names), state.forecaster.punctuality or ERRORS.assumed()
    scores = fixed_scores(names, np.array(rows.flows), shown.flow_share)
    drawn = DrawnLegs(rows.legs, fixed_levels(names), scores, shown)
    queues = Queues(rows.places, [queue for _, queue, _ in rows.queued])
    brings, stays = _stays(rows, state.forecaster.weights)
    needs = leaves = drawn.unhindered()
    # The last row is for the locomotives that stand there already.
    arrivals, waited_s = np.zeros((len(needs) + 1, needs.shape[1]), np.float32), 0
    for number in range(_PASSES):
        arrivals[:-1] = drawn.arrivals(leaves)
        needs = drawn.needs(arrivals) if number else needs
        ready = needs[queues.trains]
        served = np.maximum(queues.served(needs, arrivals[brings] + stays), ready)
        before_s, waited_s = waited_s, int((served - ready).astype(np.int64).sum())
        if waited_s <= before_s * 1.05:
            break
        leaves = needs.copy()
        leaves[queues.trains] = served
        leaves[rows.unknown] = needs[rows.unknown]
    return np.maximum(ready, drawn.booked[queues.trains]), served


def _stays(rows: RegionRows, weights: ForecastWeights) -> tuple[list[int], Draws]:
    """For each locomotive in each queue: the leg that brings it, and how long after that it is of use there."""
    supplies, queued = as_table(rows.supplies, 3), as_table(rows.queued, 3)
    which, brings = queued[:, 0].astype(np.intp), supplies[:, 0].astype(np.intp)
    names, never_s = np.array([*rows.names, 0])[brings], np.float32(NEVER_S)
    luck, lost = fixed_levels(names + 1), (supplies[:, :1] >= 0) * np.float32(weights.lost)
    stays = (supplies[:, 1:2] + supplies[:, 2:] * (luck > 1 - weights.serviced) + never_s * (luck < lost))[which]
    unsure = np.flatnonzero(queued[:, 2])
    stays[unsure] += never_s * (fixed_levels(names[which[unsure]] + 2) < queued[unsure, 2:])
    return brings[which].tolist(), stays
