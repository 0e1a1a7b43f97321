"""The regions that the policies and alerts are measured on."""

from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from random import Random

from benchmarks import polish, report
from drawbar import timetable
from drawbar.files.folder import read_folder
from drawbar.opening import RegionFolder
from drawbar.region import Region, Section, Series, Station
from drawbar.shortages import TrainWait
from drawbar_simulator.fleets import with_region, with_standing_fleet, without_locomotive
from drawbar_simulator.settings import settings_of
from drawbar_simulator.totals import Wait

FIRST_SEED = 3000
"""Tuning uses lower ones."""
JUNCTION = Path(__file__).parents[1] / "examples" / "junction"
# Stations that work in no way as the planner assumes, and a feed that reports only movements.
OTHERWISE = {
    "allocation": "longest_standing",
    "queue": "first_come",
    "coupling_min": 30,
    "turnaround_delay_min": 10,
    "order_delay_min": 10,
    "reports": "movements",
}


def junction() -> RegionFolder:
    """The example's own slowdown and failure are the same on every seed, so a policy could be tuned to them."""
    folder = read_folder(JUNCTION)
    return with_region(folder, simulation=settings_of(folder.region).unscripted().model_dump())


def tight_junction() -> RegionFolder:
    """Eight locomotives fewer than the example's 75."""
    folder = junction()
    for pool in [("STK", "DC"), ("STK", "AC"), ("ZAP", "DC"), ("VOS", "AC")] * 2:
        folder = without_locomotive(folder, pool)
    return folder


def line() -> RegionFolder:
    """A made-up line of 360 km with a yard at each end and two between, and 76 trains a day.

    It has just the locomotives that an undisturbed week needs.
    """
    names, random, paths = ["W", "WM", "X", "XM", "Y", "YM", "E"], Random(0), []
    for first, last, a_day in (0, 6, 18), (0, 4, 7), (2, 6, 7), (2, 4, 6):
        for way in names[first : last + 1], names[first : last + 1][::-1]:
            for number in range(a_day):
                leaves_s = round((number + random.random()) * 1440 / a_day) % 1440 * 60
                times = accumulate([3600] * (len(way) - 1), initial=leaves_s)
                calls = [
                    timetable.Call(station=at, arrival_s=s, departure_s=s) for at, s in zip(way, times, strict=True)
                ]
                paths.append(timetable.Path(train=str(1000 + len(paths)), calls=calls))
    region = Region(
        id="line",
        stations=[Station(id=name, donor=len(name) == 1) for name in names],
        sections=[Section(origin=a, destination=b, km=60, speed_kmh=60, traction="AC") for a, b in pairwise(names)],
        series=[Series(id="E", traction="AC")],
    )
    return with_standing_fleet(RegionFolder(region, paths), 7)


def under_freight(name: str, *, tuning: bool) -> RegionFolder | None:
    """None where the real data is absent. `otherwise` is the line again."""
    if name == "poland":
        data = report.real_data()
        folder = polish.polish_week(data, 1 if tuning else 2) if data else None
    else:
        folder = junction() if name == "junction" else line()
    practice = {"practice": OTHERWISE} if name == "otherwise" else {}
    return folder and with_region(folder, simulation={"profile": "freight"} | practice)


def without_reserve(folder: RegionFolder) -> RegionFolder:
    """With no orders the reserve would never be drawn, which the ledger takes for granted. So it is in service."""
    freed = replace(folder, fleet=[row.model_copy(update={"status": "free"}) for row in folder.fleet])
    stations = [station.model_copy(update={"reserve": {}}) for station in folder.region.stations]
    return with_region(freed, stations=stations)


def true_waits(waits: list[Wait], end: int) -> list[TrainWait]:
    own = [wait for wait in waits if wait.for_locomotive and wait.length_s(end)]
    return [TrainWait(wait.pool, wait.train, wait.start, wait.start + wait.length_s(end)) for wait in own]
