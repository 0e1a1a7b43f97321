"""Small regions for the simulator: A - B - C - D on one line, an hour apart. Times are minutes from the start."""

import datetime as dt
from pathlib import Path as FilePath
from random import Random

from drawbar.messages.orders import Order, OrderIssued
from drawbar.opening import RegionFolder
from drawbar.region import Locomotive, Region
from drawbar.timetable import Call, Path
from drawbar_simulator.railway import SimulatedRailway
from drawbar_simulator.settings import Settings, settings_of
from drawbar_simulator.traffic import SimulatedTraffic

JUNCTION = FilePath(__file__).parents[2] / "examples" / "junction"
START = dt.datetime(2027, 3, 2, tzinfo=dt.UTC)
CALM = Settings().undisturbed().model_dump()


def at(minutes):
    return START + dt.timedelta(minutes=minutes)


def minute(moment):
    return round((moment - START).total_seconds() / 60)


def region(simulation=None, tractions=("DC", "DC", "DC"), service_every_h=None, **stations):
    return Region.model_validate(
        {
            "id": "line",
            "service_every_h": service_every_h,
            "stations": [{"id": id, "donor": True} | stations.get(id, {}) for id in "ABCD"],
            "sections": [
                {"from": here, "to": there, "km": 50, "speed_kmh": 50, "traction": traction}
                for here, there, traction in zip("ABC", "BCD", tractions, strict=True)
            ],
            "series": [
                {"id": "weak", "traction": "DC", "max_mass_t": 4000},
                {"id": "strong", "traction": "DC", "max_mass_t": 7000},
                {"id": "alternating", "traction": "AC"},
            ],
            "simulation": CALM | {"start": START} | (simulation or {}),
        }
    )


def train(number, way, leaves, stay=0, daily=False, **about):
    calls, clock = [], leaves
    for index, station in enumerate(way):
        stays = stay if 0 < index < len(way) - 1 else 0
        calls.append((station, clock, clock + stays))
        clock += stays + 60
    day = leaves // 1440
    return Path(
        train=number,
        date=None if daily else START.date() + dt.timedelta(day),
        calls=[
            Call(station=s, arrival_s=(a - day * 1440) * 60, departure_s=(d - day * 1440) * 60) for s, a, d in calls
        ],
        **about,
    )


def engine(id, station, series="weak", **about):
    return Locomotive(locomotive=id, station=station, series=series, **about)


def order(kind, origin, destination, depart, *locomotives):
    return OrderIssued.model_validate(
        {
            "time": START,
            "order": f"{kind}-{origin}-{depart}",
            "kind": kind,
            "from": origin,
            "to": destination,
            "traction": "DC",
            "count": len(locomotives) or 1,
            "locomotives": locomotives,
            "depart": at(depart),
            "arrive": at(depart),
            "train": "4001",
        }
    )


def railway(region, paths, fleet, hours=12, seed=1):
    return SimulatedRailway(SimulatedTraffic(region, paths, settings_of(region), seed, hours / 24), fleet)


def run(railway, *messages):
    """Orders are obeyed and entries believed at their own time, which is a multiple of five minutes or soon after."""
    unheard, reports = sorted(messages, key=lambda message: message.time), []
    while not railway.finished:
        while unheard and railway.region.seconds(unheard[0].time) <= railway.now:
            message = unheard.pop(0)
            railway.obey(message) if isinstance(message, Order) else railway.believe(message)
        reports += railway.step()
    return reports


def times(reports, kind, station=None):
    return {r.train: minute(r.time) for r in reports if r.type == f"train.{kind}" and station in (None, r.station)}


def stormy_folder(seed):
    """A short-handed line with an exchange station, on which everything goes wrong."""
    random = Random(seed)
    rough = {
        "speed_spread": 0.3,
        "late_share": 0.5,
        "cancelled_share": 0.1,
        "failures_per_1000_h": 50,
        "repair_mean_h": 2,
    }
    line = region(
        rough | {"train_spread": 0.1, "crew_late_share": 0.3},
        service_every_h=8,
        B={"exchange": True, "crew_depot": True, "tracks": 1, "stalls": 1, "reserve": {"DC": 1}},
    )
    paths = []
    for number in range(random.randint(6, 14)):
        first, last = sorted(random.sample(range(4), 2))
        about = {
            "mass_t": random.choice([3000, 3000, 6000]),
            "locomotives": random.choice([1, 1, 1, 2]),
            "category": random.choice(["normal", "accelerated"]),
        }
        way = "ABCD"[first : last + 1][:: random.choice([1, -1])]
        paths.append(train(str(number), way, random.randrange(-120, 600), random.choice([0, 40]), **about))
    fleet = [engine(f"e{n}", random.choice("ABCD"), random.choice(["weak", "strong"])) for n in range(7)]
    return RegionFolder(line, paths, [*fleet, engine("r", "B", "strong", status="reserve")])
