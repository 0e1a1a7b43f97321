"""A day's paths, and which of them are kept for whom. Times are hours after midnight."""

import heapq
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drawbar_yard.settings import Yard

Floats = NDArray[np.float64]


def day_of_paths(yard: Yard, departures_h: Sequence[float], chance: np.random.Generator) -> Floats:
    """Where trains are known to leave there are paths, and the rest go into the longest gaps."""
    if not departures_h:
        even = yard.path_pattern == "even"
        return np.arange(yard.paths) * 24 / yard.paths if even else np.sort(chance.uniform(0, 24, yard.paths))
    known = np.asarray(departures_h)
    if len(known) >= yard.paths:
        return known[np.arange(yard.paths) * len(known) // yard.paths]
    gaps = np.diff(known, append=known[0] + 24)
    pieces = [1] * len(gaps)
    longest = sorted((-gap, number) for number, gap in enumerate(gaps))
    for _ in range(yard.paths - len(known)):
        _, number = longest[0]
        pieces[number] += 1
        heapq.heapreplace(longest, (-gaps[number] / pieces[number], number))
    times = [start + gap * np.arange(count) / count for start, gap, count in zip(known, gaps, pieces, strict=True)]
    return np.sort(np.concatenate(times) % 24)


def full_schedule(yard: Yard) -> list[int]:
    """The paths that each destination needs to go wholly by schedule, as far as there are paths."""
    flows = list(yard.parts.values())
    counts = [max(1, math.ceil(flow / yard.fill - 1e-9)) for flow in flows]
    while sum(counts) > yard.paths:
        # The destination that can best spare one gives it up.
        able = [number for number, count in enumerate(counts) if count]
        counts[min(able, key=lambda number: (flows[number] / max(counts[number] - 1, 1e-9), -number))] -= 1
    return counts


def part_schedule(full: Sequence[int], dedicated: int) -> list[int]:
    """One destination after another goes by schedule, so at most one is served both ways."""
    counts = []
    for count in full:
        counts.append(min(count, dedicated))
        dedicated -= counts[-1]
    return counts


def keep_paths(paths_h: Floats, counts: Sequence[int]) -> tuple[list[Floats], Floats]:
    """Each destination's paths, spread evenly over the day, and the paths left free, spread evenly too."""
    dedicated = sum(counts)
    # Staggered by the golden ratio, so that no two destinations want the same moment.
    wanted = sorted(
        ((turn + (0.5 + number * 0.618) % 1) / count, number)
        for number, count in enumerate(counts)
        for turn in range(count)
    )
    slots = np.arange(dedicated) * len(paths_h) // max(dedicated, 1)
    owners = np.array([number for _, number in wanted], int)
    return [paths_h[slots[owners == number]] for number in range(len(counts))], np.delete(paths_h, slots)
