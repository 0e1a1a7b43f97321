"""Links between trips at a known stage, which turns the rules on days off and nights into the shape of a network.

A stage is a trip, its place since the last day off, and the nights running just before it. Any closed walk over
stages keeps both rules. An arc is a link from one stage to another.
"""

from dataclasses import dataclass, fields

import numpy as np

from drawbar_roster import rules as law
from drawbar_roster.assignment import rounds
from drawbar_roster.links import BARRED, Cycle, Ints, Links

_MOST_ARCS = 2_000_000


@dataclass(frozen=True, slots=True)
class Arcs:
    trip: Ints
    after: Ints
    tail: Ints
    head: Ints
    day_off: Ints
    days: Ints
    cost: Ints

    def __len__(self) -> int:
        return len(self.trip)

    def only(self, wanted: Ints) -> "Arcs":
        return Arcs(*(getattr(self, part.name)[wanted] for part in fields(self)))


class Stages:
    def __init__(self, links: Links) -> None:
        self.links = links
        self._longest = links.block + (links.size % links.days_off > 0)
        self._runs = links.most_nights + 1
        self.count = links.size * self._longest * self._runs
        self._anchor = np.array(links.next_night)
        self._read_nights()

    def _read_nights(self) -> None:
        """`_run[trip, run before it, day + 1]`: the nights running up to that day, once the trip is worked.

        `_same[trip, run before it]` is that run, or 0 where no trip could prolong it, or -1 where it is too long.
        """
        links = self.links
        reach = int(links.days.max() + self._anchor.max()) + 1
        self._run = np.zeros((links.size, self._runs, reach), dtype=np.int64)
        self._same = np.full((links.size, self._runs), -1)
        soonest = (links.days.min(axis=0) + self._anchor[None, :]).min(axis=1)
        for trip, (own, anchor) in enumerate(zip(links.nights, links.next_night, strict=True)):
            matters = anchor in own or soonest[trip] <= anchor
            for before in range(self._runs):
                worked = {*own, *range(anchor - before, anchor)}
                if law.longest_run(worked) <= links.most_nights:
                    self._same[trip, before] = before if matters else 0
                run = 0
                for day in range(min([-1, *worked]), reach - 1):
                    run = run + 1 if day in worked else 0
                    self._run[trip, before, max(day + 1, 0)] = min(run, links.most_nights)

    def arcs(self, excess: Ints) -> tuple[Arcs, int]:
        """As many as memory allows, cheapest first, and the least excess of a link that has been left out."""
        links = self.links
        room = 3 * _MOST_ARCS // (self._longest * links.most_nights)
        usable, left_out = (excess < BARRED).ravel().nonzero()[0], BARRED
        if len(usable) > room:
            ranked = usable[excess.ravel()[usable].argpartition(room)]
            usable, left_out = np.sort(ranked[:room]), int(excess.ravel()[ranked[room]])
        kind, trip, after = np.unravel_index(usable, excess.shape)
        off, days = links.day_off[kind], links.days[kind, trip, after]
        parts = []
        for before in range(self._runs):
            run = self._next_run(trip, before, after, days)
            lawful = (self._same[trip, before] == before) & (run >= 0)
            for place in range(self._longest):
                link = (lawful & np.where(off, place + 1 >= links.block, place + 1 < self._longest)).nonzero()[0]
                tail = self._stage(trip[link], place, before)
                parts.append((link, tail, self._stage(after[link], np.where(off[link], 0, place + 1), run[link])))
        link, tail, head = map(np.concatenate, zip(*parts, strict=True))
        while True:
            entered, left = (np.bincount(ends, minlength=self.count) > 0 for ends in (head, tail))
            live = entered[tail] & left[head]
            if live.all():
                cost = excess.ravel()[usable[link]]
                return Arcs(trip[link], after[link], tail, head, off[link].astype(np.int64), days[link], cost), left_out
            link, tail, head = link[live], tail[live], head[live]

    def night_pairs(self, arcs: Arcs) -> Ints:
        """1 where an arc's trip works the night after an earlier trip's."""
        works = np.array([night in own for night, own in zip(self.links.next_night, self.links.nights, strict=True)])
        pairs: Ints = (works[arcs.trip] & (arcs.tail % self._runs > 0)).astype(np.int64)
        return pairs

    def along(self, cycle: Cycle) -> Ints:
        """Each trip's stage in a lawful cycle."""
        stage = np.zeros(self.links.size, dtype=np.int64)
        place = before = 0
        for _ in range(2):  # The first time round finds the stage that the cycle begins in.
            for trip, after, kind, days in zip(cycle.order, cycle.after, cycle.kind, cycle.days, strict=True):
                stage[trip] = self._stage(trip, place, before)
                place = 0 if self.links.day_off[kind] else place + 1
                before = int(self._next_run(trip, before, after, days))
        return stage

    def between(self, stage: Ints) -> tuple[Ints, Ints]:
        """The cost and kind of the best link from each trip to each other, if all keep their stages."""
        links, trips = self.links, np.arange(self.links.size)
        place, before = stage // self._runs % self._longest, stage % self._runs
        rests = place[:, None] + 1 == place[None, :]
        days_off = (place[:, None] + 1 >= links.block) & (place[None, :] == 0)
        fits = self._next_run(trips[:, None], before[:, None], trips[None, :], links.days) == before[None, :]
        cost = np.where(fits & np.where(links.day_off[:, None, None], days_off, rests), links.cost, BARRED)
        return cost.min(axis=0), cost.argmin(axis=0)

    def _next_run(self, trip: Ints, before: Ints | int, after: Ints, days: Ints) -> Ints:
        """The nights running before the next trip, or -1 if that trip would make them too many."""
        run: Ints = self._same[after, self._run[trip, before, days + self._anchor[after]]]
        return run

    def _stage(self, trip: Ints, place: Ints | int, before: Ints | int) -> Ints:
        return np.asarray((trip * self._longest + place) * self._runs + before, dtype=np.int64)

    def cycle(self, chosen: Arcs) -> Cycle:
        """From one arc for each trip, in the trips' order, that make a single round."""
        order = np.array(rounds(chosen.after)[0])
        shortest = chosen.day_off * self.links.lengths
        kind = shortest + chosen.days - self.links.days[shortest, chosen.trip, chosen.after]
        return Cycle.of(self.links, order, kind[order])
