"""A region's folder with another fleet, or with one more stall: the changes that a planner asks about."""

from collections import Counter
from dataclasses import replace
from itertools import count
from math import inf

from drawbar.network import Network, PoolKey
from drawbar.opening import RegionFolder
from drawbar.region import Locomotive, Status
from drawbar_simulator.depots import pool_of
from drawbar_simulator.settings import settings_of
from drawbar_simulator.traffic import Traffic


def with_locomotive(folder: RegionFolder, pool: PoolKey, status: Status = "free") -> RegionFolder:
    """One more of the traction's strongest series. For the reserve, the station's norm goes up with it."""
    station, traction = pool
    own = (series for series in folder.region.series if series.traction == traction)
    series = max(own, key=lambda series: series.max_mass_t or inf, default=None)
    taken = {row.locomotive for row in folder.fleet}
    id = next(id for number in count(5001) if (id := f"{series.id if series else traction}-{number}") not in taken)
    row = Locomotive(locomotive=id, series=series and series.id, traction=traction, station=station, status=status)
    if status == "reserve":
        norms = folder.region.station[station].reserve
        folder = with_station(folder, station, reserve=norms | {traction: norms.get(traction, 0) + 1})
    return replace(folder, fleet=[*folder.fleet, row])


def without_locomotive(folder: RegionFolder, pool: PoolKey) -> RegionFolder:
    """Less the last free one that is listed in this pool."""
    network = Network(folder.region)
    gone = [row for row in folder.fleet if row.status == "free" and pool_of(row, network) == pool][-1]
    return replace(folder, fleet=[row for row in folder.fleet if row is not gone])


def with_station(folder: RegionFolder, station: str, **changes: object) -> RegionFolder:
    stations = [s.model_copy(update=changes) if s.id == station else s for s in folder.region.stations]
    return with_region(folder, stations=stations)


def with_region(folder: RegionFolder, **changes: object) -> RegionFolder:
    # Built anew, since a copy would keep the old region's cached look-ups.
    fields = {name: getattr(folder.region, name) for name in type(folder.region).model_fields}
    return replace(folder, region=type(folder.region)(**fields | changes))


def with_standing_fleet(folder: RegionFolder, days: float) -> RegionFolder:
    """In place of the listed fleet, just what runs these days undisturbed, with no light running or servicing."""
    traffic = Traffic(folder.region, folder.paths, settings_of(folder.region).undisturbed(), 0, days)
    moves = []
    for trip in traffic.trips():
        engines = trip.run.path.locomotives
        moves.append((trip.need + trip.running_s + traffic.turnaround_s(trip), -engines, trip.destination))
        if trip.need >= traffic.start:
            moves.append((trip.need, engines, trip.origin))
    taken: Counter[PoolKey] = Counter()
    most: Counter[PoolKey] = Counter()
    for _, engines, pool in sorted(moves):
        taken[pool] += engines
        most[pool] = max(most[pool], taken[pool])
    folder = replace(folder, fleet=[])
    for pool in sorted(most.elements()):
        folder = with_locomotive(folder, pool)
    return folder
