"""Every lawful way from one trip to the next, and what a cycle of such links is worth.

A link's `kind` says whether it is a day off, and how many whole days it adds to the shortest lawful rest.
Arrays over links are indexed [kind, trip, next trip].
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drawbar.messages.roster import Rules, Step, Trip
from drawbar_roster import rules as law
from drawbar_roster.dates import DAY, Month

Ints = NDArray[np.int64]
BARRED = 10**10


class Links:
    def __init__(self, trips: Sequence[Trip], rules: Rules, month: Month, spread_min: int = 0) -> None:
        self.trips, self.size = trips, len(trips)
        self.days_off = law.days_off_due(trips, rules, month)
        self.block = self.size // self.days_off
        self.most_nights = rules.most_nights_running
        self.most_crews: int | None = None
        changes = month.clock_changes()
        self.nights = [sorted(law.possible_nights(trip, rules, month, list(changes))) for trip in trips]
        dusk, dawn = law.night_window(rules)
        self.next_night = [
            min([(trip.report_min - dawn) // DAY + 1, *own]) for trip, own in zip(trips, self.nights, strict=True)
        ]
        """The first night that each trip could work in, by days from its report."""
        self.night_trip = np.array([i for i, own in enumerate(self.nights) for _ in own], dtype=np.int64)
        self.night_day = np.array([day for own in self.nights for day in own], dtype=np.int64)
        self.section = np.unique([trip.section for trip in trips], return_inverse=True)[1]

        # Each link is being worked by some crew when the clocks go forward, so each must be able to lose the hour.
        lost = max([0, *changes.values()])
        least = np.array([[law.least(trip, rules, off) + lost for trip in trips] for off in (False, True)])
        norm = np.array([[law.norm(trip, rules, off, spread_min) for trip in trips] for off in (False, True)])
        # A rest longer than both its norm and what surely holds a free night is never of use.
        clear = np.array([law.margin(trip, rules) for trip in trips]) + DAY + dawn - dusk + 2 * lost
        self.lengths = 1 + int(-((least - np.maximum(norm, clear)) // DAY).min().clip(max=0))
        self.day_off = np.repeat([False, True], self.lengths)

        report = np.array([trip.report_min for trip in trips])
        self._report, self._end = report, report + [trip.length_min for trip in trips]
        shortest = -((report[None, None, :] - (self._end + least)[:, :, None]) // DAY)
        self.days: Ints = np.concatenate([[shortest[off] + more for more in range(self.lengths)] for off in (0, 1)])
        norm = np.repeat(norm, self.lengths, axis=0)
        self.cost: Ints = np.abs(self.days * DAY + report[None, None, :] - (self._end + norm)[:, :, None])
        self._bar_pairs()

    def _bar_pairs(self) -> None:
        """Two trips that make too many nights running by themselves. Leaving them out tightens the bound."""
        patterns = sorted({tuple(own) for own in self.nights})
        longest = int(self.days.max())
        clash = np.array(
            [
                [
                    [law.longest_run({*one, *(day + apart for day in other)}) for apart in range(longest + 1)]
                    for other in patterns
                ]
                for one in patterns
            ]
        )
        own = np.array([patterns.index(tuple(nights)) for nights in self.nights])
        self.cost[(clash > self.most_nights)[own[None, :, None], own[None, None, :], self.days]] = BARRED
        if self.size > 1:
            self.cost[:, np.arange(self.size), np.arange(self.size)] = BARRED

    def capped(self, crews: int) -> "Links":
        links = copy(self)
        links.most_crews = crews
        return links

    def costing(self, cost: Ints) -> "Links":
        links = copy(self)
        links.cost = np.where(self.cost < BARRED, cost, BARRED)
        return links

    def counting_crews(self) -> "Links":
        """A cycle then costs its crews less its days off, which is as good as its crews and gives a better bound."""
        return self.costing(self.days - self.day_off[:, None, None])

    def steps(self, cycle: "Cycle") -> list[Step]:
        """From the trip that was listed first."""
        rests = cycle.days * DAY + self._report[cycle.after] - self._end[cycle.order]
        steps = [
            Step(trip=self.trips[trip].trip, rest_min=int(rest), day_off=bool(off))
            for trip, rest, off in zip(cycle.order, rests, self.day_off[cycle.kind], strict=True)
        ]
        first = int(cycle.order.argmin())
        return steps[first:] + steps[:first]


def turned(values: Ints, by: int) -> Ints:
    """`np.roll` to the left, at a tenth of its cost."""
    return np.concatenate((values[by:], values[:by]))


@dataclass(slots=True)
class Cycle:
    """An order of all trips, lawful or not. Arrays go by place in the cycle, and `too_many` (nights running) by day."""

    order: Ints
    kind: Ints
    after: Ints
    days: Ints
    start: Ints
    too_many: NDArray[np.bool_]
    cost: int
    crews: int
    night_pairs: int
    lawful: bool

    @classmethod
    def of(cls, links: Links, order: Ints, kind: Ints) -> "Cycle":
        after = turned(order, 1)
        days = links.days[kind, order, after]
        start = days.cumsum() - days
        crews = max(int(start[-1] + days[-1]), 1)
        by_trip = np.empty_like(start)
        by_trip[order] = start
        calendar = np.zeros(crews, dtype=np.bool_)
        calendar[(by_trip[links.night_trip] + links.night_day) % crews] = True
        round_seam = np.concatenate([calendar] * (2 + links.most_nights // crews))
        run = calendar & round_seam[1 : crews + 1]
        pairs = int(np.count_nonzero(run))
        for ahead in range(2, links.most_nights + 1):
            run &= round_seam[ahead : crews + ahead]
        off_at = links.day_off[kind].nonzero()[0]
        blocks = (turned(off_at, 1) - off_at - 1) % links.size + 1
        spaced = len(off_at) == links.days_off and links.block <= blocks.min() and blocks.max() <= links.block + 1
        lawful = bool(spaced and not run.any() and crews <= (links.most_crews or crews))
        cost = int(links.cost[kind, order, after].sum())
        return cls(order, kind, after, days, start, run, cost, crews, pairs, lawful)


def unevenness(links: Links, order: Ints) -> int:
    """Least when each section comes round at equal distances."""
    sections = links.section[order]
    places = sections.argsort(kind="stable")
    counts = np.bincount(sections)
    ends = counts.cumsum()
    following = turned(places, 1)
    following[ends - 1] = places[ends - counts] + links.size
    return int(((following - places) ** 2 * counts.repeat(counts)).sum())
