"""A pool's chance of a deficit, from the errors and the losses that the region has shown."""

from collections.abc import Sequence
from functools import cache
from math import inf
from operator import le
from typing import TYPE_CHECKING

from drawbar.ledger import Ledger, Need, Supply

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Draws = NDArray[np.float32]

BEYOND_S = 3600
"""Trains forecast this long after the window may yet come inside it."""
_DRAWS = 200
_COLUMNS = 256
# Trains of one flow are late together: this share of an error's variance is the flow's.
_SHARED = 0.4
# A train can lose more time than it can gain.
_SKEW = 0.35


def chance_of_deficit(
    ledger: Ledger, needs: Sequence[Need], supplies: Sequence[Supply], now: int, lost: float, fleet_t: Sequence[float]
) -> float:
    """The share of a fixed set of draws in which some train waits inside the window.

    `lost` is the share of arrivals that never come. `fleet_t` holds the heaviest train that each locomotive of this
    traction can haul, in rising order: one of unknown series is drawn from among them.
    """
    if not needs or not any(entry.spread_s for entries in (needs, supplies) for entry in entries):
        return float(ledger.peak_missing > 0)
    if ledger.peak_missing and (not supplies or any(need.series for need, _ in ledger.waiting)):
        return 1.0  # The draws know masses, but not named series.
    if not ledger.peak_missing and _safe(needs, supplies, ledger.window_start):
        return 0.0
    import numpy as np

    need_errors, supply_errors, luck, picks = _draws()
    rows = [(need.time - now, need.spread_s, need.planned - now, need.mass_t) for need in needs]
    times, spreads, planned, mass_t = np.array(rows, dtype=np.float32).T
    # A train may come early, but it does not leave before its time.
    due = np.maximum(times + spreads * _columns(need_errors, len(needs)), planned)
    due = np.where(due < ledger.window_end - now, np.maximum(due, ledger.window_start - now), np.inf)
    coming = [(one.ready - now, one.spread_s, lost if one.brought_by else 0, one.max_mass_t) for one in supplies]
    times, spreads, losses, power_t = np.array(coming, dtype=np.float32).reshape(-1, 4).T
    ready = times + spreads * _columns(supply_errors, len(supplies))
    ready[_columns(luck, len(supplies)) < losses] = np.inf
    short = _short(due, ready)
    limits = [limit for limit in sorted(set(fleet_t)) if limit < mass_t.max()]
    if limits:
        drawn_t = np.array(fleet_t)[(_columns(picks, len(supplies)) * len(fleet_t)).astype(int)]
        power_t = np.where(power_t == inf, drawn_t, power_t)
    for limit in limits:
        short |= _short(due[:, mass_t > limit], np.where(power_t > limit, ready, np.inf))
    return round(float(short.mean()), 2)


def _short(due: "Draws", ready: "Draws") -> "NDArray[np.bool_]":
    """For each draw: is the k-th locomotive ever later than the k-th train?"""
    import numpy as np

    due, ready = np.sort(due), np.sort(ready)[:, : due.shape[1]]
    count = ready.shape[1]
    return np.asarray((ready > due[:, :count]).any(axis=1) | (due[:, count : count + 1] < inf).any(axis=1))


def _safe(needs: Sequence[Need], supplies: Sequence[Supply], window_start: int) -> bool:
    """Locomotives that stand here, and that suit every train, are enough."""
    heaviest_t = max([need.mass_t for need in needs])
    ready = sorted([one.ready for one in supplies if not one.brought_by and one.max_mass_t >= heaviest_t])
    return len(ready) >= len(needs) and all(map(le, ready, sorted([max(need.planned, window_start) for need in needs])))


def _columns(draws: "Draws", count: int) -> "Draws":
    return draws[:, :count] if count <= _COLUMNS else draws[:, [column % _COLUMNS for column in range(count)]]


@cache
def _draws() -> "Draws":
    import numpy as np

    # RandomState's stream is frozen, so a rebuild under a later NumPy gives the same chances.
    random = np.random.RandomState(0)
    own, shared = random.standard_normal((2, _DRAWS // 2, _COLUMNS)), random.standard_normal((2, _DRAWS // 2, 1))
    half = (1 - _SHARED) ** 0.5 * own + _SHARED**0.5 * shared
    errors = np.expm1(_SKEW * np.concatenate([half, -half], axis=1)) / _SKEW
    return np.concatenate([errors, 0.999 * random.random_sample((2, _DRAWS, _COLUMNS))]).astype(np.float32)
