"""Locomotives as an integer flow, for each kind, through stations and time.

Light runs are far too many to list, so they join the programme only when its prices say that they would pay.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from drawbar_plan.inputs import FOR_EVER
from drawbar_plan.solver.budget import Budget
from drawbar_plan.solver.problem import Problem, Stretch, Train
from drawbar_plan.solver.programme import Floats, Programme, Solution
from drawbar_plan.solver.ways import Kind

_UNCOVERED_KM = 200
"""For each hundredth of a train's weight."""
_MOST_CHOICES = 12_000
_NEAR_MISSES = 4000
_A_ROUND = 3
_PAYS = 1e-2


@dataclass(slots=True, eq=False)
class _Source:
    """Where locomotives come free: at the end of a stretch, or where some stand at first."""

    station: str | None
    ready: int
    units: list[int] = field(default_factory=list)
    node: int | None = None
    """The row of the station's next departure, to which they go unless they are sent elsewhere."""
    column: int = 0
    row: int | None = None
    sent: list[tuple[int, str, int]] = field(default_factory=list)
    """Each column that sends them elsewhere, with where and when they are ready."""


@dataclass(slots=True, eq=False)
class _Group:
    """Locomotives that the flow does not tell apart."""

    kind: Kind
    units: list[int]
    times: dict[str, list[int]] = field(default_factory=dict)
    first_row: dict[str, int] = field(default_factory=dict)
    hauling: dict[Stretch, _Source] = field(default_factory=dict)
    standing: list[_Source] = field(default_factory=list)

    def node(self, station: str | None, ready: int) -> int | None:
        times = self.times.get(station or "", ())
        place = bisect_left(times, ready)
        return self.first_row[station] + place if station and place < len(times) else None


@dataclass(slots=True)
class Circulation:
    units_of: dict[Stretch, list[int]]
    trains: list[Train]
    least_cost: float
    """No plan for these trains costs less, as `cost` counts."""
    km_cost: int
    light_runs: list[tuple[Stretch, str]] = field(default_factory=list)
    """After which stretch, and to which station."""

    def least_locomotives(self, uncovered_weight: int, light_km: float) -> int:
        """The fewest more that any plan needs which leaves no more uncovered, and runs no more light."""
        return math.ceil(self.least_cost - self.km_cost * (_UNCOVERED_KM * uncovered_weight + light_km) - 0.01)


