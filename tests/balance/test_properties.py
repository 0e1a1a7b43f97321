"""Random days of orderly and disorderly reports."""

import datetime as dt
import random

import pytest

from drawbar.messages import wire
from drawbar.outlook import Mirror
from tests.balance.junction import DAY, REGION, Junction, locomotive, path

WAYS = [
    "A {0}, M {1}, C {2} {3}, B {5}",
    "B {0}, C {2} {3}, M {4}, A {5}",
    "A {0}, C {2}",
    "C {0}, M {1} {2}, C {3}",
    "A {0}, B {4}",
]
SERIES = {"A": ["VL10", "2ES6"], "C": ["VL10", "2ES6", "VL80"], "B": ["VL80"]}


def timetable(rng):
    paths = []
    for number in range(14):
        start = rng.randrange(0, 1440, 10)
        clocks = [f"{(start + 60 * hour) // 60}:{start % 60}" for hour in range(6)]
        attributes = {
            "mass_t": rng.choice([None, 3000, 6000]),
            "locomotives": rng.choice([1, 1, 1, 2]),
            "category": rng.choice(["normal", "normal", "accelerated", "light"]),
        }
        paths.append(path(str(2000 + number), rng.choice(WAYS).format(*clocks), **attributes))
    return paths


def disorder(rng, time, paths, names):
    train, station = rng.choice([one.train for one in paths] + ["9999", "4001"]), rng.choice("AMCB")
    later = time + dt.timedelta(minutes=rng.randrange(300))
    order = {"order": f"o{rng.randrange(9)}", "count": rng.choice([1, 2]), "depart": time, "arrive": later}
    order |= {"locomotives": rng.sample(names, 1), "traction": "DC"}
    status = rng.choice(["free", "reserve", "servicing", "out"])
    moved = {"train": train, "station": station, "locomotives": rng.sample(names, rng.randrange(3))}
    section, where = (
        dict(zip(("from", "to"), rng.choice(["AM", "CM", "CB"]), strict=True)),
        rng.choice([{}, {"station": station}]),
    )
    booking = {"since": later} | rng.choice([{}, {"ready_at": later + dt.timedelta(hours=3)}])
    listed = [{"locomotive": name, "station": rng.choice("AC")} for name in names]
    return rng.choice(
        [
            ("train.cancelled", {"train": train}),
            ("train.expected", {"train": train, "station": station, "arrival": later}),
            (rng.choice(["train.arrived", "train.departed", "train.passed"]), moved),
            ("train.departed", moved | {"destination": rng.choice("AMCBZ")}),
            ("locomotive.status", {"locomotive": rng.choice(names), "status": status, "station": station}),
            ("locomotive.status", {"locomotive": rng.choice(names), "status": status}),
            ("order.issued", order | {"kind": "send", "from": "A", "to": "C", "train": "4001"}),
            ("order.issued", order | {"kind": rng.choice(["draw_reserve", "to_reserve"]), "from": "C", "to": "C"}),
            ("order.decided", {"order": "o1", "decision": "accepted", "by": "desk"}),
            ("timetable.changed", {"trains": [one.model_dump() for one in rng.sample(timetable(rng), 2)]}),
            ("timetable.changed", {"removed": [train]}),
            ("region.defined", {"definition": REGION | {"lead_min": rng.choice([0, 120, 200])}}),
            ("clock.tick", {"time": time + dt.timedelta(days=400)}),
            ("clock.set", {"time": time + dt.timedelta(hours=rng.choice([-100, -2, 0, 0, 30])), "by": "desk"}),
            ("report.retracted", {"report": str(rng.randrange(150)), "by": "desk"}),
            ("train.held", {"train": train, "station": station, "until": later}),
            ("train.rerouted", {"train": train, "destination": station, "via": rng.sample("AMCB", rng.randrange(2))}),
            ("section.closed", section | rng.choice([{}, {"until": later}, {"speed_kmh": 15}, {"one_way": True}])),
            ("section.reopened", section),
            ("locomotive.status", {"locomotive": rng.choice(names), "status": "out"} | where),
            ("locomotive.status", {"locomotive": rng.choice(names), "status": status} | booking),
            ("order.issued", order | {"kind": "hold", "from": station, "to": station, "train": train}),
            ("order.issued", order | {"kind": "send", "from": "C", "to": "A", "train": "4001", "replaces": "o1"}),
            ("order.recalled", {"order": order["order"]}),
            ("fleet.listed", {"replace": True, "stations": [station], "locomotives": listed}),
        ]
    )


