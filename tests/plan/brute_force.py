"""Random small cases, and their best plan by trying every one. All times are whole hours, so light runs' are too."""

import random
from functools import cache
from itertools import pairwise, product

from drawbar_plan.checker import check
from drawbar_plan.checker.drivers import WorkingRules
from drawbar_plan.checker.rows import Findings, Row
from drawbar_plan.settings import Driver
from tests.plan.railway import at, away, inputs, leg, region, train, unit

_HOURS = {"AB": 2, "BC": 1, "AC": 3}
_WEIGHT = {"normal": 1, "accelerated": 3}


def random_rules(draw):
    optional = {
        "sign_on_min": 60,
        "sign_off_min": 60,
        "driving_h": 6,
        "night_driving_h": 4,
        "week_h": draw.choice([10, 24]),
        "nights_running": 1,
        "sundays_of_four": 0,
    }
    rules = {name: value for name, value in optional.items() if draw.random() < 0.15}
    return rules | ({"break_after_h": 4, "break_min": 60} if draw.random() < 0.2 else {})


def random_case(seed):
    """A day and a half in which locomotives may run light, or a week in which they have no line to do so."""
    draw = random.Random(seed)
    week = seed % 3 == 0
    stations = {id: {"turnaround_min": 60, "lodging": draw.random() < 0.3} for id in "ABC"}
    paths, here = [], "A"
    for number in range(7 if week else draw.randint(4, 5)):
        origin = here if draw.random() < (0.8 if week else 0.4) else draw.choice("ABC")
        here = draw.choice([other for other in "ABC" if other != origin])
        depart = 24 * number + draw.randint(2, 18) if week else draw.randint(1, 30)
        about = {"route": draw.choice([None, "R1", "R2"]), "category": draw.choice(["normal"] * 3 + ["accelerated"])}
        about |= {"series": "D" if "C" in (origin, here) else "E", "locomotives": draw.choice([1] * 7 + [0])}
        paths.append(train(number, origin + here, depart, depart + draw.randint(2, 5), **about))
    drivers = [
        Driver(
            driver=name,
            home=draw.choice([None, None, "A", "B"]),
            series=draw.choice([None, None, ["E"], ["D"]] if name == "q" else [None]),
            routes=draw.choice([None, None, ["R1"], ["R2"]]),
        )
        for name in "pq"[: draw.randint(1, 2)]
    ]
    fleet = [unit(id, draw.choice([None, "A", "B"])) for id in draw.choice([["d1"], ["d1", "e1"], ["d1", "d2"]])]
    begins = draw.randint(0, 28)
    absences = [away(draw.choice(["p", "d1"]), begins, begins + 6)] if draw.random() < 0.3 else []
    within = region(stations, **({"sections": []} if week else {}))
    travel = [("A", "B", 120), ("B", "C", 60), ("A", "C", 180)]
    days = 7 if week else 2
    return inputs(
        paths, fleet, drivers, within=within, days=days, absences=absences, travel=travel, **random_rules(draw)
    )


def aims(given, legs):
    verdict = check(given, legs)
    assert not verdict.faults
    weight = sum(_WEIGHT[given.runs[key].path.category] for key in verdict.uncovered)
    units = {id for one in legs for id in one.locomotives}
    return weight, round(verdict.light_km), len(units), sum(driver.travel_min for driver in verdict.drivers)


def best_aims(given):
    best = None
    for first_three, duties in sorted(_circulations(given), key=lambda choice: choice[0]):
        if best and first_three > best[:3]:
            break
        if legs := _with_least_travel(given, duties):
            found = aims(given, legs)
            best = min(best or found, found)
    return best or aims(given, [])


def _circulations(given):
    """Each way to give trains their locomotives, as a list of choices for each leg that then needs a driver."""
    runs, start = list(given.runs.values()), at(0).timestamp()
    series = {one.locomotive: one.series for one in given.fleet}
    options = [
        [None, *([id] for id in series if series[id] in ("D", run.path.series))] if run.path.locomotives else [None, []]
        for run in runs
    ]
    for choice in product(*options):
        where, duties, light_km = {one.locomotive: (one.station, 0) for one in given.fleet}, [], 0
        for run, units in zip(runs, choice, strict=True):
            if units is None:
                continue
            ends = run.path.calls[0].station + run.path.calls[1].station
            depart, arrive = ((time - start) / 3600 for time in run.times[1:3])
            choices = [[leg(run.path.train, ends, depart, arrive, units)]]
            for id in units:
                station, ready = where[id]
                if station not in (None, ends[0]):
                    way = "".join(sorted(station + ends[0]))
                    open_line = given.region.sections and (series[id] == "D" or way == "AB")
                    hours = range(int(ready), int(depart) - _HOURS[way]) if open_line else ()
                    light = [
                        leg(f"L{run.path.train}", station + ends[0], h, h + _HOURS[way], units, light=True)
                        for h in hours
                    ]
                    choices, light_km = [light, *choices], light_km + 60 * _HOURS[way]
                absences = given.absent.get(("locomotive", id), ())
                choices = [
                    [
                        one
                        for one in own
                        if ready <= depart
                        and not any(a < one.arrive.timestamp() and one.depart.timestamp() < b for a, b in absences)
                    ]
                    for own in choices
                ]
                where[id] = ends[1], arrive + 1
            needs = [series[id] for id in units] or [run.path.series]
            duties += [[_row(given, one, needs, run.path.route) for one in own] for own in choices]
        if duties and all(duties):
            weight = sum(_WEIGHT[run.path.category] for run, units in zip(runs, choice, strict=True) if units is None)
            yield (weight, light_km, len({id for units in choice for id in units or ()})), duties


def _row(given, one, series, route):
    row = Row.of(one, given)
    row.series, row.routes = series, [route] if route and not one.light else []
    return row


def _with_least_travel(given, duties):
    found = Findings(given)
    rules, drivers = WorkingRules(found), given.staff.drivers
    rows = sorted((row for own in duties for row in own), key=lambda row: row.depart)
    place = {id(row): number for number, row in enumerate(rows)}

    @cache
    def travel_min(driver, work):
        found.faults.clear()
        totals = rules.check(drivers[driver], [rows[number] for number in work])
        return float("inf") if found.faults else totals.travel_min

    def shared_out(left, works):
        if not left:
            yield sum(travel_min(driver, work) for driver, work in enumerate(works)), works
            return
        for row, (driver, work) in product(left[0], enumerate(works)):
            more = tuple(sorted([*work, place[id(row)]]))
            if all(rows[a].arrive <= rows[b].depart for a, b in pairwise(more)):
                yield from shared_out(left[1:], [*works[:driver], more, *works[driver + 1 :]])

    least, works = min(shared_out(sorted(duties, key=len), [()] * len(drivers)), default=(float("inf"), []))
    if least == float("inf"):
        return None
    return [rows[n].leg.model_copy(update={"driver": drivers[d].driver}) for d, work in enumerate(works) for n in work]