class Flow:
    def __init__(
        self,
        problem: Problem,
        trains: Sequence[Train],
        kept: Mapping[int, Sequence[Stretch]],
        price: Callable[[Stretch, Kind], float | None],
        budget: Budget,
    ) -> None:
        """The trains follow the work that is `kept`. `price` bars a kind from a stretch, or costs it in km."""
        self._problem, self._trains, self._kept, self._budget = problem, trains, kept, budget
        self._km_cost = len(problem.units) + 1
        self._programme = programme = Programme(budget)
        self._offered: set[tuple[_Source, int]] = set()
        stretches = [stretch for train in trains for stretch in train.stretches]
        self._cover = {stretch: programme.row(stretch.count, stretch.count) for stretch in stretches}
        self._left_out = {
            train: programme.column(
                self._km_cost * _UNCOVERED_KM * train.weight, [(self._cover[s], s.count) for s in train.stretches], 1
            )
            for train in trains
        }
        self._groups = self._grouped(stretches)
        for group in self._groups:
            unit = problem.units[group.units[0]]
            own = (s for s in stretches if group.kind in s.kinds)
            free = (s for s in own if len(group.units) > 1 or not unit.is_absent(s.depart, s.arrive))
            self._lay_out(group, {s: km for s in free if (km := price(s, group.kind)) is not None})

    def offer(self, light_runs: Iterable[tuple[Stretch, str]]) -> None:
        """Begins with light runs that an earlier flow found, which saves most of the rounds."""
        for (stretch, station), group in product(light_runs, self._groups):
            source = group.hauling.get(stretch)
            for way in self._problem.ways.leaving(group.kind, stretch.destination).get(station, ()) if source else ():
                assert source
                ready = max(source.ready, self._problem.opens) + way.ready_s
                if (node := group.node(station, ready)) is not None and (source, node) not in self._offered:
                    self._offered.add((source, node))
                    self._send(source, way.metres / 1000 * self._km_cost, node, station, ready)

    def solve(self, share: float, *, whole: bool = True) -> Circulation | None:
        """None if there was no time for an answer. Without `whole`, it has its bound alone."""
        programme = self._programme
        if (relaxed := programme.relaxed(share)) is None:
            return None
        proved = relaxed.cost < self._km_cost or not self._add_light_runs(relaxed.duals, -_PAYS)[0]
        if not proved:
            proved = self._add_all_that_pay(0.85 * share)
            share = min(1.25 * share, 0.9)  # An answer that is not finished is worth nothing.
            relaxed = programme.relaxed(share) or relaxed
        bound = relaxed.cost if proved else 0
        if not whole:
            return Circulation({}, [], bound, self._km_cost)
        best = relaxed if relaxed.is_whole else self._rounded(relaxed, share)
        if best and proved and best.cost > relaxed.cost + 0.99:
            # Only a column whose reduced cost is within the gap can be part of a better answer.
            gap, lightly = best.cost - relaxed.cost, best.cost >= self._km_cost
            least_left = self._add_light_runs(relaxed.duals, gap)[1] if lightly else gap
            barred = (programme.reduced_costs(relaxed.duals) > gap) & (programme.padded(best.values) == 0)
            if again := programme.whole(share, np.zeros(len(barred)), barred, best):
                if relaxed.cost >= self._km_cost or not lightly:
                    bound = max(bound, min(again.bound, relaxed.cost + least_left))
                best = min(best, again, key=lambda solution: solution.cost)
        return self._circulation(best, bound) if best else None

    def _add_all_that_pay(self, share: float) -> bool:
        """False if time ran out first."""
        while priced := self._programme.relaxed(share, central=True) or self._programme.relaxed(share):
            self._budget.tell(f"Choosing among {len(self._offered):,} light runs")
            if not self._add_light_runs(priced.duals, -_PAYS)[0]:
                return True
        return False

    def _rounded(self, relaxed: Solution, share: float) -> Solution | None:
        """Most of the relaxation is whole already. That stays, and only the rest is searched."""
        values = self._programme.padded(relaxed.values)
        least, barred = np.zeros(len(values)), np.zeros(len(values), bool)
        hauling = [source.column for group in self._groups for source in group.hauling.values()]
        least[hauling] = np.floor(values[hauling] + 1e-6)
        return self._programme.whole(share, least, barred) or self._programme.whole(share, 0 * least, barred)

    def _grouped(self, stretches: Sequence[Stretch]) -> list[_Group]:
        """A locomotive with an absence is a group of its own, as far as the programme's size allows."""
        suited = Counter(kind for stretch in stretches for kind in stretch.kinds)
        room, groups = _MOST_CHOICES - suited.total(), []
        for kind, units in self._problem.units_of_kind.items():
            rest = []
            for unit in units:
                own = self._problem.units[unit]
                if own.ready >= FOR_EVER or own.is_absent_throughout(self._problem.opens):
                    continue
                if own.is_absent(self._problem.opens, FOR_EVER) and (room := room - suited[kind]) > 0:
                    groups.append(_Group(kind, [unit]))
                else:
                    rest.append(unit)
            groups += [_Group(kind, rest)] if rest else []
        return groups

    def _lay_out(self, group: _Group, prices: Mapping[Stretch, float]) -> None:
        problem, programme = self._problem, self._programme
        for stretch in prices:
            group.times.setdefault(stretch.origin, []).append(stretch.depart)
        for station, times in group.times.items():
            group.times[station] = sorted(set(times))
            rows = [programme.row(0) for _ in group.times[station]]
            group.first_row[station] = rows[0]
            for row in rows[:-1]:
                programme.column(0, [(row, -1), (row + 1, 1)], len(group.units))
        for stretch, km in prices.items():
            # A stretch that takes no time must not bring its own locomotive.
            ready = max(stretch.arrive + problem.turnaround_s[stretch.destination], stretch.depart + 1)
            source = group.hauling[stretch] = _Source(
                stretch.destination, ready, node=group.node(stretch.destination, ready)
            )
            entries = [(self._cover[stretch], 1), (group.node(stretch.origin, stretch.depart), -1), (source.node, 1)]
            source.column = programme.column(km * self._km_cost, _present(entries), stretch.count)
        for stretch, source in group.hauling.items():
            own = stretch.train.stretches
            onward = own[own.index(stretch) + 1] if stretch is not own[-1] else None
            if onward and onward in group.hauling and onward.depart < source.ready:
                stays = self._send(source, 0, group.node(onward.origin, onward.depart), onward.origin, onward.depart)
                programme.enter(row := programme.row(0), stays, -1)
                programme.enter(row, group.hauling[onward].column, 1)
        alike: dict[tuple[str | None, int, bool], list[int]] = {}
        for unit in group.units:
            alike.setdefault(self._start(unit), []).append(unit)
        for (start, ready, used), units in alike.items():
            group.standing.append(source := _Source(start, ready, units, group.node(start, ready)))
            source.column = programme.column(not used, _present([(source.node, 1)]), len(units))
            for anywhere in group.times if start is None else []:
                if (node := group.node(anywhere, ready)) is not None:
                    self._send(source, 0, node, anywhere, ready)

    def _start(self, unit: int) -> tuple[str | None, int, bool]:
        own, work = self._problem.units[unit], self._kept.get(unit)
        if work:
            return work[-1].destination, work[-1].arrive + self._problem.turnaround_s[work[-1].destination], True
        return own.station, self._problem.first_ready(own), own.used

    def _send(self, source: _Source, cost: float, node: int | None, station: str, ready: int) -> int:
        if source.row is None:
            source.row = self._programme.row(0)
            self._programme.enter(source.row, source.column, 1)
        most = len(self._problem.units)
        column = self._programme.column(cost, _present([(source.row, -1), (source.node, -1), (node, 1)]), most)
        source.sent.append((column, station, ready))
        return column

    def _add_light_runs(self, duals: Floats, below: float) -> tuple[int, float]:
        """Adds those whose reduced cost is below this. Gives their number, and the least of those left out."""
        found: list[tuple[float, int, _Source, float, int, str, int]] = []
        for group in self._groups:
            at: dict[str, list[_Source]] = {}
            for source in (*group.hauling.values(), *group.standing):
                if source.station:
                    at.setdefault(source.station, []).append(source)
            times = {station: np.array(own) for station, own in group.times.items()}
            for origin, sources in at.items():
                if self._budget.over():
                    return 1, 0
                ready = np.array([max(source.ready, self._problem.opens) for source in sources])
                worth = np.array(
                    [sum(duals[r] for r in (s.node, s.row) if r is not None and r < len(duals)) for s in sources]
                )
                for station, ways in self._problem.ways.leaving(group.kind, origin).items():
                    if station not in times:
                        continue
                    first, own = group.first_row[station], times[station]
                    dearest = duals[first : first + len(own)].max() - worth.min()
                    for way in ways:
                        if (cost := way.metres / 1000 * self._km_cost) - dearest >= below:
                            continue
                        places = own.searchsorted(ready + way.ready_s)
                        reduced = cost + worth - duals[first + np.minimum(places, len(own) - 1)]
                        for n in np.flatnonzero((reduced < below) & (places < len(own))).tolist():
                            node, there = first + int(places[n]), int(ready[n]) + way.ready_s
                            if (sources[n], node) not in self._offered:
                                found.append((float(reduced[n]), len(found), sources[n], cost, node, station, there))
        found.sort()
        if below < 0:
            # A few for each departure and each arrival, since the next round's prices will differ.
            seen, taken = Counter[object](), []
            for arc in found:
                if max(seen[arc[2]], seen[arc[4]]) < _A_ROUND:
                    seen.update((arc[2], arc[4]))
                    taken.append(arc)
        else:
            taken = found[:_NEAR_MISSES]
        for _, _, source, cost, node, station, there in taken:
            self._offered.add((source, node))
            self._send(source, cost, node, station, there)
        return len(taken), found[len(taken)][0] if len(taken) < len(found) else below

    def _circulation(self, solution: Solution, bound: float) -> Circulation:
        values = self._programme.padded(solution.values).round().astype(int).tolist()
        units_of: dict[Stretch, list[int]] = {}
        for group in self._groups:
            self._name(group, values, units_of)
        trains = [train for train, column in self._left_out.items() if not values[column]]
        hauling = (pair for group in self._groups for pair in group.hauling.items())
        light_runs = [(stretch, there) for stretch, own in hauling for column, there, _ in own.sent if values[column]]
        return Circulation(units_of, trains, bound, self._km_cost, light_runs)

    def _name(self, group: _Group, values: list[int], units_of: dict[Stretch, list[int]]) -> None:
        """Follows the flow through time, and gives each departure one of the locomotives that stand there."""
        problem = self._problem
        standing: dict[str | None, dict[int, int]] = {}
        used = {unit for unit in group.units if self._start(unit)[2]}

        def release(source: _Source, units: Collection[int]) -> None:
            bound_for = [(there, at) for column, there, at in source.sent for _ in range(values[column])]
            for place, unit in enumerate(units):
                sent = source.station is not None and place < len(bound_for)
                station, ready = bound_for[place] if sent else (source.station, source.ready)
                standing.setdefault(station, {})[unit] = ready

        for source in group.standing:
            release(source, sorted(source.units, key=lambda unit: problem.units[unit].reserve))
        for stretch in sorted(group.hauling, key=lambda stretch: (stretch.depart, stretch.arrive)):
            source = group.hauling[stretch]
            if not values[source.column]:
                continue
            former = problem.former.get(stretch.legs[0].key)
            choices = sorted(
                (
                    unit not in used,
                    station is None,
                    not (former and own.id in former.locomotives),
                    own.reserve,
                    -ready,
                    unit,
                )
                for station in (stretch.origin, None)
                for unit, ready in standing.get(station, {}).items()
                if ready <= stretch.depart
                and not (own := problem.units[unit]).is_absent(stretch.depart, stretch.arrive)
            )[: values[source.column]]
            units = [choice[-1] for choice in choices]
            for choice, unit in zip(choices, units, strict=True):
                del standing[None if choice[1] else stretch.origin][unit]
            used.update(units)
            units_of.setdefault(stretch, []).extend(units)
            release(source, units)


def _present(entries: Iterable[tuple[int | None, float]]) -> list[tuple[int, float]]:
    """Without the rows that do not exist, and with each row once."""
    factors: dict[int, float] = {}
    for row, factor in entries:
        if row is not None:
            factors[row] = factors.get(row, 0) + factor
    return list(factors.items())