def day(seed, *, orderly=False):
    rng = random.Random(seed)
    paths = timetable(rng)
    if orderly:  # None is under way when the log begins, and each departure takes one locomotive.
        paths = [one.model_copy(update={"locomotives": 1}) for one in paths if one.calls[-1].arrival_s < 86_400]
    stations = rng.choices("ACB", k=4 if orderly else 12)
    fleet = [locomotive(f"L{n}", station, rng.choice(SERIES[station])) for n, station in enumerate(stations)]
    names = [row.locomotive for row in fleet]
    timed = [(DAY, "clock.tick", {})]
    for one in paths:
        for days in range(2):
            delay = rng.gauss(0, 1800)
            for index, call in enumerate(one.calls):
                for kind, offset in (("train.arrived", call.arrival_s), ("train.departed", call.departure_s)):
                    delay += rng.gauss(60, 400)
                    time = DAY + dt.timedelta(days, round(offset + delay))
                    if time > DAY and (index or kind == "train.departed") and rng.random() < 0.9:
                        timed.append((time, kind, {"train": one.train, "station": call.station}))
    for _ in range(0 if orderly else 90):
        time = DAY + dt.timedelta(minutes=rng.randrange(1, 2880))
        timed.append((time, *disorder(rng, time, paths, names)))
    timed.sort(key=lambda event: event[0])
    for _ in range(20):  # Repeated, and late.
        index = rng.randrange(1, len(timed))
        timed.insert(index + rng.randrange(1, 12), timed[index] if rng.random() < 0.5 else timed.pop(index))
    return Junction(paths, fleet), names, [(kind, {"time": time} | fields) for time, kind, fields in timed]


@pytest.mark.parametrize("seed", range(8))
def test_locomotives_are_conserved_and_none_is_promised_twice(seed):
    junction, names, events = day(seed)
    for kind, fields in events:
        junction.send(kind, **fields)
        aboard = [
            (id, key) for key, run in junction.state.traffic.runs.items() for leg in run.legs for id in leg.aboard or ()
        ]
        assert sorted(aboard) == sorted((id, unit.run) for id, unit in junction.units.items() if unit.run)
        assert all(
            run.legs and len(run.planned) == 2 * len(run.stations) for run in junction.state.traffic.runs.values()
        )
        assert not any(unit.run and unit.station for unit in junction.units.values())
        assert {id for id in junction.units if not id.startswith("~")} == set(names)
    promised = [
        row.locomotive
        for message in junction.step.handler.restate()
        for pool in getattr(message, "pools", ())
        for row in pool.paths
        if row.locomotive
    ]
    assert len(promised) == len(set(promised))


@pytest.mark.parametrize("seed", range(100, 106))
def test_counted_locomotives_appear_only_where_a_departure_from_an_empty_pool_is_noted(seed):
    junction, names, events = day(seed, orderly=True)
    for kind, fields in events:
        if fields["time"] < DAY + dt.timedelta(hours=18):
            junction.send(kind, **fields)
    noted = sum(
        junction.state.tallies.day(pool).empty_departures for pool in junction.step.handler.publisher.pools.published
    )
    assert len(junction.units) == len(names) + noted


@pytest.mark.parametrize("seed", range(200, 205))
def test_a_restart_at_any_point_changes_nothing(seed):
    (steady, _, events), (restarted, _, _) = day(seed), day(seed)
    rng = random.Random(seed)
    for kind, fields in events:
        if rng.random() < 0.5:
            restarted.restart(order=lambda keys: rng.sample(sorted(keys), len(keys)))
        expected, got = steady.send(kind, **fields), restarted.send(kind, **fields)
        assert list(map(wire.encode, got)) == list(map(wire.encode, expected))


@pytest.mark.parametrize("seed", range(300, 304))
def test_dispatch_sees_the_same_pools_as_the_balance(seed):
    junction, _, events = day(seed)
    mirror, read, compared = Mirror({}), 0, 0
    for kind, fields in events:
        junction.send(kind, **fields)
        moved = False
        for message in junction.said[read:]:
            if message.type == "network.updated":
                mirror.define(message)
            elif message.type == "outlook.updated":
                moved = mirror.update(wire.decode(wire.encode(message)))
        read, own = len(junction.said), junction.state.traffic.pools
        if moved:
            assert mirror.pools.in_use() == own.in_use()
            for pool in own.in_use():
                until = own.window(pool, mirror.now)[1]
                assert mirror.pools.entries(pool, mirror.now, until) == own.entries(pool, mirror.now, until)
                compared += 1
    assert compared > 100


@pytest.mark.parametrize("timezone", ["UTC", "Europe/London", "Asia/Kolkata"])
def test_a_pool_is_written_as_its_model_would_write_it(timezone):
    junction, _, events = day(400)
    junction.send("region.defined", DAY, definition=REGION | {"timezone": timezone})
    for kind, fields in events[:60]:
        junction.send(kind, **fields)
    updates = junction.of_type("balance.updated")
    assert len(updates) > 10
    assert [wire.encode(update).decode() for update in updates] == [update.model_dump_json() for update in updates]
