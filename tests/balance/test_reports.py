import datetime as dt

from tests.balance.junction import DAY, Junction, at, locomotive, path

INBOUND = path("3002", "A 06:00, M 07:00, C 08:00")
OUTBOUND = path("3001", "C 09:00, A 11:00")


def started(paths=(INBOUND, OUTBOUND), fleet=None, time="05:55", **region):
    junction = Junction(paths, [locomotive("d1", "A")] if fleet is None else fleet, **region)
    junction.tick(time)
    return junction


def ready(junction):
    return junction.pool().paths[0].ready


def test_a_late_departure_moves_the_arrival():
    junction = started()
    junction.report("departed", "06:50", "3002", "A")
    assert ready(junction) == at("09:20")
    assert junction.pool().unserved == ["3001"]


def test_a_late_report_does_not_move_a_train_backwards():
    junction = started()
    junction.report("passed", "07:10", "3002", "M")
    junction.report("departed", "06:00", "3002", "A")
    assert ready(junction) == at("08:40")


def test_an_overdue_train_is_not_forecast_into_the_past():
    junction = started()
    junction.report("departed", "06:00", "3002", "A")
    junction.tick("08:45")
    assert ready(junction) == at("09:15")


def test_silence_at_a_station_that_never_reports_is_no_delay():
    junction = started()
    junction.report("departed", "06:00", "3002", "A")
    junction.tick("07:50")
    assert ready(junction) == at("08:30")


def test_a_report_from_a_station_between_two_rows_places_the_train():
    junction = started([path("3002", "A 06:00, C 08:00"), OUTBOUND])
    junction.report("passed", "07:40", "3002", "M")
    assert (ready(junction), junction.places()) == (at("09:10"), {"d1": None})


def test_an_estimate_holds_until_the_train_next_reports():
    junction = started()
    junction.report("departed", "06:00", "3002", "A")
    junction.report("expected", "06:10", "3002", "C", arrival=at("10:00"))
    assert ready(junction) == at("10:30")
    junction.report("passed", "07:00", "3002", "M")
    assert ready(junction) == at("08:30")


def test_a_silent_train_is_flagged_then_dropped_and_comes_back_when_it_reports():
    junction = started([INBOUND])
    junction.report("departed", "06:00", "3002", "A")
    junction.tick_until("09:10")
    assert junction.state.traffic.runs["3002@2027-01-11"].silent
    assert junction.pool().surplus == 1
    junction.tick_until("12:10")
    assert junction.pool().surplus == 0
    junction.report("arrived", "12:20", "3002", "C")
    assert (junction.pool().surplus, junction.places()) == (1, {"d1": "C"})


def test_a_train_that_stands_for_want_of_a_locomotive_stays():
    junction = started([path("3001", "C 09:00, A 11:00", date=DAY.date())], [])
    junction.tick_until("40:00")
    assert junction.pool().unserved == ["3001"]


def test_a_train_that_has_a_locomotive_and_never_leaves_lapses():
    junction = started([OUTBOUND], [locomotive("f1", "C")])
    junction.tick_until("14:00")
    assert junction.pool().surplus == 0
    junction.tick_until("16:00")
    assert junction.pool().surplus == 1


def test_a_train_taken_to_have_left_before_the_log_may_turn_out_late():
    junction = started(time="06:20")
    assert len(junction.units) == 2
    junction.report("departed", "06:30", "3002", "A")
    assert (junction.places(), ready(junction)) == ({"d1": None}, at("09:00"))


def test_a_train_under_way_when_the_log_began_brings_its_own_locomotive():
    junction = started(time="07:30")
    junction.report("arrived", "08:00", "3002", "C", locomotives=["x7"])
    assert junction.places() == {"d1": "A", "x7": "C"}


def test_a_wrong_guess_is_put_right_when_the_locomotive_is_named():
    junction = started(fleet=[locomotive("d1", "A"), locomotive("d2", "A")])
    junction.report("departed", "06:00", "3002", "A")
    junction.report("arrived", "08:00", "3002", "C", locomotives=["d2"])
    assert junction.places() == {"d1": "A", "d2": "C"}


def test_a_departure_from_an_empty_pool_is_noted_and_brings_a_locomotive():
    junction = started(fleet=[])
    junction.report("departed", "06:00", "3002", "A")
    assert junction.pool("A").empty_departures == 1
    assert junction.pool().state == "balanced"
    assert junction.of_type("input.rejected") == []


