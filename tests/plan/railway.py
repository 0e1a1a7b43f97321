"""Small made-up railways for the plan's tests. Times are hours after the first midnight, a Monday's."""

import datetime as dt
import time

from drawbar.messages.plan import PlanLeg, TimeAway
from drawbar.region import Locomotive, Region
from drawbar.timetable import Call, Path
from drawbar_plan.inputs import Inputs
from drawbar_plan.making import make_plan
from drawbar_plan.settings import Driver, Rules, Staff
from drawbar_plan.solver.budget import Budget

MONDAY = dt.date(2027, 1, 11)
SECTIONS = [
    {"from": "A", "to": "B", "km": 120, "speed_kmh": 60, "traction": "DC"},
    {"from": "B", "to": "C", "km": 60, "speed_kmh": 60, "traction": "diesel"},
]
SERIES = [{"id": "E", "traction": "DC"}, {"id": "D", "traction": "diesel", "stands_in_for": ["E"]}]


def at(hours):
    return dt.datetime.combine(MONDAY, dt.time(), dt.UTC) + dt.timedelta(hours=hours)


def seconds(hours):
    return int(at(hours).timestamp())


def region(stations=None, **fields):
    """`stations` gives what is special about some of A, B and C."""
    listed = [{"id": id, **(stations or {}).get(id, {})} for id in "ABC"]
    return Region.model_validate({"id": "r", "stations": listed, "sections": SECTIONS, "series": SERIES} | fields)


def train(number, stations, *hours, series="E", **fields):
    """The departure, both times at each station on the way, and the arrival."""
    day = int(hours[0] // 24)
    times = [round((hour - 24 * day) * 3600) for hour in (hours[0], *hours, hours[-1])]
    calls = [
        Call(station=s, arrival_s=a, departure_s=d) for s, a, d in zip(stations, times[::2], times[1::2], strict=True)
    ]
    return Path(train=str(number), date=MONDAY + dt.timedelta(day), calls=calls, series=series, **fields)


def unit(id, station=None, **fields):
    return Locomotive(locomotive=id, series=id[0].upper(), station=station, **fields)


def away(who, since, until):
    kind = "locomotive" if who[-1].isdigit() else "driver"
    return TimeAway.model_validate({kind: who, "since": at(since), "until": until and at(until)})


def inputs(
    paths, fleet=("e1",), drivers="p", *, within=None, days=2, absences=(), travel=(), previous=None, now=None, **rules
):
    people = [Driver(driver=one) if isinstance(one, str) else one for one in drivers]
    staff = Staff(drivers=people, travel=list(travel), absences=list(absences))
    units = [unit(one) if isinstance(one, str) else one for one in fleet]
    now = None if now is None else seconds(now)
    return Inputs(within or region(), paths, units, staff, Rules(**rules), MONDAY, days, previous, now)


def planned(given):
    return make_plan(given, Budget(600, time.monotonic))


def leg(number, ends, depart, arrive, locomotives=("e1",), driver="p", **fields):
    return PlanLeg(
        train=str(number),
        date=fields.pop("date", at(depart).date()),
        origin=ends[0],
        destination=ends[-1],
        depart=at(depart),
        arrive=at(arrive),
        locomotives=list(locomotives),
        driver=driver,
        **fields,
    )
