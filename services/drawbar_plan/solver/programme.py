"""A linear programme on OR-Tools that can be given more columns, solved in whole numbers, and interrupted."""

import datetime as dt
import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from ortools.math_opt import model_pb2  # type: ignore[import-untyped]
from ortools.math_opt.python import mathopt  # type: ignore[import-untyped]
from ortools.util.python.solve_interrupter import SolveInterrupter  # type: ignore[import-untyped]

from drawbar_plan.solver.budget import Budget

Floats = NDArray[np.float64]

_WHOLE = 1e-5
_MOST_WORK = 15
"""In CP-SAT's own units, each about a second."""


@dataclass(slots=True)
class Solution:
    cost: float
    bound: float
    values: Floats
    duals: Floats

    @property
    def is_whole(self) -> bool:
        return bool(np.abs(self.values - self.values.round()).max(initial=0) < _WHOLE)


class Programme:
    """Least cost, with no column below zero."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._rows: list[tuple[float, float]] = []
        self._costs: list[float] = []
        self._most: list[float] = []
        self._entries: list[tuple[int, int, float]] = []

    def row(self, least: float, most: float = math.inf) -> int:
        self._rows.append((least, most))
        return len(self._rows) - 1

    def column(self, cost: float, entries: Iterable[tuple[int, float]], most: float) -> int:
        self._entries += [(row, len(self._costs), factor) for row, factor in entries if factor]
        self._costs.append(cost)
        self._most.append(most)
        return len(self._costs) - 1

    def enter(self, row: int, column: int, factor: float) -> None:
        self._entries.append((row, column, factor))

    def relaxed(self, share: float, *, central: bool = False) -> Solution | None:
        """None if time ran out, or the solver gave up.

        A month's flow is so degenerate that the barrier method is several times quicker than the simplex. Its
        `central` answer lies amid all the best ones, and those prices do not favour columns that gain nothing.
        """
        if not self._rows:
            return Solution(0, 0, np.zeros(len(self._costs)), np.zeros(0))
        settings = mathopt.SolveParameters(lp_algorithm=mathopt.LPAlgorithm.BARRIER)
        if central:
            settings.highs.string_options.update(run_crossover="off", presolve="off")
        model = self._model(np.zeros(len(self._costs)), np.array(self._most), whole=False)
        result = self._solve(model, mathopt.SolverType.HIGHS, settings, share)
        if result is None or result.termination.reason != mathopt.TerminationReason.OPTIMAL:
            return None
        if not result.has_dual_feasible_solution():
            return None
        values, duals = (
            result.variable_values(list(model.variables())),
            result.dual_values(list(model.linear_constraints())),
        )
        return Solution(result.objective_value(), result.objective_value(), np.array(values), np.array(duals))

    def reduced_costs(self, duals: Floats) -> Floats:
        rows, columns, factors = (np.array(part) for part in zip(*self._entries, strict=True))
        prices = np.pad(duals, (0, len(self._rows) - len(duals)))[rows] * factors
        reduced: Floats = np.array(self._costs) - np.bincount(columns, prices, len(self._costs))
        return reduced

    def whole(
        self, share: float, least: Floats, barred: NDArray[np.bool_], hint: Solution | None = None
    ) -> Solution | None:
        """With a floor under each column, and some held at zero."""
        model = self._model(least, np.where(barred, 0, self._most), whole=True)
        settings = mathopt.SolveParameters(absolute_gap_tolerance=0.99, relative_gap_tolerance=0, threads=1)
        settings.cp_sat.max_deterministic_time, settings.cp_sat.catch_sigint_signal = _MOST_WORK, False
        settings.cp_sat.linearization_level, settings.cp_sat.add_lp_constraints_lazily = 2, False
        settings.cp_sat.cp_model_probing_level = settings.cp_sat.symmetry_level = 0
        hints = (
            [mathopt.SolutionHint(dict(zip(model.variables(), self.padded(hint.values), strict=True)))] if hint else []
        )
        result = self._solve(model, mathopt.SolverType.CP_SAT, settings, share, hints)
        if result is None or not result.has_primal_feasible_solution():
            return None
        values = np.array(result.variable_values(list(model.variables()))).round()
        return Solution(result.objective_value(), result.best_objective_bound(), values, np.zeros(0))

    def padded(self, values: Floats) -> Floats:
        """With zeros for the columns that have been added since."""
        return np.pad(values, (0, len(self._costs) - len(values)))

    def _model(self, least: Floats, most: Floats, *, whole: bool) -> mathopt.Model:
        proto, count = model_pb2.ModelProto(), len(self._costs)
        proto.variables.ids.extend(range(count))
        proto.variables.lower_bounds.extend(least.tolist())
        proto.variables.upper_bounds.extend(most.tolist())
        proto.variables.integers.extend([whole] * count)
        proto.objective.linear_coefficients.ids.extend(n for n, cost in enumerate(self._costs) if cost)
        proto.objective.linear_coefficients.values.extend(filter(None, self._costs))
        proto.linear_constraints.ids.extend(range(len(self._rows)))
        proto.linear_constraints.lower_bounds.extend(row[0] for row in self._rows)
        proto.linear_constraints.upper_bounds.extend(row[1] for row in self._rows)
        self._entries.sort()
        matrix = proto.linear_constraint_matrix
        matrix.row_ids.extend(entry[0] for entry in self._entries)
        matrix.column_ids.extend(entry[1] for entry in self._entries)
        matrix.coefficients.extend(entry[2] for entry in self._entries)
        return mathopt.Model.from_model_proto(proto)

    def _solve(
        self,
        model: mathopt.Model,
        solver: mathopt.SolverType,
        settings: mathopt.SolveParameters,
        share: float,
        hints: Iterable[mathopt.SolutionHint] = (),
    ) -> mathopt.SolveResult | None:
        """The solver runs in a thread, so that this one can see Ctrl-C and the clock."""
        if self._budget.over(share):
            return None
        settings.time_limit = dt.timedelta(seconds=self._budget.left(share))
        interrupter, about = SolveInterrupter(), mathopt.ModelSolveParameters(solution_hints=list(hints))
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(
                mathopt.solve, model, solver, params=settings, model_params=about, interrupter=interrupter
            )
            while wait([solving], 0.05).not_done:
                if self._budget.over(share):
                    interrupter.interrupt()
        self._budget.over(share)
        return solving.result()
