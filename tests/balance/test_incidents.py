"""Holds, diversions, closures, failures and absences."""

import pytest

from tests.balance.junction import REGION, Junction, at, locomotive, path

INBOUND, OUTBOUND = path("3002", "A 06:00, M 07:00, C 08:00"), path("3001", "C 09:00, A 11:00")
LOOP = {
    "stations": [*REGION["stations"], {"id": "X"}],
    "sections": [
        *REGION["sections"],
        {"from": "A", "to": "X", "km": 60, "speed_kmh": 40, "traction": "DC"},
        {"from": "X", "to": "C", "km": 60, "speed_kmh": 40, "traction": "DC"},
    ],
}
SEND = {"order": "o1", "kind": "send", "from": "A", "to": "C", "count": 1, "locomotives": ["d1"], "train": "4001"}


def started(paths=(INBOUND, OUTBOUND), fleet=None, **region):
    junction = Junction(paths, [locomotive("d1", "A")] if fleet is None else fleet, **region)
    junction.tick("05:55")
    return junction


def under_way(*arguments, names=("d1",), **region):
    junction = started(*arguments, **region)
    junction.report("departed", "06:00", "3002", "A", locomotives=names)
    return junction


def close(junction, time, section, **fields):
    return junction.send("section.closed", time, **{"from": section[0], "to": section[1]}, **fields)


def reopen(junction, time, section, **fields):
    return junction.send("section.reopened", time, **{"from": section[0], "to": section[1]}, **fields)


def arrival(junction, train="3002"):
    return junction.state.region.local(junction.state.traffic.runs[f"{train}@2027-01-11"].legs[-1].arrive)


def reason(said):
    return next(message.reason for message in said if message.type == "input.rejected")


def causes(junction, station="C"):
    return [(cause.kind, cause.train or cause.locomotive) for cause in junction.pool(station).causes]


def test_a_held_train_needs_its_locomotive_when_the_hold_ends_and_brings_it_late():
    junction = started()
    junction.report("held", "05:56", "3002", "A", until=at("07:00"), by="Anna")
    assert (junction.pool("A").paths[0].need, arrival(junction)) == (at("07:00"), at("09:00"))
    assert (causes(junction), junction.train("3002").state) == ([("held", "3002")], "held")


def test_a_report_that_it_has_left_ends_a_hold():
    junction = started()
    junction.report("held", "05:56", "3002", "A", until=at("09:00"))
    junction.report("departed", "06:10", "3002", "A")
    assert (arrival(junction), junction.train("3002").holds) == (at("08:10"), [])


def test_a_train_can_be_held_where_its_path_has_no_row_and_is_not_silent_meanwhile():
    junction = under_way([path("3002", "A 06:00, C 08:00")])
    junction.report("held", "06:10", "3002", "M", until=at("15:00"))
    junction.tick_until("14:00")
    assert (arrival(junction), junction.doubts()) == (at("16:00"), [])


def test_a_hold_before_the_clock_has_started_counts():
    junction = Junction([INBOUND, OUTBOUND], [locomotive("d1", "A")])
    junction.report("held", "05:50", "3002", "A", until=at("07:00"))
    junction.tick("06:30")
    assert (arrival(junction), junction.places()) == (at("09:00"), {"d1": "A"})


@pytest.mark.parametrize(("station", "words"), [("C", "ends at C"), ("A", "can be held at M"), ("B", "no call at B")])
def test_a_hold_where_the_train_will_not_stand_is_refused_with_what_would_work(station, words):
    junction = under_way()
    junction.report("passed", "07:00", "3002", "M")
    assert words in reason(junction.report("held", "07:01", "3002", station, until=at("09:00")))


def test_a_diverted_train_goes_by_the_stations_named():
    junction = started(**LOOP)
    junction.send("train.rerouted", "05:56", train="3002", destination="C", via=["X"])
    assert (junction.train("3002").stations, arrival(junction)) == (["A", "X", "C"], at("09:00"))


def test_a_diversion_takes_the_quickest_open_way():
    junction = started([path("3002", "A 06:00, M 07:00")], **LOOP)
    close(junction, "05:55", "MC")
    junction.send("train.rerouted", "05:56", train="3002", destination="C")
    assert junction.train("3002").stations == ["A", "X", "C"]


def test_a_train_that_is_sent_further_changes_locomotive_at_the_exchange_station():
    junction = under_way([INBOUND])
    junction.send("train.rerouted", "06:10", train="3002", destination="B")
    legs = [(leg.origin, leg.destination, leg.takes, leg.aboard) for leg in junction.train("3002").legs]
    assert legs == [("A", "C", "DC", ["d1"]), ("C", "B", "AC", None)]
    assert junction.pool("C", "AC").unserved == ["3002"]


def test_a_diversion_that_the_traction_cannot_make_is_refused_and_changes_nothing():
    stations = [{"id": name} for name in "AMCB"]
    junction = under_way(stations=stations)
    assert "no open way from A to B" in reason(junction.send("train.rerouted", "06:10", train="3002", destination="B"))
    assert junction.train("3002").stations == ["A", "M", "C"]


