"""Interval regulation, and holds for another train's sake. The periods begin at minutes 0, 180 and so on."""

from dataclasses import replace

import pytest

from drawbar.region import Costs
from tests.dispatch.desk import of
from tests.dispatch.outlooks import NOW, ByHand, run, unit
from tests.support.small_railway import minute, region

either_policy = pytest.mark.parametrize("policy", ["rule", "optimal"])


def held(said):
    return [(one.train, minute(one.depart)) for one in of("order.proposed", said) if one.kind == "hold"]


def regulated(policy, norm, runs, left=0, **settings):
    desk = ByHand(policy, region(A={"departures_per_period": norm}), **settings)
    return desk, desk.solved(0, runs, [unit(f"a{n}", "A") for n in range(12)], departures={"A": [NOW] * left})


def from_a(*minutes):
    return [run(str(number), "A", "B", time) for number, time in enumerate(minutes, 1)]


@either_policy
def test_the_latest_train_of_the_lowest_priority_is_held_with_notice_and_until_its_own_departure(policy):
    desk, said = regulated(policy, 3, [*from_a(20, 60), run("9", "A", "B", 120, category="accelerated")], left=1)
    assert not said and not desk.solved(25)
    (order,) = desk.solved(30)
    assert (order.train, order.cause, order.origin, order.destination, order.count) == ("2", "norm", "A", "A", 1)
    assert [minute(time) for time in (order.decide_by, order.depart, order.arrive)] == [60, 180, 180]
    assert not desk.solved(60)
    assert of("order.withdrawn", desk.solved(65))[0].why == "too_late"


@either_policy
def test_held_trains_are_released_evenly_in_the_next_periods_with_room(policy):
    runs = from_a(1, 2, 3, 4, 5, 6, 7, 8, 200, 210, 220, 400)
    assert held(regulated(policy, 3, runs)[1]) == [("4", 360), ("5", 420), ("6", 540), ("7", 600), ("8", 660)]


def test_each_period_may_have_its_own_norm():
    assert held(regulated("rule", [9, 9, 1, 0, 2, 9, 9, 9], from_a(10, 20, 30))[1]) == [("2", 360), ("3", 450)]


def test_an_issued_hold_keeps_its_place_and_is_completed_when_it_ends():
    desk, (order,) = regulated("rule", 2, from_a(10, 20, 30, 100))
    assert minute(desk.decide(order, "accepted")[1].depart) == 180
    assert held(desk.outlook(70, departures={"A": [NOW + 600, NOW + 1200]}, runs_gone=["1", "2"])) == [("4", 270)]
    assert [one.order for one in of("order.completed", desk.outlook(180))] == [order.order]


def test_a_hold_goes_when_a_cancellation_makes_room_and_a_rejected_one_stays_away():
    desk, (order,) = regulated("rule", 1, from_a(10, 20))
    assert [(one.type, one.order) for one in desk.outlook(5, runs_gone=["1"])] == [("order.withdrawn", order.order)]
    desk, (order,) = regulated("rule", 1, from_a(20), left=1)
    assert not held(desk.decide(order, "rejected") + desk.outlook(5) + desk.outlook(30))


def test_a_train_with_no_locomotive_in_sight_takes_no_place_in_the_norm():
    assert not held(regulated("rule", 1, [run("1", "A", "B", 10, mass_t=9000), run("2", "A", "B", 20)])[1])


def one_locomotive(next_min=100, category="accelerated", policy="optimal", **settings):
    desk = ByHand(policy, **{"holding": True} | settings)
    runs = [run("1", "B", "C", 20), run("2", "B", "A", 40, category=category)]
    return desk, desk.solved(0, runs, [unit("b", "B"), unit("later", "B", ready_min=next_min)])


def test_a_train_is_held_for_a_more_important_one_until_its_own_locomotive_is_ready():
    desk, (order,) = one_locomotive()
    assert (order.kind, order.cause, order.train, order.trains) == ("hold", "priority", "1", ["2"])
    assert (minute(order.depart), minute(order.decide_by), order.saved_train_hours) == (100, 20, 1)
    assert not desk.solved(5)
    assert of("order.withdrawn", desk.solved(10, runs_gone=["2"]))


@pytest.mark.parametrize(
    "change", [{"holding": False}, {"policy": "rule"}, {"category": "normal"}, {"next_min": 48}, {"next_min": 55}]
)
def test_no_train_is_held_unasked_or_where_it_would_not_pay(change):
    assert not held(one_locomotive(**change)[1])


@pytest.mark.parametrize(
    ("important_min", "others", "holds"),
    [(40, [], [("1", 140)]), (150, [], []), (40, [run("3", "C", "D", 110, category="accelerated")], [])],
)
def test_a_hold_is_short_and_is_weighed_with_the_trains_that_want_its_locomotive_ahead(important_min, others, holds):
    runs = [run("1", "B", "C", 20), run("2", "B", "A", important_min, category="coupled"), *others]
    desk = ByHand("optimal", holding=True, costs=Costs(light_km=1e5))
    assert held(desk.solved(0, runs, [unit("b", "B"), unit("later", "B", ready_min=280)])) == holds


@pytest.mark.parametrize(("tracks", "ready_min", "holds"), [(1, 0, [("1", 70)]), (2, 0, []), (1, 150, [])])
def test_a_train_that_would_stand_outside_a_full_station_leaves_its_locomotive_to_another(tracks, ready_min, holds):
    """Not where the station is full for want of that very locomotive."""

    def through(train, first, onward):
        first, onward = run(train, "A", "B", *first), run(train, "B", "C", onward)
        times = first.expected[:3] + onward.expected[1:]
        return replace(first, legs=first.legs + onward.legs, stations=list("ABC"), expected=times)

    desk = ByHand("optimal", region(B={"tracks": tracks, "exchange": True}), holding=True, costs=Costs(light_km=1e4))
    runs = [through("1", [20], 200), replace(through("0", [-30, ["x"]], 130), passed=2), run("2", "A", "D", 30)]
    at_b = [unit("x", None, status="out"), unit("b", "B", ready_min=ready_min)]
    said = desk.solved(0, runs, [unit("a", "A"), unit("later", "A", ready_min=70), *at_b])
    assert held(said) == holds
    assert all(one.cause == "station_full" for one in of("order.proposed", said))


@pytest.mark.parametrize(("holding", "orders"), [(False, [("send", "B")]), (True, [("hold", "B")])])
def test_a_plan_counts_on_a_hold_only_where_one_will_be_asked_for(holding, orders):
    """Holding train 1 costs 2.5 train-hours. Left alone, train 2 loses 3.5, and the light run costs 3."""
    desk = ByHand("optimal", holding=holding, costs=Costs(light_km=180))
    runs = [run("1", "B", "C", 20), run("2", "B", "C", 100, category="accelerated")]
    said = desk.solved(0, runs, [unit("a", "A"), unit("b", "B"), unit("later", "B", ready_min=170)])
    assert [(one.kind, one.destination) for one in of("order.proposed", said)] == orders


def test_the_plan_sends_no_locomotive_early_for_a_train_that_is_to_be_held():
    desk = ByHand("optimal", region(A={"departures_per_period": 1}))
    units = [unit("a", "A"), unit("later", "A", ready_min=170, status="servicing"), unit("b", "B")]
    said = desk.solved(0, from_a(200, 210), units) + desk.solved(180)
    assert [one.kind for one in of("order.proposed", said)] == ["hold"]
    desk.outlook(185, units=[unit("later", "A", ready_min=350, status="servicing")])
    assert not of("order.proposed", desk.solved(210))
