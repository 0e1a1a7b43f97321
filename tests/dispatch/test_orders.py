"""An order's life, under either policy. A - B - C - D are an hour apart, and a turnaround takes 30 minutes."""

import pytest

from drawbar.messages import events
from drawbar.messages.orders import OrderProposed
from drawbar.messages.runtime import InputRejected
from drawbar.region import Costs, Locomotive
from tests.dispatch.desk import Desk, of
from tests.support.small_railway import at, engine, minute, region, train

pytestmark = pytest.mark.parametrize("policy", ["rule", "optimal"])


def short_at_b(policy, *more, opens=0):
    """Train 1 leaves B at minute 180, so a locomotive must leave A by minute 90."""
    return Desk(policy, [train("1", "BC", 180), *more], [engine("a1", "A"), engine("a2", "A")], opens=opens)


def proposal(desk, minutes=60):
    (order,) = of("order.proposed", desk.until(minutes))
    return order


def test_a_move_is_proposed_with_its_notice_and_then_left_alone(policy):
    desk = short_at_b(policy)
    assert not desk.until(55)
    order = proposal(desk)
    assert (order.kind, order.origin, order.destination, order.count, order.policy) == ("send", "A", "B", 1, policy)
    assert [minute(time) for time in (order.depart, order.decide_by, order.arrive)] == [90, 90, 150]
    assert (order.trains, order.km, order.cost, order.route) == (["1"], 50, 1500, ["A", "B"])
    assert all(words in order.reason for words in ("Train 1", "train-hours", "1,500", "Decide by 01:30"))
    assert [(donor.station, donor.verdict, donor.time_min) for donor in order.donors] == [
        ("A", "chosen", 60),
        ("C", "none_ready", 60),
        ("D", "none_ready", 120),
    ]
    assert not desk.until(90)


def test_notice_is_not_cut_short_by_the_gap_between_outlooks(policy):
    desk = Desk(policy, [train("1", "BC", 183)], [engine("a1", "A")])
    order = proposal(desk, 60)
    assert minute(order.depart) - minute(order.time) == 33


def test_an_accepted_order_is_issued_and_completed_on_arrival(policy):
    desk = short_at_b(policy)
    order = proposal(desk)
    answer, issued = desk.decide(order, reason="as advised")
    assert (answer.outcome, issued.type, issued.by, issued.train) == ("stands", "order.issued", "Desk1", "4002")
    assert (issued.order, issued.locomotives, issued.depart) == (order.order, order.locomotives, order.depart)
    desk.until(90)
    desk.report(events.TrainDeparted, train="4002", station="A")
    desk.until(150)
    desk.report(events.TrainArrived, train="4002", station="B")
    desk.until(175)
    assert [message.type for message in desk.said[3:]] == ["order.completed"]


def test_a_move_that_is_already_late_leaves_time_to_decide_and_goes_when_accepted(policy):
    desk = short_at_b(policy, opens=120)
    order = proposal(desk, 120)
    assert (minute(order.depart), minute(order.decide_by)) == (120, 140)
    assert not of("order.withdrawn", desk.until(135))
    (issued,) = of("order.issued", desk.decide(order))
    assert (minute(issued.depart), minute(issued.arrive)) == (135, 195)


def test_of_two_decisions_the_first_stands(policy):
    desk = short_at_b(policy)
    order = proposal(desk)
    desk.decide(order, id="first")
    assert not desk.decide(order, id="first")
    (answer,) = desk.decide(order, "rejected", by="Desk2")
    assert (answer.outcome, answer.first_by, answer.by) == ("already_decided", "Desk1", "Desk2")
    (answer,) = desk.decide(OrderProposed.model_construct(order="no-such"))
    assert answer.outcome == "unknown_order"
    assert len(desk.all("order.issued")) == 1


def test_nothing_is_ordered_again_while_the_ledger_has_yet_to_count_it(policy):
    desk = short_at_b(policy)
    order = proposal(desk)
    desk.counting = False
    desk.decide(order)
    assert not of("order.proposed", desk.until(100))
    desk.counting = True
    assert not of("order.proposed", desk.carry(desk.held) + desk.until(115))