def test_a_train_that_ends_where_it_stands_gives_up_its_locomotive_there():
    junction = under_way()
    junction.report("arrived", "07:00", "3002", "M")
    junction.send("train.rerouted", "07:05", train="3002", destination="M")
    assert (junction.places(), junction.pool().unserved) == ({"d1": "M"}, ["3001"])


def test_a_diversion_outlasts_a_new_definition_of_the_region():
    junction = started(**LOOP)
    junction.send("train.rerouted", "05:56", train="3002", destination="X")
    junction.send("region.defined", "05:57", definition=REGION | LOOP | {"clear_min": 5})
    assert junction.train("3002").stations == ["A", "X"]


@pytest.mark.parametrize(
    ("fields", "arrives"),
    [
        ({"until": at("09:00")}, "10:00"),
        ({"speed_kmh": 20}, "09:00"),
        ({"until": at("09:00"), "since": at("07:30")}, "08:00"),
        ({"until": at("09:00"), "traction": "AC"}, "08:00"),
        ({"until": at("06:50")}, "08:00"),
    ],
)
def test_a_closure_delays_only_the_train_that_would_enter_while_it_binds(fields, arrives):
    junction = under_way()
    close(junction, "06:05", "MC", **fields)
    assert arrival(junction) == at(arrives)


def test_a_closure_one_way_lets_the_other_direction_run():
    junction = under_way()
    close(junction, "06:05", "CM", until=at("12:00"), one_way=True)
    assert (arrival(junction), arrival(junction, "3001")) == (at("08:00"), at("14:00"))


def test_a_train_on_the_closed_section_goes_on_unless_it_is_held():
    junction = under_way()
    junction.tick("06:10")
    close(junction, "06:10", "AM")
    assert arrival(junction) == at("08:00")
    junction.report("held", "06:11", "3002", "A", until=at("08:00"))
    assert arrival(junction) == at("10:00")


def test_behind_a_closure_with_no_end_a_train_is_not_counted_until_the_line_reopens():
    junction = under_way([INBOUND])
    close(junction, "06:05", "MC")
    junction.tick_until("20:00")
    assert (junction.pool().surplus, junction.train("3002").blocked_at, junction.doubts()) == (0, 3, [])
    reopen(junction, "20:00", "CM")
    junction.tick("20:10")
    assert (junction.pool().surplus, arrival(junction)) == (1, at("21:00"))


def test_a_train_that_a_long_closure_kept_at_its_origin_does_not_lapse_when_the_line_reopens():
    junction = started([INBOUND])
    close(junction, "05:55", "AM")
    junction.tick_until("20:00")
    reopen(junction, "20:00", "AM")
    junction.tick_until("22:00")
    assert junction.pool("A").paths[0].due == at("20:00")


def test_a_closure_that_is_told_again_has_its_new_end():
    junction = under_way()
    close(junction, "06:05", "MC", until=at("12:00"))
    close(junction, "06:06", "CM", until=at("09:00"))
    assert arrival(junction) == at("10:00")


def test_a_section_that_there_is_not_or_that_is_open_is_refused():
    assert "A–M–C" in reason(close(started(), "06:00", "AC"))
    assert "not closed" in reason(reopen(started(), "06:00", "AM"))


def test_an_issued_order_that_is_cut_off_raises_an_alert_until_the_line_reopens():
    junction = started([OUTBOUND])
    junction.send("order.issued", "05:55", depart=at("06:20"), arrive=at("08:20"), **SEND)
    (alert,) = [one for one in close(junction, "06:00", "MC") if one.type == "alert.raised" and one.order]
    assert alert.summary == "Light engine 4001 to C is cut off by a closure; it was to arrive at 08:20."
    assert [one.order for one in reopen(junction, "06:05", "MC") if one.type == "alert.resolved"] == ["o1"]


def fail(junction, time, name="d1", **fields):
    return junction.send("locomotive.status", time, locomotive=name, status="out", **fields)


def test_a_train_whose_locomotive_fails_waits_from_then_and_is_late_by_the_time_that_help_takes():
    junction = under_way(fleet=[locomotive("d1", "A"), locomotive("d2", "A")])
    fail(junction, "07:00", station="M")
    junction.tick("07:20")
    (row,) = junction.pool("M").paths
    assert (row.train, row.due, row.source, junction.train("3002").state) == ("3002", at("07:00"), None, "waiting")
    assert arrival(junction) == at("09:50")
    assert causes(junction) == causes(junction, "M") == [("failed", "3002")]


def test_a_stranded_train_goes_on_with_the_assisting_locomotive():
    junction = under_way(fleet=[locomotive("d1", "A"), locomotive("d2", "M")])
    fail(junction, "07:00", station="M")
    junction.report("departed", "07:30", "3002", "M")
    junction.report("arrived", "08:30", "3002", "C")
    assert junction.places() == {"d1": "M", "d2": "C"}


