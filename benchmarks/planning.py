"""How long a plan takes for 50 stations, 300 locomotives and 500 trains a day, and how long it holds up events."""

import argparse
import resource
import sys
import time
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from math import dist
from random import Random
from statistics import median

import networkx as nx

from benchmarks import report
from drawbar.opening import RegionFolder
from drawbar.region import Locomotive, Region, Section, Series, Station
from drawbar.runtime.step import RegionStep, addressed
from drawbar.timetable import Call, Path
from drawbar_balance.service import SERVICE as BALANCE
from drawbar_dispatch.service import SERVICE as DISPATCH
from drawbar_simulator.loop import play
from drawbar_simulator.railway import SimulatedRailway
from drawbar_simulator.settings import settings_of
from drawbar_simulator.traffic import SimulatedTraffic

STATIONS, LOCOMOTIVES, TRAINS = 50, 300, 500
START = datetime(2027, 1, 11, tzinfo=UTC)
KMH = 50


def large_region(seed: int) -> RegionFolder:
    """A made-up mesh 500 km across. All stations are donors. About a fifth of the trains have no return working."""
    random = Random(seed)
    places = {f"S{number:02}": (random.uniform(0, 500), random.uniform(0, 300)) for number in range(STATIONS)}
    pairs = nx.Graph((a, b, {"weight": max(dist(places[a], places[b]), 5)}) for a in places for b in places if a < b)
    track = nx.minimum_spanning_tree(pairs)
    for station in places:
        nearest = sorted(pairs.edges(station, data=True), key=lambda edge: edge[2]["weight"])
        track.add_edges_from(nearest[:3])
    names = list(places)
    exchanges = random.sample(names, 4)
    region = Region(
        id="large",
        service_every_h=48,
        stations=[Station(id=name, donor=True, exchange=name in exchanges) for name in names],
        sections=[
            Section(origin=a, destination=b, km=km, speed_kmh=KMH, traction="AC")
            for a, b, km in track.edges(data="weight")
        ],
        series=[Series(id="light", traction="AC", max_mass_t=4500), Series(id="heavy", traction="AC", max_mass_t=7000)],
        simulation={"start": START},
    )
    ways: list[list[str]] = []
    while len(ways) < TRAINS:
        way = nx.shortest_path(track, *random.sample(names, 2), "weight")
        ways += [way] if random.random() < 1 / 3 else [way, way[::-1]]
    paths = []
    for number, way in enumerate(ways[:TRAINS]):
        clock = random.randrange(1440) * 60
        calls = [Call(station=way[0], arrival_s=clock, departure_s=clock)]
        for here, there in pairwise(way):
            arrival = clock + round(track[here][there]["weight"] / KMH * 60) * 60
            clock = arrival + 2400 * (there in exchanges and there != way[-1])
            calls.append(Call(station=there, arrival_s=arrival, departure_s=clock))
        paths.append(Path(train=str(5000 + number), mass_t=random.choice([3000, 4000, 4000, 6000]), calls=calls))
    # The simulator adds the locomotives of the trains that are under way at the start.
    under_way = SimulatedRailway(SimulatedTraffic(region, paths, settings_of(region), seed, 1), []).depots.locomotives
    fleet = [
        Locomotive(locomotive=f"L{number}", series=random.choice(["light", "heavy"]), station=names[number % STATIONS])
        for number in range(LOCOMOTIVES - len(under_way))
    ]
    return RegionFolder(region, paths, fleet)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=6, help="of simulated running, with every order accepted")
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    folder = large_region(options.seed)
    region = folder.region
    railway = SimulatedRailway(
        SimulatedTraffic(region, folder.paths, settings_of(region), options.seed, options.hours / 24), folder.fleet
    )
    balance, dispatch = RegionStep(BALANCE, region.id, {}), RegionStep(DISPATCH, region.id, {})
    plans_s: list[float] = []
    handling_s: list[float] = []
    unsolved = 0

    def timed(data: bytes) -> list:
        began = time.process_time()
        said = dispatch.take(data)
        handling_s.append(time.process_time() - began)
        return said

    def send(message) -> list:
        nonlocal unsolved
        assert DISPATCH.solve
        passed = [record for answer in balance.take(addressed(message)[-1].data) for record in addressed(answer)]
        said = [order for record in passed if record.topic is DISPATCH.reads for order in timed(record.data)]
        while job := dispatch.handler.job():
            began = time.process_time() - max(handling_s[-3:])
            result = DISPATCH.solve(job.payload)
            unsolved += "unsolved" in result
            said += timed(dispatch.answer(job, result).data)
            plans_s.append(time.process_time() - began)
        return said + [more for order in said if order.type == "order.issued" for more in send(order)]

    for message in folder.opening(START - timedelta(minutes=1)):
        send(message)
    orders = sum(message.type == "order.issued" for message in play(railway, send))
    size = f"{STATIONS} stations, {len(railway.depots.locomotives)} locomotives and {TRAINS} trains a day"
    report.heading(f"Planning 24 hours ahead for {size}: {len(plans_s)} plans, {orders} orders; CPU time")
    report.figure("a plan, from the outlook to its proposals: median", f"{median(plans_s):.2f} s")
    report.figure("the slowest, with the solver's import", f"{max(plans_s):.2f} s", "under 2 s", max(plans_s) < 2)
    report.figure("plans left to the rule", str(unsolved), "none", not unsolved)
    report.figure("the longest that dispatch's own loop was held", f"{max(handling_s):.2f} s")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    report.figure("peak memory, with the balance and the simulator", f"{peak_mb:.0f} MB", "under 500 MB", peak_mb < 500)


if __name__ == "__main__":
    main()
