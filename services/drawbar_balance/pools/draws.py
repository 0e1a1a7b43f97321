"""Fixed draws of how a pool's forecasts turn out. An array has a row for each entry and a column for each draw."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

import numpy as np
from numpy.typing import NDArray

from drawbar.ledger import Need, Supply
from drawbar.rules.uncertainty import POOL_DRAWS, POOL_ROWS, pool_draws

Draws = NDArray[np.float32]

_NEED_ERRORS, _SUPPLY_ERRORS, _LUCK, _PICKS = pool_draws()


def share_short(
    needs: Sequence[Need],
    supplies: Sequence[Supply],
    now: int,
    start: int,
    end: int,
    lost: float,
    fleet_t: Sequence[float],
) -> float:
    """The share of the draws in which some train waits between `start` and `end`."""
    due, ready = _due(needs, now, start), _ready(supplies, now, end, lost)
    short = _short(due, ready, end - now)
    heaviest_t, weaker = max([need.mass_t for need in needs]), 0
    while weaker < len(fleet_t) and (limit_t := fleet_t[weaker]) < heaviest_t:
        # The trains above each series' limit have only the stronger locomotives to go round.
        weaker = bisect_right(fleet_t, limit_t)
        heavy = [row for row, need in enumerate(needs) if need.mass_t > limit_t]
        able = [row for row, one in enumerate(supplies) if one.max_mass_t > limit_t]
        # One of unknown series picks a place in `fleet_t`, where the first `weaker` will not do.
        least = _column([weaker if supplies[row].max_mass_t == inf else 0 for row in able])
        too_weak = _PICKS.take(able, axis=0, mode="wrap") * len(fleet_t) < least
        strong = ready.take(able, axis=0)
        np.putmask(strong, too_weak, end - now)
        short |= _short(due.take(heavy, axis=0), strong, end - now)
    return int(np.count_nonzero(short)) / POOL_DRAWS


def _due(needs: Sequence[Need], now: int, start: int) -> Draws:
    due = _rows(_NEED_ERRORS, len(needs)) * _column([need.spread_s for need in needs])
    due += _column([need.time - now for need in needs])
    # A train may come early, but it does not leave before its time.
    earliest = _column([(need.planned if need.planned > start else start) - now for need in needs])
    np.maximum(due, earliest, out=due)
    return due


def _ready(supplies: Sequence[Supply], now: int, end: int, lost: float) -> Draws:
    """A locomotive that comes after the window's end, or never, is put at the end, where it is late for any train."""
    ready = _rows(_SUPPLY_ERRORS, len(supplies)) * _column([one.spread_s for one in supplies])
    ready += _column([one.ready - now for one in supplies])
    losses = _column([lost if one.brought_by else 0 for one in supplies])
    np.putmask(ready, _rows(_LUCK, len(supplies)) < losses, end - now)
    np.minimum(ready, end - now, out=ready)
    return ready


def _short(due: Draws, ready: Draws, end: int) -> NDArray[np.bool_]:
    """For each draw: is the k-th locomotive ever later than the k-th train?"""
    trains, count = len(due), len(ready)
    due, ready = np.sort(due, axis=0), np.sort(ready, axis=0)
    late: NDArray[np.bool_] = np.logical_or.reduce(ready[:trains] > due[:count])
    return late if count >= trains else late | (due[count] < end)


def _column(values: list[float]) -> Draws:
    return np.array(values, np.float32)[:, None]


def _rows(draws: Draws, count: int) -> Draws:
    return draws[:count] if count <= POOL_ROWS else draws.take(range(count), axis=0, mode="wrap")