def test_with_no_station_the_train_stands_at_its_last_reported_one():
    junction = under_way()
    fail(junction, "06:20")
    assert (junction.places(), junction.pool("A").unserved) == ({"d1": "A"}, ["3002"])


@pytest.mark.parametrize(("mass_t", "stops"), [(4000, False), (6000, True)])
def test_the_locomotive_that_is_left_hauls_the_train_on_if_it_can(mass_t, stops):
    double = path("3002", "A 06:00, M 07:00, C 08:00", locomotives=2, mass_t=mass_t)
    junction = under_way([double], [locomotive("d1", "A"), locomotive("d2", "A")], names=["d1", "d2"])
    fail(junction, "07:00", station="M")
    assert (junction.pool("M").peak_missing, junction.train("3002").legs[0].aboard) == (
        stops,
        None if stops else ["d2"],
    )


def test_a_guessed_locomotive_that_fails_at_a_station_which_the_train_has_left_stops_no_train():
    junction = under_way(fleet=[locomotive("d1", "A"), locomotive("d2", "A")], names=[])
    fail(junction, "06:20", station="A")
    assert (junction.places(), arrival(junction)) == ({"d1": "A", "d2": None}, at("08:00"))


def test_only_a_locomotive_that_is_as_strong_stands_in_for_an_ordered_one():
    junction = started([OUTBOUND], [locomotive("d1", "A", "2ES6"), locomotive("d2", "A", "VL10")])
    junction.send("order.issued", "05:55", depart=at("06:20"), arrive=at("08:20"), **SEND)
    outlook = fail(junction, "06:00")[-1]
    assert (outlook.orders, outlook.orders_impossible) == ({"o1": "lapsed"}, ["o1"])
    assert junction.pool().unserved == ["3001"]


def test_a_booked_locomotive_takes_a_train_that_is_over_in_time_and_no_other():
    def state(since):
        junction = started([OUTBOUND], [locomotive("f1", "C")])
        fail(junction, "06:00", "f1", since=at(since), ready_at=at("20:00"))
        return junction.pool().state, junction.pool().on_hand

    assert (state("11:00"), state("10:59")) == (("balanced", 1), ("deficit", 1))


def test_a_booked_locomotive_goes_and_comes_back_by_the_clock_and_a_waiting_train_counts_on_that():
    junction = started([OUTBOUND], [locomotive("f1", "C")])
    fail(junction, "06:00", "f1", since=at("07:00"), ready_at=at("10:00"))
    assert (junction.pool().paths[0].waiting_min, causes(junction)) == (60, [("booked_out", "f1")])
    junction.tick_until("07:10")
    assert (junction.units["f1"].status, junction.pool().on_hand, junction.pool().paths[0].ready) == (
        "out",
        0,
        at("10:00"),
    )
    junction.tick_until("10:10")
    assert (junction.units["f1"].status, junction.units["f1"].absences) == ("free", [])


def test_a_reserve_that_is_withheld_leaves_the_pool_short_and_says_so():
    junction = started([OUTBOUND], [locomotive("r1", "C", status="reserve")])
    junction.send("reserve.withheld", "06:00", station="C", traction="DC", withheld=True)
    assert (junction.pool().state, causes(junction)) == ("deficit", [("reserve_withheld", None)])
    junction.send("reserve.withheld", "06:00", station="C", traction="DC", withheld=False)
    assert junction.pool().state == "reserve"


def test_a_second_failure_must_be_acknowledged_again_and_a_better_forecast_need_not():
    paths = [OUTBOUND, path("3003", "C 09:10, A 11:10")]
    junction = started(paths, [locomotive("f1", "C"), locomotive("f2", "C")])
    junction.tick("06:30")
    fail(junction, "06:31", "f1")
    acknowledge = {"alert": junction.of_type("alert.raised")[0].alert, "by": "Anna"}
    assert junction.send("alert.acknowledged", "06:31", **acknowledge)[0].causes[0].locomotive == "f1"
    fail(junction, "06:32", "f2")
    assert junction.of_type("alert.")[-1].acknowledged_by is None
    junction.send("alert.acknowledged", "06:33", **acknowledge)
    junction.send("locomotive.status", "06:34", locomotive="f1", status="free")
    assert (junction.of_type("alert.")[-1].missing, junction.of_type("alert.")[-1].acknowledged_by) == (1, "Anna")


def test_each_period_shows_its_trains_against_the_norm_and_what_the_junction_can_take():
    stations = [{"id": "A", "departures_per_period": 2}, *REGION["stations"][1:]]
    paths = [path(f"200{n}", f"A 06:{n}0, C 08:{n}0 09:{n}0, B 11:{n}0") for n in range(3)]
    junction = started(paths, [locomotive("d1", "A"), locomotive("a1", "C", "VL80")], stations=stations)
    junction.report("departed", "06:00", "2000", "A")
    period = junction.pool("A").periods[4]
    assert (period.start, period.trains, period.norm, period.suggested_norm) == (at("06:00"), 3, 2, 1)
