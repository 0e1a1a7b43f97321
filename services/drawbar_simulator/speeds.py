"""How fast each flow runs as time goes by. A flow is one direction on the sections of one traction."""

import math
from bisect import bisect_right
from random import Random

from drawbar.network import Network
from drawbar_simulator.settings import Direction, Settings

Flow = tuple[Direction, str]

_STEP_S = 900


class Speeds:
    """Each flow's speed wanders about the scheduled one, which it has at the start."""

    def __init__(self, network: Network, settings: Settings, seed: int, start: int) -> None:
        self._network, self._settings, self._seed, self._start = network, settings, seed, start
        self._wander: dict[Flow, tuple[Random, list[float]]] = {}
        self._covered: dict[tuple[Flow, ...], list[float]] = {}

    def flow(self, here: str, there: str) -> Flow:
        section = self._network.section.get((here, self._network.way(here, there)[1]))
        if section is None:
            return "even", ""
        return "even" if section.origin == here else "odd", section.traction

    def running_s(self, flows: tuple[Flow, ...], depart: int, scheduled_s: float) -> float:
        """The time for a run, at the speed of the quickest of `flows`. To leave later is never to arrive sooner."""
        # What a train that set out at the start would have covered by each step, in scheduled seconds.
        covered = self._covered.setdefault(flows, [0.0])
        step, into_s = divmod(depart - self._start, _STEP_S)
        while len(covered) < step + 2 or covered[-1] <= covered[step + 1] + scheduled_s:
            covered.append(covered[-1] + _STEP_S * max(self._share(flow, len(covered) - 1) for flow in flows))
        goal = covered[step] + (covered[step + 1] - covered[step]) * into_s / _STEP_S + scheduled_s
        last = bisect_right(covered, goal) - 1
        return (last - step + (goal - covered[last]) / (covered[last + 1] - covered[last])) * _STEP_S - into_s

    def _share(self, flow: Flow, step: int) -> float:
        settings = self._settings
        spread = (settings.profile or settings).speed_spread
        if flow not in self._wander:
            self._wander[flow] = Random(f"{self._seed}/{flow}"), [0.0]
        random, levels = self._wander[flow]
        while len(levels) <= step:
            kept = math.exp(-_STEP_S / 3600 / settings.speed_memory_h)
            levels.append(levels[-1] * kept + random.gauss(0, spread * math.sqrt(1 - kept**2)))
        # Half the variance is added so that running times, not speeds, average out at the timetable's.
        share = math.exp(levels[step] + spread**2 / 2)
        for slow in settings.slowdowns:
            during = 0 <= step * _STEP_S / 3600 - slow.after_h < slow.for_h
            if during and slow.direction == flow[0] and slow.traction in (None, flow[1]):
                share *= slow.speed_share
        return max(share, 0.05)
