"""The table of an order's life, and the state that an earlier version stored."""

from typing import get_args

import orjson

from drawbar.messages import events
from drawbar.messages.orders import OrderIssued
from drawbar.runtime.step import RegionStep
from drawbar_dispatch.orders.states import TRANSITIONS, Stage
from drawbar_dispatch.service import SERVICE
from tests.dispatch.desk import Desk, of
from tests.support.small_railway import engine, train


def test_every_stage_can_be_reached_and_no_order_can_be_issued_twice():
    def reachable(stage):
        found = {stage}
        while more := {after for (before, _), (after, _) in TRANSITIONS.items() if before in found} - found:
            found |= more
        return found

    assert reachable("new") == set(get_args(Stage))
    issuing = {before for (before, _), (_, said) in TRANSITIONS.items() if OrderIssued in said}
    assert issuing and issuing.isdisjoint(reachable("issued"))


def test_the_orders_of_state_version_1_keep_their_donors_and_their_progress():
    desk = Desk("rule", [train("1", "BC", 100), train("3", "BC", 160)], [engine("a1", "A"), engine("a2", "A")])
    (first,) = desk.until(0)
    desk.decide(first)
    desk.until(10)
    desk.report(events.TrainDeparted, train="4002", station="A")
    (second,) = of("order.proposed", desk.until(45))
    stored = {key: value for key, value in desk.dispatch.changes().items() if value is not None}
    for order in first, second:
        record = orjson.loads(stored[f"order/{order.order}"])
        record["donors"], record["stage"] = record["move"].pop("donors"), record["stage"].replace("departed", "counted")
        stored[f"order/{order.order}"] = orjson.dumps(record)
    stored["_runtime"] = orjson.dumps(orjson.loads(stored["_runtime"]) | {"version": 1})
    desk.dispatch = RegionStep(SERVICE, desk.line.id, stored)
    assert orjson.loads(desk.dispatch.changes()[f"order/{first.order}"])["stage"] == "departed"
    (issued,) = of("order.issued", desk.decide(second))
    assert issued.donors == second.donors != []
