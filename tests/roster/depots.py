"""Made-up depots and departures, for the tests and the benchmark."""

import datetime as dt
import random

from drawbar.messages.roster import Roster, Rules, Trip
from drawbar_roster.budget import Budget
from drawbar_roster.intervals.study import Departure
from drawbar_roster.planning import plan

_SECTIONS = [("north", 200, 90), ("west", 270, 240), ("east", 330, 300), ("south", 410, 360)]


def made_up_trips(count, seed):
    draw, trips = random.Random(seed), []
    for number in range(count):
        section, way, away = draw.choices(_SECTIONS, [2, 3, 4, 1])[0]
        trips.append(
            Trip(
                trip=f"T{number}",
                section=section,
                report_min=5 * draw.randrange(288),
                out_min=way + 5 * draw.randint(-6, 6),
                back_min=way + 5 * draw.randint(-6, 6),
                turnaround_min=away + 5 * draw.randint(-12, 12),
                sigma_min=5 * draw.randint(4, 12),
            )
        )
    return trips


def made_up_departures(a_day, days, seed):
    """Each path is used on nine days in ten, give or take 15 minutes."""
    draw = random.Random(seed)
    paths = [draw.randrange(20, 1420) for _ in range(round(a_day / 0.9))]
    return [
        Departure(dt.datetime(2026, 12, 1) + dt.timedelta(day, minutes=path + draw.randint(-15, 15)))
        for day in range(days)
        for path in paths
        if draw.random() < 0.9
    ]


def trip(name, report, out=300, away=240, back=300, sigma=30, section="east"):
    hours, minutes = map(int, report.split(":"))
    lengths = {"out_min": out, "turnaround_min": away, "back_min": back, "sigma_min": sigma}
    return Trip(trip=name, section=section, report_min=60 * hours + minutes, **lengths)


def wanted(trips, month="2027-01", timezone="UTC", from_day=1, **rules):
    return Roster(month=month, timezone=timezone, from_day=from_day, trips=trips, rules=Rules(**rules))


def untimed(work=4, seed=0):
    """No clock, so that a busy machine changes nothing."""
    return Budget(work, lambda: 100_000, seed)


def planned(trips, previous=None, before=None, **settings):
    return plan(wanted(trips, **settings), untimed(), previous, before)
