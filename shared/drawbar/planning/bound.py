"""A cost that no way of working the trains can beat."""

from bisect import bisect_right
from functools import partial

import numpy as np

from drawbar.planning.nodes import before_each_arrival
from drawbar.planning.problem import Problem
from drawbar.planning.time_network import TimeNetwork, ladder

GROWTH = 0.25


def lower_bound(problem: Problem, grain_s: int = 300) -> float:
    """The linear relaxation, with every rounding in the plan's favour. A finer grain gives a higher bound.

    A train that leaves between two nodes takes its locomotives at the later, but waits only until the earlier.
    """
    if not (problem.train_hour and problem.trips):
        return 0
    network = TimeNetwork(problem, before_each_arrival(problem, grain_s))
    network.stand()
    first = 0
    for index in range(len(problem.trips)):
        if not problem.following(index):
            _add_run(network, range(first, index + 1))
            first = index + 1
    _add_links(network)
    return max(network.programme.least_cost(), 0) * problem.train_hour


def _add_run(network: TimeNetwork, indexes: range) -> None:
    """The run waits in all at least as long as it has by any of its departures."""
    problem, programme = network.problem, network.programme
    indexes = range(indexes[0], indexes[0] + sum(network.earliest[index] < problem.end for index in indexes))
    if not indexes:
        return
    waited = [programme.row(least=0) for _ in indexes]
    in_order = [programme.row(least=0) for _ in indexes[1:]]
    programme.column(problem.trips[indexes[0]].weight, [(row, 1) for row in waited])
    for place, index in enumerate(indexes):
        leg, need = problem.trips[index], network.earliest[index]
        times, once = network.times[leg.origin], programme.row(1, exactly=True)
        first = network.node(leg.origin, need)
        assert first is not None
        nodes = sorted({*ladder(first, len(times), GROWTH), len(times) - 1})
        soonest = [need, *(times[node] + 1 for node in nodes)]
        for node, depart in zip([*nodes, None], soonest, strict=True):
            entries = [(once, 1.0), (waited[place], (need - depart) / 3600)]
            if place:
                entries.append((in_order[place - 1], ((problem.end if node is None else times[node]) - need) / 3600))
            if index + 1 in indexes:
                # What the next leg inherits of this wait is counted once.
                late_s = min(depart + leg.running_s + leg.dwell_s, problem.end) - network.earliest[index + 1]
                entries.append((in_order[place], -max(late_s, 0) / 3600))
                entries += [(row, (need - depart + max(late_s, 0)) / 3600) for row in waited[place + 1 :]]
            for haul in [[]] if node is None else network.hauls(leg, node, depart, most=0):
                programme.column(0, entries + haul)


def _add_links(network: TimeNetwork) -> None:
    """Each arc leaves at the last moment that is in time for its node."""
    problem = network.problem
    tails, heads, costs = [], [], []
    wanting = {leg.origin for leg in problem.trips} | {link.origin for link in problem.links}
    moments = range(problem.start, problem.end)
    for link in problem.links:
        if not (link.origin in network.times and link.destination in network.times and link.destination in wanting):
            continue
        there = network.times[link.destination]
        ready = partial(problem.light_ready, link)
        leave = np.array([problem.start + bisect_right(moments, time, key=ready) - 1 for time in there])
        reached = np.flatnonzero(leave >= problem.start)
        nodes, firsts = np.unique(np.searchsorted(network.times[link.origin], leave[reached]), return_index=True)
        for kind in network.kinds[link.origin[1]]:
            if (link.destination, kind) in network.first_row:
                tails.append(network.first_row[link.origin, kind] + nodes)
                heads.append(network.first_row[link.destination, kind] + reached[firsts])
                costs.append(np.full(len(nodes), link.cost / problem.train_hour))
    if costs:
        network.programme.arcs(np.concatenate(tails), np.concatenate(heads), np.concatenate(costs))
