"""One plan to be made, away from the loop that carries events."""

import pickle
import time
from dataclasses import replace
from typing import Any

from drawbar.problems import BadInput, NoSolution
from drawbar_plan.inputs import Inputs
from drawbar_plan.packing import packed


def payload_of(inputs: Inputs) -> bytes:
    """It goes down a pipe to this worker's own child, and is never stored."""
    return pickle.dumps(replace(inputs, paths=[p for p in inputs.paths if p.date is None or inputs.covers(p.date)]))


def solve(payload: bytes) -> dict[str, Any]:
    from drawbar_plan.making import make_plan
    from drawbar_plan.solver.budget import Budget

    inputs: Inputs = pickle.loads(payload)
    try:
        plan = make_plan(inputs, Budget(inputs.rules.time_limit_s, time.monotonic))
    except (BadInput, NoSolution) as error:
        return {"problem": str(error)[:4000]}
    # The service has the earlier work already.
    plan.earlier = []
    try:
        return packed(plan)
    except ValueError as error:
        return {"problem": f"The plan is too large: {error}. Plan fewer days."}
