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
from drawbar_simulator.traffic import SimulatedTraffic


def with_locomotive(folder: RegionFolder, pool: PoolKey, status: Status = "free") -> RegionFolder:
    """The region with one more of the traction's strongest series. A reserve one raises the station's norm."""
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
    """The region less the last free one that is listed in this pool."""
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


def with_stations_chosen(folder: RegionFolder, days: float) -> RegionFolder:
    """Locomotives that are listed with no station start, in turn, where trains of their traction first need one."""
    network, wanted = Network(folder.region), with_standing_fleet(folder, days).fleet
    lacking = Counter(pool_of(row, network) for row in wanted)
    lacking.subtract(pool_of(row, network) for row in folder.fleet if row.station)
    fleet = []
    for row in folder.fleet:
        if row.station is None:
            series = folder.region.series_by_id.get(row.series or "")
            own = [pool for pool in lacking if (series.traction if series else row.traction) in (None, pool[1])]
            pool = max(own, key=lacking.__getitem__, default=(folder.region.stations[0].id, ""))
            lacking[pool] -= 1
            row = row.model_copy(update={"station": pool[0]})
        fleet.append(row)
    return replace(folder, fleet=fleet)


def with_standing_fleet(folder: RegionFolder, days: float) -> RegionFolder:
    """The region with just the fleet that runs these days undisturbed, with no light running or servicing."""
    traffic = SimulatedTraffic(folder.region, folder.paths, settings_of(folder.region).undisturbed(), 0, days)
    moves = []
    for leg in traffic.legs():
        locomotives = leg.run.path.locomotives
        moves.append((leg.need + leg.running_s + traffic.turnaround_after_s(leg), -locomotives, leg.destination))
        if leg.need >= traffic.start:
            moves.append((leg.need, locomotives, leg.origin))
    taken: Counter[PoolKey] = Counter()
    most: Counter[PoolKey] = Counter()
    for _, locomotives, pool in sorted(moves):
        taken[pool] += locomotives
        most[pool] = max(most[pool], taken[pool])
    folder = replace(folder, fleet=[])
    for pool in sorted(most.elements()):
        folder = with_locomotive(folder, pool)
    return folder
