"""The job that runs away from the event loop."""

from dataclasses import asdict
from typing import Any

from drawbar.planning.problem import Problem
from drawbar.stored import load


def solve(payload: bytes) -> dict[str, Any]:
    """A plan as JSON. `{"unsolved": why}` at the solver's limits, which the rule then answers."""
    from drawbar.planning.linear import Unsolved
    from drawbar_dispatch.planner.hedging import hedged
    from drawbar_dispatch.planner.programme import best_plan

    problem = load(Problem, payload)
    try:
        plan = best_plan(problem)
    except Unsolved as unsolved:
        return {"unsolved": str(unsolved)}
    return asdict(hedged(problem, plan) if problem.uncertain or plan.out_of_turn else plan)
