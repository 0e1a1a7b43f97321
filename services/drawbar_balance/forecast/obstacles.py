"""What holds a train up besides its own running: holds, closures and slow orders."""

from itertools import pairwise
from math import inf

from drawbar.rules.running_time import LineConditions, scheduled_s
from drawbar_balance.state.run import Run

# A train before a closure with no end is put this far off, so that no pool counts on it.
_NEVER_S = 365 * 86_400


def released(run: Run, point: int, due: int, line: LineConditions, traction: str, now: int) -> int:
    """When a train that is due to leave at a point may do so. A closure that has ended since still counts."""
    here, there = run.stations[point // 2 : point // 2 + 2]
    due = max([due, *(hold.until for hold in run.holds if hold.station == here)])
    hop = here, line.network.way(here, there)[1]
    closures = [one for one in line.closures if not one.speed_kmh and one.binds(hop, traction, one.since)]
    due = max([due, *(one.until for one in closures if one.until and one.until <= now)])
    opens = line.opens(hop, traction, max(due, now))
    run.obstructed |= opens > max(due, now)
    return due if opens == max(due, now) else _finite(run, point, opens)


def delay(run: Run, start: int, end: int, line: LineConditions, traction: str, now: int) -> None:
    """Puts off the points after `start` that an obstacle keeps the train from. Doing so twice changes nothing."""
    network, planned, expected = line.network, run.planned, run.expected
    for point in range(start | 1, end, 2):
        here, there = run.stations[point // 2 : point // 2 + 2]
        way = network.way(here, there)
        leaves = max([expected[point], *(hold.until for hold in run.holds if hold.station == here)])
        if point > start:
            opens = line.opens((here, way[1]), traction, leaves)
            run.obstructed |= opens > max(leaves, now)
            leaves = _finite(run, point, opens)
        lengths = scheduled_s(network, way)
        # An order's own times already hold the wait that was foreseen for it.
        scale = 1 if run.order else (planned[point + 1] - planned[point]) / sum(lengths)
        clock = unhindered = float(leaves)
        for hop, length in zip(pairwise(way), lengths, strict=True):
            unhindered += length * scale
            if hop not in network.section or clock == inf or run.blocked_at is not None:
                clock += length * scale
                continue
            # A train that is held after it has left was on the section from then.
            held_s = leaves - expected[point] if point == start and hop[0] == here else 0
            run.obstructed |= line.opens(hop, traction, clock - held_s) > max(clock - held_s, now)
            clock = max(line.passage(hop, traction, clock - held_s, length * scale), clock + length * scale)
        if leaves > expected[point] or clock > unhindered + 1:
            shift = max(_finite(run, point + 1, clock) - expected[point + 1], 0)
            expected[point] = leaves if point > start else expected[point]
            expected[point + 1 : end + 1] = [time + shift for time in expected[point + 1 : end + 1]]


def _finite(run: Run, point: int, time: float) -> int:
    if time < inf:
        return round(time)
    run.blocked_at = point if run.blocked_at is None else min(run.blocked_at, point)
    return run.planned[point] + _NEVER_S
