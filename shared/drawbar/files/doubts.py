"""What a region's folder allows, but is more likely a slip than meant."""

from collections.abc import Iterator
from itertools import pairwise

from drawbar.files.folder import Findings
from drawbar.files.names import near_twins
from drawbar.files.source import did_you_mean, problem
from drawbar.files.times import clock_text
from drawbar.network import UNKNOWN_TRACTION, Network
from drawbar.problems import Problem
from drawbar.region import DIESEL
from drawbar.timetable import Path

_FASTEST_KMH = 350
_LONGEST_UNBROKEN_RUN_S = 20 * 3600


def doubts(found: Findings) -> Iterator[Problem]:
    if found.region is None:
        return
    network = Network(found.region)
    for cause in _of_region(network):
        yield problem(cause, str(found.region_file))
    if not (found.paths or found.problems):
        yield problem("there are no trains", str(found.timetable_file))
    for row, path in found.paths.items():
        for cause in dict.fromkeys([*_of_running(network, path), *_of_traction(network, path)]):
            yield problem(f"train {path.train} {cause}", str(found.timetable_file), row)


def _of_region(network: Network) -> Iterator[str]:
    region = network.region
    if "timezone" not in region.model_fields_set:
        yield "there is no timezone, so times without an offset are taken as UTC"
    if not any(station.donor for station in region.stations):
        yield "no station is a donor, so no locomotive will ever be sent"
    for one, other in near_twins(region.station):
        yield f"stations {one} and {other} may be one station, spelt in two ways"
    wired = {section.traction for section in region.sections} | {DIESEL}
    for series in region.series:
        if region.sections and series.traction not in wired:
            yield f"series {series.id} is {series.traction}, which no section is{did_you_mean(series.traction, wired)}"
    for station in region.stations:
        here = network.tractions(station.id)
        if region.sections and not here:
            yield f"no section reaches station {station.id}"
        for traction in station.reserve:
            if here and traction not in (*here, DIESEL):
                yield f"station {station.id} keeps a reserve of {traction}, but its sections are {', '.join(here)}"


def _of_running(network: Network, path: Path) -> Iterator[str]:
    for here, there in pairwise(path.calls):
        hop, running_s = f"from {here.station} to {there.station}", there.arrival_s - here.departure_s
        sections = [network.section.get(pair) for pair in pairwise(network.way(here.station, there.station))]
        km = sum(section.km for section in sections if section)
        if network.region.sections and here.station != there.station and not all(sections):
            yield f"runs {hop}, which no sections join"
        elif km > _FASTEST_KMH * (running_s + 60) / 3600:  # Timetables round to the minute.
            yield f"runs the {km:g} km {hop} in {running_s // 60} min"
        elif path.date is None and running_s > _LONGEST_UNBROKEN_RUN_S:
            times = f"{clock_text(here.departure_s)} to {clock_text(there.arrival_s)}"
            yield f"takes {running_s / 3600:.0f} h {hop} ({times}); are its times the wrong way round?"
        if here.km is not None and there.km is not None and there.km < here.km:
            yield f"goes back from km {here.km:g} to km {there.km:g} {hop}"


def _of_traction(network: Network, path: Path) -> Iterator[str]:
    region = network.region
    if path.series and path.locomotives and region.series and path.series not in region.series_by_id:
        yield f"names series {path.series}, which is not in the region{did_you_mean(path.series, region.series_by_id)}"
    if not (path.locomotives and all(call.station in region.station for call in path.calls)):
        return
    path = network.with_exchanges(path)
    for leg in network.legs(path):
        stations = [call.station for call in path.calls[leg.first : leg.last + 1]]
        hops = (hop for pair in pairwise(stations) for hop in pairwise(network.way(*pair)))
        sections = (network.section[hop] for hop in hops if hop in network.section)
        foreign = next((section for section in sections if section.traction != leg.takes), None)
        if foreign and leg.takes not in (DIESEL, UNKNOWN_TRACTION):
            name = f"{foreign.traction} section {foreign.origin}–{foreign.destination}"
            yield f"runs with {leg.takes} traction over the {name}, with no exchange station before it"
        limits = [one.max_mass_t for one in region.series if one.traction == leg.takes and leg.series in (None, one.id)]
        most_t = max(filter(None, limits), default=0) * path.locomotives
        if path.mass_t and limits and all(limits) and path.mass_t > most_t:
            yield f"weighs {path.mass_t:g} t, and its {leg.series or leg.takes} locomotives haul at most {most_t:g} t"
