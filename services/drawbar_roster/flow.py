"""The linear programme over stages. Its value is nearly always that of the best roster, so it also leads to one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver import linear_solver_pb2, pywraplp  # type: ignore[import-untyped]

from drawbar_roster.budget import Budget, OutOfTime
from drawbar_roster.links import Ints
from drawbar_roster.stages import Arcs, Stages

Floats = NDArray[np.float64]
TINY = 1e-4
_NEAR_PER_TRIP = 400
_MOST_KNOTS, _UNDONE_PER_KNOT = 3, 30
_STEPS = 5
"""A dive settles one in this many of the split trips at a time."""
_WORK_PER_PIVOT_AND_ROW = 1.2e-7


@dataclass(slots=True)
class Branch:
    """The cycles with a number of crews in some range. Each costs at least `least` plus its arcs' `reduced` costs."""

    fewest_crews: int
    most_crews: int
    least: float
    reduced: Floats
    proved: int = 0
    turns: int = 0

    @property
    def bound(self) -> int:
        return max(math.ceil(self.least - 10 * TINY), self.proved)

    def under(self, ceiling: int) -> Ints:
        """The arcs that a cycle cheaper than this could use."""
        return (self.reduced <= ceiling - 1 - self.least + 10 * TINY).nonzero()[0]


