"""Advice that does not come and go: on the reserve, and on what is beyond help."""

import pytest

from tests.dispatch.desk import of
from tests.dispatch.outlooks import ByHand, run, unit
from tests.support.small_railway import region

pytestmark = pytest.mark.parametrize("policy", ["rule", "optimal"])


def with_reserve(policy, runs, *units):
    desk = ByHand(policy, region(B={"reserve": {"DC": 2}}))
    return desk, desk.solved(0, runs, [unit("r1", "B", status="reserve"), unit("r2", "B", status="reserve"), *units])


def test_a_draw_says_what_it_saves_though_more_stand_in_the_reserve(policy):
    _, (order,) = with_reserve(policy, [run("1", "B", "C", 20)], unit("b", "B", ready_min=80))
    assert (order.kind, order.saved_train_hours) == ("draw_reserve", 1)


def test_no_draw_is_proposed_that_saves_next_to_nothing(policy):
    assert not with_reserve(policy, [run("1", "B", "C", 20)], unit("b", "B", ready_min=23))[1]


def test_a_rejected_draw_stays_away_as_the_window_rolls_and_its_reserve_counts_for_nothing(policy):
    desk, (order,) = with_reserve(policy, [run("1", "B", "C", 20), run("2", "B", "C", 330), run("3", "B", "C", 400)])
    said = desk.decide(order, "rejected") + desk.solved(0)
    assert [(one.station, one.withheld) for one in of("reserve.withheld", said)] == [("B", True)]
    assert "a draw on the reserve was rejected" in of("remedy.lacking", said)[0].reason
    assert not [one for minutes in range(10, 300, 10) for one in desk.solved(minutes)]
    said = desk.solved(305)
    assert [one.withheld for one in of("reserve.withheld", said)] == [False]
    assert of("order.proposed", said)


def test_the_reserve_counts_again_once_the_shortage_is_over(policy):
    desk, (order,) = with_reserve(policy, [run("1", "B", "C", 20)])
    desk.decide(order, "rejected")
    assert [one.withheld for one in of("reserve.withheld", desk.solved(5, runs_gone=["1"]))] == [False]


def test_the_reserve_counts_again_when_a_dispatcher_draws_on_it_after_all(policy):
    desk, (order,) = with_reserve(policy, [run("1", "B", "C", 20)])
    desk.decide(order, "rejected")
    assert [one.withheld for one in of("reserve.withheld", desk.request("draw_reserve", "B", "B"))] == [False]


def test_a_dispatchers_own_draw_is_not_met_with_a_proposal_to_put_it_back(policy):
    desk, _ = with_reserve(policy, [])
    (order,) = desk.request("draw_reserve", "B", "B")
    said = desk.solved(5, units=[unit(order.locomotives[0], "B")], orders={order.order: "arrived"})
    assert not of("order.proposed", said + desk.solved(180))
    assert [one.kind for one in desk.solved(190)] == ["to_reserve"]


def test_a_refill_that_was_withdrawn_does_not_return_with_the_next_forecast(policy):
    desk = ByHand(policy, region(A={"reserve": {"DC": 1}}))
    assert of("order.proposed", desk.solved(0, units=[unit("a", "A")]))
    assert of("order.withdrawn", desk.solved(5, [run("1", "A", "B", 100)]))
    assert not desk.solved(10, runs_gone=["1"]) + desk.solved(180)
    assert of("order.proposed", desk.solved(185))


def test_a_lack_of_remedy_is_said_once_and_taken_back_after_a_clear_half_hour(policy):
    desk = ByHand(policy)

    def said(minutes, ready_min, *runs):
        return [one.trains for one in desk.solved(minutes, runs, [unit("b", "B", ready_min=ready_min)])]

    assert said(0, 260, run("1", "B", "C", 200)) == [["1"]]
    assert not said(5, 100) + said(30, 260) + said(60, 260, run("2", "B", "C", 250))
    assert not desk.solved(65, runs_gone=["2"]) + said(70, 100) + said(95, 100)
    assert said(100, 100) == [[]]
