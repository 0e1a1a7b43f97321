"""What a timetable leaves unsaid about a path: its distances, its traction, its locomotive and its track."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

from drawbar.region import DIESEL, Section
from drawbar.timetable import Path
from drawbar_energy.settings import ScoringBasis
from drawbar_energy.stock import ANY_CURRENT, BUILT_IN, FAMILIES, Locomotive, is_diesel, series_key
from drawbar_energy.track import LEVEL, LONGEST_KM, Stretch, Track
from drawbar_energy.usage import Unscorable

if TYPE_CHECKING:
    from drawbar.network import Network

Hop = tuple[Stretch, ...]
"""The track from one call to the next."""


def shape(path: Path) -> Hashable:
    """The same for paths that differ only in their number and their hour."""
    start = path.calls[0].departure_s
    calls = [(c.station, c.arrival_s - start, c.departure_s - start, c.km, c.traction) for c in path.calls]
    return path.category == "light", path.mass_t, path.wagons, path.locomotives, path.series, path.traction, *calls


def running_s(path: Path) -> list[int]:
    return [there.arrival_s - here.departure_s for here, there in pairwise(path.calls)]


def standing_s(path: Path) -> list[int]:
    """Before each hop. Standing at the origin is not part of the run."""
    return [0, *(call.departure_s - call.arrival_s for call in path.calls[1:-1])]


def retimed(path: Path, running: Sequence[int], standing: Sequence[int]) -> Path:
    """The path from the same departure, with other running times and other stays before each hop."""
    calls, now = [path.calls[0]], path.calls[0].departure_s
    stays = [*standing[1:], path.calls[-1].departure_s - path.calls[-1].arrival_s]
    for call, runs, stands in zip(path.calls[1:], running, stays, strict=True):
        calls.append(replace(call, arrival_s=now + runs, departure_s=now + runs + stands))
        now += runs + stands
    return path.model_copy(update={"calls": calls})


class Itineraries:
    """Each method gives an entry for each hop of a path, and raises Unscorable where it cannot."""

    def __init__(self, railway: ScoringBasis) -> None:
        self.railway = railway
        self.track = Track(railway.plant.lines or [LEVEL])
        own = [*railway.plant.locomotives, *railway.settings.locomotives]
        self.stock = {series_key(each.id): each for each in BUILT_IN}
        self.stock |= {family: self.stock[series] for family, series in FAMILIES.items()}
        self.stock |= {series_key(each.id): each for each in own}
        self._own = own
        self._ways: dict[tuple[str, str], list[tuple[str, str, Section]]] = {}

    def tractions(self, path: Path) -> list[str]:
        of_series = self._traction_of(path.series) if path.series else None
        named = path.traction or (DIESEL if is_diesel(of_series) else None)
        tractions = []
        for here, there in pairwise(path.calls):
            named = here.traction or named
            way = [] if named else self._way(here.station, there.station)
            tractions.append(named or (way[0][2].traction if way else of_series or ANY_CURRENT))
        return tractions

    def lengths_km(self, path: Path) -> list[float]:
        """From `km`, else from the region or the profile. Rows between two with `km` may go without."""
        calls = path.calls
        lengths: list[float] = []
        last, last_km = 0, calls[0].km or 0.0
        for index, call in enumerate(calls):
            if not index or call.km is None:
                continue
            if call.km < last_km:
                cause = f"km goes backwards, from {last_km:g} at {calls[last].station} to {call.km:g} at {call.station}"
                raise Unscorable("distance", call.station, cause)
            lengths += [call.km - last_km] if index == last + 1 else self._shared(path, last, index, call.km - last_km)
            last, last_km = index, call.km
        for here, there in pairwise(calls[last:]):
            if (km := self._known_km(here.station, there.station)) is None:
                cause = f"no distance from {here.station} to {there.station}; give km, or a region with that section"
                raise Unscorable("distance", there.station, cause)
            lengths.append(km)
        if sum(lengths) > LONGEST_KM:
            cause = (
                f"{sum(lengths):,.0f} km to {calls[-1].station} is over the limit of {LONGEST_KM:,}; is km in metres?"
            )
            raise Unscorable("distance", calls[-1].station, cause)
        return lengths

    def hops(self, path: Path) -> list[Hop]:
        calls = path.calls
        if not self.railway.plant.lines:
            return [(Stretch(0, 0, km * 1000),) for km in self.lengths_km(path)]
        lengths = self.lengths_km(path) if any(call.km for call in calls) else None
        hops: list[Hop] = []
        last = 0
        for index, call in enumerate(calls):
            if index and (stretches := self._stretches(calls[last].station, call.station)) is not None:
                shares = (lengths or running_s(path))[last:index]
                hops += [stretches] if index == last + 1 else _cut(stretches, shares)
                last = index
        if last + 1 < len(calls):
            here, there = calls[last].station, calls[last + 1].station
            raise Unscorable("profile", there, f"no track profile from {here} to {there}")
        return hops

    def locomotives(self, path: Path, tractions: Sequence[str]) -> list[Locomotive]:
        """The path's series wherever that can run, and elsewhere the usual one."""
        kinds = dict.fromkeys(tractions)
        origin = path.calls[0].station
        chosen: dict[str, Locomotive] = {}
        if path.series:
            named = self._known(path.series, origin)
            alike = [traction for traction in kinds if is_diesel(traction) == named.diesel]
            if not alike:
                raise Unscorable("locomotive", origin, f"{path.series} is not for {tractions[0]} traction, at {origin}")
            chosen = dict.fromkeys([traction for traction in alike if suits(named, traction)] or alike, named)
        for traction in kinds.keys() - chosen.keys():
            chosen[traction] = self._known(self._usual(traction, path), path.calls[tractions.index(traction)].station)
        return [chosen[traction] for traction in tractions]

    def choices(self, traction: str) -> list[tuple[str, Locomotive]]:
        """The series that this railway has for a traction: the region's, else its own files', else the built-in."""
        listed = [series.id for series in self.railway.region.series] if self.railway.region else []
        for names in (listed, [each.id for each in self._own], [each.id for each in BUILT_IN]):
            known = [(name, self.stock[series_key(name)]) for name in names if series_key(name) in self.stock]
            if found := [(name, each) for name, each in known if suits(each, traction)]:
                return found
        return []

    def may_haul(self, series: str, mass_t: float | None, count: int) -> bool:
        listed = self.railway.region.series_by_id.get(series) if self.railway.region else None
        return not (listed and listed.max_mass_t and mass_t) or mass_t <= listed.max_mass_t * max(count, 1)

    def _usual(self, traction: str, path: Path) -> str:
        if traction in self.railway.settings.series:
            return self.railway.settings.series[traction]
        names = [name for name, _ in self.choices(traction)]
        names = [name for name in names if self.may_haul(name, path.mass_t, path.locomotives)] or names
        return names[0] if names else BUILT_IN[0].id

    def _known(self, series: str, station: str) -> Locomotive:
        if found := self.stock.get(series_key(series)):
            return found
        known = ", ".join(list(dict.fromkeys(each.id for each in self.stock.values()))[:12])
        raise Unscorable("locomotive", station, f"unknown locomotive {series} at {station}; the stock has {known}")

    def _traction_of(self, series: str) -> str | None:
        listed = self.railway.region.series_by_id.get(series) if self.railway.region else None
        found = listed or self.stock.get(series_key(series))
        return found.traction if found else None

    @cached_property
    def _network(self) -> "Network | None":
        if self.railway.region is None:
            return None
        from drawbar.network import Network  # NetworkX takes longer to import than most timetables take to score.

        return Network(self.railway.region)

    def _way(self, origin: str, destination: str) -> list[tuple[str, str, Section]]:
        if (network := self._network) is None:
            return []
        if (origin, destination) not in self._ways:
            hops = pairwise(network.way(origin, destination))
            self._ways[origin, destination] = [(*hop, network.section[hop]) for hop in hops if hop in network.section]
        return self._ways[origin, destination]

    def _known_km(self, origin: str, destination: str) -> float | None:
        if way := self._way(origin, destination):
            return sum(section.km for _, _, section in way)
        stretch = self.track.stretch(origin, destination)
        return stretch.length_m / 1000 if stretch else 0 if origin == destination else None

    def _shared(self, path: Path, first: int, last: int, km: float) -> list[float]:
        known = [self._known_km(here.station, there.station) for here, there in pairwise(path.calls[first : last + 1])]
        shares = running_s(path)[first:last] if None in known else [each or 0 for each in known]
        return [km * share / sum(shares) if any(shares) else km / len(shares) for share in shares]

    def _stretches(self, origin: str, destination: str) -> Hop | None:
        if direct := self.track.stretch(origin, destination):
            return (direct,)
        stretches, last = [], origin
        for _, there, _ in self._way(origin, destination):
            if stretch := self.track.stretch(last, there):
                stretches.append(stretch)
                last = there
        return tuple(stretches) if stretches and last == destination else None


def suits(locomotive: Locomotive, traction: str) -> bool:
    if locomotive.diesel or is_diesel(traction):
        return locomotive.diesel and is_diesel(traction)
    systems = {locomotive.traction.casefold(), traction.casefold()}
    return len(systems) == 1 or ANY_CURRENT in systems


def _cut(stretches: Hop, shares: Sequence[float]) -> list[Hop]:
    """Places the calls that the profile does not name between two that it does."""
    starts = [0.0, *accumulate(stretch.length_m for stretch in stretches)]
    marks = [0.0, *accumulate(shares if any(shares) else [1.0] * len(shares))]
    hops = []
    for low, high in pairwise(mark / marks[-1] * starts[-1] for mark in marks):
        hop = []
        for (line, from_m, to_m), (begin, end) in zip(stretches, pairwise(starts), strict=True):
            if max(low, begin) < min(high, end):
                sense = 1 if to_m > from_m else -1
                into, out = max(low, begin) - begin, min(high, end) - begin
                hop.append(Stretch(line, from_m + sense * into, from_m + sense * out))
        hops.append(tuple(hop))
    return hops
