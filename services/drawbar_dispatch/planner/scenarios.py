"""LightRoutes in which the forecast may turn out wrong, as large as the errors that the region has shown."""

from dataclasses import dataclass

import numpy as np

from drawbar.planning.linear import Floats
from drawbar.planning.problem import Problem
from drawbar.rules.uncertainty import ERRORS, ErrorModel, late_starts, running_errors


@dataclass(frozen=True, slots=True)
class Scenarios:
    """Seconds from the start, with a column for each scenario."""

    ready: Floats
    """When each locomotive is ready."""
    need: Floats
    """When each leg could leave."""
    running: Floats
    light: Floats
    """A light engine's running time, as a share of the forecast."""


def draw(problem: Problem, count: int, seed: int, model: ErrorModel = ERRORS) -> Scenarios:
    """One seed gives one set, so that one problem has one plan. `count` is even."""
    random, legs, stock = np.random.default_rng(abs(seed)), problem.trips, problem.stock
    coming = {one.haul.run: one.haul for one in stock if one.haul}
    # A leg's error belongs to its flow, at the time when the leg is half done.
    flows = [((one.origin, one.destination), (problem.start + one.arrive) // 2) for one in coming.values()]
    ahead = [((leg.origin, leg.destination), leg.need + leg.running_s // 2) for leg in legs]
    errors = running_errors([*flows, *ahead], count, random, model)
    late = {run: errors[place] * one.spread_s * model.widening for place, (run, one) in enumerate(coming.items())}
    ready = np.array([one.ready + (late[one.haul.run] if one.haul else np.zeros(count)) for one in stock])
    spreads = np.array([leg.running_spread_s * model.widened(leg.need - problem.start) for leg in legs])
    forecast = np.array([leg.running_s for leg in legs])[:, None]
    running = np.maximum(forecast + errors[len(coming) :] * spreads[:, None], forecast / 2)
    starts = late_starts(running.shape, random, model)
    need = np.empty_like(running)
    for index, leg in enumerate(legs):
        if index and problem.following(index - 1):
            there = need[index - 1] + running[index - 1] + legs[index - 1].dwell_s
        elif haul := coming.get(leg.run):
            there = haul.arrive + late[leg.run] + haul.dwell_s
        else:
            there = leg.need + starts[index] * leg.need_spread_s
        need[index] = np.maximum(there, max(min(leg.booked or leg.need, leg.need), problem.start))
    light = 1 + running_errors([(None, 0)], count, random, model)[0] * spreads.sum() / max(forecast.sum(), 1)
    return Scenarios(ready.reshape(-1, count) - problem.start, need - problem.start, running, light.clip(0.5))