@pytest.mark.parametrize(
    ("why", "happens"),
    [
        ("not_needed", lambda desk, order: desk.report(events.TrainCancelled, train="1")),
        (
            "not_needed",
            lambda desk, order: desk.report(events.LocomotiveStatus, locomotive="b1", status="free", station="B"),
        ),
        (
            "not_possible",
            lambda desk, order: desk.report(events.LocomotiveStatus, locomotive=order.locomotives[0], status="out"),
        ),
        ("too_late", lambda desk, order: desk.until(90)),
    ],
)
def test_a_proposal_that_is_no_longer_good_is_withdrawn_and_cannot_be_accepted(policy, why, happens):
    desk = short_at_b(policy)
    order = proposal(desk)
    happens(desk, order)
    desk.until(desk.now + 5)
    (withdrawn,) = desk.all("order.withdrawn")
    assert (withdrawn.order, withdrawn.why) == (order.order, why)
    assert len(desk.all("order.proposed")) == (1 if why == "not_needed" else 2)
    assert [answer.outcome for answer in desk.decide(order)] == ["withdrawn"]


def test_a_rejected_move_comes_back_only_when_things_get_worse(policy):
    desk = short_at_b(policy)
    said = desk.decide(proposal(desk), "rejected", reason="track work")
    assert of("order.rejected", said)[0].note == "track work"
    assert "a move from A was rejected" in of("remedy.lacking", said)[0].reason
    assert not of("order.proposed", desk.until(120))
    desk.report(events.TimetableChanged, trains=[train("3", "BC", 200)])
    desk.until(135)
    assert sum(order.count for order in desk.all("order.proposed")[1:]) == 2


def test_a_rejection_turns_to_the_next_donor(policy):
    desk = Desk(policy, [train("1", "BC", 100)], [engine("a1", "A"), engine("d1", "D")])
    (other,) = of("order.proposed", desk.decide(proposal(desk, 0), "rejected"))
    assert (other.origin, other.locomotives) == ("D", ["d1"])


def test_when_nothing_can_help_it_says_why_once_and_says_when_that_ends(policy):
    desk = Desk(policy, [train("1", "BC", 180, mass_t=6000)], [engine("a1", "A")])
    (lacking,) = desk.until(60)
    assert (lacking.station, lacking.trains) == ("B", ["1"])
    assert "no locomotive at A suits the train" in lacking.reason
    desk.report(events.TrainCancelled, train="1")
    desk.until(65)
    assert [message.trains for message in desk.said] == [["1"], []]


def test_a_double_headed_train_gets_both_locomotives_or_neither(policy):
    paths = [train("1", "BC", 100, locomotives=2)]
    order = proposal(Desk(policy, paths, [engine("a1", "A"), engine("a2", "A")]), 0)
    assert (order.count, sorted(order.locomotives), order.cost) == (2, ["a1", "a2"], 3000)
    assert not of("order.proposed", Desk(policy, paths, [engine("a1", "A")]).until(0))


def test_too_few_locomotives_go_to_the_accelerated_train(policy):
    paths = [train("1", "ABCD", 95), train("2", "CD", 100, category="accelerated")]
    order = proposal(Desk(policy, paths, [engine("b1", "B")], region(D={"donor": False})), 0)
    assert (order.destination, order.trains) == ("C", ["2"])


def test_one_locomotive_is_sent_for_a_run_of_trains_that_each_wait_for_the_next_arrival(policy):
    paths = [train("1", "BA", 100), train("3", "BA", 160, category="accelerated"), train("2", "CB", 70)]
    paths.append(train("4", "CB", 130))
    fleet = [engine(name, "C") for name in ("c1", "c2")] + [engine("a1", "A"), engine("a2", "A")]
    orders = of("order.proposed", Desk(policy, paths, fleet).until(0))
    assert [(order.origin, order.count, minute(order.depart)) for order in orders] == [("A", 1, 10)]


def test_a_locomotive_due_for_servicing_is_not_the_one_sent(policy):
    fleet = [engine("a1", "A", service_due=at(120)), engine("a2", "A"), engine("a3", "A", service_due=at(120))]
    assert proposal(Desk(policy, [train("1", "BC", 100)], fleet), 0).locomotives == ["a2"]


def test_counted_locomotives_are_not_named(policy):
    order = proposal(Desk(policy, [train("1", "BC", 100)], [Locomotive(locomotive="~7", station="A")]), 0)
    assert (order.count, order.locomotives) == (1, [])


def test_the_reserve_serves_its_own_station_and_is_not_sent_away(policy):
    line, fleet = region(A={"reserve": {"DC": 1}}), [engine("r", "A", status="reserve")]
    assert not of("order.proposed", Desk(policy, [train("1", "BC", 100)], fleet, line).until(60))
    desk = Desk(policy, [train("1", "AB", 100)], fleet, line)
    assert not desk.until(65)
    order = proposal(desk, 70)
    assert (order.kind, order.origin, order.destination, order.trains) == ("draw_reserve", "A", "A", ["1"])
    desk.decide(order)
    desk.until(80)
    assert [message.type for message in desk.said[2:]] == ["order.issued", "order.completed"]


