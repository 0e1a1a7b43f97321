"""What `drawbar.planning` held beside the problem, the bound and the linear programme."""

from dataclasses import replace

from drawbar.planning.nodes import NodeTimes, before_each_arrival
from drawbar.planning.problem import Plan, Problem
from drawbar.planning.time_network import DRAWN_AFTER, MOST_TEAMS, Team, TimeNetwork, ladder
from drawbar.rules.uncertainty import ERRORS
from drawbar_dispatch.planner import evaluation, hedging, light_runs, nodes, programme, scenarios, stations
from drawbar_dispatch.planner.evaluation import Outcome
from drawbar_dispatch.planner.nodes import sampled
from drawbar_dispatch.planner.scenarios import Scenarios
from drawbar_dispatch.planner.stations import COUPLING_MIN, MOST_QUEUED
from drawbar_dispatch.tuning import GRID, SEARCH
from drawbar_released.dispatch import with_old_arguments

__all__ = ["COUPLING_MIN", "DRAWN_AFTER", "MOST_QUEUED", "MOST_TEAMS", "Outcome", "Scenarios", "Team"]
__all__ += ["before_each_arrival", "ladder", "sampled"]

# A released program tunes the solver by setting these, so they are read at each call.
MOST_EXACT_TRIPS, CLOSE_ENOUGH, EFFORT = GRID.most_exact_legs, GRID.close_enough, SEARCH.effort
GRID_EFFORT, FORESIGHT_S, STEADINESS, LATER_MIN = GRID.effort, 24 * 3600, GRID.steadiness, SEARCH.later_min

Checkpoints, Errand, Errands = NodeTimes, light_runs.LightRun, light_runs.LightRuns
added, without = with_old_arguments(light_runs.added), with_old_arguments(light_runs.without)


def exact(problem: Problem) -> NodeTimes | None:
    return nodes.exact(problem, replace(GRID, most_exact_legs=MOST_EXACT_TRIPS))


def best_plan(problem: Problem) -> Plan:
    grid = replace(GRID, most_exact_legs=MOST_EXACT_TRIPS, close_enough=CLOSE_ENOUGH, effort=GRID_EFFORT)
    return programme.best_plan(problem, grid)


def hedged(problem: Problem, plan: Plan) -> Plan:
    return hedging.hedged(problem, plan, replace(SEARCH, effort=EFFORT))


def draw(problem: Problem, count: int, seed: int) -> Scenarios:
    """The released scenarios had no skew."""
    return scenarios.draw(problem, count, seed, replace(ERRORS, skew=0))


class Expansion(TimeNetwork):
    hauls, teams = with_old_arguments(TimeNetwork.hauls), with_old_arguments(TimeNetwork.teams)


class Choices(light_runs.Candidates):
    timings, sending = with_old_arguments(light_runs.Candidates.timings), with_old_arguments(light_runs.Candidates.send)


class Rehearsal(evaluation.Evaluator):
    __init__ = with_old_arguments(evaluation.Evaluator.__init__)


class Workings(stations.Tables):
    __init__ = with_old_arguments(stations.Tables.__init__)
    trip = property(lambda self: self.leg)


class Lanes(stations.Stations):
    __init__ = with_old_arguments(stations.Stations.__init__)
