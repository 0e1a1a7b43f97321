"""What the rule does that the worked cases do not show."""

from drawbar.messages.outlook import Leg, NetworkUpdated, OutlookUpdated, RunOutlook, Unit
from drawbar_dispatch.service import Dispatch
from tests.dispatch.desk import of
from tests.support.small_railway import START, at, minute, region

NOW = int(START.timestamp())


def run(train, origin, destination, depart_min, aboard=None, spread_min=0):
    depart = NOW + depart_min * 60
    leg = Leg(origin, destination, "DC", "DC", None, depart, depart, depart + 3600, aboard, 0, spread_min * 60)
    return RunOutlook(train, train, "normal", None, 1, None, [leg], [], [], [], 0, False)


def proposed(runs, stations, speeds=(), **settings):
    units = [Unit(f"e{n}", "weak", "DC", station, "free", 0) for n, station in enumerate(stations)]
    handler = Dispatch({})
    handler.handle(NetworkUpdated(time=at(0), definition=region().model_copy(update={"policy": "rule"} | settings)))
    return of("order.proposed", handler.handle(OutlookUpdated(time=at(0), runs=runs, units=units, speeds=list(speeds))))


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
