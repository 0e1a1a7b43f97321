"""Each step of the `optimal` policy on either side of its solver."""

from itertools import pairwise

import pytest

from drawbar.region import Region
from tests.dispatch.desk import of
from tests.dispatch.outlooks import NOW, ByHand, planned_send, run, unit


def test_the_solver_is_told_which_leg_ends_in_servicing():
    desk = ByHand("optimal")
    desk.outlook(0, [run("1", "A", "B", 60), run("2", "C", "D", 60)], [unit("a", "A", service_due=NOW), unit("c", "C")])
    assert [leg["turnaround_s"] // 60 for leg in desk.problem()["trips"]] == [30 + 75, 30]


def test_a_distant_train_is_no_surer_than_a_near_one():
    desk = ByHand("optimal")
    desk.outlook(0, [run("1", "A", "B", 60, spread_min=10), run("2", "A", "B", 600)], [unit("c", "C")])
    assert [leg["arrive_spread_s"] for leg in desk.problem()["trips"]] == [600, 600]


def test_past_its_nearest_donors_a_pool_is_offered_only_those_with_a_locomotive_to_spare():
    names = "ABCDEFGHI"
    sections = [{"from": a, "to": b, "km": 10, "speed_kmh": 60, "traction": "DC"} for a, b in pairwise(names)]
    desk = ByHand("optimal", Region(id="long", stations=[{"id": id, "donor": True} for id in names], sections=sections))
    desk.outlook(0, [run(id, id, "A" if id != "A" else "B", 1420) for id in "ABCDEFGH"], [unit("i", "I")])
    assert [link["origin"][0] for link in desk.problem()["links"] if link["destination"][0] == "A"] == list("BCDEFGI")


def short_at_b(*more):
    desk = ByHand("optimal")
    desk.outlook(0, [run("1", "B", "C", 140), *more], [unit("a", "A")])
    return desk


def test_a_move_that_falls_due_is_not_proposed_from_a_stale_plan():
    desk = short_at_b()
    desk.answer(planned_send("A", "B", 50, "1"))
    assert not desk.outlook(15) and not desk.problem()
    assert not desk.outlook(20) and desk.problem()


def test_a_wait_that_grows_brings_the_next_plan_forward():
    desk = short_at_b()
    desk.answer()
    desk.outlook(5, [run("2", "C", "D", 200)])
    assert not desk.problem()
    desk.outlook(10)
    assert desk.problem()


def test_a_planned_move_that_would_now_hurt_its_donor_more_than_it_helps_is_dropped():
    desk = short_at_b()
    desk.outlook(5, [run("3", "A", "C", 30)], [unit("b", "B", ready_min=200)])
    assert not of("order.proposed", desk.answer(planned_send("A", "B", 20, "1")))


@pytest.mark.parametrize(("category", "probable"), [("normal", True), ("accelerated", False)])
def test_a_saving_is_only_called_probable_where_the_ledgers_would_not_pay_for_the_move(category, probable):
    """A wait of 15 minutes costs 750, or three times that, and the light run 1,500."""
    desk = ByHand("optimal")
    desk.outlook(0, [run("1", "B", "C", 100, category=category)], [unit("a", "A"), unit("b", "B", ready_min=115)])
    (order,) = of("order.proposed", desk.answer(planned_send("A", "B", 10, "1")))
    assert order.probable == probable


def test_a_train_that_a_later_move_will_serve_is_not_called_beyond_help():
    def unhelped(*sends):
        return [one.station for one in of("remedy.lacking", short_at_b(run("2", "A", "B", 200)).answer(*sends))]

    assert unhelped() == ["B"]
    assert "B" not in unhelped(planned_send("A", "B", 50, "1"))
