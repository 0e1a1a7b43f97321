"""Ways in which the forecast may turn out wrong, as large as the errors that the region has shown."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from drawbar.planning.linear import Floats
from drawbar.planning.problem import Problem
from drawbar.rules.draws import DrawnLegs, UncertainLeg, in_spreads, random_levels, random_scores
from drawbar.rules.uncertainty import ERRORS, ErrorModel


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
    fading: Floats | None = None
    """The share of an early start that each leg loses again, on top of `running`."""


def draw(problem: Problem, count: int, seed: int, model: ErrorModel = ERRORS) -> Scenarios:
    """One seed gives one set, so that one problem has one plan. `count` is even."""
    random, start, shown = np.random.default_rng(abs(seed)), problem.start, problem.punctuality or model.assumed()
    coming = list({one.haul.run: one.haul for one in problem.stock if one.haul}.values())
    row_of = {haul.run: row for row, haul in enumerate(coming)}
    legs = [
        UncertainLeg(max(haul.arrive - start, 0), running_spread_s=haul.spread_s, under_way=True) for haul in coming
    ]
    for index, leg in enumerate(problem.trips):
        after, dwell_s = row_of.get(leg.run, -1), 0
        if index and problem.following(index - 1):
            after, dwell_s = len(legs) - 1, problem.trips[index - 1].dwell_s
        elif after >= 0:
            dwell_s = coming[after].dwell_s
        usual = leg.need if leg.usual is None else leg.usual
        known = [-1e7 if time is None else time - start for time in (leg.unready_at, leg.not_before)]
        onward = leg.onward or after >= 0
        times = usual - start, leg.waits_from - start, leg.need_spread_s, known[0], known[1]
        legs.append(UncertainLeg(leg.running_s, *times, onward, after, dwell_s, leg.running_spread_s))
    # A leg's error belongs to its flow, at the time when the leg is half done.
    flows: list[tuple[Hashable, int]] = [((one.origin, one.destination), (start + one.arrive) // 2) for one in coming]
    flows += [((leg.origin, leg.destination), leg.need + leg.running_s // 2) for leg in problem.trips]
    scores = random_scores(flows, count, random, shown.flow_share)
    drawn, ahead = (
        DrawnLegs(legs, random_levels(len(legs), count, random), scores, shown, model),
        slice(len(coming), None),
    )
    late = [drawn.running[row] - legs[row].running_s for row in range(len(coming))]
    ready = [one.ready - start + (late[row_of[one.haul.run]] if one.haul else np.zeros(count)) for one in problem.stock]
    # A light engine shares in what holds up a whole line, but not in each train's own luck.
    share = drawn.spread_s[ahead].sum() / max(sum(leg.running_s for leg in problem.trips), 1) * shown.flow_share**0.5
    light = 1 + in_spreads(shown.runs, random_scores([(None, 0)], count, random, 0))[0] * share
    tables = np.reshape(ready, (-1, count)), drawn.unhindered()[ahead], drawn.running[ahead], light.clip(0.5)
    return Scenarios(*(np.asarray(table, np.float64) for table in (*tables, drawn.fading[ahead, 0])))
