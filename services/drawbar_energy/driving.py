"""The run that keeps its times on the least energy.

The unknowns are the kinetic energy at the end of each step, and what each step draws from the supply. In those terms
the problem is nearly convex, and each step is tied only to its neighbours, so a primal-dual interior-point method
(Mehrotra's) solves it with one tridiagonal system an iteration. Power, hold, coast and brake are not prescribed: they
are what comes out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from drawbar_energy.course import Course, Floats, Indexes
from drawbar_energy.motion import Motion, before
from drawbar_energy.stock import KMH

_SLOWEST = 5 / KMH
# J/kg for a second. Of runs that cost the same, as on a long descent, this picks the quickest.
_HASTE = 1e-5
_GAP = 2e-5
_MOST_ITERATIONS = 150
_TO_BOUNDARY = 0.995
# Time goes as 1/√(kinetic energy), and a longer move than this would outrun its linear model.
_MOST_SLOWING = 0.7

# The inequalities of a step. The first three make `drawn` the cost of its work.
_POWER, _REGENERATE, _BRAKE, _EFFORT, _CEILING, _FLOOR = range(6)


class Times(NamedTuple):
    """A run must have done `steps[n]` steps within `within_s[n]`. The last entry is the stop."""

    steps: Indexes
    within_s: Floats


def least_energy(courses: Sequence[Course], fastest: Sequence[Floats], times: Sequence[Times]) -> list[Floats | None]:
    """All runs have equally many times to keep. None for one on which the method does not settle."""
    with np.errstate(all="ignore"):
        return _Search(Motion(courses), np.concatenate(fastest), times).solve()


def _after(values: Floats) -> Floats:
    shifted = np.empty_like(values)
    shifted[..., -1] = 0
    shifted[..., :-1] = values[..., 1:]
    return shifted


class _Move(NamedTuple):
    kinetic: Floats
    drawn: Floats
    slack: Floats
    price: Floats
    spare: Floats
    time_price: Floats


class _Search:
    """Each inequality has a slack and a price. For a time to keep, the slack is `spare`, in seconds."""

    def __init__(self, motion: Motion, fastest: Floats, times: Sequence[Times]) -> None:
        self.motion = motion
        self.within_s = np.array([each.within_s for each in times])
        ends = np.array([each.steps for each in times])
        runs, self.calls = ends.shape
        self.section_sizes = np.diff(ends, prepend=0).ravel()
        self.section_starts = np.cumsum(self.section_sizes) - self.section_sizes
        section = np.repeat(np.tile(np.arange(self.calls), runs), self.section_sizes)
        self.counts_towards = (section <= np.arange(self.calls)[:, None]).astype(float)
        self.free = np.ones(len(fastest))
        self.free[motion.last] = 0
        self.ceiling = np.where(self.free, fastest, 1)
        self.floor = np.where(self.free, np.minimum(_SLOWEST**2 / 2, fastest / 4), -1)
        self.pairs = 6 * motion.sizes + self.calls

        haste = np.max(self._elapsed(motion.times_s(fastest)) / self.within_s, axis=1)
        self.kinetic = np.maximum(fastest * motion.spread(np.minimum(haste**2, 0.9)), 1.5 * self.floor) * self.free
        self.drawn = np.zeros(len(fastest))
        self._measure()
        self.drawn = np.maximum(self.work, 0) + motion.steps_m * 0.02
        self._measure()
        self.slack = self.margins.copy()
        self.slack[_EFFORT] = np.maximum(self.slack[_EFFORT], motion.steps_m * 0.02)
        self.price = motion.steps_m * 0.007 / self.slack
        self.spare = np.maximum(self.time_margins, 0.02 * self.within_s)
        self.time_price = np.full(ends.shape, 0.2 / self.calls)

    def solve(self) -> list[Floats | None]:
        motion = self.motion
        settled = np.zeros(len(motion.sizes), bool)
        for _ in range(_MOST_ITERATIONS):
            gap = self._gap(self.slack, self.price, self.spare, self.time_price)
            wanted = _GAP * (np.add.reduceat(np.abs(self.drawn), motion.first) + 10)
            beyond = np.add.reduceat(np.abs(self.margins - self.slack).sum(axis=0), motion.first)
            settled |= (gap < wanted) & (beyond < wanted) & (np.abs(self.time_margins - self.spare).max(axis=1) < 0.02)
            if settled.all() or not self._factorise():
                break
            trial = self._direction(np.zeros(1), np.zeros(1))
            primal, dual = self._reach(trial)
            hoped = self._gap(
                self.slack + motion.spread(primal) * trial.slack,
                self.price + motion.spread(dual) * trial.price,
                self.spare + primal[:, None] * trial.spare,
                self.time_price + dual[:, None] * trial.time_price,
            )
            aim = np.maximum(gap * np.clip((hoped / gap) ** 3, 0.01, 1), wanted / 3) / self.pairs
            trust = primal * dual
            move = self._direction(
                motion.spread(aim) - motion.spread(trust) * trial.slack * trial.price,
                aim[:, None] - trust[:, None] * trial.spare * trial.time_price,
            )
            primal, dual = (np.where(settled, 0, _TO_BOUNDARY * reach) for reach in self._reach(move))
            self._advance(move, primal, dual)
        return [run if good else None for run, good in zip(motion.split(self.kinetic), settled, strict=True)]

    def _elapsed(self, by_step: Floats) -> Floats:
        by_section = np.add.reduceat(by_step, self.section_starts, axis=-1)
        return np.cumsum(by_section.reshape(*by_step.shape[:-1], -1, self.calls), axis=-1)

    def _gap(self, slack: Floats, price: Floats, spare: Floats, time_price: Floats) -> Floats:
        by_step = np.einsum("ij,ij->j", slack, price)
        return np.asarray(np.add.reduceat(by_step, self.motion.first) + (spare * time_price).sum(axis=1))

    def _measure(self) -> None:
        """How far each inequality is from binding, and the slopes of work by kinetic energy."""
        motion, end, drawn = self.motion, self.kinetic, self.drawn
        start = before(end)
        speed = np.sqrt(start + end)
        lost, lost_slope = motion.resistance(speed)
        pull, pull_slope = motion.full_power(speed)
        self.work = end - start + lost + motion.track
        self.lost_slope, self.pull_slope = lost_slope / (2 * speed), pull_slope / (2 * speed)
        self.margins = np.stack(
            [
                drawn - self.work,
                drawn - motion.recovery * self.work,
                drawn + motion.recovery * motion.full_regeneration(speed),
                pull - self.work,
                self.ceiling - end,
                end - self.floor,
            ]
        )
        self.times_s = motion.times_s(end)
        self.time_margins = self.within_s - self._elapsed(self.times_s)

    def _factorise(self) -> bool:
        recovery = self.motion.recovery
        self.weight = weight = self.price / self.slack
        self.unmet = self.margins - self.slack
        power, regenerate, brake, effort = weight[:4]
        # `drawn` belongs to one step alone, so it is eliminated first.
        self.drawn_weight = power + regenerate + brake
        self.drawn_share = (power + recovery * regenerate) / self.drawn_weight
        on_work = (power * (regenerate * (1 - recovery) ** 2 + brake) + regenerate * brake * recovery**2) / (
            self.drawn_weight
        )
        self.work_end, self.work_start = self.lost_slope + 1, self.lost_slope - 1
        self.effort_end, self.effort_start = self.pull_slope - self.work_end, self.pull_slope - self.work_start

        pace_end = self.free / np.sqrt(2 * self.kinetic + (1 - self.free))
        pace_start = before(pace_end)
        per_speed = self.times_s / (2 * self.motion.steps_m)
        self.time_end, self.time_start = -self.times_s * per_speed * pace_end, -self.times_s * per_speed * pace_start
        later = np.cumsum(self.time_price[:, ::-1], axis=1)[:, ::-1]
        worth = np.repeat(later.ravel() + _HASTE, self.section_sizes)

        at_end = on_work * self.work_end**2 + effort * self.effort_end**2
        at_end -= worth * self.time_end * pace_end * (2 * per_speed + pace_end)
        at_start = on_work * self.work_start**2 + effort * self.effort_start**2
        at_start -= worth * self.time_start * pace_start * (2 * per_speed + pace_start)
        across = on_work * self.work_end * self.work_start + effort * self.effort_end * self.effort_start
        across -= worth * self.time_end * pace_start * 2 * per_speed
        diagonal = (at_end + _after(at_start) + weight[_CEILING] + weight[_FLOOR]) * (1 + 1e-13)
        self.diagonal, self.beside, failed = lapack.dpttrf(diagonal, across[1:] * self.free[1:] * self.free[:-1])
        if failed:
            return False

        # The times to keep reach over many steps. They are few, and enter through their Schur complement.
        slopes = self.counts_towards * self.time_end + _after(self.counts_towards * self.time_start)
        self.by_time_price = self._solved(slopes)
        self.schur = self._delay(self.by_time_price).transpose(1, 0, 2).copy()
        own = np.arange(self.calls)
        self.schur[:, own, own] = self.schur[:, own, own] * (1 + 1e-12) + self.spare / self.time_price
        return bool(np.isfinite(self.schur).all())

    def _solved(self, right: Floats) -> Floats:
        solution: Floats = lapack.dpttrs(self.diagonal, self.beside, right.T)[0].T
        return solution

    def _delay(self, kinetic: Floats) -> Floats:
        return self._elapsed(self.time_end * kinetic + self.time_start * before(kinetic))

    def _direction(self, aim: Floats, time_aim: Floats) -> _Move:
        """Newton's step towards slack × price = aim."""
        motion = self.motion
        centred = aim / self.slack
        push = centred - self.weight * self.unmet
        on_drawn = push[_POWER] + push[_REGENERATE] + push[_BRAKE] - 1
        on_work = self.drawn_share * on_drawn - push[_POWER] - motion.recovery * push[_REGENERATE]
        at_end = on_work * self.work_end + push[_EFFORT] * self.effort_end - _HASTE * self.time_end
        at_start = on_work * self.work_start + push[_EFFORT] * self.effort_start - _HASTE * self.time_start
        kinetic = self._solved((at_end + _after(at_start) + push[_FLOOR] - push[_CEILING]) * self.free)

        time_unmet = self.time_margins - self.spare
        right = self._delay(kinetic) + time_aim / self.time_price - time_unmet
        time_price = np.linalg.solve(self.schur, right[..., None])[..., 0]
        kinetic -= np.einsum("kn,kn->n", self.by_time_price, motion.spread(time_price.T))

        start = before(kinetic)
        work = self.work_end * kinetic + self.work_start * start
        drawn = on_drawn / self.drawn_weight + self.drawn_share * work
        effort = self.effort_end * kinetic + self.effort_start * start
        slack = np.stack([drawn - work, drawn - motion.recovery * work, drawn, effort, -kinetic, kinetic])
        slack += self.unmet
        price = centred - self.price - self.weight * slack
        return _Move(kinetic, drawn, slack, price, time_unmet - self._delay(kinetic), time_price - self.time_price)

    def _reach(self, move: _Move) -> tuple[Floats, Floats]:
        """For each run, how much of a move keeps its slacks, and its prices, above zero."""

        def share(by_step: Floats, by_call: Floats) -> Floats:
            steepest = np.minimum(np.minimum.reduceat(by_step, self.motion.first), by_call.min(axis=1))
            return np.asarray(1 / np.maximum(-steepest, 1))

        slowing = move.kinetic / (_MOST_SLOWING * self.kinetic + (1 - self.free))
        return (
            share(np.minimum((move.slack / self.slack).min(axis=0), slowing), move.spare / self.spare),
            share((move.price / self.price).min(axis=0), move.time_price / self.time_price),
        )

    def _advance(self, move: _Move, primal: Floats, dual: Floats) -> None:
        by_step = self.motion.spread(primal)
        self.kinetic += by_step * move.kinetic
        self.drawn += by_step * move.drawn
        self.slack += by_step * move.slack
        self.price += self.motion.spread(dual) * move.price
        self.spare += primal[:, None] * move.spare
        self.time_price += dual[:, None] * move.time_price
        self._measure()
