import datetime as dt
import random
from dataclasses import replace
from itertools import count

import pytest

from drawbar.problems import BadInput, NoSolution
from drawbar_plan import making
from drawbar_plan.checker import check
from drawbar_plan.settings import Driver
from drawbar_plan.solver.budget import Budget
from drawbar_plan.solver.problem import Problem
from drawbar_plan.solver.shifts import Shifts
from tests.plan.brute_force import aims, best_aims, random_case, random_rules
from tests.plan.railway import MONDAY, SECTIONS, at, away, inputs, leg, planned, region, seconds, train, unit


def who(plan):
    return {one.train: one.driver for one in plan.legs}


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_small_case_with_scarce_drivers_is_as_good_as_brute_force(seed):
    given = random_case(seed)
    plan = planned(given)
    assert aims(given, plan.legs) == best_aims(given)


def test_the_solver_and_the_checker_agree_on_what_one_driver_may_work():
    verdicts = []
    for seed in range(240):
        draw, paths, hour = random.Random(seed), [], 0
        for number in range(draw.randint(1, 9)):
            hour += draw.choice([0, 1, 3, 11, 12, 14, 16, 20, 20, 36, 40])
            paths.append(train(number, draw.sample("ABC", 2), hour, hour := hour + draw.randint(1, 5), locomotives=0))
        within = region({id: {"lodging": draw.random() < 0.4} for id in "ABC"})
        drivers = [Driver(driver="p", home=draw.choice([None, "A"]))]
        given = inputs(
            paths, [], drivers, within=within, days=21, weekly_rest_h=draw.choice([35, 60]), **random_rules(draw)
        )
        problem = Problem(given)
        cost = Shifts(problem).cost(0, tuple(one.legs[0] for one in problem.trains))
        runs = [(run.path, [(time - seconds(0)) / 3600 for time in run.times[1:3]]) for run in given.runs.values()]
        faults = check(
            given, [leg(path.train, [c.station for c in path.calls], *hours, []) for path, hours in runs]
        ).faults
        assert (cost is None) == bool(faults), seed
        verdicts.append(cost is None)
    assert 60 < sum(verdicts) < 180


def busy_week(seed, trains=60):
    """Every feature at once, too large for brute force."""
    draw = random.Random(seed)
    stations = {"A": {"lodging": True}, "B": {draw.choice(["crew_depot", "exchange"]): True}}
    within = region(
        stations, service_every_h=draw.choice([None, 48]), sections=[SECTIONS[0] | {"route": "R1"}, SECTIONS[1]]
    )
    paths = []
    for number in range(trains):
        ends, depart = draw.sample("ABC", 2), draw.randint(0, 1000) / 6
        about = {"series": "D" if "C" in ends else "E", "locomotives": draw.choice([0, 1, 1, 1, 2])}
        paths.append(train(number, ends, depart, depart + draw.randint(2, 6), route=draw.choice(["R1", "R2"]), **about))
    fleet = [unit(id, draw.choice([None, "A", "B"])) for id in ("e1", "e2", "d1", "d2", "d3")]
    drivers = [
        Driver(
            driver=name,
            home=draw.choice([None, "A"]),
            series=draw.choice([None, ["E"], ["D"]]),
            routes=draw.choice([None, ["R1"]]),
        )
        for name in "pqrstuvw"
    ]
    absences = [away(name, begins := draw.randint(0, 140), begins + 20) for name in ("p", "d1")]
    return inputs(paths, fleet, drivers, within=within, days=7, absences=absences, **random_rules(draw))


def stopped_after(given, looks):
    """The clock goes on a second each time that it is looked at."""
    return making.make_plan(given, Budget(looks, count().__next__))


@pytest.mark.parametrize(("seed", "looks"), [(1, 3), (2, 40), (3, 100), (4, 160)])
def test_whenever_the_search_is_stopped_its_plan_and_its_repair_are_lawful(seed, looks):
    given = busy_week(seed)
    plan = stopped_after(given, looks)
    assert plan.totals.stopped == "time_limit"
    assert not check(given, plan.legs).faults
    assert len(plan.uncovered) == plan.totals.uncovered < 60 - looks // 20
    more = [*given.staff.absences, away("q", 70, 120), away("d2", 80, None)]
    later = replace(given, previous=plan, now=seconds(72), staff=given.staff.model_copy(update={"absences": more}))
    repaired = stopped_after(later, looks)
    assert not check(later, repaired.legs).faults
    assert [one for one in repaired.legs if one.depart < at(72)] == [one for one in plan.legs if one.depart < at(72)]


