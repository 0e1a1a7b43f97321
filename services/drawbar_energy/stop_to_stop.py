"""Runs from stop to stop: driven in batches, and accounted for step by step."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from drawbar_energy.course import Course, Floats, Indexes, Profile, lay_course
from drawbar_energy.driving import Times, least_energy
from drawbar_energy.itinerary import Hop
from drawbar_energy.motion import Motion, before
from drawbar_energy.stock import Train
from drawbar_energy.track import Line

Style = Literal["least_energy", "steady", "fastest"]
Item = TypeVar("Item")

SHORTEST_M = 3
# The fastest run goes step by step, so it wants many runs side by side. The search wants to stay in the cache.
_SWEEP_STEPS = 400_000
_SEARCH_STEPS = 6_000
_MOST_TIMES = 40
_MOST_HELD_SPEEDS = 3
# The search needs some room between the fastest run and the times to keep.
_ROOM, _ROOM_S = 1.0003, 0.05

MODES = ("power", "hold", "coast", "brake")
WORK, RESISTANCE, CLIMBING, STOPPING, BRAKING, REGENERATED, SECONDS = range(7)


class StopToStop(NamedTuple):
    """The part of a path from one stop to the next."""

    train: Train
    hops: tuple[Hop, ...]
    within_s: tuple[float, ...]
    """The time from the start to each later call."""


class Stall(NamedTuple):
    hop: int
    at_m: float
    gradient: float
    starting: bool


class Late(NamedTuple):
    hop: int
    needs_s: float


class Unsettled(NamedTuple):
    hop: int = 0


@dataclass(frozen=True, slots=True)
class Run:
    course: Course
    kinetic: Floats
    mode: Indexes
    account: Floats
    """Joules, or seconds, since the start: a row for each of WORK to SECONDS, and a column for each node."""

    def by_hop(self) -> Floats:
        return np.diff(self.account[:, self.course.calls], prepend=0)


Failure = Stall | Late | Unsettled


def _batches(items: Iterable[tuple[Item, int]], most_steps: int) -> Iterator[list[Item]]:
    batch: list[Item] = []
    steps = 0
    for item, size in items:
        batch.append(item)
        if (steps := steps + size) >= most_steps:
            yield batch
            batch, steps = [], 0
    if batch:
        yield batch


class Driver:
    def __init__(self, lines: Sequence[Line], tolerance_s: float) -> None:
        self._lines = [Profile.of(line) for line in lines]
        self._tolerance_s = tolerance_s

    def profile(self, hops: Sequence[Hop], behind_m: float) -> Profile:
        stretches = [stretch for hop in hops for stretch in hop if stretch.length_m]
        line, from_m, to_m = stretches[0]
        behind = self._lines[line].between(from_m - behind_m if to_m > from_m else from_m + behind_m, from_m)
        return Profile.joined(behind, [self._lines[line].between(from_m, to_m) for line, from_m, to_m in stretches])

    def drive(self, legs: Iterable[StopToStop], style: Style) -> Iterator[tuple[StopToStop, Run | Failure]]:
        """The parts of paths are at least SHORTEST_M long. They come back in any order."""
        laid = ((part, self._course(part)) for part in legs)
        for batch in _batches(((pair, len(pair[1].steps_m)) for pair in laid), _SWEEP_STEPS):
            motion = Motion([course for _, course in batch])
            kinetic, stalls = motion.sweep()
            able = []
            for (part, course), fastest, seconds, stall in zip(
                batch, motion.split(kinetic), motion.split(motion.times_s(kinetic)), stalls, strict=True
            ):
                needs_s = np.concatenate([[0], np.cumsum(seconds)])[course.calls]
                late = np.flatnonzero(needs_s > np.add(part.within_s, self._tolerance_s))
                if (stalled := _stall(course, stall)) is not None:
                    yield part, stalled
                elif len(late):
                    yield part, Late(int(late[0]), float(needs_s[late[0]]))
                else:
                    able.append(_Able(part, course, fastest, _times(course, needs_s, part.within_s)))
            if style == "least_energy":
                yield from _sparingly(able)
            elif able:
                yield from _accounted(able, _steadily(able) if style == "steady" else [each.fastest for each in able])

    def _course(self, part: StopToStop) -> Course:
        calls_m = list(accumulate(sum(stretch.length_m for stretch in hop) for hop in part.hops))
        return lay_course(part.train, self.profile(part.hops, part.train.length_m), calls_m)


class _Able(NamedTuple):
    part: StopToStop
    course: Course
    fastest: Floats
    times: Times


def _stall(course: Course, step: int) -> Stall | None:
    if step < 0:
        return None
    hop = int(np.searchsorted(course.calls, step, "right"))
    gradient = course.climb[step] / course.steps_m[step] / course.train.gravity * 1000
    return Stall(hop, float(course.ends_m[step] - course.steps_m[step]), float(gradient), step == 0)


def _times(course: Course, needs_s: Floats, within_s: Sequence[float]) -> Times:
    steps, calls = np.unique(course.calls, return_index=True)
    calls = calls[steps > 0]
    allowed = np.maximum(within_s, needs_s * _ROOM + _ROOM_S)
    if len(calls) > _MOST_TIMES:
        # Of each group of passing times, the one furthest ahead of an even pace is the one that can bind.
        spare = allowed - needs_s * allowed[-1] / needs_s[-1]
        groups = np.array_split(calls[:-1], _MOST_TIMES - 1)
        calls = np.array([*(group[spare[group].argmin()] for group in groups), calls[-1]])
    return Times(course.calls[calls], allowed[calls])


def _sparingly(able: Sequence[_Able]) -> Iterator[tuple[StopToStop, Run | Failure]]:
    alike = defaultdict(list)
    for each in able:
        alike[len(each.times.steps)].append(each)
    for calls, group in alike.items():
        for batch in _batches(((each, len(each.fastest)) for each in group), _SEARCH_STEPS * 8 // (8 + calls)):
            _, courses, fastest, times = zip(*batch, strict=True)
            found = list(zip(batch, least_energy(courses, fastest, times), strict=True))
            if settled := [(each, run) for each, run in found if run is not None]:
                yield from _accounted([each for each, _ in settled], [run for _, run in settled])
            for each in (each for each, run in found if run is None):
                # One run that breaks the search down stops those beside it too.
                yield from _sparingly([each]) if len(batch) > 1 else [(each.part, Unsettled())]


def _steadily(able: Sequence[_Able]) -> list[Floats]:
    """The driver who holds the lowest speed that keeps the times, rolls downhill, and never looks ahead to coast.

    Once past the time that called for that speed, the driver chooses a lower one for the rest.
    """
    motion = Motion([each.course for each in able])
    steps = np.arange(len(motion.ceiling)) - np.repeat(motion.first, motion.sizes)
    best, hold = np.concatenate([each.fastest for each in able]), motion.ceiling
    fast = np.array([np.sqrt(2 * each.fastest.max()) for each in able])
    settled = np.zeros(len(able), np.intp)

    def spare_s(kinetic: Floats) -> list[Floats]:
        runs = zip(able, motion.split(motion.times_s(kinetic)), strict=True)
        return [each.times.within_s - np.cumsum(taken)[each.times.steps - 1] for each, taken in runs]

    for _ in range(_MOST_HELD_SPEEDS):
        slow, ahead = np.zeros(len(able)), steps >= np.repeat(settled, motion.sizes)
        for _ in range(10):
            speeds = (slow + fast) / 2
            tried = np.where(ahead, motion.spread(speeds**2 / 2), hold)
            kinetic, stalls = motion.sweep(tried)
            keeps = np.array([spare.min() >= 0 for spare in spare_s(kinetic)]) & (stalls < 0)
            slow, fast = np.where(keeps, slow, speeds), np.where(keeps, speeds, fast)
            taken = np.repeat(keeps, motion.sizes)
            best, hold = np.where(taken, kinetic, best), np.where(taken, tried, hold)
        for run, (each, spare) in enumerate(zip(able, spare_s(best), strict=True)):
            if (later := each.times.steps > settled[run]).any():
                settled[run] = each.times.steps[later][(spare / each.times.within_s)[later].argmin()]
        if (settled == motion.sizes).all():
            break
    return motion.split(best)


def _accounted(able: Sequence[_Able], runs: Sequence[Floats]) -> Iterator[tuple[StopToStop, Run]]:
    courses = [each.course for each in able]
    motion, end = Motion(courses), np.concatenate(runs)
    start = before(end)
    speed = np.sqrt(start + end)
    lost = motion.resistance(speed)[0]
    needed = end - start + lost + motion.track
    a, b, c = motion.spread(np.array([course.train.drag for course in courses]).T)
    relief = np.minimum(np.maximum(needed, 0), (a + (b + c * speed) * speed) * motion.steps_m)
    braking = np.maximum(-needed, 0)
    climb = np.concatenate([course.climb for course in courses])

    coasting = np.abs(needed) < 0.1 * lost
    mode = np.select([coasting, needed < 0, needed > 0.97 * motion.full_power(speed)[0]], [2, 3, 0], 1)
    # The stop's own braking is the unbroken slowing that ends the run.
    steps = np.arange(len(end))
    last_other = np.maximum.reduceat(np.where((mode == 3) & (end < start - 0.1 * lost), -1, steps), motion.first)
    stopping = np.where(steps > np.repeat(last_other, motion.sizes), braking, 0)

    joules = np.stack(
        [
            np.maximum(needed, 0) - relief,
            lost - relief + motion.track - climb,
            climb,
            stopping,
            braking - stopping,
            np.minimum(braking, motion.full_regeneration(speed)) * (motion.recovery > 0),
        ]
    ) * motion.spread(np.array([course.train.inertia_kg for course in courses]))
    by_step = np.vstack([joules, motion.times_s(end)])
    for each, first, last in zip(able, motion.first, motion.last + 1, strict=True):
        account = np.zeros((len(by_step), last - first + 1))
        np.cumsum(by_step[:, first:last], axis=1, out=account[:, 1:])
        yield each.part, Run(each.course, end[first:last], mode[first:last], account)
