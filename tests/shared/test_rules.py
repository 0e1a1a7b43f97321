"""Allocation, servicing and running time: each rule by itself, and through the ledger."""

from math import inf
from random import Random

import pytest

from drawbar.ledger import draw_up, taken_by
from drawbar.messages.outlook import Absence, Closure
from drawbar.network import Network
from drawbar.region import Region
from drawbar.rules import servicing
from drawbar.rules.allocation import Choices, Need, Supply, suits, turn
from drawbar.rules.running_time import LineConditions, present_kmh, whole_minutes
from tests.balance.junction import REGION, Junction, at, locomotive, path

HOUR = 3600
RING = [*REGION["sections"], {"from": "A", "to": "C", "km": 120, "speed_kmh": 40, "traction": "DC"}]
NETWORK = Network(Region.model_validate(REGION | {"sections": RING, "service_every_h": 48}))


def test_waiting_trains_go_by_rank_and_the_others_by_time():
    trains = [("accelerated", 12), ("normal", 11), ("normal", 5), ("coupled", 9), ("accelerated", 10)]
    assert sorted(trains, key=lambda train: turn(*train, now=10)) == [trains[n] for n in (4, 3, 2, 1, 0)]


@pytest.mark.parametrize("seed", range(40))
def test_the_ledgers_quick_way_to_see_what_suits_agrees_with_the_rule(seed):
    random, power_t = Random(seed), {"a": 4000, "b": 6000, None: inf}
    needs = [
        Need(n, "1", mass_t=random.choice([0, 5000]), series=random.choice([None, "a"]), arrive=n + 3) for n in range(6)
    ]
    supplies = [Supply(n, series=(kind := random.choice(list(power_t))), max_mass_t=power_t[kind]) for n in range(6)]
    random.choice(supplies).stands_in_for = ["a"]
    random.choice(supplies).absences = [Absence(4, 5)] * (seed % 2)
    expected = [sum(suits(supply, need) << bit for bit, supply in enumerate(supplies)) for need in needs]
    assert Choices(needs, supplies).fits == expected


def leaves_with(fleet, paths, time="06:10"):
    junction = Junction(paths, fleet)
    junction.tick("06:00")
    junction.report("departed", time, "3001", "C")
    return junction.train("3001").legs[0].aboard


FIRST, HEAVY = path("3001", "C 06:10, A 08:10", mass_t=3000), path("3003", "C 09:00, A 11:00", mass_t=6000)


@pytest.mark.parametrize(
    ("fleet", "others", "taken"),
    [
        ([locomotive("a", "C", "2ES6"), locomotive("b", "C")], [HEAVY], "b"),
        ([locomotive("a", "C"), locomotive("b", "C", "2ES6")], [path("3003", "C 09:00, A 11:00", series="VL10")], "b"),
        ([locomotive("a", "C", status="reserve"), locomotive("b", "C")], [], "b"),
        (
            [locomotive("a", "C", status="servicing", ready_at=at("07:00")), locomotive("b", "C", status="reserve")],
            [],
            "b",
        ),
        ([locomotive("a", "C"), locomotive("b", "C")], [path("3003", "C 06:05, A 08:05")], "b"),
        ([locomotive("a", "C", status="out"), locomotive("b", "C", status="servicing", ready_at=at("23:00"))], [], "b"),
    ],
    ids=["the weaker", "not the named series", "not the reserve", "one that is ready", "its own", "any in the end"],
)
def test_a_train_that_names_no_locomotive_has_left_with(fleet, others, taken):
    assert leaves_with(fleet, [FIRST, *others]) == [taken]


def test_a_train_that_leaves_out_of_turn_still_spares_what_a_later_one_needs():
    weak, strong = Supply(0, unit="weak", max_mass_t=4000), Supply(0, unit="strong")
    early = Need(8, "1", "1")
    ledger = draw_up(
        [Need(5, "2", "2"), Need(6, "3", "3", mass_t=5000), early], [strong, weak, Supply(7, brought_by="9")], 0, 10
    )
    assert taken_by(Need(1, "1", "1"), ledger) is weak


def test_with_none_ready_a_train_has_left_with_one_that_suits_it():
    weak, strong = Supply(5, unit="weak", max_mass_t=4000), Supply(6, unit="strong")
    heavy = Need(1, "1", "1", mass_t=5000)
    assert taken_by(heavy, draw_up([heavy], [weak, strong], 0, 10)) is strong


