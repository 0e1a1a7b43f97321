"""Each rule, with a plan that just keeps it and one that just breaks it."""

import pytest

from drawbar_plan.checker import check
from drawbar_plan.settings import Driver
from tests.plan.railway import SECTIONS, at, away, inputs, leg, region, train, unit


def broken(*runs, locomotives=("e1",), **about):
    """The rules broken when one driver and one locomotive work these (stations, departure, arrival)."""
    paths = [train(number, *run, locomotives=len(locomotives)) for number, run in enumerate(runs)]
    legs = [leg(number, *run, locomotives) for number, run in enumerate(runs)]
    return [fault.rule for fault in check(inputs(paths, **{"days": 28} | about), legs).faults]


def daily(days, depart, arrive):
    return [("AB" if n % 2 == 0 else "BA", 24 * day + depart, 24 * day + arrive) for n, day in enumerate(days)]


HOME = {"drivers": [Driver(driver="p", home="A")]}
LODGED = HOME | {"within": region({"B": {"lodging": True}})}
DRIVER_ONLY = {"locomotives": ()}


@pytest.mark.parametrize(
    ("rule", "keeps", "breaks", "about"),
    [
        ("turnaround", [("AB", 6, 8), ("BA", 8.5, 10)], [("AB", 6, 8), ("BA", 8.4, 10)], {}),
        ("place", [("AB", 6, 8), ("BA", 12, 14)], [("AB", 6, 8), ("AB", 12, 14)], {}),
        ("place", [("BA", 6, 8)], [("AB", 6, 8)], {"fleet": [unit("e1", "B")]}),
        ("turnaround", [("AB", 6, 8)], [("AB", 5.9, 8)], {"fleet": [unit("e1", ready_at=at(6))]}),
        (
            "turnaround",
            [("AB", 1, 3), ("BA", 4.75, 7)],
            [("AB", 1, 3), ("BA", 4.5, 7)],
            {"fleet": [unit("e1", service_due=at(4))]},
        ),
        ("absent", [("AB", 6, 8)], [("AB", 6, 8.1)], {"absences": [away("e1", 8, 9)]}),
        ("absent", [("AB", 6, 8)], [("AB", 5.9, 8)], {"absences": [away("p", 0, 6)]}),
        ("absent", [("AB", 7, 9)], [("AB", 6.5, 9)], {"absences": [away("p", 0, 6)], "sign_on_min": 60}),
        ("suits", [("AB", 6, 8)], [("BC", 6, 8)], {}),
        ("connection", [("AB", 6, 8), ("AB", 10, 12)], [("AB", 6, 8), ("AB", 9.9, 12)], DRIVER_ONLY),
        (
            "connection",
            [("AB", 6, 8), ("AB", 9, 12)],
            [("AB", 6, 8), ("AB", 8.9, 12)],
            DRIVER_ONLY | {"travel": [("B", "A", 60)]},
        ),
        ("shift", [("AB", 6, 8), ("BA", 9, 18)], [("AB", 6, 8), ("BA", 9, 18.1)], {}),
        ("shift", [("AB", 6, 17)], [("AB", 6, 17.1)], {"sign_on_min": 40, "sign_off_min": 20}),
        ("rest", [("AB", 6, 8), ("BA", 19, 21)], [("AB", 6, 8), ("BA", 18.9, 21)], {}),
        ("rest", [("AB", 6, 8), ("AB", 21, 23)], [("AB", 6, 8), ("AB", 20.9, 23)], DRIVER_ONLY),
        ("weekly_rest", daily([0, 1, 2, 4, 5, 6], 12, 14), daily(range(7), 12, 14), {}),
        ("sundays", daily([6, 13, 27], 6, 8), daily([6, 13, 20, 27], 6, 8), {}),
        ("driving", [("AB", 6, 10), ("BA", 11, 15)], [("AB", 6, 10), ("BA", 11, 15.1)], {"driving_h": 8}),
        ("driving", [("AB", 5, 12)], [("AB", 4.9, 11.9)], {"night_driving_h": 6}),
        (
            "break",
            [("AB", 6, 9), ("BA", 9.75, 13)],
            [("AB", 6, 9), ("BA", 9.5, 13)],
            {"break_after_h": 6, "break_min": 45},
        ),
        ("week", daily([0, 1, 7], 6, 16), daily([0, 1, 2], 6, 16), {"week_h": 20}),
        ("nights", daily([0, 1, 3], 2, 4), daily([0, 1, 2], 2, 4), {"nights_running": 2}),
        ("shift", [("AB", 6, 16)], [("AB", 6, 16.1)], HOME),
        ("rest", [("AB", 6, 8), ("BA", 23, 25)], [("AB", 6, 8), ("BA", 22.9, 25)], HOME),
        ("shift", [("AB", 6, 18), ("BA", 29, 41)], [("BA", 6, 18), ("AB", 29, 41.1)], LODGED),
        ("weekly_rest", daily([0, 1, 4, 5], 6, 18), daily([0, 3, 4, 6], 6, 18), LODGED),
    ],
)
def test_a_rule_holds_to_the_minute(rule, keeps, breaks, about):
    assert broken(*keeps, **about) == []
    assert broken(*breaks, **about) == [rule]


