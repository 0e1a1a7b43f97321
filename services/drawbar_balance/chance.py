"""A pool's chance of a deficit, from the errors that the region's forecasts have shown."""

from collections.abc import Sequence
from functools import cache
from operator import le
from typing import TYPE_CHECKING

from drawbar.ledger import Ledger, Need, Supply

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

BEYOND_S = 3600
"""Trains forecast this long after the window may yet come inside it."""
_DRAWS = 200
_COLUMNS = 256
_SURE = 2
# Trains of one flow are late together: this share of an error's variance is the flow's.
_SHARED = 0.4


def chance_of_deficit(ledger: Ledger, needs: Sequence[Need], supplies: Sequence[Supply], now: int) -> float:
    """The share of fixed draws of all the errors in which some train waits inside the window."""
    if not needs or not any(entry.spread_s for entries in (needs, supplies) for entry in entries):
        return float(ledger.peak_missing > 0)
    if not ledger.peak_missing and _safe(needs, supplies, ledger.window_start):
        return 0.0
    import numpy as np

    need_errors, supply_errors = _errors()
    times, spreads = np.array([(need.time - now, need.spread_s) for need in needs], dtype=np.float32).T
    due = times + spreads * need_errors[:, np.arange(len(needs)) % _COLUMNS]
    # A train may come early, but it does not leave before its time.
    due = np.sort(np.maximum(due, np.array([need.planned - now for need in needs], dtype=np.float32)))
    ready = np.full(due.shape, np.inf, dtype=np.float32)
    if supplies:
        times, spreads = np.array([(supply.ready - now, supply.spread_s) for supply in supplies], dtype=np.float32).T
        drawn = np.sort(times + spreads * supply_errors[:, np.arange(len(supplies)) % _COLUMNS])
        drawn = drawn[:, _unsuitable(ledger) :][:, : len(needs)]
        ready[:, : drawn.shape[1]] = drawn
    waits = (ready > np.maximum(due, ledger.window_start - now)) & (due < ledger.window_end - now)
    return round(float(waits.any(axis=1).mean()), 2)


def _safe(needs: Sequence[Need], supplies: Sequence[Supply], window_start: int) -> bool:
    """No train waits even if every one comes early and every locomotive late."""
    due = sorted([max(need.time - _SURE * need.spread_s, need.planned, window_start) for need in needs])
    ready = sorted([supply.ready + _SURE * supply.spread_s for supply in supplies])
    return len(ready) >= len(due) and all(map(le, ready, due))


def _unsuitable(ledger: Ledger) -> int:
    """The draws only count locomotives. This many more are lacking because of series and mass."""
    if not ledger.peak_missing:
        return 0
    ready, lacking = 0, -len(ledger.supplies)
    for number, need in enumerate(ledger.needs, 1):
        while ready < len(ledger.supplies) and ledger.supplies[ready].ready <= max(need.time, ledger.window_start):
            ready += 1
        lacking = max(lacking, number - ready)
    return max(ledger.peak_missing - lacking, 0)


@cache
def _errors() -> "NDArray[np.float32]":
    import numpy as np

    # RandomState's stream is frozen, so a rebuild under a later NumPy gives the same chances.
    random = np.random.RandomState(0)
    own, shared = random.standard_normal((2, _DRAWS // 2, _COLUMNS)), random.standard_normal((2, _DRAWS // 2, 1))
    half = (1 - _SHARED) ** 0.5 * own + _SHARED**0.5 * shared
    return np.concatenate([half, -half], axis=1).astype(np.float32)