def test_of_the_trains_that_wait_the_accelerated_gets_the_next_locomotive():
    late = Supply(7)
    assert draw_up([Need(1, "2001"), Need(2, "1003", category="accelerated")], [late], 0, 10).given == [None, late]


def test_where_trains_will_wait_the_reserve_is_still_drawn_last():
    reserve, free = Supply(0, "reserve"), Supply(1)
    assert draw_up([Need(time, "1") for time in (5, 6, 7)], [reserve, free], 0, 10).given == [free, reserve, None]


def test_a_stand_in_hauls_the_other_series_trains_and_not_the_other_way_round():
    series = [{"id": "VL10", "traction": "DC"}, {"id": "2ES6", "traction": "DC", "stands_in_for": ["VL10"]}]

    def state(own, asked):
        junction = Junction(
            [path("3001", "C 09:00, A 11:00", series=asked)], [locomotive("f", "C", own)], series=series
        )
        junction.tick("06:00")
        return junction.pool().state

    assert (state("2ES6", "VL10"), state("VL10", "2ES6")) == ("balanced", "deficit")


def test_a_train_gets_its_planned_locomotive_unless_another_would_then_wait():
    def given(strong_is_needed):
        first = Need(5, "1", prefers=["strong"])
        second = Need(6, "2", mass_t=5000 * strong_is_needed)
        ledger = draw_up([first, second], [Supply(0, unit="weak", max_mass_t=4000), Supply(1, unit="strong")], 0, 10)
        return [supply.unit for supply in ledger.given]

    assert (given(False), given(True)) == (["strong", "weak"], ["weak", "strong"])


def test_a_locomotive_is_serviced_if_it_falls_due_before_the_end_of_the_window_on_its_arrival():
    window_end = 8 * HOUR + NETWORK.lead_s("C", "DC") + 3 * HOUR
    assert [
        servicing.is_serviced(NETWORK, ("C", "DC"), due, 8 * HOUR) for due in (None, window_end, window_end - 1)
    ] == [
        False,
        False,
        True,
    ]
    assert servicing.next_due(NETWORK.region, HOUR) == 49 * HOUR


@pytest.mark.parametrize(("due", "ready"), [("12:59", "09:45"), ("13:00", "08:30")])
def test_the_servicing_that_is_foreseen_is_the_one_that_happens(due, ready):
    paths = [path("3002", "A 06:00, C 08:00"), path("3001", "C 10:00, A 12:00")]
    junction = Junction(paths, [locomotive("d1", "A", service_due=at(due))])
    junction.report("departed", "06:00", "3002", "A")
    assert junction.pool().paths[0].ready == at(ready)
    junction.report("arrived", "08:00", "3002", "C")
    assert junction.pool().paths[0].ready == at(ready)


@pytest.mark.parametrize(
    ("closures", "way", "hours"),
    [
        ([], "AMC", 2),
        ([Closure("C", "M", 0, 1.5 * HOUR)], "AMC", 2.5),
        ([Closure("M", "C", 0, 1.5 * HOUR), Closure("M", "C", HOUR, 2.5 * HOUR)], "AC", 3),
        ([Closure("C", "M", 0, one_way=True), Closure("A", "M", 0, traction="AC")], "AMC", 2),
        ([Closure("A", "M", 0, speed_kmh=25)], "AMC", 2.6),
        ([Closure("M", "C", 0)], "AC", 3),
    ],
)
def test_a_light_engine_waits_for_a_closure_or_goes_round_whichever_is_quicker(closures, way, hours):
    line = LineConditions(NETWORK, {}, closures)
    route = line.quickest("A", "DC", 0)["C"]
    assert ("".join(route.stations), route.running_s) == (way, pytest.approx(hours * HOUR))
    assert line.over(route.stations, "DC", 0) == pytest.approx(route.running_s)


def test_present_speeds_count_in_their_own_direction_and_a_cut_line_has_no_time():
    line = LineConditions(NETWORK, {("A", "M"): present_kmh(NETWORK, ("A", "M"), 1.0)}, [Closure("C", "B", 0)])
    assert [line.over(way, "diesel", 0) for way in ("AM", "MA", "MCB")] == [2 * HOUR, HOUR, inf]
    assert "B" not in line.quickest("A", "diesel", 0)
    assert [whole_minutes(seconds) for seconds in (0, 60, 61)] == [60, 60, 120]
