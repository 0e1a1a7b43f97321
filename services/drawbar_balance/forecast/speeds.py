"""Running times measured on each section, in each direction, over the last three hours."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import compress, pairwise
from math import exp2

import orjson

from drawbar.network import WINDOW_S, Hop, Network
from drawbar.service import Changes, Stored
from drawbar.stored import under
from drawbar_balance.state.run import Run


@dataclass(frozen=True, slots=True)
class Measuring:
    half_life_s: int = 5400
    timetable_weight: float = 1.0
    """The timetable counts as one fresh measurement, so that one train alone does not settle a speed."""
    least_ratio: float = 0.5
    most_ratio: float = 2.0
    """A train that broke down says nothing about the next one beyond this."""
    worth_telling: float = 0.02


MEASURING = Measuring()


@dataclass
class Samples:
    """The trains measured on one section. Columns are quicker to store than a record for each."""

    stretch: float = 0
    times: list[int] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    """Running time over scheduled."""
    taken_s: list[int] = field(default_factory=list)
    """With the stop before the section."""


class Speeds:
    def __init__(self, stored: Stored) -> None:
        self.stretch: dict[Hop, float] = {}
        """By how much running takes longer than scheduled: 0.25 is a quarter more. Absent for 0."""
        self._samples: dict[Hop, Samples] = {
            tuple(orjson.loads(key)): Samples(**orjson.loads(value)) for key, value in under("speed/", stored)
        }
        self.stretch |= {hop: samples.stretch for hop, samples in self._samples.items() if samples.stretch}
        self._changed: set[Hop] = set()

    def measure(self, run: Run, last: int, point: int, network: Network) -> None:
        """Shares the time between two reported points among the sections between them."""
        planned, actual = run.planned, run.expected
        scheduled_s, taken_s = planned[point] - planned[last], actual[point] - actual[last]
        if scheduled_s <= 0 or taken_s <= 0 or run.category == "light":
            return
        ratio = round(min(max(taken_s / scheduled_s, MEASURING.least_ratio), MEASURING.most_ratio), 3)
        for arrival in range(last + 2 - last % 2, point + 1, 2):
            whole_s = actual[arrival] - actual[max(arrival - 2, run.begins)]
            calls = run.stations[arrival // 2 - 1], run.stations[arrival // 2]
            if calls in network.section:
                self._add(calls, actual[point], ratio, whole_s)
                continue
            hops = pairwise(network.way(*calls))
            sections = [(hop, network.section[hop].running_s) for hop in hops if hop in network.section]
            total_s = sum(running_s for _, running_s in sections)
            for hop, running_s in sections:
                self._add(hop, actual[point], ratio, round(whole_s * running_s / total_s))

    def refresh(self, now: int) -> list[Hop]:
        """Forgets what is outside the window. Returns the sections whose speed changed."""
        moved, oldest, latest, half_life_s = [], now - WINDOW_S, now + WINDOW_S, MEASURING.half_life_s
        for hop, samples in list(self._samples.items()):
            if min(samples.times) <= oldest or max(samples.times) >= latest:
                kept = [oldest < time < latest for time in samples.times]
                samples.times, samples.taken_s = (
                    list(compress(samples.times, kept)),
                    list(compress(samples.taken_s, kept)),
                )
                samples.ratios = list(compress(samples.ratios, kept))
                if not samples.times:
                    del self._samples[hop]
                self._changed.add(hop)
            weight, excess = MEASURING.timetable_weight, 0.0
            for time, ratio in zip(samples.times, samples.ratios, strict=True):
                share = exp2((time - now) / half_life_s)
                weight += share
                excess += share * (ratio - 1)
            before = self.stretch.get(hop, 0.0)
            # Rounding is slow, so it waits until it can matter.
            if samples.times and abs(excess / weight - before) < MEASURING.worth_telling - 0.001:
                continue
            stretch = round(excess / weight, 3)
            if abs(stretch - before) >= MEASURING.worth_telling or (before and not samples.times):
                self.stretch[hop] = samples.stretch = stretch
                if not stretch:
                    del self.stretch[hop]
                moved.append(hop)
                self._changed.add(hop)
        return moved

    def trains_through(self, hop: Hop, since: int) -> int:
        """How many trains have reached a section's end after a time, as far as the window remembers."""
        return sum(time > since for time in self._samples[hop].times) if hop in self._samples else 0

    def section_speed(self, hops: Iterable[Hop], network: Network) -> float | None:
        """Train-km over train-hours, stops included. None where nothing was measured."""
        km = seconds = 0.0
        for hop in hops:
            if samples := self._samples.get(hop):
                km += network.section[hop].km * len(samples.times)
                seconds += sum(samples.taken_s)
        return km / seconds * 3600 if seconds else None

    def changes(self) -> Changes:
        changed, self._changed = {hop: self._samples.get(hop) for hop in self._changed}, set()
        return {
            f"speed/{orjson.dumps(hop).decode()}": None if one is None else orjson.dumps(one)
            for hop, one in changed.items()
        }

    def _add(self, hop: Hop, time: int, ratio: float, taken_s: int) -> None:
        samples = self._samples.get(hop) or self._samples.setdefault(hop, Samples())
        samples.times.append(time)
        samples.ratios.append(ratio)
        samples.taken_s.append(taken_s)
        self._changed.add(hop)
