"""What the rule does that the worked cases do not show."""

from tests.dispatch.desk import of
from tests.dispatch.outlooks import ByHand, run, unit
from tests.support.small_railway import minute, region


def proposed(runs, stations, speeds=(), **settings):
    units = [unit(f"e{n}", station) for n, station in enumerate(stations)]
    return of("order.proposed", ByHand("rule", **settings).outlook(0, runs, units, speeds=list(speeds)))


def test_the_quickest_donor_is_found_at_the_present_speed_in_that_direction():
    runs = [run("1", "B", "A", 100)]
    (order,) = proposed(runs, "AC", [("A", "B", 25), ("B", "C", 10), ("C", "B", 40)])
    assert (order.origin, minute(order.arrive) - minute(order.depart)) == ("C", 75)
    assert [(donor.station, donor.speed_kmh, donor.verdict) for donor in order.donors[:2]] == [
        ("C", 40, "chosen"),
        ("A", 25, "slower"),
    ]


def test_a_wait_within_the_forecasts_error_is_left_alone():
    def orders(spread_min):
        return proposed([run("1", "B", "A", 100), run("2", "C", "B", 20, spread_min=spread_min)], "AC")

    assert [order.saved_train_hours for order in orders(5)] == [0.17]
    assert not orders(15)


def test_a_slower_donor_is_not_used_while_a_quicker_one_will_have_a_locomotive_in_time():
    needing = run("1", "B", "C", 180)
    assert [order.origin for order in proposed([needing], "D")] == ["D"]
    assert not proposed([needing, run("2", "B", "A", -30, aboard=["e1"])], ["D", None])


def test_a_donor_further_off_than_a_lead_set_by_hand_still_helps():
    assert [order.origin for order in proposed([run("1", "A", "B", 60)], "D", lead_min=0)] == ["D"]


def test_the_weakest_locomotive_that_will_do_is_sent():
    (order,) = ByHand("rule").outlook(0, [run("1", "B", "C", 100)], [unit("a", "A", "strong"), unit("b", "A")])
    assert order.locomotives == ["b"]


def test_a_locomotive_for_an_accelerated_train_leaves_in_time_for_the_train_before_it():
    runs = [run("1", "B", "C", 100), run("3", "B", "C", 160, category="accelerated")]
    units = [unit("a", "A"), unit("b1", "B", ready_min=130), unit("b2", "B", ready_min=200)]
    (order,) = ByHand("rule").outlook(0, runs, units)
    assert (minute(order.depart), order.trains) == (10, ["1", "3"])


def test_a_rejected_move_comes_back_once_its_train_is_to_wait_an_hour_longer():
    desk = ByHand("rule")
    (order,) = desk.outlook(0, [run("1", "B", "C", 100)], [unit("a", "A"), unit("b", "B", ready_min=160)])
    desk.decide(order, "rejected")
    assert not of("order.proposed", desk.outlook(5, units=[unit("b", "B", ready_min=215)]))
    assert of("order.proposed", desk.outlook(10, units=[unit("b", "B", ready_min=220)]))


def test_a_rejected_refill_stays_away_for_twelve_hours():
    desk = ByHand("rule", region(A={"reserve": {"DC": 1}}))
    desk.decide(desk.outlook(0, units=[unit("a", "A")])[0], "rejected")
    assert [hour for hour in range(1, 14) if desk.outlook(hour * 60)] == [12]
