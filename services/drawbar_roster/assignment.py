"""The first bound: give each trip a successor, and forget days off, nights and that there must be one cycle."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from drawbar_roster.links import BARRED, Cycle, Ints, Links, turned


@dataclass(frozen=True, slots=True)
class Assignment:
    """Any cycle costs `value` plus the `excess` of its links, which is never negative."""

    value: int
    excess: Ints
    successor: Ints


def assign(cost: Ints) -> Assignment:
    cheapest = cost.min(axis=0)
    trips, successor = linear_sum_assignment(cheapest)
    chosen = cheapest[trips, successor]
    # SciPy gives no duals. They are shortest distances in the graph of exchanges. Those from either end lie on the
    # edge of the optimal set, so their mean has fewer false ties.
    exchange = (cheapest - chosen[:, None])[successor.argsort()]
    column = (_distances(exchange) - _distances(exchange.T)) // 2
    excess = cost - (chosen - column[successor])[None, :, None] - column[None, None, :]
    excess[cost >= BARRED] = BARRED
    return Assignment(int(chosen.sum()), excess, successor)


def _distances(length: Ints) -> Ints:
    distance = np.zeros(len(length), dtype=np.int64)
    moved = np.arange(len(length))
    while len(moved):
        nearer = np.minimum(distance, (distance[moved, None] + length[moved]).min(axis=0))
        moved, distance = (nearer < distance).nonzero()[0], nearer
    return distance


def rounds(successor: Ints) -> list[list[int]]:
    """The closed walks that the successors make."""
    following = dict(enumerate(successor.tolist()))
    found: list[list[int]] = []
    for trip in range(len(successor)):
        if trip in following:
            found.append([])
        while trip in following:
            found[-1].append(trip)
            trip = following.pop(trip)
    return found


def joined(cost: Ints, successor: Ints) -> Ints:
    """The order of one cycle, made by exchanging successors between rounds wherever that costs least."""
    trips, successor = np.arange(len(successor)), successor.copy()
    while len(found := rounds(successor)) > 1:
        own = np.empty_like(trips)
        for number, members in enumerate(found):
            own[members] = number
        rise = cost[:, successor] - cost[trips, successor][:, None]
        pair = list(divmod(int(np.where(own[:, None] != own, rise + rise.T, 4 * BARRED).argmin()), len(trips)))
        successor[pair] = successor[pair[::-1]]
    return np.array(found[0])


def first_cycle(links: Links, assignment: Assignment) -> Cycle:
    """Lawful but for a cap on crews, and quick, so that there is a roster however little time is given."""
    places, order = np.arange(links.size), joined(assignment.excess.min(axis=0), assignment.successor)
    excess = assignment.excess[:, order, turned(order, 1)].reshape(2, links.lengths, -1)
    even = np.diff(np.arange(links.size + 1) * links.days_off // links.size)
    cheapest = excess.min(axis=1)
    off = min((turned(even, by) for by in range(links.block + 1)), key=lambda off: cheapest[off, places].sum())
    kind = off * links.lengths + excess.argmin(axis=1)[off, places]
    longest = off * links.lengths + links.lengths - 1
    while (cycle := Cycle.of(links, order, kind)).too_many.any() and (kind < longest).any():
        # The longest rest always holds a free night. Lengthen the last one that ends by the night too many.
        last_night = int(cycle.too_many.argmax()) + links.most_nights
        kind[np.where(kind < longest, (last_night - cycle.start - cycle.days) % cycle.crews, BARRED).argmin()] += 1
    return cycle