def test_a_draw_on_the_reserve_is_proposed_afresh_once_its_train_has_gone(policy):
    paths = [train("1", "AB", 20), train("2", "AB", 40)]
    desk = Desk(policy, paths, [engine("r", "A", status="reserve")], region(A={"reserve": {"DC": 1}}))
    assert proposal(desk, 0).trains[0] == "1"
    desk.report(events.TrainCancelled, train="1")
    desk.until(15)
    assert [one.trains for one in desk.all("order.proposed")][1:] == [["2"]]
    assert [one.note for one in desk.all("order.withdrawn")] == ["It is no longer needed for train 1."]


def test_a_surplus_refills_the_reserve_to_its_norm_after_others_are_served(policy):
    line, fleet = region(A={"reserve": {"DC": 2}}), [engine(f"a{n}", "A") for n in range(4)]
    assert [(one.kind, one.count) for one in Desk(policy, [], fleet, line).until(30)] == [("to_reserve", 2)]
    said = Desk(policy, [train("1", "BC", 180)], fleet[:2], line).until(60)
    assert [(one.kind, one.count) for one in said] == [("to_reserve", 1), ("send", 1)]


def test_a_new_definition_can_drop_the_donor_or_turn_orders_off(policy):
    desk = short_at_b(policy)
    proposal(desk)
    line = desk.line
    smaller = line.model_dump() | {"stations": line.stations[1:], "sections": line.sections[1:]}
    desk.report(events.RegionDefined, definition=smaller)
    desk.until(70)
    assert not any(isinstance(message, InputRejected) for message in desk.said)
    desk.report(events.RegionDefined, definition=line.model_dump() | {"policy": "none"})
    desk.until(80)
    assert len(desk.all("order.withdrawn")) == len(desk.all("order.proposed")) == 1
    assert desk.dispatch.handler.gauges()["orders_proposed"] == 0


def test_an_order_for_two_gives_way_to_one_for_one_when_a_train_is_cancelled(policy):
    desk = short_at_b(policy, train("3", "BC", 180))
    assert proposal(desk).count == 2
    desk.report(events.TrainCancelled, train="3")
    desk.until(70)
    assert [(one.type, one.count) for one in desk.said[1:]] == [("order.withdrawn", 2), ("order.proposed", 1)]


def test_when_a_draw_on_the_reserve_is_rejected_a_donor_is_asked(policy):
    fleet = [engine("r", "B", status="reserve"), engine("a1", "A")]
    desk = Desk(policy, [train("1", "BC", 20)], fleet, region(B={"reserve": {"DC": 1}}))
    desk.decide(proposal(desk, 0), "rejected")
    desk.until(15)
    assert [(one.kind, one.origin) for one in desk.all("order.proposed")] == [("draw_reserve", "B"), ("send", "A")]


@pytest.mark.parametrize(
    ("settings", "sent"),
    [
        ({"costs": Costs(light_km=0)}, {"rule", "optimal"}),
        ({"costs": Costs(train_hour=0)}, {"rule"}),
        ({"costs": Costs(weights={"normal": 0})}, {"rule"}),
        ({"costs": Costs(train_hour=1e-6, light_km=1e12)}, {"rule"}),
        ({"costs": Costs(train_hour=1e15)}, {"rule", "optimal"}),
        ({"notice_min": 0, "horizon_h": 3, "lead_min": 0}, {"rule", "optimal"}),
        ({"notice_min": 600, "horizon_h": 72, "lead_min": 2880}, {"rule", "optimal"}),
    ],
)
def test_settings_at_their_limits(policy, settings, sent):
    desk = Desk(policy, [train("1", "BC", 100)], [engine("a1", "A")], region().model_copy(update=settings))
    assert [order.policy for order in of("order.proposed", desk.until(10))] == [policy] * (policy in sent)


def test_a_locomotive_that_a_train_took_is_in_no_second_order_while_its_first_is_live(policy):
    desk = Desk(policy, [train("1", "DC", 215)], [engine("a1", "A")])
    order = proposal(desk, 0)
    desk.decide(order)
    desk.until(5)
    desk.report(events.TrainDeparted, train="4002", station="A", locomotives=["stand-in"])
    desk.report(events.LocomotiveStatus, locomotive="a1", status="free", station="B")
    desk.report(events.TimetableChanged, trains=[train("4", "AB", 130)])
    assert order.locomotives == ["a1"]
    assert not of("order.proposed", desk.until(120))