def test_a_train_that_passes_a_station_twice_is_placed_by_the_time():
    junction = started([path("3004", "A 06:00, M 07:00, C 08:00 08:40, M 09:40, A 10:40")])
    for _ in range(2):
        junction.report("passed", "07:05", "3004", "M")
    run = junction.state.traffic.runs["3004@2027-01-11"]
    assert run.passed == 4
    junction.report("passed", "09:50", "3004", "M")
    assert run.passed == 8


def test_an_exchange_station_with_no_row_still_changes_the_locomotive():
    junction = started([path("2002", "A 06:00, B 10:00")])
    assert junction.pool("C", "AC").unserved == ["2002"]
    assert junction.pool("C", "DC").surplus == 1


def test_a_train_in_no_timetable_counts_if_it_gives_its_destination():
    junction = started([OUTBOUND])
    for _ in range(2):
        junction.report("departed", "06:00", "7002", "A", destination="C")
    assert (ready(junction), junction.pool().surplus) == (at("08:30"), 0)


def test_an_unknown_train_leaves_the_ledger_alone():
    junction = started()
    junction.report("departed", "05:56", "7002", "A")
    junction.report("arrived", "05:57", "7004", "C")
    assert (junction.places(), junction.of_type("input.rejected")) == ({"d1": "A"}, [])


def test_a_repeated_cancellation_does_not_cancel_tomorrows_train():
    junction = started()
    for _ in range(2):
        junction.send("train.cancelled", "05:56", train="3001")
    junction.tick_until("10:00")
    assert [key for key in junction.state.traffic.runs if key.startswith("3001")] == ["3001@2027-01-12"]


def test_a_cancelled_train_that_reports_is_running_after_all():
    junction = started()
    junction.send("train.cancelled", "05:56", train="3002")
    junction.report("departed", "06:00", "3002", "A")
    assert ready(junction) == at("08:30")


def test_a_time_far_in_the_future_is_rejected_and_changes_nothing():
    junction = started()
    (rejected,) = junction.report("arrived", DAY + dt.timedelta(days=365), "3002", "C")
    assert "ahead of the region's clock" in rejected.reason
    assert (junction.pool().window_start, junction.places()) == (at("07:55"), {"d1": "A"})


def test_reports_after_a_long_outage_are_all_used():
    junction = started(fleet=[locomotive("d1", "A"), locomotive("d2", "A")])
    junction.send("locomotive.status", "77:00", locomotive="d2", status="free", station="C")
    junction.restart()
    junction.tick("77:01", "77:02")
    assert (junction.places()["d2"], junction.pool().window_start) == ("C", at("79:02"))


def test_a_first_report_with_a_wrong_year_does_not_spoil_the_fleet():
    junction = Junction([INBOUND, OUTBOUND], [locomotive("d1", "A")])
    junction.report("arrived", DAY + dt.timedelta(days=365, hours=7), "3002", "M")
    junction.restart()
    junction.tick("05:55")
    assert (junction.places(), ready(junction)) == ({"d1": "A"}, at("08:30"))


def test_an_unknown_station_is_rejected_by_name():
    (rejected,) = started().report("arrived", "06:00", "3002", "Z")
    assert rejected.reason == "train.arrived: region test has no station Z"


def test_a_locomotive_listed_in_servicing_with_no_time_has_just_gone_in():
    junction = started([path("3001", "C 06:00, A 08:00")], [locomotive("s1", "C", status="servicing")])
    assert ready(junction) == at("07:10")


def test_a_changed_timetable_moves_a_train_to_come_and_keeps_one_under_way():
    junction = started()
    junction.report("departed", "06:00", "3002", "A")
    junction.change_timetable([path("3001", "C 08:10, A 10:10")])
    (row,) = junction.pool().paths
    assert (row.need, row.locomotive, row.waiting_min) == (at("08:10"), "d1", 20)


def test_a_station_can_be_taken_out_of_a_running_region():
    junction = started(fleet=[locomotive("d1", "A"), locomotive("d2", "M")])
    junction.report("departed", "06:00", "3002", "A")
    region = junction.state.region.model_dump()
    region["stations"] = [station for station in region["stations"] if station["id"] != "M"]
    region["sections"] = [{"from": "A", "to": "C", "km": 80, "speed_kmh": 40, "traction": "DC"}]
    junction.send("region.defined", "06:01", definition=region)
    junction.tick_until("07:00")
    assert junction.places() == {"d1": "C", "d2": None}
