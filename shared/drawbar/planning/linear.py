"""A linear programme with far more columns than it needs, solved on OR-Tools by adding those that pay."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver import linear_solver_pb2, pywraplp  # type: ignore[import-untyped]

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_PAYS = 1e-7
_FEW_ARCS = 3000
_MOST_TO_BRANCH = 4000
_QUIET_EFFORT = 3
_MOST_UNITS = 10_000
# Most trains leave on time and no cost is negative, so the dual simplex starts near the answer.
# The last basis is kept for the next round of arcs only without presolve.
_RELAXING = "use_dual_simplex: true use_scaling: false use_preprocessing: false"
# CP-SAT would take Ctrl-C for itself, and leave the process with no handler for it.
_BRANCHING = (
    "num_workers: 1 linearization_level: 2 cp_model_presolve: false max_deterministic_time: 0.3 "
    "catch_sigint_signal: false"
)


class Unsolved(Exception):
    """The solver stopped at one of its limits."""


class Programme:
    """Least cost. Columns are always in it; arcs, which move one unit from row to row, only once they pay."""

    def __init__(self) -> None:
        self._model: Any = linear_solver_pb2.MPModelProto()
        self._limits: list[tuple[float, float]] = []
        self._columns_of: list[list[int]] = []
        self._factors_of: list[list[float]] = []
        self._whole: list[int] = []
        self._count = 0
        self._tails = self._heads = np.zeros(0, np.int64)
        self._costs: Floats = np.zeros(0)
        self.cost, self.whole = 0.0, False
        self.values: Floats = np.zeros(0)
        self.flows: dict[int, float] = {}
        """Of the arcs in use."""

    def row(self, least: float, *, exactly: bool = False) -> int:
        self._limits.append((least, least if exactly else inf))
        self._columns_of.append([])
        self._factors_of.append([])
        return len(self._limits) - 1

    def shift(self, row: int, by: float) -> None:
        least, most = self._limits[row]
        self._limits[row] = least + by, most + by

    def column(
        self,
        cost: float,
        entries: Iterable[tuple[int, float]],
        most: float = inf,
        whole: bool = False,
    ) -> int:
        column = self._count
        self._count += 1
        self._model.variable.add(objective_coefficient=cost, lower_bound=0, upper_bound=most)
        for row, factor in entries:
            self._columns_of[row].append(column)
            self._factors_of[row].append(factor)
        if whole:
            self._whole.append(column)
        return column

    def arcs(self, tails: Ints, heads: Ints, costs: Floats) -> None:
        """Each has +1 in its tail's row and -1 in its head's."""
        self._tails, self._heads, self._costs = tails, heads, costs

    def solve(self, *, whole: bool = False, close_enough: float = 0, effort: float = inf) -> None:
        """One thread and limits that count work, not seconds, so that one problem has one answer.

        `whole` is heeded in a small programme only. `close_enough` is the share of the cost that a round of new
        arcs must save for another to be tried.
        """
        first = self._count
        whole = whole and first + len(self._costs) <= _MOST_TO_BRANCH
        taken = list(range(len(self._costs))) if whole or len(self._costs) <= _FEW_ARCS else []
        for arc, tail, head in zip(taken, self._tails.tolist(), self._heads.tolist(), strict=False):
            self.column(self._costs[arc], [(tail, 1), (head, -1)], whole=True)
        for (least, most), columns, factors in zip(self._limits, self._columns_of, self._factors_of, strict=True):
            self._model.constraint.add(lower_bound=least, upper_bound=most, var_index=columns, coefficient=factors)
        solver = self._loaded("GLOP", f"{_RELAXING} max_deterministic_time: {effort}")
        answer = _answer(solver)
        rows, before = solver.constraints(), inf
        while len(taken) < len(self._costs) and answer.objective_value <= (1 - close_enough) * before:
            paying = self._paying(np.array(answer.dual_value), taken)
            if not paying:
                break
            objective = solver.Objective()
            for arc in paying:
                flow = solver.NumVar(0, inf, "")
                objective.SetCoefficient(flow, float(self._costs[arc]))
                rows[self._tails[arc]].SetCoefficient(flow, 1)
                rows[self._heads[arc]].SetCoefficient(flow, -1)
            taken += paying
            before = answer.objective_value if close_enough else inf
            answer = _answer(solver)
        values = np.array(answer.variable_value)
        self.whole = bool(np.abs(values[self._whole] - values[self._whole].round()).max(initial=0) < 1e-6)
        if whole and not self.whole:
            for variable in self._model.variable:
                variable.is_integer, variable.upper_bound = True, min(variable.upper_bound, _MOST_UNITS)
            with suppress(Unsolved):  # Then the relaxation is rounded, as a large one is.
                answer = _answer(self._loaded("SAT", _BRANCHING))
                values, self.whole = np.array(answer.variable_value), True
        self.cost, self.values = answer.objective_value, values
        self.flows = {arc: flow for arc, flow in zip(taken, values[first:].tolist(), strict=True) if flow > 1e-6}

    def least_cost(self) -> float:
        """Of the relaxation with all its arcs."""
        if len(self._costs) > max(2 * self._count, _FEW_ARCS):
            # A wide, quiet network uses few of its arcs.
            with suppress(Unsolved):
                self.solve(effort=_QUIET_EFFORT)
                return self.cost
        return self._by_interior_point()

    def _by_interior_point(self) -> float:
        """Far the quickest over several days of dense traffic."""
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

        arcs = self._count + np.arange(len(self._costs))
        rows = np.repeat(np.arange(len(self._limits)), [len(columns) for columns in self._columns_of])
        columns = np.fromiter(chain.from_iterable(self._columns_of), np.int64)
        factors = np.r_[np.fromiter(chain.from_iterable(self._factors_of), float), np.repeat([1, -1], len(arcs))]
        places = np.r_[rows, self._tails, self._heads], np.r_[columns, arcs, arcs]
        matrix: Any = coo_array((factors, places), shape=(len(self._limits), self._count + len(arcs))).tocsr()
        least, most = np.array(self._limits).T
        exactly, at_least = np.flatnonzero(least == most), np.flatnonzero(least != most)
        answer = linprog(
            np.r_[[variable.objective_coefficient for variable in self._model.variable], self._costs],
            A_ub=-matrix[at_least],
            b_ub=-least[at_least],
            A_eq=matrix[exactly],
            b_eq=least[exactly],
            method="highs-ipm",
        )
        if answer.fun is None or not answer.success:
            raise Unsolved(answer.message)
        return float(answer.fun)

    def _paying(self, prices: Floats, taken: list[int]) -> list[int]:
        """The best arc into each row, and the best out of each."""
        gains = prices[self._tails] - prices[self._heads] - self._costs
        gains[taken] = 0
        arcs = np.flatnonzero(gains > _PAYS)
        arcs = arcs[np.argsort(-gains[arcs], kind="stable")]
        best = [arcs[np.unique(ends[arcs], return_index=True)[1]] for ends in (self._heads, self._tails)]
        return [int(arc) for arc in np.union1d(*best)]

    def _loaded(self, name: str, settings: str) -> Any:
        solver: Any = pywraplp.Solver.CreateSolver(name)
        if fault := solver.LoadModelFromProto(self._model):
            raise Unsolved(fault)
        solver.SetSolverSpecificParametersAsString(settings)
        return solver


def _answer(solver: Any) -> Any:
    exactly: Any = pywraplp.MPSolverParameters()
    exactly.SetDoubleParam(exactly.RELATIVE_MIP_GAP, 0)
    status = solver.Solve(exactly)
    if status != solver.OPTIMAL:
        raise Unsolved(f"the solver stopped with status {status}")
    answer = linear_solver_pb2.MPSolutionResponse()
    solver.FillSolutionResponseProto(answer)
    return answer