def summaries(paths, legs, **about):
    return [fault.summary for fault in check(inputs(paths, **{"fleet": ["e1", "d1"]} | about), legs).faults]


@pytest.mark.parametrize(
    ("path", "edited", "about", "says"),
    [
        (
            {"series": "D"},
            {},
            {},
            "e1 does not suit train 1 of 2027-01-11: it is of series E, which does not stand in for D",
        ),
        (
            {"mass_t": 3001},
            {},
            {"within": region(series=[{"id": "E", "traction": "DC", "max_mass_t": 3000}])},
            "it hauls 3000 t",
        ),
        ({"locomotives": 2}, {}, {}, "needs 2, and has 1 locomotives"),
        ({}, {"locomotives": ["d1"]}, {"drivers": [Driver(driver="p", series=["E"])]}, "p has no licence for D"),
        (
            {"locomotives": 0, "series": "X"},
            {"locomotives": []},
            {"drivers": [Driver(driver="p", series=["E"])]},
            "no licence for X",
        ),
        ({"route": "R1"}, {}, {"drivers": [Driver(driver="p", routes=["R2"])]}, "p does not know route R1"),
        ({}, {"driver": ""}, {}, "has no driver"),
        ({}, {"depart": 7}, {}, "from 2027-01-11 06:00 to 2027-01-11 08:00, and not as the plan has it"),
        ({}, {"number": 9}, {}, "train 9 of 2027-01-11 is not in the timetable"),
    ],
)
def test_a_wrong_row_is_named_with_its_cause(path, edited, about, says):
    row = leg(**{"number": 1, "ends": "AB", "depart": 6, "arrive": 8} | edited)
    [summary] = summaries([train(1, "AB", 6, 8, **path)], [row], **about)
    assert says in summary


def test_a_light_run_keeps_to_the_line_its_speed_its_wires_and_its_routes():
    def light(ends, hours, **about):
        return summaries([], [leg("L1", ends, 6, 6 + hours, light=True, route=list(ends))], **about)

    routed = {"within": region(sections=[SECTIONS[0] | {"route": "R1"}]), "drivers": [Driver(driver="p", routes=[])]}
    assert light("AB", 2) == []
    assert "takes 2 h, and has 1 h 30 min" in light("AB", 1.5)[0]
    assert "over the diesel section B–C" in light("ABC", 3)[0]
    assert "no sections lead A–C" in light("AC", 3)[0]
    assert "does not know route R1" in light("AB", 2, **routed)[0]


def test_a_train_is_worked_whole_and_keeps_its_locomotive_at_a_crew_depot():
    about = {"within": region({"B": {"crew_depot": True}}), "fleet": ["d1", "d2"]}
    paths, first = [train(1, "ABC", 6, 8, 8, 9, series="D")], leg(1, "AB", 6, 8, ["d1"])
    assert summaries(paths, [first, leg(1, "BC", 8, 9, ["d1"])], **about) == []
    assert "nobody has B–C" in summaries(paths, [first], **about)[0]
    assert "no exchange station" in summaries(paths, [first, leg(1, "BC", 8, 9, ["d2"])], **about)[0]
