"""A dispatcher's own orders, replacements and cancellations, and how issued orders follow the ledger."""

from dataclasses import replace

import pytest

from drawbar.messages.outlook import Absence
from tests.dispatch.desk import of
from tests.dispatch.outlooks import NOW, ByHand, closure, light_engine, run, unit
from tests.support.small_railway import at, minute, region

YEAR_MIN = 365 * 1440


def opened(*units, runs=(), policy="none", **more):
    desk = ByHand(policy, region(tractions=("DC", "DC", "AC"), A={"donor": policy != "none"}))
    return desk, desk.outlook(0, runs, units or [unit("a", "A")], **more)


def counted(*others, **fields):
    """Order `o` sends locomotive `a` at minute 30, and the ledger has counted it."""
    desk, _ = opened(unit("a", "A"), *others)
    (order,) = desk.request(order="o", depart=at(30), locomotives=["a"], **fields)
    assert not desk.outlook(0, [light_engine(order, "a")], [unit("a", None, run=order.train)], orders={"o": "counted"})
    return desk, order


def test_an_own_order_is_issued_under_the_dispatchers_name_and_says_whom_it_helps_and_delays():
    desk, _ = opened(runs=[run("1", "B", "C", 100), run("2", "A", "C", 60)])
    (order,) = desk.request(reason="by telephone")
    assert (order.type, order.by, order.note, order.policy) == ("order.issued", "Desk2", "by telephone", None)
    assert (order.command, order.locomotives, order.train, order.route) == ("command-1", ["a"], "4002", ["A", "B"])
    assert [minute(time) for time in (order.issued_at, order.depart, order.arrive)] == [0, 0, 60]
    assert (order.trains, order.delays, order.cost) == (["1"], ["2"], 1500)
    assert "Train 2 will have to wait at A" in order.reason


def test_drawbar_chooses_the_locomotive_and_the_traction_that_help():
    units = [unit("weak", "A"), unit("strong", "A", "strong"), replace(unit("d", "A", None), traction="diesel")]
    assert opened(*units, runs=[run("1", "B", "C", 100, mass_t=6000)])[0].request()[0].locomotives == ["strong"]
    assert opened(*units)[0].request(traction="DC")[0].locomotives == ["weak"]
    assert opened(*units)[0].request(destination="D")[0].locomotives == ["d"]


@pytest.mark.parametrize(
    ("asked", "code", "words"),
    [
        ({"origin": "Bb"}, "unknown_station", "Is B meant?"),
        ({"destination": "A"}, "bad_request", "two different stations"),
        ({"destination": "D"}, "no_route", "A diesel could go"),
        ({"origin": "B", "destination": "C"}, "none_there", "One could be sent from A"),
        ({"count": 2}, "none_there", "An order for 1 would work"),
        ({"count": 1, "locomotives": ["a", "late"]}, "bad_request", "2 locomotives are named"),
        ({"locomotives": ["late"]}, "none_there", "not ready until 00:45"),
        ({"locomotives": ["r"]}, "none_there", "Draw it first"),
        ({"locomotives": ["out"]}, "none_there", "out of use"),
        ({"locomotives": ["booked"]}, "none_there", "booked out from 00:30"),
        ({"locomotives": ["nobody"]}, "none_there", "not on record"),
        ({"locomotives": ["a"], "traction": "AC"}, "bad_request", "one traction"),
        ({"depart": at(-60)}, "bad_time", "is past"),
        ({"depart": at(3000)}, "bad_time", "Orders reach up to 2027-03-03 00:00"),
        ({"train": "1"}, "bad_request", "There is a train 1 already"),
        ({"replaces": "x"}, "unknown_order", "There is no order x"),
        ({"kind": "draw_reserve", "destination": "A", "locomotives": ["a"]}, "none_there", "not in the reserve"),
        ({"kind": "hold", "destination": "A", "train": "1"}, "bad_request", "in `depart` its end"),
        ({"kind": "hold", "destination": "A", "train": "7", "depart": at(60)}, "unknown_train", "No train 7"),
        ({"kind": "hold", "destination": "A", "train": "1", "depart": at(60)}, "already_left", "can be held at B"),
    ],
)
def test_a_refusal_says_what_would_work(asked, code, words):
    others = [unit("late", "A", ready_min=45), unit("r", "A", status="reserve"), unit("out", "A", status="out")]
    booked = unit("booked", "A", absences=[Absence(NOW + 1800)])
    desk, _ = opened(unit("a", "A"), booked, *others, runs=[run("1", "B", "C", 100)])
    (refused,) = desk.request(order="o", **asked)
    assert (refused.type, refused.order, refused.command, refused.code) == ("order.refused", "o", "command-1", code)
    assert words in refused.reason
    assert of("order.issued", desk.request(order="o"))


