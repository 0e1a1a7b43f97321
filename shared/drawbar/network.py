"""Ways through a region: the sections that a train runs over, where it changes locomotive, and how far help is."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from itertools import count, pairwise

from drawbar.region import DIESEL, Region, Section
from drawbar.timetable import Call, Path

WINDOW_S = 3 * 3600
UNKNOWN_TRACTION = "any"

Hop = tuple[str, str]
PoolKey = tuple[str, str]
"""Station and traction."""


@dataclass(frozen=True, slots=True)
class Route:
    stations: tuple[str, ...]
    km: float
    running_s: float


@dataclass(frozen=True, slots=True)
class PathLeg:
    """The stretch of a path between two locomotive changes, as indexes into its calls."""

    first: int
    last: int
    takes: str
    gives: str
    series: str | None


class Network:
    def __init__(self, region: Region) -> None:
        self.region = region
        self.section: dict[Hop, Section] = {}
        self._neighbours: dict[str, dict[str, Section]] = {station: {} for station in region.station}
        for section in region.sections:
            for here, there in ((section.origin, section.destination), (section.destination, section.origin)):
                self.section[here, there] = self._neighbours[here][there] = section
        self.max_mass_t: dict[str | None, float] = {one.id: one.max_mass_t for one in region.series if one.max_mass_t}
        self.stands_in_for: dict[str | None, tuple[str, ...]] = {
            one.id: tuple(one.stands_in_for) for one in region.series if one.stands_in_for
        }
        self.dwell_s = {station.id: station.dwell_min * 60 for station in region.stations}
        self._scheduled: dict[tuple[str, str | None], dict[str, Route]] = {}
        self._lead: dict[PoolKey, int] = {}

    def routes(self, origin: str, traction: str | None, speeds: Mapping[Hop, float] | None = None) -> dict[str, Route]:
        """The quickest way to each station that this traction can reach, at scheduled or at the given speeds."""
        section, kmh = self.section, speeds
        if kmh:
            return self.search(origin, traction, lambda hop, s: s + section[hop].running_at(kmh.get(hop)))
        if (origin, traction) not in self._scheduled:
            self._scheduled[origin, traction] = self.search(origin, traction, lambda hop, s: s + section[hop].running_s)
        return self._scheduled[origin, traction]

    def search(self, origin: str, traction: str | None, through: Callable[[Hop, float], float]) -> dict[str, Route]:
        """The quickest ways, where `through` turns the time taken up to a section into the time up to its far end."""
        # Dijkstra's method. NetworkX has it, but would add 20 MB to every worker.
        routes: dict[str, Route] = {}
        turns = count(1)  # Of two equally quick ways, the one found first is kept.
        fringe: list[tuple[float, int, float, tuple[str, ...], str]] = [(0, 0, 0, (), origin)]
        while fringe:
            running_s, _, km, way, here = heappop(fringe)
            if here in routes or running_s == math.inf:
                continue
            routes[here] = route = Route((*way, here), km, running_s)
            for there, section in self._neighbours[here].items():
                if there not in routes and traction in (None, DIESEL, section.traction):
                    reached_s = through((here, there), running_s)
                    heappush(fringe, (reached_s, next(turns), km + section.km, route.stations, there))
        return routes

    def way(self, origin: str, destination: str) -> tuple[str, ...]:
        """The stations from one call to the next, both included. Just the two where no sections join them."""
        if (origin, destination) in self.section or origin == destination or origin not in self._neighbours:
            return origin, destination
        route = self.routes(origin, None).get(destination)
        return route.stations if route else (origin, destination)

    def lead_s(self, station: str, traction: str) -> int:
        """The longest scheduled running time from any donor that this traction can come from, in whole hours."""
        if self.region.lead_min is not None:
            return self.region.lead_min * 60
        if (station, traction) not in self._lead:
            routes = (self.routes(donor, traction).get(station) for donor in self._donors)
            longest = max((route.running_s for route in routes if route), default=0)
            self._lead[station, traction] = math.ceil(longest / 3600 - 1e-9) * 3600
        return self._lead[station, traction]

    def legs(self, path: Path) -> list[PathLeg]:
        """A train takes locomotives where it starts, and changes them at each exchange station."""
        stations, series = self.region.station, self.region.series_by_id.get(path.series or "")
        named = path.traction or (DIESEL if series and series.traction == DIESEL else None)
        legs: list[PathLeg] = []
        first, takes = 0, ""
        for index, (here, there) in enumerate(pairwise(path.calls)):
            way = self.way(here.station, there.station)
            if index == first:
                named = here.traction or named
                takes = named or self._traction(way[0], way[1], series.traction if series else None)
            end = stations.get(there.station)
            if index + 2 == len(path.calls) or (end and end.exchange) or there.traction not in (None, takes):
                gives = named or self._traction(way[-1], way[-2], takes)
                fits = series is None or series.traction == takes
                legs.append(PathLeg(first, index + 1, takes, gives, path.series if fits else None))
                first = index + 1
        return legs

    def with_exchanges(self, path: Path) -> Path:
        """The path with a pass added at each exchange station that it runs through without a row."""
        calls = [path.calls[0]]
        for here, there in pairwise(path.calls):
            way = self.way(here.station, there.station)
            if any(self.region.station[station].exchange for station in way[1:-1]):
                lengths = [self.section[hop].running_s for hop in pairwise(way)]
                for index, station in enumerate(way[1:-1], 1):
                    if self.region.station[station].exchange:
                        share = sum(lengths[:index]) / sum(lengths)
                        at = round(here.departure_s + share * (there.arrival_s - here.departure_s))
                        calls.append(Call(station=station, arrival_s=at, departure_s=at))
            calls.append(there)
        return path if len(calls) == len(path.calls) else path.model_copy(update={"calls": calls})

    def tractions(self, station: str) -> list[str]:
        """The traction systems of the sections that meet at a station."""
        return sorted({section.traction for section in self._neighbours[station].values()})

    @cached_property
    def longest_lead_s(self) -> int:
        """No pool's lead is longer."""
        tractions = {DIESEL, *(section.traction for section in self.region.sections)}
        routes = (route for donor in self._donors for kind in tractions for route in self.routes(donor, kind).values())
        longest = max((route.running_s for route in routes), default=0)
        return math.ceil(longest / 3600) * 3600 if self.region.lead_min is None else self.region.lead_min * 60

    @cached_property
    def _donors(self) -> list[str]:
        return [station.id for station in self.region.stations if station.donor]

    def _traction(self, station: str, towards: str, fallback: str | None) -> str:
        if section := self.section.get((station, towards)):
            return section.traction
        here = self.tractions(station) if station in self._neighbours else []
        return fallback or (here[0] if len(here) == 1 else UNKNOWN_TRACTION)
