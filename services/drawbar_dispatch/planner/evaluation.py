"""What some light moves cost, with the waiting that they leave, in each scenario. Times are minutes from the start."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import exp

import numpy as np

from drawbar.planning.linear import Floats
from drawbar.planning.problem import Problem
from drawbar_dispatch.planner.light_runs import LightRun, LightRuns
from drawbar_dispatch.planner.scenarios import Scenarios
from drawbar_dispatch.planner.stations import COUPLING_MIN, Stations, Tables


@dataclass(frozen=True, slots=True)
class Outcome:
    cost_h: Floats
    """By scenario and plan, in train-hours."""
    waits_min: Floats
    """The mean, by leg and plan."""


class Evaluator:
    """Plays plans through the scenarios, for some of a problem's locomotives and the legs that only they can haul."""

    def __init__(self, problem: Problem, stock: Sequence[int], legs: Sequence[int], scenarios: Scenarios) -> None:
        self._problem = problem
        self._tables = tables = Tables(problem, stock, legs, scenarios)
        self._weights = np.array([problem.trips[index].weight for index in legs], np.float32)
        hours = -problem.foresight_s / 3600 * np.expm1(-np.arange(tables.end + 1) * 60 / problem.foresight_s)
        self._hours = hours.astype(np.float32)
        # All cases go in step, so a light run has one place among the trains for all scenarios.
        self._usual = np.median(np.sort(tables.need, axis=0), axis=1) - COUPLING_MIN

    def play(self, plans: Sequence[LightRuns]) -> Outcome:
        problem, tables = self._problem, self._tables
        stations, shape = Stations(tables, len(plans)), (len(plans), tables.scenarios)
        light_h = np.zeros(shape)
        lights = self._in_turn(plans)
        for step in range(len(tables.turns) + 1):
            for light, under in lights.get(step, ()):
                ran = stations.run_light(light.link, light.locomotives, light.depart, np.array(under))
                discount = exp(-light.depart * 60 / problem.foresight_s)
                light_h.ravel()[ran] += light.link.cost / problem.train_hour * discount
            if step < len(tables.turns):
                stations.serve(tables.turns[step])
        left = np.maximum.reduceat(stations.left, tables.first_slot) if tables.has_teams else stations.left
        need = np.maximum(tables.need, tables.booked[:, None])[tables.first_slot, None]
        left = np.maximum(left.reshape(-1, *shape), need)
        lost_h = np.einsum("t,tps->ps", self._weights, self._hours[left] - self._hours[need])
        return Outcome((lost_h + light_h).T, left.mean(axis=2) - need.mean(axis=2))

    def _in_turn(self, plans: Sequence[LightRuns]) -> dict[int, list[tuple[LightRun, list[int]]]]:
        """Before each step, the light runs to make and the plans that have them. A plan may have one twice."""
        having: defaultdict[tuple[LightRun, int], list[int]] = defaultdict(list)
        for number, plan in enumerate(plans):
            for light, count in Counter(plan).items():
                for copy in range(count):
                    having[light, copy].append(number)
        before = defaultdict(list)
        # One that names its locomotive goes before one that would take any.
        for light, copy in sorted(having, key=lambda key: (key[0].held, len(key[0].locomotives), key[0].link)):
            step = int(np.searchsorted(self._usual, light.held)) if light.held else 0
            before[step].append((light, having[light, copy]))
        return before
