"""Stations serving their trains in turn, in many scenarios and under many plans at once.

Each pair of a scenario and a plan is a case, numbered plan * scenarios + scenario. Times are minutes from the start.
"""

from collections.abc import Sequence

import numpy as np

from drawbar.planning.linear import Floats, Ints
from drawbar.planning.problem import Link, Problem
from drawbar_dispatch.planner.scenarios import Scenarios

COUPLING_MIN = 15
MOST_QUEUED = 12
_LAST_RANK = 7
_NEVER = 2**31 - 1

_Arrivals = tuple[Ints, Ints, Ints, Ints]
"""Cases, and in each a locomotive, the pool that it is bound for, and when it arrives."""


class Tables:
    """Some of a problem's locomotives and the legs that they haul, as tables.

    A slot is a leg's call for one locomotive. A locomotive is one integer, so that the least of a case's is the one
    that a train gets. From the top it holds: its pool, room for its rank, when it is ready, and its number.
    """

    def __init__(self, problem: Problem, stock: Sequence[int], legs: Sequence[int], scenarios: Scenarios) -> None:
        self.end = (problem.end - problem.start) // 60
        self.scenarios = len(scenarios.light)
        self.light = scenarios.light
        self.pool = {depot.pool: number for number, depot in enumerate(problem.depots)}
        self.nowhere = len(self.pool)
        stays = [[depot.turnaround_s, depot.servicing_s, depot.foresees_s] for depot in problem.depots]
        self.turnaround, self.servicing, self.foresees = np.array([*stays, [0, 0, 0]]).T // 60
        self.time_shift = len(stock).bit_length()
        self.rank_shift = self.time_shift + (self.end + 1).bit_length()
        self.pool_shift = self.rank_shift + _LAST_RANK.bit_length()
        self.type = np.dtype(np.int32 if self.pool_shift + self.nowhere.bit_length() < 31 else np.int64)
        # The reserve comes last, so that it loses a tie.
        stock = sorted(stock, key=lambda place: problem.stock[place].reserve)
        self.number = {place: number for number, place in enumerate(stock)}
        self.first_reserve = sum(not problem.stock[place].reserve for place in stock)
        self._list_locomotives(problem, stock, scenarios)
        self._list_slots(problem, legs, scenarios)
        self._rank_kinds(problem, stock, legs)

    def _list_locomotives(self, problem: Problem, stock: list[int], scenarios: Scenarios) -> None:
        own = [problem.stock[place] for place in stock]
        pool = np.array([[self.pool[one.pool]] for one in own])
        due = np.array(
            [[_NEVER if one.service_due is None else (one.service_due - problem.start) // 60] for one in own]
        )
        ready = self._minutes(scenarios.ready[stock])
        coming = np.array([[one.haul is not None] for one in own])
        serviced = coming & (due < ready - self.turnaround[pool] + self.foresees[pool])
        ready = np.minimum(ready + serviced * self.servicing[pool], self.end + 1)
        numbers = np.arange(len(own))[:, None]
        self.engines = (pool << self.pool_shift | ready << self.time_shift | numbers).astype(self.type)
        self.due = np.where(serviced, _NEVER, due.clip(-_NEVER, _NEVER)).astype(np.int32)

    def _list_slots(self, problem: Problem, legs: Sequence[int], scenarios: Scenarios) -> None:
        own = [problem.trips[index] for index in legs]
        counts = np.array([leg.count for leg in own])
        self.leg = np.repeat(np.arange(len(own)), counts)
        self.first_slot = counts.cumsum() - counts
        self.team = np.zeros(len(self.leg), int)
        """For a leg's last slot, how many locomotives leave with it."""
        self.team[self.first_slot + counts - 1] = counts
        self.has_teams = len(self.leg) > len(own)
        self.origin = np.array([self.pool[leg.origin] for leg in own])[self.leg]
        ends = [self.pool[leg.destination] if leg.destination else self.nowhere for leg in own]
        self.destination = np.array(ends)[self.leg]
        self.need = self._minutes(scenarios.need[list(legs)][self.leg])
        self.running = self._minutes(scenarios.running[list(legs)][self.leg])
        self.booked = self._minutes(np.array([float(leg.waits_from - problem.start) for leg in own]))[self.leg]
        fades = scenarios.fading is not None and scenarios.fading.any()
        self.fading = scenarios.fading[list(legs)][self.leg] if fades and scenarios.fading is not None else None
        self.turns = np.argsort(self.need, axis=0, kind="stable")

    def _rank_kinds(self, problem: Problem, stock: list[int], legs: Sequence[int]) -> None:
        """A station gives out first the kinds that its trains have least use for."""
        kinds = sorted({problem.stock[place].kind for place in stock})
        kind = [kinds.index(problem.stock[place].kind) for place in stock]
        suits = np.array([[name in problem.trips[index].kinds for name in kinds] for index in legs])[self.leg]
        uses = np.zeros((self.nowhere, len(kinds)), int)
        np.add.at(uses, self.origin, suits)
        rank = np.minimum((uses[:, :, None] > uses[:, None, :]).sum(axis=2), _LAST_RANK - 1)
        # One that does not suit is marked as if it stood elsewhere.
        marks = np.where(suits, rank[self.origin] << self.rank_shift, 1 << self.pool_shift)
        self.marks = marks[:, kind].T.astype(self.type)
        # The last row is for an empty place in a queue.
        self.suits = np.vstack([suits[:, kind], np.zeros(len(stock), bool)])

    def _minutes(self, seconds: Floats) -> Ints:
        return np.asarray(np.rint(seconds / 60).clip(0, self.end), np.int64)


class Stations:
    def __init__(self, tables: Tables, plans: int) -> None:
        self._tables, self._plans = tables, plans
        self._scenarios, self._all = np.arange(tables.scenarios), np.arange(plans * tables.scenarios)
        self._scenario = np.tile(self._scenarios, plans)
        """The scenario of each case."""
        self._engines, self._due = np.tile(tables.engines, plans), np.tile(tables.due, plans).ravel()
        self._undrawn = self._engines[tables.first_reserve :].copy()
        self._here, self._late = np.empty_like(self._engines), np.empty_like(self._engines)
        self.left = np.full((len(tables.leg), len(self._all)), tables.end, np.int32)
        """When each slot was filled, in each case."""
        self._taken = np.full_like(self.left, -1) if tables.has_teams else None
        # The slots in each pool for which no locomotive was yet in sight.
        self._queued = np.zeros((tables.nowhere + 1, len(self._all)), np.int8)
        self._queues = np.full((*self._queued.shape, MOST_QUEUED + 1), -1, np.int32)

    def serve(self, slots: Ints) -> None:
        """In each scenario, the train whose turn it is gets the best locomotive at hand, or else the first to come."""
        t, here, late = self._tables, self._here, self._late
        marks, slots = t.marks[:, None, slots], slots[self._scenario]
        need = t.need[slots, self._scenario]
        np.bitwise_xor(self._engines, (t.origin[slots] << t.pool_shift).astype(t.type), out=here)
        # The difference is negative, which fills the rank with ones, for those not ready when the train is coupled.
        coupled = ((np.maximum(need - COUPLING_MIN, 0) + 1 << t.time_shift) - 1).astype(t.type)
        np.subtract(coupled, here, out=late)
        late &= _LAST_RANK << t.rank_shift
        here |= late
        reserve = slice(t.first_reserve, None)
        if len(numbers := np.arange(t.first_reserve, len(here))[:, None]):
            drawn = (_LAST_RANK << t.rank_shift | need << t.time_shift | numbers).astype(t.type)
            np.maximum(here[reserve], drawn, out=here[reserve], where=self._engines[reserve] == self._undrawn)
        by_plan = here.reshape(len(here), self._plans, -1)
        by_plan |= marks
        cases, best = self._all, here.min(axis=0)
        depart = np.maximum((best & (1 << t.rank_shift) - 1) >> t.time_shift, need)
        if (lacking := best >> t.pool_shift > 0).any():
            self._queue(cases[lacking], slots[lacking])
            cases = np.flatnonzero(~lacking)
            slots, best, depart = slots[cases], best[cases], depart[cases]
        self._deliver(self._set_out(cases, slots, best & (1 << t.time_shift) - 1, depart))

    def run_light(self, link: Link, places: Sequence[int], depart: int, plans: Ints) -> Ints:
        """Under these plans, sends one of these locomotives if one is at the donor by then. Gives the cases where."""
        t = self._tables
        numbers = np.array([[t.number[place]] for place in places])
        cases = (plans[:, None] * t.scenarios + self._scenarios).ravel()
        engines = self._engines[numbers, cases]
        here = engines ^ t.pool[link.origin] << t.pool_shift
        undrawn = (numbers >= t.first_reserve) & (engines == t.engines[numbers, self._scenario[cases]])
        # The last in, since the donor's own trains take the first.
        best = np.where((here >> t.time_shift <= min(depart, t.end)) & ~undrawn, here, -1).max(axis=0)
        cases, best, pool = cases[best >= 0], best[best >= 0], t.pool[link.destination]
        running = (link.running_s / 60 - t.turnaround[pool]) * t.light[self._scenario[cases]]
        arrive = depart + np.rint(running).astype(int)
        self._deliver([(cases, best & (1 << t.time_shift) - 1, np.full(len(cases), pool), arrive)])
        return np.asarray(cases)

    def _set_out(self, cases: Ints, slots: Ints, numbers: Ints, depart: Ints) -> list[_Arrivals]:
        t = self._tables
        self.left[slots, cases] = np.minimum(depart, t.end)
        pools, arrive = t.destination[slots], depart + t.running[slots, self._scenario[cases]]
        if t.fading is not None:
            arrive += (t.fading[slots] * np.maximum(t.booked[slots] - depart, 0)).astype(arrive.dtype)
        if self._taken is None or (t.team[slots] == 1).all():
            return [(cases, numbers, pools, arrive)]
        # A train's first locomotives stand with it until its last has come.
        self._taken[slots, cases] = numbers
        self._engines[numbers, cases] = t.nowhere << t.pool_shift
        arrivals = []
        for back in range(t.team[slots].max(initial=0)):
            mates = np.where(t.team[slots] > back, self._taken[slots - back, cases], -1)
            some = mates >= 0
            arrivals.append((cases[some], mates[some], pools[some], arrive[some]))
        return arrivals

    def _queue(self, cases: Ints, slots: Ints) -> None:
        """A train that finds the queue full waits to the end."""
        pools = self._tables.origin[slots]
        room = self._queued[pools, cases] < MOST_QUEUED
        cases, slots, pools = cases[room], slots[room], pools[room]
        self._queues[pools, cases, self._queued[pools, cases]] = slots
        self._queued[pools, cases] += 1

    def _deliver(self, arrivals: list[_Arrivals]) -> None:
        """A locomotive goes on at once with the first train in the pool's queue that it suits."""
        t = self._tables
        while arrivals:
            cases, numbers, pools, arrive = arrivals.pop()
            flat = numbers.astype(np.intp) * len(self._all) + cases
            serviced = self._due[flat] < arrive + t.foresees[pools]
            ready = np.minimum(arrive + t.turnaround[pools] + serviced * t.servicing[pools], t.end + 1)
            self._due[flat[serviced]] = _NEVER
            self._engines.ravel()[flat] = pools << t.pool_shift | ready << t.time_shift | numbers
            if not len(some := np.flatnonzero(self._queued[pools, cases])):
                continue
            fits = t.suits[self._queues[pools[some], cases[some]], numbers[some, None]]
            some, first = some[fits.any(axis=1)], fits.argmax(axis=1)[fits.any(axis=1)]
            if not len(some):
                continue
            cases, pools, places = cases[some], pools[some], np.arange(MOST_QUEUED)
            slots = self._queues[pools, cases, first].astype(np.int64)
            closed_up = places + (places >= first[:, None])
            self._queues[pools, cases, :-1] = self._queues[pools[:, None], cases[:, None], closed_up]
            self._queued[pools, cases] -= 1
            depart = np.maximum(ready[some], t.need[slots, self._scenario[cases]])
            arrivals += self._set_out(cases, slots, numbers[some], depart)
