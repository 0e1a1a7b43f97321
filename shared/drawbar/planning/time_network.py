"""The locomotives' side of the time-expanded network: a line of nodes for each kind in each pool."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb

from drawbar.network import PoolKey
from drawbar.planning.linear import Programme
from drawbar.planning.nodes import NodeTimes
from drawbar.planning.problem import LegToHaul, Problem

MOST_TEAMS = 10
DRAWN_AFTER = 12
Entries = list[tuple[int, float]]
Team = tuple[tuple[str, int], ...]
"""How many locomotives of each kind haul a train."""


class TimeNetwork:
    """A node's row says: what leaves, or stays for the next node, is no more than what comes.

    An event belongs to the first node at or after it. Costs are in train-hours.
    """

    def __init__(self, problem: Problem, times: NodeTimes) -> None:
        self.problem, self.times = problem, times
        self.programme = Programme()
        self.earliest = problem.earliest()
        self.alike, self.kinds = _kinds(problem)
        self.first_row: dict[tuple[PoolKey, str], int] = {}
        for pool, own in times.items():
            for kind in self.kinds[pool[1]]:
                self.first_row[pool, kind] = min([self.programme.row(0, exactly=True) for _ in own])
        for stock in problem.stock:
            if (node := self.node(stock.pool, stock.ready)) is not None:
                self.programme.shift(self.first_row[stock.pool, self.alike[stock.kind]] + node, 1)
        reserves: defaultdict[tuple[PoolKey, str], list[int]] = defaultdict(list)
        for stock in problem.stock:
            if stock.reserve:
                reserves[stock.pool, self.alike[stock.kind]].append(stock.ready)
        self._reserve_rows: dict[int, tuple[int, int]] = {}
        for (pool, kind), ready in reserves.items():
            self._guard_reserve(pool, kind, ready)
        self._teams: dict[tuple[str, tuple[str, ...], int], list[Team]] = {}

    def node(self, pool: PoolKey, time: int) -> int | None:
        """None after the pool's last node."""
        own = self.times[pool]
        node = bisect_left(own, time)
        return node if node < len(own) else None

    def stand(self) -> dict[tuple[PoolKey, int], list[int]]:
        """Lets locomotives stand from node to node. Returns their columns."""
        columns: defaultdict[tuple[PoolKey, int], list[int]] = defaultdict(list)
        for (pool, _), first in self.first_row.items():
            last = len(self.times[pool]) - 1
            for node in range(last + 1):
                entries: Entries = [(first + node, 1)]
                if node < last:
                    entries.append((first + node + 1, -1))
                if first + node in self._reserve_rows:
                    entries.append((self._reserve_rows[first + node][1], 1))
                columns[pool, node].append(self.programme.column(0, entries))
        return columns

    def hauls(self, leg: LegToHaul, node: int, depart: int, most: int = MOST_TEAMS) -> Iterator[Entries]:
        """The rows that a train touches if it takes its locomotives at this node, for each team that suits it."""
        there = leg.destination
        back = there and self.node(there, depart + leg.running_s + leg.turnaround_s)
        for team in self.teams(leg, most):
            entries = {self.first_row[leg.origin, kind] + node: float(count) for kind, count in team}
            entries |= {
                self._reserve_rows[row][0]: count for row, count in entries.items() if row in self._reserve_rows
            }
            if there and back is not None:
                for kind, count in team:
                    row = self.first_row[there, kind] + back
                    entries[row] = entries.get(row, 0) - count
            yield list(entries.items())

    def teams(self, leg: LegToHaul, most: int = MOST_TEAMS) -> list[Team]:
        """Past `most`, only teams of one kind. In a relaxation their mixtures stand for the rest."""
        key = leg.origin[1], leg.kinds, leg.count
        if key not in self._teams:
            suiting = {self.alike.get(kind) for kind in leg.kinds}
            kinds = [kind for kind in self.kinds[leg.origin[1]] if kind in suiting]
            if kinds and comb(len(kinds) + leg.count - 1, leg.count) > most:
                self._teams[key] = [((kind, leg.count),) for kind in kinds]
            else:
                teams = combinations_with_replacement(kinds, leg.count)
                self._teams[key] = [tuple(Counter(team).items()) for team in teams]
        return self._teams[key]

    def _guard_reserve(self, pool: PoolKey, kind: str, ready: list[int]) -> None:
        """The reserve leaves only with a train: what trains have not drawn must go on standing."""
        times, programme = self.times[pool], self.programme
        needs = sorted(time for leg, time in zip(self.problem.trips, self.earliest, strict=True) if leg.origin == pool)
        # After many trains it has surely been drawn.
        last = needs[DRAWN_AFTER] if len(needs) > DRAWN_AFTER else self.problem.end
        comes = Counter(self.node(pool, time) for time in ready)
        drawing = [programme.row(least=comes[node]) for node, time in enumerate(times) if time <= last]
        for node, row in enumerate(drawing):
            stands = programme.row(least=0)
            programme.column(0, [(row, 1), (stands, -1), *((later, -1) for later in drawing[node + 1 : node + 2])])
            self._reserve_rows[self.first_row[pool, kind] + node] = row, stands


def ladder(first: int, end: int, growth: float) -> list[int]:
    """The nodes at which a waiting train may leave: each of the next few, then ever fewer."""
    nodes, node = [], first
    while node < end:
        nodes.append(node)
        node += max(int((node - first) * growth), 1)
    return nodes


def _kinds(problem: Problem) -> tuple[dict[str, str], defaultdict[str, list[str]]]:
    """Kinds that suit the same trains go under one name. Also, the names that each traction's pools can hold."""
    found = {(stock.pool[1], stock.kind) for stock in problem.stock}
    sorts = {(leg.origin[1], (leg.destination or leg.origin)[1], leg.kinds) for leg in problem.trips}
    while more := {(to, kind) for of, to, kinds in sorts for kind in kinds if (of, kind) in found} - found:
        found |= more
    names: dict[object, str] = {}
    alike = {}
    for kind in sorted({kind for _, kind in found}):
        tractions = frozenset(traction for traction, other in found if other == kind)
        uses = frozenset(sort for sort in sorts if sort[0] in tractions and kind in sort[2])
        alike[kind] = names.setdefault((tractions, uses), kind)
    held: defaultdict[str, list[str]] = defaultdict(list)
    for traction, kind in sorted({(traction, alike[kind]) for traction, kind in found}):
        held[traction].append(kind)
    return alike, held
