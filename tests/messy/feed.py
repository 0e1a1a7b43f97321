"""A simulated line whose truth is known, and the ledger as a reader of balance's messages has it."""

from collections import Counter
from dataclasses import asdict, dataclass
from datetime import timedelta
from functools import cache
from itertools import pairwise
from random import Random

import orjson

from drawbar.messages import events, wire
from drawbar.opening import RegionFolder
from drawbar.runtime.step import RegionStep
from drawbar_cli import wiring
from drawbar_simulator.faulty_feed import without_names
from tests.support.small_railway import START, at, engine, railway, region, run, train

HOUR = 60
TICK_MIN = 30
DISTURBED = {"speed_spread": 0.1, "train_spread": 0.05, "late_share": 0.2}


@dataclass
class Truth:
    folder: RegionFolder
    log: list
    standing: dict
    """Each locomotive's station at the end, at which time no train runs."""

    @property
    def pools(self):
        traction = {row.locomotive: self.folder.region.series_by_id[row.series].traction for row in self.folder.fleet}
        return Counter((station, traction[id]) for id, station in self.standing.items())


def line_folder(seed):
    """Pairs of daily trains, each with its own locomotives, so that every locomotive works every day."""
    random = Random(seed)
    exchange = {"tractions": ("DC", "AC", "AC"), "B": {"exchange": True}} if seed % 2 else {}
    paths, fleet = [], []
    for pair in range(random.randint(1, 3)):
        first, last = sorted(random.sample(range(4), 2))
        way, leaves = "ABCD"[first : last + 1][:: random.choice([1, -1])], random.randrange(30, 5 * HOUR, 5)
        back = leaves + 6 * HOUR + random.randrange(0, 3 * HOUR, 5)
        stay = 40 if exchange else random.choice([0, 10])
        paths += [
            train(str(2 * pair + 2), way, leaves, stay, True),
            train(str(2 * pair + 1), way[::-1], back, stay, True),
        ]
        for here, there in pairwise(way):
            if here == way[0] or (exchange and here == "B"):
                series = "alternating" if exchange and "A" not in (here, there) else "weak"
                fleet.append(engine(f"e{len(fleet)}", here, series))
    return RegionFolder(region(DISTURBED, **exchange), paths, fleet)


@cache
def truth(seed, days, names=True):
    folder = line_folder(seed)
    line = railway(folder.region, folder.paths, folder.fleet, days * 24, seed)
    log = [
        one
        for one in run(line)
        if one.type != "clock.tick" or (one.time - START) % timedelta(minutes=TICK_MIN) == timedelta()
    ]
    standing = {id: pool[0] for pool, own in line.depots.standing.items() for id in own}
    assert len(standing) == len(folder.fleet)
    return Truth(folder, log if names else without_names(log), standing)


def ticks(minutes, count=3):
    return [
        events.ClockTick(id=f"tick-{minutes}-{n}", region="line", time=at(minutes + 5 * n)) for n in range(1, count + 1)
    ]


def on_time(messages):
    """The same reports, each once and in the order of their times."""
    return sorted({message.id: message for message in messages}.values(), key=lambda message: message.time)


class Ledger:
    """With a seed for `restarts`, the service is now and then opened again from what it stored."""

    def __init__(self, folder, messages=(), restarts=None):
        self._stored, self._restarts = {}, restarts is not None and Random(restarts)
        self._step = RegionStep(wiring.service("balance"), "line", {})
        self.said, self.rejected, self.doubts, self.clock = [], {}, [], None
        self.units, self.runs, self.pools, self.alerts = {}, {}, {}, {}
        self.send(*folder.opening(START), *messages)

    def send(self, *messages):
        for message in messages:
            for answer in self._step.take(wire.encode(message)):
                self._hear(wire.decode(wire.encode(answer)))
            if self._restarts:
                self._stored |= self._step.changes()
                if self._restarts.random() < 0.02:
                    stored = {key: value for key, value in self._stored.items() if value is not None}
                    self._step = RegionStep(self._step.service, "line", dict(sorted(stored.items(), reverse=True)))
        return self

    def _hear(self, message):
        self.said.append(message)
        if message.type == "outlook.updated":
            self.clock = message.time
            self.units |= {unit.id: unit for unit in message.units}
            self.runs |= {run.run: run for run in message.runs}
            self.units = {id: unit for id, unit in self.units.items() if id not in message.units_gone}
            self.runs = {key: run for key, run in self.runs.items() if key not in message.runs_gone}
        elif message.type == "balance.updated":
            self.pools |= {(pool.station, pool.traction): pool for pool in message.pools}
            self.doubts = self.doubts if message.doubts is None else message.doubts
        elif message.type == "input.rejected":
            self.rejected[orjson.loads(message.input)["id"]] = message.reason
        elif message.type == "alert.resolved":
            del self.alerts[message.alert]
        elif message.type.startswith("alert"):
            self.alerts[message.alert] = message

    @property
    def standing(self):
        return {id: unit.station for id, unit in self.units.items()}

    @property
    def standing_by_pool(self):
        return Counter((unit.station, unit.traction) for unit in self.units.values())

    def picture(self):
        """All that the ledger believes, as the service restates it. What it has published must agree with that."""
        published = self.standing, self.runs.keys()
        self.units, self.runs, self.pools = {}, {}, {}
        for message in self._step.restate():
            self._hear(message)
        assert (self.standing, self.runs.keys()) == published
        parts = {"unit": self.units, "run": self.runs, "pool": self.pools}
        return {"clock": self.clock} | {
            f"{kind} {key} {name}": value
            for kind, part in parts.items()
            for key, row in part.items()
            for name, value in asdict(row).items()
        }
