"""How fast each flow runs as time goes by. A flow is one direction on the sections of one traction."""

import math
from collections.abc import Collection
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

    def flow(self, here: str, there: str) -> Flow:
        section = self._network.section.get((here, self._network.way(here, there)[1]))
        if section is None:
            return "even", ""
        return "even" if section.origin == here else "odd", section.traction

    def running_s(self, flows: Collection[Flow], depart: int, scheduled_s: float) -> float:
        """The time for a run, at the speed of the quickest of `flows`. To leave later is never to arrive sooner."""
        clock, left_s = float(depart), scheduled_s
        step = (depart - self._start) // _STEP_S
        while True:
            share = max(self._share(flow, step) for flow in flows)
            step += 1
            step_end = self._start + step * _STEP_S
            if left_s <= (step_end - clock) * share:
                return clock + left_s / share - depart
            left_s -= (step_end - clock) * share
            clock = step_end

    def _share(self, flow: Flow, step: int) -> float:
        settings = self._settings
        if flow not in self._wander:
            self._wander[flow] = Random(f"{self._seed}/{flow}"), [0.0]
        random, levels = self._wander[flow]
        while len(levels) <= step:
            kept = math.exp(-_STEP_S / 3600 / settings.speed_memory_h)
            levels.append(levels[-1] * kept + random.gauss(0, settings.speed_spread * math.sqrt(1 - kept**2)))
        # Half the variance is added so that running times, not speeds, average out at the timetable's.
        share = math.exp(levels[step] + settings.speed_spread**2 / 2)
        for slow in settings.slowdowns:
            during = 0 <= step * _STEP_S / 3600 - slow.after_h < slow.for_h
            if during and slow.direction == flow[0] and slow.traction in (None, flow[1]):
                share *= slow.speed_share
        return max(share, 0.05)