def test_a_closed_line_and_a_region_with_no_clock_refuse_orders():
    assert opened(closures=[closure("A", "B")])[0].request()[0].reason.startswith("Every way from A to B is closed")
    assert ByHand("none").request()[0].code == "bad_time"


def test_of_two_requests_for_one_locomotive_the_second_is_refused_whether_the_ledger_has_counted_the_first_or_not():
    uncounted, _ = opened()
    uncounted.request(order="o")
    for desk in uncounted, counted()[0]:
        assert not desk.request(id="command-1")
        for asked in {}, {"locomotives": ["a"]}:
            (refused,) = desk.request(**asked)
            assert refused.code == "in_other_order" and "is in order o" in refused.reason
        assert desk.request(order="o")[0].code == "order_exists"


def test_a_replacement_takes_effect_whole_or_not_at_all():
    desk, _ = counted()
    assert [one.type for one in desk.request(destination="D", replaces="o")] == ["order.refused"]
    old, new = desk.request(order="p", destination="C", replaces="o")
    assert (old.order, old.action, old.why, old.by) == ("o", "replaced", "not_needed", "Desk2")
    assert (new.order, new.replaces, new.locomotives, new.command) == ("p", "o", ["a"], old.command)
    assert desk.request()[0].code == "in_other_order"


def test_a_cancelled_order_gives_its_locomotive_back_at_once():
    desk, _ = counted()
    withdrawn, recalled = desk.cancel("o", reason="no crew")
    assert (withdrawn.action, withdrawn.note, recalled.type) == ("cancelled", "no crew", "order.recalled")
    assert "cancelled by Desk2" in desk.cancel("o")[0].reason
    assert desk.request()[0].locomotives == ["a"]


def test_a_light_engine_that_has_left_is_rerouted_and_not_cancelled():
    desk, _ = counted()
    desk.outlook(30, orders={"o": "departed"})
    for (refused,) in desk.cancel("o"), desk.request(replaces="o"):
        assert refused.code == "already_left" and "reroute train 4002" in refused.reason


def test_a_reserve_move_can_be_undone_while_its_locomotive_stands_as_it_was_left():
    for station, answer in ("A", "order.recalled"), ("B", "order.refused"):
        desk, _ = opened(unit("r", "A", status="reserve"))
        desk.request("draw_reserve", "A", "A", order="o")
        assert of("order.completed", desk.outlook(5, units=[unit("r", station)], orders={"o": "arrived"}))
        assert desk.cancel("o")[-1].type == answer


def test_an_own_hold_names_its_train_and_is_not_given_twice():
    desk, _ = opened(runs=[replace(run("1", "A", "B", 20), run="1@2027-03-02")])
    (order,) = desk.request("hold", "A", "A", train="1", depart=at(90))
    assert (order.train, str(order.date), minute(order.arrive), order.count) == ("1", "2027-03-02", 90, 1)
    assert desk.request("hold", "A", "A", train="1", depart=at(99))[0].code == "in_other_order"
    assert of("order.issued", desk.request("hold", "A", "A", train="1", depart=at(99), replaces=order.order))


def proposed(*units):
    desk, (proposal,) = opened(*units, runs=[run("1", "B", "C", 100)], policy="rule")
    return desk, proposal


def test_an_own_order_takes_a_proposals_locomotive_only_where_there_is_no_other():
    desk, proposal = proposed(unit("a", "A"), unit("b", "A"))
    (order,) = desk.request(destination="C")
    assert order.locomotives != proposal.locomotives
    assert [one.type for one in desk.request(destination="C")[:2]] == ["order.withdrawn", "order.issued"]


def test_a_cancelled_proposal_stays_away_and_a_later_decision_is_told_who_cancelled_it():
    desk, proposal = proposed()
    assert not of("order.proposed", desk.cancel(proposal.order) + desk.outlook(5))
    assert "cancelled by Desk2" in desk.decide(proposal, "accepted")[0].explanation


