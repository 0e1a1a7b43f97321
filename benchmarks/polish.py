"""A week of DB Cargo Polska's planned trains as a region.

The files give each train's two ends and times, and road distances. The sections, the light-running speed and
where the locomotives stand are assumed here.
"""

import csv
import datetime as dt
from itertools import combinations
from pathlib import Path

import networkx as nx

from drawbar import timetable
from drawbar.opening import RegionFolder
from drawbar.region import DIESEL, Region, Section, Series, Station
from drawbar_simulator.fleets import with_standing_fleet

DAYS = 7
ELECTRIC = "electric"
LIGHT_KMH = 60
# A section is left out where a way over others is at most this much longer.
DETOUR = 1.15
_DAY_ZERO = dt.date(1899, 12, 30)


def polish_week(data: Path, week: int) -> RegionFolder:
    """The fleet is the least that runs the week with no light running and no delays."""
    paths = [
        _path(row)
        for row in _rows(data / "db-cargo-polska" / f"week-{week}" / "trains.csv")
        if row["loco_metatype"] != "0" and row["departure_station"] != row["arrival_id"]
    ]
    stations = sorted({call.station for path in paths for call in path.calls})
    region = Region(
        id=f"poland-{week}",
        timezone="Europe/Warsaw",
        stations=[Station(id=station, donor=True) for station in stations],
        sections=_sections(data / "db-cargo-polska" / "distance_matrix.csv", stations),
        series=[Series(id="E", traction=ELECTRIC), Series(id="D", traction=DIESEL)],
    )
    return with_standing_fleet(RegionFolder(region, paths), DAYS + 1)


def _rows(file: Path) -> list[dict[str, str]]:
    with file.open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(lines))


def _path(row: dict[str, str]) -> timetable.Path:
    day = int(float(row["departure_time"]))
    calls = []
    for station, serial in (("departure_station", "departure_time"), ("arrival_id", "arrival_time")):
        at_s = round((float(row[serial]) - day) * 1440) * 60
        calls.append(timetable.Call(station=row[station], arrival_s=at_s, departure_s=at_s))
    traction = ELECTRIC if row["loco_metatype"].endswith("E") else DIESEL
    return timetable.Path(train=row["train_id"], date=_DAY_ZERO + dt.timedelta(day), traction=traction, calls=calls)


def _sections(file: Path, stations: list[str]) -> list[Section]:
    km = {frozenset((row["origin"], row["destination"])): float(row["distance [m]"]) / 1000 for row in _rows(file)}
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(stations)
    pairs = [(max(1, km[frozenset(ends)]), *ends) for ends in combinations(stations, 2) if frozenset(ends) in km]
    for length, here, there in sorted(pairs):
        if there not in nx.single_source_dijkstra_path_length(graph, here, length * DETOUR, "km"):
            graph.add_edge(here, there, km=length)
    return [
        Section(origin=here, destination=there, km=edge["km"], speed_kmh=LIGHT_KMH, traction=ELECTRIC)
        for here, there, edge in graph.edges(data=True)
    ]