def test_a_plan_that_the_checker_refuses_is_never_given_out(monkeypatch):
    monkeypatch.setattr(Problem, "licensed", lambda self, series: self.everyone)
    with pytest.raises(NoSolution, match="p has no licence for E"):
        planned(inputs([train(1, "AB", 6, 8)], drivers=[Driver(driver="p", series=["D"])]))


def test_a_train_changes_driver_at_a_depot_that_it_only_passes():
    within = region({"B": {"crew_depot": True}})
    plan = planned(inputs([train(1, "AC", 3, 18, series="D")], ["d1", "d2"], "pq", within=within))
    assert [(one.origin, one.depart) for one in plan.legs] == [("A", at(3)), ("B", at(13))]
    assert (plan.totals.locomotives, plan.totals.drivers) == (1, 2)


def test_a_locomotive_that_suits_both_sides_stays_on_through_an_exchange_station():
    plan = planned(inputs([train(1, "ABC", 6, 8, 8.1, 9)], ["d1", "e1"], within=region({"B": {"exchange": True}})))
    assert [one.locomotives for one in plan.legs] == [["d1"], ["d1"]]
    assert plan.totals.locomotives_bound == 1


def test_another_operators_trains_need_only_a_driver():
    plan = planned(inputs([train(1, "AB", 6, 8, series="X", locomotives=0)], []))
    assert [(one.driver, one.locomotives) for one in plan.legs] == [("p", [])]


def test_two_locomotives_run_light_together_with_one_driver():
    paths = [train(1, "AB", 6, 8, locomotives=2), train(2, "AB", 11, 13, locomotives=2)]
    plan = planned(inputs(paths, ["e1", "e2"]))
    assert [(one.light, sorted(one.locomotives)) for one in plan.legs][1] == (True, ["e1", "e2"])
    assert (plan.totals.uncovered, plan.totals.light_km) == (0, 240)


def test_a_light_run_changes_driver_where_nobody_knows_the_whole_way():
    within = region(sections=[SECTIONS[0] | {"route": "R1"}, SECTIONS[1] | {"route": "R2"}])
    drivers = [Driver(driver="p", routes=["R1"]), Driver(driver="q", routes=["R2"])]
    plan = planned(inputs([train(1, "CB", 9, 10, series="D")], [unit("d1", "A")], drivers, within=within))
    assert [(one.route, one.driver) for one in plan.legs if one.light] == [(["A", "B"], "p"), (["B", "C"], "q")]


def test_a_locomotive_that_is_due_is_given_time_for_servicing():
    paths = [train(1, "AB", 1, 3), train(2, "BA", 4, 6)]
    assert planned(inputs(paths, [unit("e1", service_due=at(4))])).totals.uncovered == 1
    assert planned(inputs(paths, [unit("e1", service_due=at(40))])).totals.uncovered == 0


def test_hours_are_spread_evenly_where_that_costs_nothing():
    paths = [
        train(f"{day}{way}", way, 24 * day + hour, 24 * day + hour + 2)
        for day in range(4)
        for way, hour in (("AB", 6), ("BA", 9))
    ]
    plan = planned(inputs(paths, drivers="pq", days=5))
    assert [(one.shifts, one.work_min, one.travel_min) for one in plan.drivers] == [(2, 600, 0)] * 2


def test_a_repair_changes_few_people_even_at_the_price_of_travel():
    paths = [train(1, "AB", 6, 8), train(2, "BA", 9, 11), train(3, "AB", 30, 32), train(4, "BA", 33, 35)]
    given = inputs(paths, drivers="pqr")
    before = planned(given).model_copy(
        update={
            "legs": [
                leg(1, "AB", 6, 8),
                leg(2, "BA", 9, 11),
                leg(3, "AB", 30, 32, driver="q"),
                leg(4, "BA", 33, 35, driver="r"),
            ]
        }
    )
    plan = planned(inputs(paths, drivers="pqr", previous=before, now=7, absences=[away("p", 7, None)]))
    assert who(plan) | {"2": ""} == who(before) | {"2": ""}
    assert [(one.name, one.removed) for one in plan.changes if one.name == "p"] == [("p", ["2 B–A 2027-01-11 09:00"])]
    assert len(plan.changes) == 2 and plan.revision == 2


