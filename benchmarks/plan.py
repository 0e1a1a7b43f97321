"""Named locomotives and drivers on a freight operator's two real weeks, on a month made from them, and repairs.

python -m benchmarks.plan [weeks] [month] [repairs]
"""

import argparse
import datetime as dt
import random
import resource
import sys
import time
from collections import Counter
from dataclasses import replace
from statistics import median

from benchmarks.report import figure, heading, real_data
from drawbar.files.folder import read_folder
from drawbar.messages.plan import TimeAway
from drawbar.region import Region
from drawbar_plan.inputs import Inputs
from drawbar_plan.making import make_plan
from drawbar_plan.reading import read_staff
from drawbar_plan.settings import Rules
from drawbar_plan.solver.budget import Budget

FIRST_DAY = dt.date(2020, 2, 1)


def week(data, number):
    folder = data / "db-cargo-polska" / f"plan-week-{number}"
    opened = read_folder(folder)
    staff = read_staff(folder, opened.region, opened.paths, opened.fleet)
    return Inputs(
        opened.region, opened.paths, opened.fleet, staff, Rules(), FIRST_DAY + dt.timedelta(7 * number - 7), 7
    )


def month(data):
    """The two weeks, twice. The places where one ends are not where the next begins, so locomotives must run light."""
    first, second = week(data, 1), week(data, 2)
    sections = {}
    for section in (*first.region.sections, *second.region.sections):
        ends = frozenset((section.origin, section.destination))
        if ends not in sections or section.traction != "diesel":
            sections[ends] = section
    stations = first.region.station | second.region.station
    region = Region(
        **first.region.model_dump(include={"id", "timezone", "series"}),
        stations=list(stations.values()),
        sections=list(sections.values()),
    )
    paths = [*first.paths, *second.paths]
    paths += [path.model_copy(update={"date": path.date + dt.timedelta(14)}) for path in paths]
    staff = first.staff.model_copy(update={"travel": [*first.staff.travel, *second.staff.travel]})
    return Inputs(region, paths, first.fleet, staff, Rules(), FIRST_DAY, 28)


def timed(inputs, limit_s):
    """The limit is in processor time, so that a busy machine gives nearly the figures of a quiet one."""
    began = time.process_time()
    return make_plan(inputs, Budget(limit_s, time.process_time)), time.process_time() - began


def show(name, plan, seconds, limit_s):
    totals = plan.totals
    figure(f"{name}: trains uncovered of {totals.trains:,}", str(totals.uncovered), "0", totals.uncovered == 0)
    figure(f"{name}: light km", f"{totals.light_km:,.0f}")
    figure(f"{name}: locomotives, and their bound", f"{totals.locomotives}, {totals.locomotives_bound}")
    figure(f"{name}: drivers' travel", f"{totals.travel_min:,} min")
    figure(f"{name}: processor time ({totals.stopped})", f"{seconds:.1f} s", f"{limit_s} s", seconds <= limit_s)


def repairs(inputs, plan, count=100):
    """A driver falls sick, with an hour's notice, from one of their departures for one to three days."""
    draw, touched, seconds, lost = random.Random(1), Counter(), [], 0
    for _ in range(count):
        leg = draw.choice(plan.legs)
        away = TimeAway(driver=leg.driver, since=leg.depart, until=leg.depart + dt.timedelta(draw.randint(1, 3)))
        staff = inputs.staff.model_copy(update={"absences": [away]})
        repaired, taken_s = timed(
            replace(inputs, staff=staff, previous=plan, now=int(leg.depart.timestamp()) - 3600), 60
        )
        touched[sum(change.kind == "driver" and change.name != leg.driver for change in repaired.changes)] += 1
        lost += repaired.totals.uncovered > plan.totals.uncovered
        seconds.append(taken_s)
    for people, cases in sorted(touched.items()):
        figure(f"absences that change {people} other drivers' work", f"{cases} of {count}")
    figure("absences that leave a train uncovered", f"{lost} of {count}")
    figure("a repair: median and longest", f"{median(seconds):.1f}, {max(seconds):.1f} s", "5 s", max(seconds) < 5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["weeks", "month", "repairs"])
    parts = parser.parse_args().parts
    heading("Named locomotives and drivers")
    if not (data := real_data()):
        return
    plans = {}
    for number in (1, 2) if "weeks" in parts else (1,) if "repairs" in parts else ():
        plans[number], seconds = timed(week(data, number), 60)
        show(f"week {number}", plans[number], seconds, 60)
    if "repairs" in parts:
        repairs(week(data, 1), plans[1])
    if "month" in parts:
        plan, seconds = timed(month(data), 290)
        show("month", plan, seconds, 300)
        repairs(month(data), plan, 5)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        figure("peak memory", f"{peak_mb:,.0f} MB", "2,048 MB", peak_mb < 2048)


if __name__ == "__main__":
    main()
