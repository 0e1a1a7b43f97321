"""CP-SAT on the few arcs that a better cycle could use: it finds that cycle, or proves that there is none."""

from collections import defaultdict

import numpy as np
from ortools.sat.python import cp_model

from drawbar_roster.budget import Budget
from drawbar_roster.links import Links
from drawbar_roster.stages import Arcs

_WORK_PER_DETERMINISTIC_SECOND = 1.5


def cheapest_under(
    links: Links, arcs: Arcs, crews: range, ceiling: int, work: float, budget: Budget
) -> tuple[Arcs | None, int]:
    """The best cycle found that costs less than `ceiling`, and what any cycle of these arcs must cost."""
    if len(np.unique(arcs.trip)) < links.size:
        return None, ceiling
    model = cp_model.CpModel()
    used = [model.new_bool_var("") for _ in range(len(arcs))]
    ways: dict[tuple[int, int], list[cp_model.IntVar]] = defaultdict(list)
    leaving: dict[int, list[cp_model.IntVar]] = defaultdict(list)
    entering: dict[int, list[cp_model.IntVar]] = defaultdict(list)
    ends = (part.tolist() for part in (arcs.trip, arcs.after, arcs.tail, arcs.head))
    for arc, trip, after, tail, head in zip(used, *ends, strict=True):
        ways[trip, after].append(arc)
        leaving[tail].append(arc)
        entering[head].append(arc)
    circuit = [(trip, after, model.new_bool_var("")) for trip, after in ways]
    for trip, after, linked in circuit:
        model.add_exactly_one([*ways[trip, after], ~linked])
    if links.size > 1:
        model.add_circuit(circuit)
    for stage in sorted({*leaving, *entering}):
        model.add(sum(leaving[stage]) == sum(entering[stage]))
    total = cp_model.LinearExpr.weighted_sum
    model.add(total(used, arcs.day_off.tolist()) == links.days_off)
    model.add_linear_constraint(total(used, arcs.days.tolist()), crews[0], crews[-1])
    model.add(total(used, arcs.cost.tolist()) < ceiling)
    model.minimize(total(used, arcs.cost.tolist()))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = budget.seed
    solver.parameters.linearization_level = 2
    solver.parameters.cp_model_probing_level = 0
    solver.parameters.catch_sigint_signal = False
    solver.parameters.max_deterministic_time = work / _WORK_PER_DETERMINISTIC_SECOND
    solver.parameters.max_time_in_seconds = budget.check()
    status = solver.solve(model)
    budget.work -= _WORK_PER_DETERMINISTIC_SECOND * solver.deterministic_time + 5e-5 * len(arcs)
    if status == cp_model.INFEASIBLE:
        return None, ceiling
    budget.cut_short |= status != cp_model.OPTIMAL and budget.seconds_left() <= 0
    least = min(round(solver.best_objective_bound), ceiling)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, least
    chosen = np.array([solver.value(arc) for arc in used]).nonzero()[0]
    return arcs.only(chosen[arcs.trip[chosen].argsort()]), least
