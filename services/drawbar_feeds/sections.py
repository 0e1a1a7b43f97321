"""A region's sections, worked out from the trains that run over them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from drawbar.region import DIESEL, Section
from drawbar.timetable import Path

_LEAST_RUNNING_S = 30
_EARTH_KM = 6371

Ends = frozenset[str]


@dataclass(frozen=True, slots=True)
class Place:
    name: str = ""
    latitude: float | None = None
    longitude: float | None = None


@dataclass(slots=True)
class _Traffic:
    running_s: list[int] = field(default_factory=list)
    km: list[float] = field(default_factory=list)
    tractions: Counter[str] = field(default_factory=Counter)
    even_from: Counter[str] = field(default_factory=Counter)


def derive_sections(
    paths: Sequence[Path],
    *,
    speed_kmh: float,
    traction: str,
    lengths: Mapping[Ends, float],
    places: Mapping[str, Place],
) -> tuple[list[Section], Counter[str]]:
    """The sections, and how many got their length in each way: `given`, `straight` or `timed`.

    A section's running time is the median of its trains', so only its length is ever assumed.
    """
    traffic = _traffic(paths)
    running_s = {ends: max(median(seen.running_s), _LEAST_RUNNING_S) for ends, seen in traffic.items()}
    passing = _shortcuts(paths, running_s)
    sections, ways = [], Counter[str]()
    for ends, seen in traffic.items():
        if ends in passing:
            continue
        hours = running_s[ends] / 3600
        known = {
            "given": median(seen.km) if seen.km else lengths.get(ends),
            "straight": straight_km(places.get(end, Place()) for end in ends),
            "timed": speed_kmh * hours,
        }
        way, km = next((way, max(round(km, 2), 0.01)) for way, km in known.items() if km)
        ways[way] += 1
        origin, destination = sorted(ends, key=lambda end: (-seen.even_from[end], end))
        # One electric train shows that there are wires. Diesels alone show nothing, but are all there is to go by.
        named = min(seen.tractions, key=lambda name: (name == DIESEL, -seen.tractions[name], name), default=traction)
        speed = speed_kmh if way == "timed" else min(max(round(km / hours, 1), 0.1), 1000)
        sections.append(
            Section(origin=origin, destination=destination, km=min(km, 20_000), speed_kmh=speed, traction=named)
        )
    return sorted(sections, key=lambda section: (section.origin, section.destination)), ways


def _traffic(paths: Sequence[Path]) -> dict[Ends, _Traffic]:
    traffic: dict[Ends, _Traffic] = {}
    for path in paths:
        named = path.traction
        for here, there in pairwise(path.calls):
            named = here.traction or named
            if here.station != there.station:
                seen = traffic.setdefault(frozenset((here.station, there.station)), _Traffic())
                seen.running_s.append(there.arrival_s - here.departure_s)
                if here.km is not None and there.km is not None and there.km > here.km:
                    seen.km.append(there.km - here.km)
                if named:
                    seen.tractions[named] += 1
                seen.even_from[there.station if path.train[-1] in "13579" else here.station] += 1
    return traffic


def _shortcuts(paths: Sequence[Path], running_s: Mapping[Ends, float]) -> set[Ends]:
    """Pairs that are next to each other only because a train has no row for the stations between."""
    neighbours: dict[str, set[str]] = {}
    for one, other in running_s:
        neighbours.setdefault(one, set()).add(other)
        neighbours.setdefault(other, set()).add(one)
    shortcuts = set()
    for stations in {tuple(call.station for call in path.calls) for path in paths}:
        hops_s = [running_s.get(frozenset(hop), 0) for hop in pairwise(stations)]
        index = {station: place for place, station in enumerate(stations)}
        for first, station in enumerate(stations):
            for other in neighbours.get(station, ()):
                between, direct_s = hops_s[first : index.get(other, 0)], running_s[frozenset((station, other))]
                # Each part is shorter than the whole, so what replaces a shortcut never rests on it in turn.
                if len(between) > 1 and max(between) < direct_s and sum(between) <= 2 * direct_s:
                    shortcuts.add(frozenset((station, other)))
    return shortcuts


def straight_km(places: Iterable[Place]) -> float | None:
    points = [
        (math.radians(place.latitude), math.radians(place.longitude))
        for place in places
        if place.latitude is not None and place.longitude is not None
    ]
    if len(points) < 2:
        return None
    (north, east), (other_north, other_east) = points
    return _EARTH_KM * math.hypot(north - other_north, (east - other_east) * math.cos((north + other_north) / 2))
