"""Running times measured on each section, in each direction, over the last three hours."""

from collections.abc import Iterable
from itertools import pairwise

import orjson

from drawbar.network import WINDOW_S, Hop, Network
from drawbar.service import Changes, Stored
from drawbar_balance.run import Run

_HALF_LIFE_S = 5400
# The timetable counts as one fresh measurement, so that one train alone does not settle it.
_TIMETABLE_WEIGHT = 1.0
# A train that broke down says nothing about the next one beyond this.
_LEAST_RATIO, _MOST_RATIO = 0.5, 2.0
_WORTH_TELLING = 0.02


class Speeds:
    def __init__(self, stored: Stored) -> None:
        self.stretch: dict[Hop, float] = {}
        """By how much running takes longer than scheduled: 0.25 is a quarter more. Absent for 0."""
        self._samples: dict[Hop, list[list[float]]] = {}
        """Time, running time over scheduled, and seconds taken with the stop before it."""
        self._changed: set[Hop] = set()
        for key, value in stored.items():
            if key.startswith("speed/"):
                here, there, stretch, self._samples[here, there] = orjson.loads(value)
                if stretch:
                    self.stretch[here, there] = stretch

    def measure(self, run: Run, last: int, point: int, network: Network) -> None:
        """Shares the time between two reported points among the sections between them."""
        planned, actual = run.planned, run.expected
        scheduled_s, taken_s = planned[point] - planned[last], actual[point] - actual[last]
        if scheduled_s <= 0 or taken_s <= 0 or run.category == "light":
            return
        ratio = round(min(max(taken_s / scheduled_s, _LEAST_RATIO), _MOST_RATIO), 3)
        for arrival in range(last + 2 - last % 2, point + 1, 2):
            whole_s = actual[arrival] - actual[max(arrival - 2, run.begins)]
            hops = pairwise(network.way(run.stations[arrival // 2 - 1], run.stations[arrival // 2]))
            sections = [(hop, network.section[hop].running_s) for hop in hops if hop in network.section]
            total_s = sum(running_s for _, running_s in sections)
            for hop, running_s in sections:
                self._samples.setdefault(hop, []).append([actual[point], ratio, round(whole_s * running_s / total_s)])
                self._changed.add(hop)

    def refresh(self, now: int) -> list[Hop]:
        """Forgets what is older than the window. Returns the sections whose speed changed."""
        moved = []
        for hop, samples in list(self._samples.items()):
            fresh = [sample for sample in samples if sample[0] > now - WINDOW_S]
            weight, excess = _TIMETABLE_WEIGHT, 0.0
            for time, ratio, _ in fresh:
                share = 0.5 ** ((now - time) / _HALF_LIFE_S)
                weight += share
                excess += share * (ratio - 1)
            stretch, before = round(excess / weight, 3), self.stretch.get(hop, 0.0)
            if abs(stretch - before) >= _WORTH_TELLING or (before and not fresh):
                self.stretch[hop] = stretch
                if not stretch:
                    del self.stretch[hop]
                moved.append(hop)
                self._changed.add(hop)
            if len(fresh) < len(samples):
                self._samples[hop] = fresh
                if not fresh:
                    del self._samples[hop]
                self._changed.add(hop)
        return moved

    def section_speed(self, hops: Iterable[Hop], network: Network) -> float | None:
        """Train-km over train-hours, stops included. None where nothing was measured."""
        km = seconds = 0.0
        for hop in hops:
            if samples := self._samples.get(hop):
                km += network.section[hop].km * len(samples)
                seconds += sum([sample[2] for sample in samples])
        return km / seconds * 3600 if seconds else None

    def changes(self) -> Changes:
        changed, self._changed = self._changed, set()
        return {
            f"speed/{orjson.dumps(hop).decode()}": (
                orjson.dumps([*hop, self.stretch.get(hop, 0), self._samples[hop]]) if hop in self._samples else None
            )
            for hop in changed
        }
