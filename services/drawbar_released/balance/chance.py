"""The chance of one pool drawn alone, from its entries' spreads."""

from collections.abc import Sequence

import numpy as np

from drawbar.ledger import Ledger, Need, Supply
from drawbar.rules.draws import Draws, fixed_levels, fixed_scores, in_spreads
from drawbar.rules.uncertainty import ERRORS
from drawbar_balance.pools.queues import NEVER_S, Queues
from drawbar_balance.pools.region_rows import queues_for
from drawbar_balance.pools.risk import BEYOND_S

__all__ = ["BEYOND_S", "Draws"]


def chance_of_deficit(
    ledger: Ledger, needs: Sequence[Need], supplies: Sequence[Supply], now: int, lost: float, fleet_t: Sequence[float]
) -> float:
    if not needs or not any(one.spread_s for entries in (needs, supplies) for one in entries):
        return float(ledger.peak_missing > 0)
    return round(share_short(needs, supplies, now, ledger.window_start, ledger.window_end, lost, fleet_t), 2)


def share_short(
    needs: Sequence[Need],
    supplies: Sequence[Supply],
    now: int,
    start: int,
    end: int,
    lost: float,
    fleet_t: Sequence[float],
) -> float:
    rows = np.arange(len(needs) + len(supplies))
    errors = in_spreads(ERRORS.assumed().runs, fixed_scores(rows, -1 - (rows < len(needs)), ERRORS.flow_share / 2))
    entries = [(one.time, one.spread_s, max(one.planned, start)) for one in needs]
    entries += [(one.ready, one.spread_s, now) for one in supplies]
    time, spread_s, earliest = np.array(entries).T[:, :, None]
    drawn = (np.maximum(time + errors * spread_s, earliest) - now).astype(np.float32)
    due, ready = drawn[: len(needs)], drawn[len(needs) :]
    ready[fixed_levels(rows)[len(needs) :] < np.array([lost * bool(one.brought_by) for one in supplies])[:, None]] = (
        NEVER_S
    )
    queues = list(queues_for([(one.mass_t, one.series) for one in needs], supplies, [0] * len(supplies), fleet_t))
    places = sorted((row, queue) for queue, (wanting, _) in enumerate(queues) for row in wanting)
    picks = fixed_levels(rows + len(rows))[len(needs) :]
    ready = np.concatenate([ready + np.float32(NEVER_S) * (picks < np.array(weak)[:, None]) for _, weak in queues])
    served = Queues(places, [queue for queue in range(len(queues)) for _ in supplies]).served(due, ready)
    return float(((served > due + 30) & (due < end - now)).any(axis=0).mean())
