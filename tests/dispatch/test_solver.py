"""The `optimal` policy while its solver is slow, fails, or is not needed."""

import orjson

from drawbar.messages import events
from tests.dispatch.desk import Desk, of
from tests.support.small_railway import engine, train


def waiting_for_the_solver():
    desk = Desk("optimal", [train("1", "BC", 110)], [engine("a1", "A"), engine("a2", "A")])
    desk.solving = False
    assert not desk.until(0)
    return desk


def test_a_slow_solver_is_left_to_finish():
    desk = waiting_for_the_solver()
    job = desk.dispatch.handler.job()
    desk.until(45)
    assert desk.dispatch.handler.job() == job
    (order,) = of("order.proposed", desk.carry([desk.answer()]))
    assert order.depart == order.time


def test_an_answer_that_events_have_overtaken_is_not_proposed():
    for happens in (
        lambda desk: desk.report(events.TrainCancelled, train="1"),
        lambda desk: desk.report(events.LocomotiveStatus, locomotive="b1", status="free", station="B"),
        lambda desk: desk.report(events.TimetableChanged, trains=[train("2", "AB", 30, locomotives=2)]),
    ):
        desk = waiting_for_the_solver()
        happens(desk)
        desk.until(5)
        assert not of("order.proposed", desk.carry([desk.answer()]))


def test_the_rule_answers_when_the_solver_does_not_and_says_so():
    desk = waiting_for_the_solver()
    (order,) = of("order.proposed", desk.carry([desk.answer(error="it took more than 30 s")]))
    assert (order.policy, order.fallback) == ("rule", True)
    assert "follows the rule" in order.reason
    assert desk.dispatch.handler.gauges()["solver_failing"]
    desk.solving = True
    desk.until(35)
    assert not desk.dispatch.handler.gauges()["solver_failing"]
    assert not desk.all("order.proposed")[-1].fallback


def test_an_answer_that_comes_twice_is_used_once():
    desk = waiting_for_the_solver()
    answer = desk.answer()
    assert len(of("order.proposed", desk.carry([answer, answer]))) == 1


def test_the_solver_is_spared_when_no_train_will_wait():
    desk = Desk("optimal", [train("1", "AB", 110)], [engine("a1", "A"), engine("c1", "C")])
    desk.solving = False
    desk.until(60)
    assert desk.dispatch.handler.job() is None


def test_a_move_that_costs_more_than_it_saves_is_left_to_the_rule():
    paths, fleet = [train("1", "BC", 100), train("2", "CB", 20)], [engine("a1", "A"), engine("c1", "C")]
    assert len(of("order.proposed", Desk("rule", paths, fleet).until(0))) == 1
    (lacking,) = Desk("optimal", paths, fleet).until(0)
    assert "a move from A would cost more than it saves" in lacking.reason


def test_a_train_that_has_long_waited_is_planned_with_its_own_running_time():
    desk = Desk("optimal", [train("1", "BC", 10)], [engine("a1", "A")])
    desk.until(85)
    desk.solving = False
    desk.until(120)
    (leg,) = orjson.loads(desk.dispatch.handler.job().payload)["trips"]
    assert leg["running_s"] == 3600


def test_a_plan_that_keeps_a_proposal_withdrawn_meanwhile_is_made_again():
    desk = Desk("optimal", [train("1", "BC", 120)], [engine("a1", "A"), engine("a2", "A")])
    (first,) = desk.until(25)
    desk.solving = False
    desk.until(30)
    answer = desk.answer()
    desk.report(events.LocomotiveStatus, locomotive=first.locomotives[0], status="out")
    desk.until(35)
    desk.solving = True
    (second,) = of("order.proposed", desk.carry([answer]))
    assert second.locomotives != first.locomotives


def test_a_plan_that_drops_a_proposal_accepted_meanwhile_orders_nothing_more():
    desk = Desk("optimal", [train("1", "BC", 120)], [engine("d1", "D")])
    (first,) = desk.until(0)
    desk.solving = False
    desk.report(events.LocomotiveStatus, locomotive="a1", status="free", station="A")
    desk.report(events.TimetableChanged, trains=[train("2", "DC", 100)])
    desk.until(15)
    answer = desk.answer()
    assert orjson.loads(answer.data)["result"]["kept"] == []
    desk.decide(first)
    desk.solving = True
    assert not [order for order in of("order.proposed", desk.carry([answer])) if order.destination == "B"]