class Flow:
    """Arcs are brought in as their prices call for them. Raises OutOfTime once the budget is down to `reserve`."""

    def __init__(self, stages: Stages, arcs: Arcs, budget: Budget) -> None:
        self.arcs, self._links, self._budget = arcs, stages.links, budget
        self.reserve = -math.inf
        most_crews = stages.links.most_crews or int(arcs.days.max()) * stages.links.size
        self.root = Branch(0, most_crews, 0, arcs.cost.astype(np.float64))
        self._random = np.random.default_rng(budget.seed)
        links = stages.links
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        # Rows: each trip is left once; the days off; the crews; what enters a stage leaves it; then the cuts.
        self._rows = [solver.Constraint(1, 1) for _ in range(links.size)]
        self._rows += [solver.Constraint(links.days_off, links.days_off)]
        self._rows += [solver.Constraint(0, most_crews)]
        # A row may be broken at a price, which keeps the programme solvable while it has few arcs.
        for row, sign in [*((row, 1) for row in self._rows), *((row, -1) for row in self._rows[-2:])]:
            slack = solver.NumVar(0, math.inf, "")
            row.SetCoefficient(slack, sign)
            solver.Objective().SetCoefficient(slack, 20 * int(arcs.cost.max()) + 10_000)
        self._slacks = solver.NumVariables()
        live = np.bincount(arcs.tail, minlength=stages.count) + np.bincount(arcs.head, minlength=stages.count) > 0
        self._row_of = len(self._rows) + live.cumsum() - 1
        self._rows += [solver.Constraint(0, 0) for _ in range(np.count_nonzero(live))]
        self._cuts: dict[int, NDArray[np.bool_]] = {}
        self._columns: list[pywraplp.Variable] = []
        self._arc = np.zeros(0, dtype=np.int64)
        self._held: dict[int, bool] = {}
        """Stages that a dive has settled as used, or barred."""
        self._per_trip, self._forced = stages.count // links.size, np.full(links.size, -1)
        self._usable = np.zeros(0, dtype=np.bool_)
        self._share, self._duals, self._value, self._broken = np.zeros(0), np.zeros(0), math.inf, True
        near = self._near(self.root)
        self._bring_in(near, self.root.reduced[near], 2)

    def tighten(self, branch: Branch) -> float:
        """Raises the branch's bound to the programme's value, and returns the crews that this takes."""
        self._rows[self._links.size + 1].SetBounds(branch.fewest_crews, branch.most_crews)
        everything = np.arange(len(self.arcs))
        while self._solve(dual=False) and self._value > branch.least + TINY:
            reduced = self._priced(everything)
            lowest = np.zeros(self._links.size)
            np.minimum.at(lowest, self.arcs.trip, reduced)
            if self._value + lowest.sum() > branch.least:
                branch.least, branch.reduced = self._value + lowest.sum(), reduced - lowest[self.arcs.trip]
            if not self._bring_in(everything[reduced < -TINY / 100], reduced[reduced < -TINY / 100], 1):
                break
        return 0 if self._broken else float(self._share @ self.arcs.days[self._arc[: len(self._share)]])

    def forbid(self, members: list[int]) -> None:
        """These trips may not make a round of their own."""
        inside = np.isin(np.arange(self._links.size), members)
        self._cuts[len(self._rows)] = inside
        self._rows.append(row := self._solver.Constraint(-math.inf, len(members) - 1))
        for column in (inside[self.arcs.trip[self._arc]] & inside[self.arcs.after[self._arc]]).nonzero()[0]:
            row.SetCoefficient(self._columns[column], 1)

    def dive(self, branch: Branch, ceiling: int) -> Arcs | None:
        """One arc for each trip, in the trips' order, by settling a few trips' stages at a time. Follows `tighten`."""
        near, batch = self._near(branch), self._links.size
        knots: list[int] = []
        try:
            while not self._broken and self._value < ceiling - 1 + TINY:
                arcs, goal = self._arc[: len(self._share)], math.ceil(self._value - TINY) + TINY
                picks = self._likeliest(np.bincount(self.arcs.tail[arcs], self._share).astype(np.float64))
                if len(picks):
                    picks = picks[np.sort(np.unique(picks // self._per_trip, return_index=True)[1])]
                    picks = picks[: max(1, min(2 * batch, len(picks) // _STEPS))]
                    while not self._hold(picks.tolist(), True, near, goal) and len(picks) > 1:
                        picks, given_up = np.split(picks, [len(picks) // 2])
                        self._held = {stage: used for stage, used in self._held.items() if stage not in given_up}
                    batch = len(picks)
                    if self._value > goal:
                        self._untie(int(picks[0]), knots, near, goal)
                elif len(split := self._likeliest(self._share)):
                    # With all stages settled, only the rows for crews and for cuts can still split arcs.
                    self._forced[self.arcs.trip[arcs[split[0]]]] = arcs[split[0]]
                    self._hold([], True, near, goal)
                else:
                    whole = arcs[self._share > 0.5]
                    return self.arcs.only(whole[self.arcs.trip[whole].argsort()])
            return None
        finally:
            self._held, self._forced[:] = {}, -1
            self._apply()

    def _likeliest(self, shares: Floats) -> Ints:
        split = ((shares > TINY) & (shares < 1 - TINY)).nonzero()[0]
        return split[np.argsort(0.1 * self._random.random(len(split)) - shares[split])]

    def _untie(self, stage: int, knots: list[int], near: Ints, goal: float) -> None:
        """One stage alone costs more than hoped. Does without it, or settles it first and undoes the latest choices."""
        with_it = self._value
        if self._hold([stage], False, near, goal):
            return
        if with_it < self._value:
            self._hold([stage], True, near, goal)
        knots.append(stage)
        if len(knots) <= _MOST_KNOTS:
            earlier = list(self._held)[: -_UNDONE_PER_KNOT * len(knots)]
            self._held = {stage: self._held[stage] for stage in (*knots, *earlier) if stage in self._held}
            self._hold([], True, near, goal)

    def _hold(self, stages: list[int], used: bool, near: Ints, goal: float) -> bool:
        """Then brings in arcs until the value is down to the goal, or can fall no further."""
        self._held |= dict.fromkeys(stages, used)
        self._apply()
        self._solve(dual=True)
        near = near[self._open(near)]
        while goal < self._value < math.inf:
            reduced = self._priced(near)
            if not self._bring_in(near[reduced < -TINY], reduced[reduced < -TINY], 1):
                break
            self._solve(dual=False)
        return self._value <= goal

    def _open(self, among: Ints) -> NDArray[np.bool_]:
        settled = np.zeros(self._links.size, dtype=np.bool_)
        settled[[stage // self._per_trip for stage, used in self._held.items() if used]] = True
        usable = ~settled.repeat(self._per_trip)
        usable[list(self._held)] = list(self._held.values())
        forced = self._forced[self.arcs.trip[among]]
        allowed: NDArray[np.bool_] = (forced < 0) | (forced == among)
        return allowed & usable[self.arcs.tail[among]] & usable[self.arcs.head[among]]

    def _apply(self) -> None:
        usable = self._open(self._arc)
        for column in (usable != self._usable).nonzero()[0].tolist():
            self._columns[column].SetUb(math.inf if usable[column] else 0)
        self._usable = usable

    def _near(self, branch: Branch) -> Ints:
        most = _NEAR_PER_TRIP * self._links.size
        if len(self.arcs) <= most:
            return np.arange(len(self.arcs))
        return (branch.reduced + self._random.random(len(self.arcs)) / 2).argpartition(most)[:most]

    def _priced(self, among: Ints) -> Floats:
        arcs, duals, size = self.arcs, self._duals, self._links.size
        trip, by_stage = arcs.trip[among], duals[self._row_of]
        reduced: Floats = arcs.cost[among] - duals[trip] + by_stage[arcs.head[among]] - by_stage[arcs.tail[among]]
        reduced -= duals[size] * arcs.day_off[among] + duals[size + 1] * arcs.days[among]
        for row, inside in self._cuts.items():
            if duals[row]:
                reduced -= duals[row] * (inside[trip] & inside[arcs.after[among]])
        self._budget.work -= 5e-8 * len(among)
        return reduced

    def _bring_in(self, among: Ints, price: Floats, each: int) -> bool:
        """The cheapest arcs out of and into each stage. Ties fall at random, or all would name the same few trips."""
        cheapest = []
        for ends in (self.arcs.tail, self.arcs.head):
            ranked = among[np.lexsort((price + self._random.random(len(among)) / 2, ends[among]))]
            cheapest.append(ranked[np.arange(len(ranked)) - ends[ranked].searchsorted(ends[ranked]) < each])
        fresh = np.setdiff1d(np.concatenate(cheapest), self._arc)
        new, rows, size, objective = self.arcs.only(fresh), self._rows, self._links.size, self._solver.Objective()
        parts = (new.trip, new.after, self._row_of[new.tail], self._row_of[new.head], new.day_off, new.days, new.cost)
        for trip, after, tail, head, off, days, cost in zip(*(part.tolist() for part in parts), strict=True):
            self._columns.append(column := self._solver.NumVar(0, math.inf, ""))
            objective.SetCoefficient(column, cost)
            rows[trip].SetCoefficient(column, 1)
            rows[size].SetCoefficient(column, off)
            rows[size + 1].SetCoefficient(column, days)
            if tail != head:
                rows[tail].SetCoefficient(column, 1)
                rows[head].SetCoefficient(column, -1)
            for row, inside in self._cuts.items():
                if inside[trip] and inside[after]:
                    rows[row].SetCoefficient(column, 1)
        self._arc = np.concatenate((self._arc, fresh))
        self._usable = np.concatenate((self._usable, np.ones(len(fresh), dtype=np.bool_)))
        return len(fresh) > 0

    def _solve(self, dual: bool) -> bool:
        solver, budget = self._solver, self._budget
        if budget.work <= self.reserve:
            raise OutOfTime
        solver.SetTimeLimit(math.ceil(1000 * budget.check()) + 10)
        # Without presolve the solver goes on from its last basis.
        solver.SetSolverSpecificParametersAsString(
            f"use_preprocessing: false use_scaling: false use_dual_simplex: {str(dual).lower()}"
        )
        status = solver.Solve()
        budget.work -= _WORK_PER_PIVOT_AND_ROW * solver.iterations() * len(self._rows) + 3e-6 * len(self._columns)
        if status != solver.OPTIMAL:
            budget.check()
            self._value, self._broken = math.inf, True
            return False
        answer = linear_solver_pb2.MPSolutionResponse()
        solver.FillSolutionResponseProto(answer)
        slack, self._share = np.split(np.array(answer.variable_value), [self._slacks])
        self._value, self._duals, self._broken = answer.objective_value, np.array(answer.dual_value), slack.sum() > TINY
        return True
