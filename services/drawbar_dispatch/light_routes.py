"""The ways that a light engine can take, at the present speed of each section and with the closures that are known."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

from drawbar.messages.outlook import Closure
from drawbar.network import Hop, Network, PoolKey, Route
from drawbar.rules.running_time import LineConditions, whole_minutes


class LightRoutes:
    """Running times are in whole minutes."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._donors = sorted(station.id for station in network.region.stations if station.donor)
        self._line = LineConditions(network, {})
        self._from_far_end: dict[PoolKey, dict[str, Route]] = {}
        self._into: dict[PoolKey, dict[str, Route | None]] = {}
        self._nearest: dict[PoolKey, list[str]] = {}
        self._searches: dict[tuple[str, str, int], dict[str, Route]] = {}

    def measure(self, speeds: dict[Hop, float], closures: Sequence[Closure] = ()) -> None:
        speeds = {hop: kmh for hop, kmh in speeds.items() if kmh > 0}
        if speeds != self._line.speeds:
            self._from_far_end, self._into = {}, {}
        self._line, self._searches = LineConditions(self._network, speeds, closures), {}

    def into(self, pool: PoolKey) -> dict[str, Route | None]:
        """The quickest way from each other donor over the open line. None where this traction has none."""
        if pool not in self._into:
            self._into[pool] = {donor: self._open(donor, pool) for donor in self._donors if donor != pool[0]}
        return self._into[pool]

    def way(self, origin: str, pool: PoolKey, depart: int) -> Route | None:
        """The quickest way for a departure then: round a closure, or with a wait for it where that is quicker."""
        route = self._open(origin, pool)
        if route is None or not self._hindered(route, pool[1], depart):
            return route
        if (key := (origin, pool[1], depart)) not in self._searches:
            self._searches[key] = self._line.quickest(*key)
        found = self._searches[key].get(pool[0])
        return found and _in_minutes(found, found.running_s)

    def timed(self, origin: str, pool: PoolKey, earliest: int, by: int) -> tuple[int, Route] | None:
        """The last departure that arrives `by` then, or else as soon as can be, and its way."""
        if (route := self._open(origin, pool)) is None:
            return None
        depart = max(int(by - route.running_s) // 60 * 60, earliest)
        if not self._hindered(route, pool[1], depart):
            return depart, route
        ways = [way for way in (route, self.way(origin, pool, earliest), self.way(origin, pool, depart)) if way]
        options = [option for way in ways if (option := self._latest(way, pool[1], earliest, by))]
        return min(options, key=lambda one: (max(one[0] + one[1].running_s, by), one[1].running_s), default=None)

    def nearest(self, pool: PoolKey) -> list[str]:
        """The donors that can reach a pool, by scheduled running time."""
        if pool not in self._nearest:
            back = self._network.routes(*pool)
            donors = [donor for donor in self._donors if donor in back and donor != pool[0]]
            self._nearest[pool] = sorted(donors, key=lambda donor: back[donor].running_s)
        return self._nearest[pool]

    def usual(self, donor: str, pool: PoolKey, depart: int = 0) -> Route | None:
        """The timetable's quickest way, unless it is hindered. It needs no search, and a plan asks for thousands."""
        route = _turned(self._network.routes(*pool)[donor])
        if self._hindered(route, pool[1], depart):
            return self.way(donor, pool, depart)
        return _in_minutes(route, self._line.over(route.stations, pool[1], depart))

    def _open(self, origin: str, pool: PoolKey) -> Route | None:
        # One search from the far end finds the way from every station.
        if pool not in self._from_far_end:
            backwards = {(there, here): kmh for (here, there), kmh in self._line.speeds.items()}
            self._from_far_end[pool] = self._network.routes(*pool, backwards)
        back = self._from_far_end[pool].get(origin)
        return back and _turned(back)

    def _hindered(self, route: Route, traction: str, depart: int) -> bool:
        line, run = self._line, (route.stations, traction, depart)
        return bool(line.closures) and line.over(*run) > LineConditions(self._network, line.speeds).over(*run)

    def _latest(self, route: Route, traction: str, earliest: int, by: int) -> tuple[int, Route] | None:
        """A light engine waits for a closure at its donor, and not on the line."""

        def arrival(depart: int) -> float:
            running_s = self._line.over(route.stations, traction, depart)
            return inf if running_s == inf else depart + whole_minutes(running_s)

        if (soonest := arrival(earliest)) == inf:
            return None
        by = int(max(by, soonest))
        departs = range(earliest // 60 * 60, by + 1, 60)
        depart = max(departs[max(bisect_right(departs, float(by), key=arrival) - 1, 0)], earliest)
        return depart, _in_minutes(route, arrival(depart) - depart)


def _turned(back: Route) -> Route:
    return Route(back.stations[::-1], back.km, whole_minutes(back.running_s))


def _in_minutes(route: Route, running_s: float) -> Route:
    return Route(route.stations, route.km, whole_minutes(running_s))
