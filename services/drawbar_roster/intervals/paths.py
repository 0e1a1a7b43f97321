"""Gives each interval one timetable path that is clear of maintenance."""

import datetime as dt
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from drawbar.network import Network
from drawbar.opening import RegionFolder
from drawbar.timetable import Timetable
from drawbar_roster.dates import DAY

_AFTER_MIN = 15
_NO_PATH = 10**7


@dataclass(frozen=True, slots=True)
class Stretch:
    """Track that is taken up, by a train or by maintenance, in minutes after a midnight."""

    places: frozenset[str]
    """Its names: a section's, a station's, or FROM-TO. None at all stands for everywhere."""
    start_min: int
    end_min: int

    def meets(self, other: "Stretch") -> bool:
        """On some day, since trains run daily."""
        if self.places and other.places and self.places.isdisjoint(other.places):
            return False
        ahead = (other.start_min - self.start_min) % DAY
        return ahead < max(self.end_min - self.start_min, 1) or DAY - ahead < other.end_min - other.start_min


@dataclass(frozen=True, slots=True)
class Departing:
    """A path as it leaves a station. An empty station or section fits any."""

    train: str
    station: str
    section: str
    depart_min: int
    stretches: tuple[Stretch, ...]
    recommended: bool = False


def departing(folder: RegionFolder) -> list[Departing]:
    """Each daily path from each of its stations. Its section is named after the station where its crew is relieved."""
    network, found = Network(folder.region), []
    changes = {station.id for station in folder.region.stations if station.exchange or station.crew_depot}
    for path in Timetable(folder.paths).daily(dt.date.today()):
        calls = network.with_exchanges(path).calls
        hops = []
        for here, there in pairwise(calls):
            way = network.way(here.station, there.station)
            names = {*way, *(f"{a}-{b}" for hop in pairwise(way) for a, b in (hop, hop[::-1]))}
            hops.append((names, here.departure_s // 60, -(-there.arrival_s // 60)))
        last = len(calls) - 1
        for first in range(last - 1, -1, -1):
            section = calls[last].station
            stretches = tuple(Stretch(frozenset({section, *names}), *times) for names, *times in hops[first:last])
            found.append(Departing(path.train, calls[first].station, section, hops[first][1] % DAY, stretches))
            last = first if calls[first].station in changes else last
    return found


def clear_of(paths: Iterable[Departing], windows: Sequence[Stretch]) -> list[Departing]:
    return [path for path in paths if not any(own.meets(window) for own in path.stretches for window in windows)]


def choose(intervals: Sequence[tuple[int, int, Collection[str]]], paths: Sequence[Departing]) -> list[Departing | None]:
    """For each start, length and sections: the recommended path, else the first inside, else the first just after.

    A path serves one interval. Where two want it, as many as can be get one.
    """

    def rank(start_min: int, minutes: int, sections: Collection[str], path: Departing) -> float:
        after = (path.depart_min - start_min) % DAY
        if after > minutes + _AFTER_MIN or (path.section and any(sections) and path.section not in sections):
            return _NO_PATH
        return (0 if path.recommended else DAY) + (0 if after < minutes else DAY / 2) + after + (after / DAY) ** 2

    chosen: list[Departing | None] = [None] * len(intervals)
    if intervals and paths:
        ranks = [[rank(*interval, path) for path in paths] for interval in intervals]
        for interval, path in np.transpose(linear_sum_assignment(ranks)).tolist():
            chosen[interval] = paths[path] if ranks[interval][path] < _NO_PATH else None
    return chosen
