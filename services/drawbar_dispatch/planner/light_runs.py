"""The light moves that are worth trying: those proposed, those planned, and those that could be ordered now."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from drawbar.network import PoolKey
from drawbar.planning.problem import Link, Plan, PlannedSend, Problem
from drawbar_dispatch.tuning import SEARCH


@dataclass(frozen=True, slots=True)
class LightRun:
    """One of these locomotives runs light, if one is ready by then. Times are minutes from the start."""

    link: Link
    locomotives: tuple[int, ...]
    """Places in the problem's stock."""
    held: int
    """When it is ordered, and the locomotive is kept for it."""
    depart: int
    order: str = ""
    """The id of a run that has been proposed."""


LightRuns = tuple[LightRun, ...]


class Candidates:
    """The light runs open to some of a problem's locomotives, into the pools that their trains leave from."""

    def __init__(self, problem: Problem, stock: Sequence[int], pools: Sequence[PoolKey]) -> None:
        self._problem, self.notice = problem, problem.notice_s // 60
        self._depot = {depot.pool: depot for depot in problem.depots}
        self._of_kind: defaultdict[str, list[int]] = defaultdict(list)
        self._standing: defaultdict[PoolKey, list[int]] = defaultdict(list)
        for place in stock:
            one = problem.stock[place]
            self._of_kind[one.kind].append(place)
            if one.stands and not one.reserve:
                self._standing[one.pool].append(place)
        self._into: dict[PoolKey, dict[PoolKey, Link]] = {pool: {} for pool in pools}
        for link in problem.links:
            if link.destination in self._into:
                self._into[link.destination][link.origin] = link

    def proposed(self) -> Iterator[LightRun]:
        stock, named = self._problem.stock, set[int]()
        for one in self._problem.proposals:
            left = [place for place in self._standing[one.link.origin] if place not in named]
            if alike := [place for place in left if stock[place].kind == one.kind]:
                place = min(alike, key=lambda place: abs(stock[place].ready - one.ready))
                named.add(place)
                yield LightRun(one.link, (place,), 0, self._minute(max(one.depart, one.ready)), one.order)

    def planned(self, plan: Plan) -> Iterator[LightRun]:
        for one in plan.sendings:
            link = self._into.get(one.destination, {}).get(one.origin)
            places = tuple(place for kind in one.kinds for place in self._of_kind.get(kind, ()))
            if link and places and one.depart < self._problem.end:
                depart = self._minute(one.depart)
                yield LightRun(link, places, max(depart - self.notice, 0), depart)

    def at_once(self, pool: PoolKey, chosen: LightRuns) -> Iterator[LightRun]:
        """From each donor, one locomotive of each kind: if it can be, one that is not serviced on arriving."""
        stock, depot = self._problem.stock, self._depot[pool]
        taken = {one.locomotives[0] for one in chosen if len(one.locomotives) == 1 and not one.held}
        for link in self._into[pool].values():
            serviced_by = self._problem.start + link.running_s - depot.turnaround_s + depot.foresees_s
            best: dict[str, tuple[bool, int, int, int]] = {}
            for place in self._standing[link.origin]:
                one, depart = stock[place], self._minute(stock[place].ready)
                if place not in taken and depart <= self.notice:
                    merit = one.service_due is not None and one.service_due < serviced_by, depart, -one.ready, place
                    best[one.kind] = min(best.get(one.kind, merit), merit)
            for _, depart, _, place in best.values():
                yield LightRun(link, (place,), 0, depart)

    def timings(self, light: LightRun) -> Iterator[LightRun]:
        """A run may leave at once, with full notice, or on a later plan's order."""
        yield light
        yield replace(light, depart=self.notice)
        alike = tuple(self._of_kind[self._problem.stock[light.locomotives[0]].kind])
        for held in SEARCH.later_min:
            yield LightRun(light.link, alike, held, held + self.notice)

    def send(self, light: LightRun) -> PlannedSend:
        problem, link = self._problem, light.link
        kinds = list(dict.fromkeys(problem.stock[place].kind for place in light.locomotives))
        return PlannedSend(
            link.origin, link.destination, kinds, problem.start + light.depart * 60, 0, [], probable=True
        )

    def _minute(self, time: int) -> int:
        return max(-((self._problem.start - time) // 60), 0)


def added(chosen: LightRuns, light: LightRun) -> LightRuns:
    """A run that is ordered now takes the place of the next that was planned for its pool."""
    later = [n for n, one in enumerate(chosen) if one.held and one.link.destination == light.link.destination]
    if light.held or not later:
        return (*chosen, light)
    return (*without(chosen, min(later, key=lambda n: chosen[n].depart)), light)


def without(lights: LightRuns, place: int) -> LightRuns:
    return lights[:place] + lights[place + 1 :]
