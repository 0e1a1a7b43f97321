"""A junction with a history: a train from A to C every hour, which starts and runs as a test says."""

from random import Random

from drawbar_simulator.profile import Profile
from tests.balance.junction import Junction, locomotive, path

FREIGHT = Profile()


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60}"


def as_real_freight(train, day):
    return FREIGHT.start_s(1, train, "A", day, day * 86_400 + int(train) * 3600) // 60


def with_history(days, late_min=as_real_freight, lost_min=None, witness=None, ready=False, **region):
    """Each locomotive is put back at A after its run, so no train waits. The clock ends at noon on the next day."""
    paths = [path(str(hour), f"A {hour}:00, M {hour + 1}:00, C {hour + 2}:00") for hour in range(24)]
    junction = Junction(paths, [locomotive(f"d{n}", "A") for n in range(24)], **region)
    junction.step.handler.witness, random, reports = witness, Random(2), []
    for day in range(days + 1):
        for hour in range(3 if day == 0 else 0, 24):
            late, about = late_min(str(hour), day), {"train": str(hour), "date": f"2027-01-{11 + day}"}
            leaves, lost = day * 1440 + hour * 60 + late, lost_min(late) if lost_min else round(random.gauss(0, 10))
            if day == days and hour >= 6:
                continue
            named = {"locomotives": [f"d{hour}"]}
            reports += [(leaves - 5, "train.ready", about | {"station": "A"})] * ready
            reports.append((leaves, "train.departed", about | named | {"station": "A"}))
            reports.append((leaves + 60 + lost // 2, "train.passed", about | {"station": "M"}))
            reports.append((leaves + 120 + lost, "train.arrived", about | named | {"station": "C"}))
            back = {"locomotive": f"d{hour}", "status": "free", "station": "A"}
            reports.append((leaves + 180 + lost, "locomotive.status", back))
    junction.tick("02:30")
    for minutes, kind, fields in sorted(reports, key=lambda report: report[0]):
        if minutes >= 150:
            junction.send(kind, clock(minutes), **fields)
    junction.tick_until(clock(days * 1440 + 720))
    return junction


def primed(learned, paths, fleet, **region):
    junction = Junction(paths, fleet, **region)
    junction.send("punctuality.learned", "00:00", learned=learned)
    return junction
