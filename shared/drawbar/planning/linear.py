"""A linear programme with far more columns than it needs, solved on OR-Tools by adding those that pay."""

from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver import linear_solver_pb2, pywraplp  # type: ignore[import-untyped]

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_PAYS = 1e-7
_FEW_ARCS = 3000
MOST_NODES = 2000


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
        self.cost = 0.0
        self.values: Floats = np.zeros(0)
        self.flows: dict[int, float] = {}
        """Of the arcs in use."""

    def row(self, least: float = -inf, most: float = inf) -> int:
        self._limits.append((least, most))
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
        least: float = 0,
        most: float = inf,
        whole: bool = False,
    ) -> int:
        column = self._count
        self._count += 1
        self._model.variable.add(objective_coefficient=cost, lower_bound=least, upper_bound=most)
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

        `close_enough` is the share of the cost that a round of new arcs must save for another to be tried.
        """
        first = self._count
        taken = list(range(len(self._costs))) if whole or len(self._costs) <= _FEW_ARCS else []
        for arc, tail, head in zip(taken, self._tails.tolist(), self._heads.tolist(), strict=False):
            self.column(self._costs[arc], [(tail, 1), (head, -1)], whole=True)
        for (least, most), columns, factors in zip(self._limits, self._columns_of, self._factors_of, strict=True):
            self._model.constraint.add(lower_bound=least, upper_bound=most, var_index=columns, coefficient=factors)
        # The last basis is kept for the next round only without presolve.
        solver = self._loaded("GLOP", f"use_preprocessing: false max_deterministic_time: {effort} {SETTINGS}")
        answer = _answer(solver)
        rows, before = solver.constraints(), inf
        while len(taken) < len(self._costs) and before - answer.objective_value >= close_enough * before - _PAYS:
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
        if whole and np.abs(values[self._whole] - values[self._whole].round()).max(initial=0) > 1e-6:
            for column in self._whole:
                self._model.variable[column].is_integer = True
            answer = _answer(self._loaded("SCIP", f"limits/nodes = {MOST_NODES}"), feasible_will_do=True)
            values = np.array(answer.variable_value)
        self.cost, self.values = answer.objective_value, values
        self.flows = {arc: flow for arc, flow in zip(taken, values[first:].tolist(), strict=True) if flow > 1e-6}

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


SETTINGS = "use_dual_simplex: true use_scaling: false"


def _answer(solver: Any, *, feasible_will_do: bool = False) -> Any:
    exactly: Any = pywraplp.MPSolverParameters()
    exactly.SetDoubleParam(exactly.RELATIVE_MIP_GAP, 0)
    status = solver.Solve(exactly)
    if status != solver.OPTIMAL and not (feasible_will_do and status == solver.FEASIBLE):
        raise Unsolved(f"the solver stopped with status {status}")
    answer = linear_solver_pb2.MPSolutionResponse()
    solver.FillSolutionResponseProto(answer)
    return answer
