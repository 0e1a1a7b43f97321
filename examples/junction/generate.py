"""Writes this folder's timetable.csv, locomotives.csv and events.jsonl from its region.yaml. All of it is made up."""

import csv
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from random import Random

from drawbar.files.folder import read_folder
from drawbar.network import Network
from drawbar.opening import RegionFolder
from drawbar.region import Locomotive, Status
from drawbar_cli import trials
from drawbar_simulator.event_log import log_line
from drawbar_simulator.fleets import with_region
from drawbar_simulator.railway import SimulatedRailway
from drawbar_simulator.settings import settings_of

HERE = Path(__file__).parent
JUNCTION = "STK"
# West end, east end, category, and trains a day each way.
FLOWS = [
    ("ZAP", "VOS", "normal", 48),
    ("ZAP", "VOS", "accelerated", 8),
    ("ZAP", "VOS", "coupled", 2),
    ("KAM", "SOS", "normal", 10),
    ("RUD", "VOS", "normal", 11),
    ("ZAP", "KAR", "normal", 11),
]
FIRST_NUMBER = {"accelerated": 1000, "coupled": 1900, "normal": 2000}
UNDISTURBED_DAYS = 1
DAY_SEED = 1


@dataclass
class Train:
    even: bool
    category: str
    mass_t: int
    wagons: int
    calls: list[tuple[str, int, int, float]]
    """Station, minutes of arrival and departure, and km."""


def trains(network: Network, random: Random) -> list[Train]:
    """A train reaches the junction from each side about every 16 minutes."""
    made = []
    for even in (True, False):
        slots = []
        for west, east, category, count in FLOWS:
            phase = random.random()
            slots += [((index + phase) / count, west, east, category) for index in range(count)]
        for index, (_, west, east, category) in enumerate(sorted(slots)):
            at_junction = index * 16 + random.randint(-4, 4) + (0 if even else 8)
            way = network.way(west, east) if even else network.way(east, west)
            calls = calls_on(network, way, category, at_junction, random)
            made.append(Train(even, category, *load(way, category, random), calls))
    return sorted(made, key=lambda train: train.calls[0][1])


def calls_on(
    network: Network, way: tuple[str, ...], category: str, at_junction: int, random: Random
) -> list[tuple[str, int, int, float]]:
    fast = category == "accelerated"
    stop = random.choice([None, None, "KAM", "SOS", "LES", "KLU"]) if category == "normal" else None
    calls = [(way[0], 0, 0, 0.0)]
    for hop in pairwise(way):
        section, stay_min = network.section[hop], 0
        if hop[1] == JUNCTION:
            stay_min = 30 if fast else random.choice([35, 40, 45])
        elif hop[1] == stop != way[-1]:
            stay_min = random.choice([8, 10, 12])
        arrival = calls[-1][2] + round(section.running_s / 60 * (0.88 if fast else 1))
        calls.append((hop[1], arrival, arrival + stay_min, calls[-1][3] + section.km))
    start = (at_junction - calls[way.index(JUNCTION)][1]) % 1440
    return [(station, start + arrival, start + departure, km) for station, arrival, departure, km in calls]


def load(way: tuple[str, ...], category: str, random: Random) -> tuple[int, int]:
    """Gross mass and wagons. A heavy train needs the stronger series; the mine and the quarry get empties."""
    if category == "accelerated":
        mass_t, wagon_t = random.randrange(2200, 3100, 100), 52
    elif category == "coupled":
        mass_t, wagon_t = random.randrange(8000, 8900, 100), 66
    elif {way[0], way[-1]} == {"ZAP", "VOS"} and random.random() < 0.2:
        mass_t, wagon_t = random.randrange(5400, 6100, 100), 88
    elif way[-1] in ("RUD", "KAR"):
        mass_t, wagon_t = random.randrange(1600, 1900, 50), 25
    else:
        mass_t, wagon_t = random.randrange(3000, 4500, 100), 66
    return mass_t, round(mass_t / wagon_t)


def timetable_rows(made: list[Train]) -> list[list[object]]:
    rows: list[list[object]] = []
    numbers: dict[tuple[bool, str], int] = {}
    for train in made:
        kind = train.even, train.category
        numbers[kind] = numbers.get(kind, FIRST_NUMBER[train.category] - (not train.even)) + 2
        for index, (station, arrival, departure, km) in enumerate(train.calls):
            last = index == len(train.calls) - 1
            times = [clock(arrival) if last or arrival != departure else "", "" if last else clock(departure)]
            about = [train.category, train.mass_t, train.wagons, 2 if train.category == "coupled" else 1]
            rows.append([numbers[kind], station, *times, f"{km:g}", *([""] * 4 if index else about)])
    return rows


def clock(minutes: int) -> str:
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def fleet(folder: RegionFolder, random: Random) -> list[Locomotive]:
    """The reserve, and a locomotive wherever a train first waits, until none does when nothing goes wrong."""
    calm = settings_of(folder.region).undisturbed()
    folder = with_region(replace(folder, fleet=[]), simulation=calm.model_dump())
    region, trial = folder.region, trials.trial(folder, "none", DAY_SEED, UNDISTURBED_DAYS)
    traffic = trial.traffic()

    def add(station: str, traction: str, strong: bool, status: Status) -> None:
        series = [series.id for series in region.series if series.traction == traction][strong]
        due = region.local(traffic.start + random.randint(8, 53) * 3600).replace(tzinfo=None)
        id = f"{series}-{101 + 7 * len(folder.fleet)}"
        folder.fleet.append(Locomotive(locomotive=id, series=series, station=station, status=status, service_due=due))

    for station in region.stations:
        for traction, norm in station.reserve.items():
            for _ in range(norm):
                add(station.id, traction, True, "reserve")
    while True:
        railway = SimulatedRailway(traffic, folder.fleet)
        while not railway.finished and not railway.totals().cost:
            railway.step()
        first = next((wait for wait in railway.waits if wait.length_s(railway.now)), None)
        if first is None:
            return sorted(folder.fleet, key=lambda row: (row.station, row.locomotive))
        path = next(path for path in folder.paths if path.train == first.train)
        add(*first.pool, (path.mass_t or 0) / path.locomotives > 4500, "free")


def write_table(name: str, heading: str, rows: list[list[object]]) -> None:
    with (HERE / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([heading.split(), *rows])


def main() -> None:
    random = Random(7)
    rows = timetable_rows(trains(Network(read_folder(HERE).region), random))
    write_table("timetable.csv", "train station arrival departure km category mass_t wagons locomotives", rows)
    rows = [
        [row.locomotive, row.series, row.station, row.status, "", f"{row.service_due:%Y-%m-%dT%H:%M}"]
        for row in fleet(read_folder(HERE), random)
    ]
    write_table("locomotives.csv", "locomotive series station status ready_at service_due", rows)
    lines: list[bytes] = []
    trials.trial(read_folder(HERE), "none", DAY_SEED, 1).run(
        lambda message: lines.append(log_line(message, with_ids=False))
    )
    (HERE / "events.jsonl").write_bytes(b"".join(lines))


if __name__ == "__main__":
    main()
