"""What a spare locomotive is worth: the waiting that it will probably prevent."""

from collections import defaultdict

import numpy as np

from drawbar.network import PoolKey
from drawbar.planning.checkpoints import Checkpoints
from drawbar.planning.linear import Floats
from drawbar.planning.problem import Problem

SCENARIOS = 200
STEP_S = 600
MOST_SPARES = 6
# Trains of one flow run over the same line at the same time, so part of their error is common.
SHARED_ERROR = 0.3
LONGEST_WAIT_S = 3 * 3600


def shortfalls(problem: Problem, times: Checkpoints) -> dict[PoolKey, Floats]:
    """For each pool, by node and k: the hours until the next node in which it is at least k + 1 short of its forecast.

    Those are the hours of waiting that a (k + 1)-th spare locomotive prevents.
    """
    comings: defaultdict[PoolKey, list[tuple[int, int]]] = defaultdict(list)
    goings: defaultdict[PoolKey, list[tuple[int, int]]] = defaultdict(list)
    for stock in problem.stock:
        comings[stock.pool].append((stock.ready, stock.spread_s))
    for trip, time in zip(problem.trips, problem.earliest(), strict=True):
        goings[trip.origin] += [(time, trip.need_spread_s)] * trip.count
        if trip.destination:
            ready = time + trip.running_s + trip.turnaround_s
            comings[trip.destination] += [(ready, trip.arrive_spread_s)] * trip.count
    # One seed, so that the same problem has the same plan.
    random = np.random.default_rng(0)
    steps = np.arange(problem.start + STEP_S // 2, problem.end, STEP_S)
    hours = {}
    for pool in sorted(goings):
        own = np.array(times[pool])
        node = np.searchsorted(own, steps, side="right") - 1
        planned = _by(comings[pool], own) - _by(goings[pool], own)
        came, gone = (_sampled_by(events[pool], steps, random) for events in (comings, goings))
        # A late locomotive holds up nobody unless a train has lately been due.
        lately = gone.copy()
        lately[:, LONGEST_WAIT_S // STEP_S :] -= gone[:, : -(LONGEST_WAIT_S // STEP_S)]
        short = np.minimum(planned[node] - (came - gone), lately)
        chances = [(short > k).mean(axis=0) for k in range(MOST_SPARES)]
        hours[pool] = np.stack([np.bincount(node, one, len(own)) for one in chances], axis=1) * STEP_S / 3600
    return hours


def _by(events: list[tuple[int, int]], moments: np.ndarray) -> np.ndarray:
    return np.searchsorted(sorted(time for time, _ in events), moments, side="right")


def _sampled_by(events: list[tuple[int, int]], steps: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """How many have happened by each step, in each scenario."""
    times, spreads = np.array(events, float).reshape(-1, 2).T
    half = SCENARIOS // 2
    errors = SHARED_ERROR**0.5 * random.standard_normal((half, 1))
    errors = errors + (1 - SHARED_ERROR) ** 0.5 * random.standard_normal((half, len(events)))
    moments = times + np.concatenate([errors, -errors]) * spreads
    step = np.clip(np.ceil((moments - steps[0]) / STEP_S), 0, len(steps)).astype(int)
    width = len(steps) + 1
    counts = np.bincount((step + width * np.arange(SCENARIOS)[:, None]).ravel(), minlength=SCENARIOS * width)
    return counts.reshape(SCENARIOS, width).cumsum(axis=1)[:, :-1]
