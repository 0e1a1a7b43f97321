"""The plan of least cost: which locomotives run light, and which trains wait."""

from bisect import bisect_right
from collections import defaultdict
from math import expm1

import numpy as np

from drawbar.network import PoolKey
from drawbar.planning.problem import Link, Plan, PlannedSend, Problem, Proposal
from drawbar.planning.time_network import TimeNetwork, ladder
from drawbar_dispatch.planner import nodes
from drawbar_dispatch.tuning import GRID, Grid

# Of equal plans, the one with fewer and later moves.
_TIE_H = 1e-4


def best_plan(problem: Problem, grid: Grid = GRID) -> Plan:
    """The best plan for the forecast itself. Raises Unsolved at the solver's limits."""
    return _Model(problem, grid).plan()


class _Model:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid, self.uncertain = problem, grid, problem.uncertain
        times = None if self.uncertain else nodes.exact(problem, grid)
        self.exact = times is not None
        fine = not self.uncertain and len(problem.trips) <= grid.most_fine_legs
        self.growth = 0 if self.exact else grid.fine_growth if fine else grid.growth
        grain_s = grid.fine_grain_s if fine else grid.grain_s
        self.network = TimeNetwork(problem, times or nodes.sampled(problem, grain_s, fine=fine))
        self.programme = self.network.programme
        self.hour = problem.train_hour or 1e-9
        self.standing = self.network.stand()
        self.leaving: defaultdict[PoolKey, list[tuple[int, str]]] = defaultdict(list)
        for leg, time in zip(problem.trips, self.network.earliest, strict=True):
            self.leaving[leg.origin].append((time, leg.run))
        for own in self.leaving.values():
            own.sort()
        self.choices: list[tuple[int, int, int]] = []
        """For each way in which a leg may leave: its column, the leg's place in the problem, and the time."""
        self._add_legs()
        self.proposed = self._add_proposals()
        self._add_links()

    def plan(self) -> Plan:
        programme = self.programme
        programme.solve(whole=not self.uncertain, close_enough=self.grid.close_enough, effort=self.grid.effort)
        kept, sendings = [], []
        for order, columns in self.proposed.items():
            wanted = [proposal for proposal, column in columns if programme.values[column] >= 0.5]
            if len(wanted) == sum(proposal.order == order for proposal in self.problem.proposals):
                kept.append(order)
            else:
                sendings += [self._send(one.link, self.network.alike[one.kind], one.depart) for one in wanted]
        # A relaxation may split a locomotive between times. It goes once half of it has.
        sent: defaultdict[int, float] = defaultdict(float)
        shares: defaultdict[tuple[int, str], float] = defaultdict(float)
        for arc, flow in sorted(programme.flows.items(), key=lambda item: (self.departs[item[0]], item[0])):
            number = int(self.link_of[arc])
            link, kinds = self.links[number], self.network.kinds[self.links[number].origin[1]]
            sent[number] += flow
            shares[number, kinds[self.kind_of[arc]]] += flow
            while sent[number] > 0.5 + 1e-6:
                kind = max(kinds, key=lambda kind: shares[number, kind])
                sent[number] -= 1
                shares[number, kind] -= 1
                sendings.append(self._send(link, kind, int(self.departs[arc])))
        return Plan(sendings, kept, programme.cost * self.hour, self.exact and programme.whole, self._out_of_turn())

    def _out_of_turn(self) -> bool:
        """A station gives a locomotive to the first train that is due, and of those that wait to the most important."""
        legs, needs, values = self.problem.trips, self.network.earliest, self.programme.values
        leaves = {index: depart for column, index, depart in self.choices if values[column] > 0.5}
        for waiting, until in [(index, depart) for index, depart in leaves.items() if depart > needs[index]]:
            for going, depart in leaves.items():
                one, other = legs[waiting], legs[going]
                rivals = one.origin == other.origin and one.count <= other.count and {*one.kinds} & {*other.kinds}
                if not (rivals and needs[waiting] <= depart < until):
                    continue
                both_waited = depart > needs[going] or needs[waiting] == depart
                if other.weight > one.weight and (both_waited or self.problem.holding):
                    continue
                if other.weight != one.weight or needs[waiting] < needs[going]:
                    return True
        return False

    def _hours(self, time: float) -> float:
        """The hours from the start until then, as the plan counts them."""
        ahead_s, foresight_s = min(time, self.problem.end) - self.problem.start, self.problem.foresight_s
        return (-foresight_s * expm1(-ahead_s / foresight_s) if self.uncertain else ahead_s) / 3600

    def _add_legs(self) -> None:
        """A column for each time that a train may leave and each team, and one for not leaving at all."""
        problem, network, programme = self.problem, self.network, self.programme
        in_order = None
        for index, (leg, need) in enumerate(zip(problem.trips, network.earliest, strict=True)):
            after_last, in_order = in_order, None
            first = network.node(leg.origin, need)
            if first is None:
                continue
            next_need = network.earliest[index + 1] if problem.following(index) else problem.end
            if next_need < problem.end:
                in_order = programme.row(least=0)
            times, once, due_h = network.times[leg.origin], programme.row(1, exactly=True), self._hours(need)
            for node in [*ladder(first, len(times), self.growth), None]:
                depart = problem.end if node is None else need + times[node] - times[first]
                entries, wait_h = [(once, 1.0)], self._hours(depart) - due_h
                if after_last is not None:
                    entries.append((after_last, wait_h))
                if in_order is not None:
                    # What the next leg inherits of this wait is counted there.
                    late_h = max(self._hours(depart + leg.running_s + leg.dwell_s) - self._hours(next_need), 0)
                    entries.append((in_order, -late_h))
                    wait_h -= late_h
                for haul in [[]] if node is None else network.hauls(leg, node, depart):
                    column = programme.column(wait_h * leg.weight, entries + haul, whole=True)
                    self.choices.append((column, index, depart))

    def _add_proposals(self) -> dict[str, list[tuple[Proposal, int]]]:
        network = self.network
        columns: defaultdict[str, list[tuple[Proposal, int]]] = defaultdict(list)
        for proposal in self.problem.proposals:
            link, kind = proposal.link, network.alike[proposal.kind]
            ready = network.node(link.origin, proposal.ready)
            there = network.node(link.destination, proposal.depart + link.running_s)
            if ready is None or there is None or link.destination not in self.leaving:
                continue
            here = max(ready, bisect_right(network.times[link.origin], proposal.depart) - 1)
            rows = network.first_row
            entries = [(rows[link.origin, kind] + here, 1), (rows[link.destination, kind] + there, -1)]
            cost_h = link.cost / self.hour * (1 - self.grid.steadiness) + _TIE_H / 2
            columns[proposal.order].append((proposal, self.programme.column(cost_h, entries, most=1, whole=True)))
        return columns

    def _add_links(self) -> None:
        """An arc into each node, in time for the first train there, from the donor's last node before it leaves."""
        problem, network = self.problem, self.network
        self.links = [
            link for link in problem.links if link.origin in network.times and link.destination in self.leaving
        ]
        times = {pool: np.array(own) for pool, own in network.times.items()}
        wanted_at = {}
        for pool, own in self.leaving.items():
            needs = np.array([time for time, _ in own if time < problem.end], np.int64)
            wanted_at[pool] = times[pool].copy()
            np.minimum.at(wanted_at[pool], np.searchsorted(times[pool], needs), needs)
        parts = [np.zeros((5, 0), np.int64)]
        for number, link in enumerate(self.links):
            soonest = max(problem.start + link.running_s, self.leaving[link.destination][0][0] * (not self.uncertain))
            there = np.flatnonzero(times[link.destination] >= soonest)
            departs = np.maximum(wanted_at[link.destination][there] - link.running_s, problem.start)
            here = np.searchsorted(times[link.origin], departs, side="right") - 1
            for place, kind in enumerate(network.kinds[link.origin[1]]):
                part = np.empty((5, len(there)), np.int64)
                part[0] = network.first_row[link.origin, kind] + here
                part[1] = network.first_row[link.destination, kind] + there
                part[2], part[3], part[4] = departs, number, place
                parts.append(part)
        tails, heads, self.departs, self.link_of, self.kind_of = np.concatenate(parts, axis=1)
        discount = np.exp((problem.start - self.departs) / problem.foresight_s * self.uncertain)
        costs = np.array([link.cost / self.hour for link in self.links])[self.link_of] * discount
        early = (problem.end - self.departs) / (problem.end - problem.start)
        self.programme.arcs(tails, heads, costs + _TIE_H * (1 + early))

    def _send(self, link: Link, kind: str, depart: int) -> PlannedSend:
        pool, ready = link.destination, depart + link.running_s
        times = [*self.network.times[pool], self.problem.end]
        saved_s = sum(
            times[node + 1] - times[node]
            for node in range(self.network.node(pool, ready) or 0, len(times) - 1)
            if not round(self.programme.values[self.standing[pool, node]].sum())
        )
        runs = [run for time, run in self.leaving[pool] if time >= ready][:3] or [self.leaving[pool][-1][1]]
        kinds = [name for name, alike in self.network.alike.items() if alike == kind]
        depart = self._with_time_in_hand(link, kind, depart)
        return PlannedSend(link.origin, pool, kinds, depart, saved_s, runs, probable=False)

    def _with_time_in_hand(self, link: Link, kind: str, depart: int) -> int:
        """A light engine runs late as other trains do, so it leaves earlier if it would only stand at the donor."""
        legs = self.problem.trips
        share = sum(leg.running_spread_s for leg in legs) / sum(leg.running_s for leg in legs)
        wanted = depart - int(share * link.running_s)
        times, place = self.network.times[link.origin], self.network.kinds[link.origin[1]].index(kind)
        node = bisect_right(times, depart) - 1
        values = self.programme.values
        while times[node] > wanted and node and values[self.standing[link.origin, node - 1][place]] > 0.99:
            node -= 1
        return max(wanted, times[node])
