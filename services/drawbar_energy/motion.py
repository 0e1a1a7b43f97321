"""The equation of motion, for many runs at once, and the fastest run.

A run is given by its kinetic energy v²/2 at the end of each step. The steps of all runs lie end to end in one array.
Every run ends at rest, so the entry before a run's first step is the zero that it starts from.
"""

from collections.abc import Sequence

import numpy as np

from drawbar_energy.course import Course, Floats, Indexes, effort_table
from drawbar_energy.stock import KMH, TOP_KMH

_STALLED = 1e-3


def before(values: Floats) -> Floats:
    """Each step's value at its start."""
    shifted = np.empty_like(values)
    shifted[..., 0] = 0
    shifted[..., 1:] = values[..., :-1]
    return shifted


class Motion:
    def __init__(self, courses: Sequence[Course]) -> None:
        trains = [course.train for course in courses]
        self.sizes = np.array([len(course.steps_m) for course in courses])
        self.last = np.cumsum(self.sizes) - 1
        self.first = self.last + 1 - self.sizes
        self.steps_m = np.concatenate([course.steps_m for course in courses])
        self.track = np.concatenate([course.climb + course.friction for course in courses])
        self.ceiling = np.concatenate([course.ceiling for course in courses])
        self.terms = self.spread(np.array([train.resistance for train in trains]).T) * self.steps_m
        self.recovery = self.spread(np.array([train.recovery for train in trains]))
        self._scale = self.spread(np.array([train.count / train.inertia_kg for train in trains])) * self.steps_m
        locomotives = [train.locomotive for train in trains]
        brakes = [(each.regeneration_kn or np.inf, each.regeneration_kw) for each in locomotives]
        self._brake_n, self._brake_w = self.spread(np.array(brakes).T * 1000)

        kinds = {(id(train.locomotive), train.welded): train for train in trains}
        self._effort = np.concatenate([effort_table(train.locomotive, train.welded) for train in kinds.values()])
        self._effort_slope = np.diff(self._effort, append=0)
        rows = {kind: row * (TOP_KMH + 2) for row, kind in enumerate(kinds)}
        self._row = np.repeat([rows[id(train.locomotive), train.welded] for train in trains], self.sizes)

    def spread(self, by_run: Floats) -> Floats:
        return np.repeat(by_run, self.sizes, axis=-1)

    def split(self, by_step: Floats) -> list[Floats]:
        return np.split(by_step, self.first[1:])

    def full_power(self, speed: Floats, steps: Indexes | slice = slice(None)) -> tuple[Floats, Floats]:
        """The most work that the locomotives can do in a step, and its slope by speed."""
        kmh = np.minimum(speed * KMH, TOP_KMH)
        whole = kmh.astype(np.intp)
        entry = self._row[steps] + whole
        slope, scale = self._effort_slope[entry], self._scale[steps]
        return (self._effort[entry] + slope * (kmh - whole)) * scale, slope * scale * KMH

    def resistance(self, speed: Floats, steps: Indexes | slice = slice(None)) -> tuple[Floats, Floats]:
        """The work against running resistance in a step, and its slope by speed."""
        a, b, c = self.terms[:, steps]
        rising = c * speed
        return a + (b + rising) * speed, b + 2 * rising

    def full_regeneration(self, speed: Floats) -> Floats:
        return np.asarray(np.minimum(self._brake_n, self._brake_w / speed) * self._scale)

    def times_s(self, kinetic: Floats) -> Floats:
        speed = np.sqrt(2 * kinetic)
        return 2 * self.steps_m / (speed + before(speed))

    def sweep(self, hold: Floats | None = None) -> tuple[Floats, Indexes]:
        """Full power wherever the limits allow. Also, for each run, the step where it stalls, or −1.

        With `hold`, a kinetic energy for each step, power goes no further than that, and above it the train rolls.
        """
        kinetic, reached = np.zeros((2, len(self.ceiling)))
        longest_first = np.argsort(-self.sizes, kind="stable")
        starts = self.first[longest_first]
        going = np.searchsorted(-self.sizes[longest_first], -np.arange(self.sizes.max()))
        now = np.zeros(len(starts))
        for number, count in enumerate(going):
            steps, now = starts[:count] + number, now[:count]
            # Forces are taken at the step's mean speed, which they in turn decide: solve for it twice over.
            speed, free = np.sqrt(2 * now), 2 * now - self.track[steps]
            for _ in range(2):
                (pull, pull_slope), (lost, lost_slope) = self.full_power(speed, steps), self.resistance(speed, steps)
                half = (pull_slope - lost_slope) / 2
                speed = np.maximum(half + np.sqrt(np.maximum(half * (half - 2 * speed) + free + pull - lost, 0)), 0)
            after = speed * speed - now
            if hold is not None:
                rolled = free - now - self.resistance(np.sqrt(np.maximum(free - lost, 0)), steps)[0]
                after = np.minimum(after, np.maximum(hold[steps], rolled))
            reached[steps] = after
            kinetic[steps] = now = np.minimum(np.maximum(after, _STALLED), self.ceiling[steps])
        reached[self.last] = np.inf
        stalls = [np.flatnonzero(run < _STALLED) for run in self.split(reached)]
        return kinetic, np.array([steps[0] if len(steps) else -1 for steps in stalls])
