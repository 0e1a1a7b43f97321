"""A pool's chance of a deficit, from the errors and the losses that the region has shown."""

from collections.abc import Sequence
from operator import attrgetter, le

from drawbar.ledger import Ledger, Need, Supply

BEYOND_S = 3600
"""Trains forecast this long after the window may yet come inside it."""
_SPREAD = attrgetter("spread_s")


def chance_of_deficit(
    ledger: Ledger, needs: Sequence[Need], supplies: Sequence[Supply], now: int, lost: float, fleet_t: Sequence[float]
) -> float:
    """The share of a fixed set of draws in which some train waits inside the window.

    `lost` is the share of arrivals that never come. `fleet_t` holds the heaviest train that each locomotive of this
    traction can haul, in rising order: one of unknown series is drawn from among them.
    """
    if not needs or not (any(map(_SPREAD, supplies)) or any(map(_SPREAD, needs))):
        return float(ledger.peak_missing > 0)
    if ledger.peak_missing and (not supplies or any(need.series for need, _ in ledger.waiting)):
        return 1.0  # The draws know masses, but not named series.
    if not ledger.peak_missing and _safe(needs, supplies, ledger.window_start):
        return 0.0
    from drawbar_balance.pools import draws  # NumPy is slow to load, and a short log never gets this far.

    return round(draws.share_short(needs, supplies, now, ledger.window_start, ledger.window_end, lost, fleet_t), 2)


def _safe(needs: Sequence[Need], supplies: Sequence[Supply], window_start: int) -> bool:
    """Locomotives that stand here, and that suit every train, are enough."""
    standing = [one for one in supplies if not one.brought_by]
    if len(standing) < len(needs):
        return False
    heaviest_t = max([need.mass_t for need in needs])
    ready = sorted([one.ready for one in standing if one.max_mass_t >= heaviest_t])
    return len(ready) >= len(needs) and all(map(le, ready, sorted([max(need.planned, window_start) for need in needs])))