def test_a_plan_that_needs_no_repair_stays_as_it_is_though_two_light_runs_leave_together():
    paths = [train(1, "BA", 6, 8), train(2, "BA", 6, 8)]
    about = {"paths": paths, "fleet": [unit("e1", "A"), unit("e2", "A")], "drivers": "pqrs"}
    lights = [
        leg(f"L{n}", "AB", 2, 4, [f"e{n}"], driver, light=True, route=["A", "B"]) for n, driver in ((1, "r"), (2, "s"))
    ]
    legs = [*lights, leg(1, "BA", 6, 8), leg(2, "BA", 6, 8, ["e2"], "q")]
    before = planned(inputs(**about)).model_copy(update={"legs": legs})
    assert planned(inputs(**about, previous=before)).changes == []


def test_a_driver_is_not_given_work_that_they_would_have_had_to_set_out_for_already():
    paths, drivers = [train(1, "BA", 9, 11)], ["p", Driver(driver="q", home="A")]
    before = planned(inputs(paths, drivers=["p"]))
    left = [
        planned(
            inputs(paths, drivers=drivers, previous=before, now=now, absences=[away("p", 0, None)])
        ).totals.uncovered
        for now in (7, 7.1)
    ]
    assert left == [0, 1]


def test_the_next_days_go_on_from_the_last_plan():
    paths = [train(1, "AB", 20, 23), train(2, "BA", 26, 28)]
    before = planned(inputs(paths, ["e1", "e2"], "pq", days=1, shift_h=6))
    given = replace(
        inputs(paths, ["e1", "e2"], "pq", days=1, shift_h=6, previous=before), first_day=MONDAY + dt.timedelta(1)
    )
    plan = planned(given)
    assert who(plan)["2"] != who(before)["1"]
    assert (plan.earlier, plan.changes) == (before.legs, [])


ONLY_E = Driver(driver="p", series=["E"], routes=["R1"])


@pytest.mark.parametrize(
    ("paths", "about", "lacks", "reason", "remedy"),
    [
        ([train(1, "AB", 6, 19)], {}, "shift", "A–B takes 13 h, and one driver may work 12 h.", "A crew depot"),
        (
            [train(1, "BC", 6, 8, series="D")],
            {},
            "series",
            "The fleet has no locomotive of series D for B–C.",
            "at B by 2027-01-11 06:00",
        ),
        (
            [train(1, "AB", 6, 8, route="R2")],
            {"drivers": [ONLY_E]},
            "route",
            "No driver knows route R2.",
            "p is free, and lacks only knowledge of route R2.",
        ),
        (
            [train(1, "AB", 6, 8, series="D")],
            {"drivers": [ONLY_E], "fleet": ["d1"]},
            "licence",
            "No driver is licensed for series D.",
            "lacks only a licence for series D",
        ),
        (
            [train(1, "AB", 6, 8)],
            {"absences": [away("p", 0, 9)]},
            "driver",
            "p is absent during train 1",
            "One more driver who is licensed for E, at A",
        ),
        (
            [train(1, "AB", 6, 8), train(2, "AB", 6, 8)],
            {"drivers": "pq"},
            "locomotive",
            "Each locomotive that suits it (1)",
            "One more locomotive of series E",
        ),
        (
            [train(1, "AB", 3, 5)],
            {"fleet": [unit("e1", "B")], "absences": [away("p", 0, 3)]},
            "light_run",
            "no driver or no time for its light running",
            "at A by",
        ),
    ],
)
def test_an_uncovered_train_says_what_is_lacking_and_what_would_cover_it(paths, about, lacks, reason, remedy):
    [left] = planned(inputs(paths, **about)).uncovered
    assert left.lacks == lacks
    assert reason in left.reason
    assert remedy in left.remedy


def test_routes_and_series_that_hang_on_few_drivers_are_named():
    drivers = [
        ONLY_E,
        Driver(driver="q", routes=["R2"]),
        Driver(driver="r", series=["E"], routes=["R2"]),
        Driver(driver="s", series=["X"]),
    ]
    plan = planned(inputs([train(1, "AB", 6, 8, route="R1"), train(2, "BC", 9, 10, series="D")], ["e1", "d1"], drivers))
    assert {(one.kind, one.name): one.drivers for one in plan.thin} == {("route", "R1"): ["p"], ("series", "D"): ["q"]}


def test_more_legs_than_the_limit_are_refused():
    daily = [train(number, "AB", 6, 8).model_copy(update={"date": None}) for number in range(201)]
    with pytest.raises(BadInput, match="limit of 20,000"):
        planned(inputs(daily, days=100))
