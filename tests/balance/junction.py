"""A small junction for tests: A –DC– M –DC– C –AC– B, two hours from each end to C."""

import datetime as dt

import orjson

from drawbar.messages import wire
from drawbar.opening import RegionFolder, timetable_change
from drawbar.region import Locomotive, Region
from drawbar.runtime.step import RegionStep
from drawbar.timetable import Call, Path
from drawbar_balance.service import SERVICE

DAY = dt.datetime(2027, 1, 11, tzinfo=dt.UTC)

REGION = {
    "id": "test",
    "stations": [{"id": "A", "donor": True}, {"id": "M"}, {"id": "C", "exchange": True}, {"id": "B", "donor": True}],
    "sections": [
        {"from": "A", "to": "M", "km": 40, "speed_kmh": 40, "traction": "DC"},
        {"from": "M", "to": "C", "km": 40, "speed_kmh": 40, "traction": "DC"},
        {"from": "C", "to": "B", "km": 80, "speed_kmh": 40, "traction": "AC"},
    ],
    "series": [
        {"id": "VL10", "traction": "DC", "max_mass_t": 4500},
        {"id": "2ES6", "traction": "DC", "max_mass_t": 7000},
        {"id": "VL80", "traction": "AC", "max_mass_t": 6000},
    ],
}


def seconds(clock):
    hours, minutes = clock.split(":")
    return int(hours) * 3600 + int(minutes) * 60


def at(clock):
    """Hours may run past 24."""
    return DAY + dt.timedelta(seconds=seconds(clock))


def path(train, calls, **attributes):
    """`calls` is such as "A 06:00, C 08:00 08:40, B 10:40"."""
    rows = [call.split() for call in calls.split(",")]
    made = [Call(station=row[0], arrival_s=seconds(row[1]), departure_s=seconds(row[-1])) for row in rows]
    return Path(train=train, calls=made, **attributes)


def locomotive(name, station, series="VL10", **more):
    return Locomotive(locomotive=name, station=station, series=series, **more)


class Junction:
    """The real handler behind the runtime's step, with its stored state in a dict."""

    def __init__(self, paths=(), fleet=(), **region):
        self.stored, self.said, self.sent = {}, [], 0
        self.step = RegionStep(SERVICE, "test", {})
        for message in RegionFolder(Region.model_validate(REGION | region), list(paths), list(fleet)).opening(DAY):
            self.take(wire.encode(message))

    @property
    def state(self):
        return self.step.handler.state

    @property
    def units(self):
        return self.state.traffic.pools.units

    def take(self, data):
        said = self.step.take(data)
        self.said += said
        return said

    def send(self, type, time, **fields):
        self.sent += 1
        time = at(time) if isinstance(time, str) else time
        return self.take(orjson.dumps({"type": type, "id": str(self.sent), "region": "test", "time": time, **fields}))

    def report(self, what, time, train, station, **fields):
        return self.send(f"train.{what}", time, train=train, station=station, **fields)

    def tick(self, *times):
        return [message for time in times for message in self.send("clock.tick", time)]

    def tick_until(self, time):
        while (now := self.step.handler.clock.now) < at(time).timestamp():
            self.tick(min(dt.datetime.fromtimestamp(now + 600, dt.UTC), at(time)))

    def change_timetable(self, paths, **options):
        for message in timetable_change("test", DAY, paths, **options):
            self.take(wire.encode(message))

    def restart(self, order=sorted):
        self.stored |= self.step.changes()
        self.stored = {key: self.stored[key] for key in order(self.stored) if self.stored[key] is not None}
        self.step = RegionStep(SERVICE, "test", self.stored)

    def pool(self, station="C", traction="DC"):
        """As of the clock, with every forecast made afresh."""
        said = self.step.handler.restate()
        pools = [pool for message in said if message.type == "balance.updated" for pool in message.pools]
        return next(pool for pool in pools if (pool.station, pool.traction) == (station, traction))

    def of_type(self, prefix, station=None):
        found = [message for message in self.said if message.type.startswith(prefix)]
        return [message for message in found if station is None or message.station == station]

    def places(self):
        return {id: unit.station for id, unit in self.units.items()}

    def train(self, number):
        """The train's earliest run, as other services are told of it."""
        runs = [run for message in self.step.handler.restate() for run in getattr(message, "runs", ())]
        return min((run for run in runs if run.train == number and run.legs), key=lambda run: run.planned)

    def doubts(self):
        balance = next(message for message in self.step.handler.restate() if message.type == "balance.updated")
        return [(doubt.kind, doubt.train or doubt.locomotive) for doubt in balance.doubts]