@pytest.mark.parametrize("changed", [{"count": 2}, {"depart": at(20)}, {"destination": "C"}, {"locomotives": ["b"]}])
def test_an_acceptance_of_something_else_is_refused_and_the_proposal_stays(changed):
    desk, proposal = proposed()
    (refused,) = desk.decide(proposal, "accepted", **changed)
    assert (refused.type, refused.code) == ("order.refused", "changed")
    assert of("order.issued", desk.decide(proposal, "accepted", count=1, depart=proposal.depart, locomotives=["a"]))


def test_an_order_is_amended_when_its_locomotive_fails_and_withdrawn_when_none_is_left():
    desk, order = counted(unit("b", "A"))
    (amended,) = desk.outlook(5, [light_engine(order, "b")], [unit("a", "A", status="out"), unit("b", None)])
    assert (amended.type, amended.locomotives, amended.train) == ("order.amended", ["b"], order.train)
    (ended,) = desk.outlook(10, runs_gone=[order.train], orders={"o": "lapsed"}, orders_impossible=["o"])
    assert (ended.why, ended.locomotives) == ("not_possible", ["b"])


def test_an_order_is_not_amended_where_a_train_has_left_with_its_locomotive():
    desk, order = counted(unit("b", "A"))
    assert not desk.outlook(5, [light_engine(order, "b")], [unit("a", None, run="1"), unit("b", None)])


@pytest.mark.parametrize(("reported", "arrived"), [([1, 2], at(104)), ([1], None)])
def test_a_completed_order_gives_its_arrival_only_as_it_was_reported(reported, arrived):
    desk, order = counted()
    ended = replace(light_engine(order), legs=[], expected=[NOW, NOW, NOW + 6240, NOW + 6240], reported=reported)
    desk.outlook(105, [ended], runs_gone=[ended.run], orders={"o": "arrived"}, complete=False)
    (completed,) = desk.outlook(105)
    assert (completed.arrived_at, minute(completed.arrive), minute(completed.issued_at)) == (arrived, 90, 0)


@pytest.mark.parametrize("end", [{"o": "lapsed"}, {"o": "arrived"}, {}])
def test_an_order_that_a_wrong_clock_ended_comes_back_and_is_not_issued_again(end):
    desk, order = counted()
    assert len(desk.outlook(YEAR_MIN, runs_gone=[order.train], orders=end) + desk.outlook(YEAR_MIN + 5)) == 1
    (back,) = desk.outlook(10, [light_engine(order, "a")], corrected=True)
    assert (back.type, back.locomotives) == ("order.amended", ["a"])
    assert of("order.completed", desk.outlook(90, runs_gone=[order.train], orders={"o": "arrived"}))


def test_a_hold_that_a_wrong_clock_ended_comes_back():
    desk, _ = opened(runs=[run("1", "A", "B", 20)])
    desk.request("hold", "A", "A", train="1", depart=at(90))
    assert [one.type for one in desk.outlook(YEAR_MIN) + desk.outlook(5)] == ["order.completed", "order.amended"]


@pytest.mark.parametrize("policy", ["rule", "optimal"])
def test_what_was_advised_or_ordered_by_a_clock_a_year_ahead_blocks_nothing_afterwards(policy):
    desk, ahead = ByHand(policy), [run("8", "B", "C", YEAR_MIN + 100), run("9", "D", "C", YEAR_MIN + 100)]
    first, second = desk.solved(YEAR_MIN, ahead, [unit("a", "A"), unit("c", "C")])
    desk.decide(first, "accepted")
    said = desk.solved(0, [run("1", "B", "C", 100), run("2", "D", "C", 100)], runs_gone=["8", "9"], corrected=True)
    assert {one.order for one in of("order.withdrawn", said)} == {first.order, second.order}
    assert [one.order for one in of("order.recalled", said)] == [first.order]
    assert sorted(one.trains for one in of("order.proposed", said)) == [["1"], ["2"]]


def test_an_ended_order_is_forgotten_after_three_days_and_not_by_a_jump_of_the_clock():
    desk, _ = counted()
    desk.cancel("o")
    desk.outlook(YEAR_MIN), desk.outlook(0)
    codes = [desk.outlook(hours * 60) or desk.cancel("o")[0].code for hours in range(3, 78, 3)]
    assert (codes[-3], codes[-1]) == ("already_ended", "unknown_order")
