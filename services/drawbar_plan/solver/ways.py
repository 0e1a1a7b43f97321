"""How drivers travel between stations, and how locomotives run light."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from drawbar.network import Network
from drawbar.region import DIESEL, Section
from drawbar.rules.running_time import whole_minutes

NO_WAY_S = 10**9


class Kind(NamedTuple):
    """Locomotives of one kind can do the same work."""

    series: str | None
    traction: str | None


@dataclass(frozen=True, slots=True)
class Piece:
    """As much of a light run as one driver takes."""

    stations: tuple[str, ...]
    metres: int
    running_s: int
    routes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Way:
    pieces: tuple[Piece, ...]
    metres: int
    ready_s: int
    """From setting out until the locomotive is ready at the far end."""


class _RoadsFrom(dict[str, int]):
    def __init__(self, network: Network, origin: str) -> None:
        super().__init__({origin: 0})
        self._network, self._origin = network, origin

    def __missing__(self, destination: str) -> int:
        known = self._origin in self._network.region.station
        route = self._network.routes(self._origin, None).get(destination) if known else None
        self[destination] = math.ceil(route.running_s - 1e-6) if route else NO_WAY_S
        return self[destination]


class Roads(dict[str, _RoadsFrom]):
    """A driver's seconds of travel, as `roads[origin][destination]`."""

    def __init__(self, network: Network, travel: Iterable[tuple[str, str, float]]) -> None:
        self._network = network
        for here, there, minutes in travel:
            self[here][there] = self[there][here] = math.ceil(minutes * 60 - 1e-6)

    def __missing__(self, origin: str) -> _RoadsFrom:
        self[origin] = _RoadsFrom(self._network, origin)
        return self[origin]

    def by_way_of(self, between: str | None, origin: str, destination: str) -> int:
        return self[origin][between] + self[between][destination] if between else self[origin][destination]


class LightWays:
    def __init__(
        self, network: Network, longest_s: int, able: Callable[[Iterable[str | None], Iterable[str]], int]
    ) -> None:
        self._network, self._longest_s, self._able = network, longest_s, able
        self._neighbours: dict[str, list[tuple[str, Section]]] = {}
        for (here, there), section in network.section.items():
            self._neighbours.setdefault(here, []).append((there, section))
        self._known: dict[tuple[Kind, str], dict[str, tuple[Way, ...]]] = {}

    def leaving(self, kind: Kind, origin: str) -> dict[str, tuple[Way, ...]]:
        """To each station the shortest way, and then the quickest if that is another."""
        if (kind, origin) not in self._known:
            shortest = self._least(kind, origin, lambda section: (section.km, section.running_s))
            quickest = self._least(kind, origin, lambda section: (section.running_s, section.km))
            ways: dict[str, tuple[Way, ...]] = {}
            for there, stations in shortest.items():
                first = self._way(kind, stations)
                second = first if quickest[there] == stations else self._way(kind, quickest[there])
                ways[there] = (first, second) if second.ready_s < first.ready_s else (first,)
            self._known[kind, origin] = ways
        return self._known[kind, origin]

    def _open(self, kind: Kind, section: Section) -> bool:
        wired = kind.traction in (None, DIESEL, section.traction)
        driven = self._able([kind.series], [section.route] if section.route else [])
        return wired and bool(driven) and section.running_s <= self._longest_s

    def _least(
        self, kind: Kind, origin: str, length: Callable[[Section], tuple[float, float]]
    ) -> dict[str, tuple[str, ...]]:
        found: dict[str, tuple[str, ...]] = {}
        fringe: list[tuple[float, float, str, tuple[str, ...]]] = [(0, 0, origin, ())]
        while fringe:
            first, second, here, way = heappop(fringe)
            if here not in found:
                found[here] = (*way, here)
                for there, section in self._neighbours.get(here, ()):
                    if there not in found and self._open(kind, section):
                        more = length(section)
                        heappush(fringe, (first + more[0], second + more[1], there, found[here]))
        del found[origin]
        return found

    def _way(self, kind: Kind, stations: Sequence[str]) -> Way:
        """A run is broken where no one driver could go on: it is too long, or nobody knows all its routes."""
        pieces = []
        while len(stations) > 1:
            tried = (self._piece(stations[:end]) for end in range(len(stations), 1, -1))
            fitting = (p for p in tried if p.running_s <= self._longest_s and self._able([kind.series], p.routes))
            pieces.append(next(fitting, None) or self._piece(stations[:2]))
            stations = stations[len(pieces[-1].stations) - 1 :]
        station = self._network.region.station
        ready_s = sum(piece.running_s + station[piece.stations[-1]].turnaround_min * 60 for piece in pieces)
        return Way(tuple(pieces), sum(piece.metres for piece in pieces), ready_s)

    def _piece(self, stations: Sequence[str]) -> Piece:
        sections = [self._network.section[hop] for hop in pairwise(stations)]
        running_s = whole_minutes(sum(section.running_s for section in sections))
        routes = tuple(dict.fromkeys(section.route for section in sections if section.route))
        return Piece(tuple(stations), sum(round(section.km * 1000) for section in sections), running_s, routes)
