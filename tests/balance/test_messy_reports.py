"""Lost, late, wrong and retracted reports, case by case. tests/messy holds them against a simulated railway."""

import datetime as dt

import pytest

from tests.balance.junction import DAY, REGION, Junction, at, locomotive, path

INBOUND, OUTBOUND = path("3002", "A 06:00, M 07:00, C 08:00"), path("3001", "C 09:00, A 11:00")


def started(paths=(INBOUND, OUTBOUND), fleet=None, **region):
    junction = Junction(paths, [locomotive("d1", "A")] if fleet is None else fleet, **region)
    junction.tick("05:55")
    return junction


def rejections(junction):
    return [message.reason for message in junction.of_type("input.rejected")]


def retract(junction, time, report, **fields):
    return junction.send("report.retracted", time, report=str(report), by="Anna", **fields)


def test_a_chain_of_unreported_runs_explains_a_departure_and_each_is_a_doubt():
    paths = [path("1", "A 06:00, M 07:00"), path("2", "M 08:00, C 09:00"), path("3", "C 10:00, A 12:00")]
    junction = started(paths)
    junction.report("departed", "10:00", "3", "C")
    assert junction.train("3").legs[0].aboard == ["d1"]
    assert junction.doubts() == [("inferred_run", "1"), ("inferred_run", "2")]
    assert [doubt.train for doubt in junction.pool().doubts] == ["2"]


def test_a_silent_train_is_likelier_than_a_run_that_never_reported():
    junction = started(
        [path("3000", "M 06:00, C 07:00"), INBOUND, OUTBOUND], [locomotive("d1", "A"), locomotive("m1", "M")]
    )
    junction.report("departed", "06:00", "3002", "A")
    junction.report("departed", "09:00", "3001", "C")
    assert junction.places() == {"d1": None, "m1": "M"}


def test_a_run_that_lapsed_a_week_ago_still_explains_a_departure():
    back = path("3001", "C 09:00, A 11:00", date=DAY.date() + dt.timedelta(7))
    junction = started([INBOUND.model_copy(update={"date": DAY.date()}), back])
    junction.tick(*(f"{hour}:00" for hour in range(7, 177)))
    junction.report("departed", "177:00", "3001", "C")
    assert list(junction.units) == ["d1"]


def test_a_train_that_cannot_have_come_yet_explains_nothing_and_a_name_then_settles_the_doubt():
    junction = started(fleet=[locomotive("d1", "A"), locomotive("d2", "M")])
    junction.report("departed", "08:30", "3002", "A")
    junction.report("departed", "09:00", "3001", "C")
    assert junction.doubts() == [("counted_locomotive", "3001")]
    junction.report("arrived", "11:00", "3001", "A", locomotives=["d2"])
    assert (set(junction.units), junction.pool().empty_departures) == ({"d1", "d2"}, 0)


def test_an_inferred_run_that_reports_later_is_running_after_all():
    junction = started()
    junction.report("departed", "09:00", "3001", "C")
    junction.report("departed", "09:30", "3002", "A")
    assert (len(junction.units), junction.train("3002").state) == (2, "running")
    assert [kind for kind, _ in junction.doubts()] == ["counted_locomotive"]


def test_a_counted_locomotive_goes_when_a_run_that_explains_it_has_lapsed():
    junction = started([path("3002", "A 09:00, C 11:00", date=DAY.date()), OUTBOUND])
    junction.report("departed", "09:00", "3001", "C")
    junction.report("arrived", "11:00", "3001", "A")
    assert len(junction.units) == 2
    junction.tick_until("16:00")
    assert junction.places() == {"d1": "A"}


def test_a_run_that_was_inferred_wrongly_gives_its_locomotive_back_by_the_one_that_really_ran():
    once = {"date": DAY.date()}
    paths = [path("1", "M 06:00, C 07:00", **once), path("2", "A 06:30, C 08:30", **once), OUTBOUND]
    junction = started([*paths, path("3", "M 12:00, A 13:00")], [locomotive("d1", "A"), locomotive("m1", "M")])
    junction.report("departed", "09:00", "3001", "C")
    junction.report("departed", "12:00", "3", "M")
    assert set(junction.units) == {"d1", "m1"}


def test_a_locomotive_that_was_to_be_repaired_by_now_is_taken_before_one_is_counted():
    junction = started([OUTBOUND], [locomotive("f1", "C")])
    junction.send("locomotive.status", "06:00", locomotive="f1", status="out", ready_at=at("08:00"))
    junction.report("departed", "09:00", "3001", "C")
    assert junction.places() == {"f1": None}


def test_a_train_leaves_with_the_locomotive_that_a_report_has_put_to_it():
    junction = started(fleet=[locomotive("d1", "A"), locomotive("d2", "A")])
    junction.send("locomotive.status", "05:56", locomotive="d1", status="free", station="A", train="3002")
    junction.report("departed", "06:00", "3002", "A")
    assert junction.places() == {"d1": None, "d2": "A"}


def test_a_train_that_went_silent_at_a_station_has_left_its_locomotive_there():
    junction = started([INBOUND, path("3005", "M 12:00, A 13:00")])
    junction.report("departed", "06:00", "3002", "A")
    junction.report("arrived", "07:00", "3002", "M")
    junction.tick_until("11:50")
    junction.report("departed", "12:00", "3005", "M")
    assert (list(junction.units), junction.train("3005").legs[0].aboard) == (["d1"], ["d1"])


@pytest.mark.parametrize(("followers", "place"), [(1, None), (2, "C")])
def test_a_silent_train_has_arrived_once_others_have_run_through_its_last_section(followers, place):
    later = [path(f"40{n}", f"M 08:{n}0, C 09:{n}0", locomotives=0) for n in range(followers)]
    junction = started([INBOUND, *later])
    junction.report("passed", "07:00", "3002", "M")
    for what, hour, station in ("departed", "08", "M"), ("arrived", "09", "C"):
        for n in range(followers):
            junction.report(what, f"{hour}:{n}0", f"40{n}", station)
    junction.tick_until("09:40")
    assert junction.places() == {"d1": place}


def test_a_guessed_locomotive_that_is_seen_elsewhere_changes_places_with_the_one_left_there():
    junction = started(fleet=[locomotive("d1", "A"), locomotive("d2", "A")])
    junction.report("departed", "06:00", "3002", "A")
    junction.report("arrived", "08:00", "3002", "C")
    junction.send("locomotive.status", "08:10", locomotive="d1", status="free", station="A")
    assert junction.places() == {"d1": "A", "d2": "C"}


def test_a_locomotive_that_was_under_way_at_the_start_gets_its_name_though_its_arrival_is_lost():
    junction = Junction([INBOUND, OUTBOUND], [locomotive("d1", "A")])
    junction.tick("07:30")
    junction.report("departed", "09:00", "3001", "C", locomotives=["x7"])
    assert set(junction.units) == {"d1", "x7"}


def test_a_count_in_parts_takes_effect_with_the_last_and_only_at_its_stations():
    junction = started(fleet=[locomotive(name, "A") for name in ("d1", "d2", "d3")] + [locomotive("f1", "C")])
    count = {"replace": True, "stations": ["A"], "change": "c", "parts": 2}
    junction.send("fleet.listed", "05:56", part=2, locomotives=[{"locomotive": "d2", "station": "A"}], **count)
    junction.restart()
    assert len(junction.units) == 4
    junction.send("fleet.listed", "05:56", part=1, locomotives=[{"locomotive": "d1", "station": "A"}], **count)
    assert junction.places() == {"d1": "A", "d2": "A", "f1": "C"}


def test_a_correction_resolves_its_alert_at_once_and_an_issued_order_stays():
    junction = started([OUTBOUND], [locomotive("f1", "C"), locomotive("d1", "A")])
    junction.send("locomotive.status", "06:00", locomotive="f1", status="out")
    order = {"order": "o1", "kind": "send", "from": "A", "to": "M", "count": 1, "train": "4001"}
    junction.send("order.issued", "06:00", depart=at("06:20"), arrive=at("07:20"), **order)
    junction.tick("06:05")
    said = retract(junction, "06:06", 2)
    assert [message.type for message in said if message.type.startswith("alert")] == ["alert.resolved"]
    assert (said[-1].corrected, said[-1].orders, junction.units["d1"].run) == (True, {}, "4001@+o1")


def test_a_feed_that_comes_in_batches_does_not_make_an_alert_flap():
    junction = started([INBOUND, path("3001", "C 08:40, A 10:40")])
    junction.tick_until("06:30")
    junction.report("departed", "06:00", "3002", "A")
    assert (junction.pool().state, [alert.type for alert in junction.of_type("alert.")]) == (
        "balanced",
        ["alert.raised"],
    )


def test_a_feed_cannot_retract_what_a_dispatcher_entered_nor_anybody_an_order():
    junction = started()
    junction.send("train.cancelled", "05:56", train="3002", by="Anna")
    retract(junction, "05:57", 2, from_feed=True)
    retract(junction, "05:57", 1)
    assert rejections(junction) == [
        "a feed cannot retract report 2, which Anna entered",
        "clock.tick cannot be retracted: an order is cancelled, and a timetable sent again",
    ]
    assert junction.pool().unserved == ["3001"]


def test_a_retracted_report_takes_back_the_clock_that_it_moved():
    junction = started()
    junction.report("arrived", "14:00", "3002", "C")
    retract(junction, "06:00", 2)
    assert (junction.step.handler.now(), junction.places()) == (at("05:55"), {"d1": "A"})


def test_a_backlog_is_folded_once_at_its_end_and_says_nothing_on_the_way():
    junction = started()
    junction.tick_until("12:00")
    junction.report("departed", "06:00", "3002", "A")
    reports = [("passed", "07:00", "3002", "M"), ("arrived", "08:00", "3002", "C"), ("departed", "09:00", "3001", "C")]
    assert [junction.report(*report) for report in reports] == [[], [], []]
    assert junction.tick("12:01")[-1].corrected
    assert junction.units["d1"].run == "3001@2027-01-11"


def test_a_backlog_under_ticks_that_go_on_does_not_take_the_clock_back():
    junction = started()
    junction.tick("40:00", "40:01", "40:02", "40:03", "40:04", "40:05")
    for report in (
        ("departed", "06:00", "3002", "A"),
        ("passed", "07:00", "3002", "M"),
        ("arrived", "08:00", "3002", "C"),
    ):
        junction.report(*report)
    assert junction.step.handler.now() == at("40:05")


def test_what_wrong_ticks_set_aside_is_used_when_the_clock_is_right_again():
    junction = started()
    junction.report("departed", "06:00", "3002", "A")
    junction.tick_until("07:00")
    junction.report("held", "07:00", "3002", "M", until=at("10:00"))
    junction.tick(*(DAY - dt.timedelta(days=2, minutes=-minute) for minute in range(3)))
    assert junction.step.handler.now() < DAY
    junction.tick("07:01", "07:02", "07:03")
    assert (junction.train("3002").legs[0].aboard, junction.train("3002").holds[0].station) == (["d1"], "M")


def test_a_report_from_the_future_is_not_used_when_the_ticks_get_there():
    junction = started()
    junction.send("locomotive.status", "14:00", locomotive="d1", status="out")
    junction.tick("06:00", "06:05", "06:10")
    junction.tick_until("15:00")
    assert (junction.units["d1"].status, len(rejections(junction))) == ("free", 1)


def test_a_first_report_a_year_behind_leaves_no_trains_waiting():
    junction = Junction([INBOUND, OUTBOUND], [locomotive("d1", "A")])
    junction.report("ready", DAY - dt.timedelta(days=365), "3002", "A")
    junction.tick("05:50", "05:51", "05:52")
    assert (junction.places(), junction.pool().state) == ({"d1": "A"}, "balanced")


def test_a_clock_that_is_set_back_beyond_all_checkpoints_keeps_the_fleet():
    junction = started()
    junction.tick(*(f"{hour}:00" for hour in range(6, 200, 2)))
    junction.send("clock.set", DAY - dt.timedelta(days=30, hours=-5), by="Anna")
    junction.restart()
    junction.report("departed", DAY - dt.timedelta(days=30, hours=-6), "3002", "A")
    assert junction.units["d1"].run == "3002@2026-12-12"


def test_a_report_that_is_sent_again_after_its_station_was_added_is_used():
    junction = started()
    status = {"locomotive": "d1", "status": "free", "station": "X"}
    junction.send("locomotive.status", "05:56", **status)
    junction.tick("07:00")
    junction.send("region.defined", "07:00", definition=REGION | {"stations": [*REGION["stations"], {"id": "X"}]})
    junction.send("locomotive.status", "05:56", **status)
    assert (junction.places()["d1"], len(rejections(junction))) == ("X", 1)


def test_a_new_destination_on_a_report_is_believed():
    junction = started()
    junction.report("departed", "06:00", "3002", "A", destination="M")
    assert (junction.train("3002").stations, junction.pool().unserved) == (["A", "M"], ["3001"])


@pytest.mark.parametrize(
    ("report", "words"),
    [
        (("departed", "10:00", "3002", "A"), "ended its run at 08:00"),
        (("departed", "10:00", "3001", "C"), "is past C"),
    ],
)
def test_a_report_that_contradicts_an_earlier_one_is_rejected_with_what_to_do(report, words):
    junction = started([INBOUND, path("3001", "C 08:30, M 09:30, A 10:30")])
    junction.report("arrived", "08:00", "3002", "C")
    junction.report("passed", "09:30", "3001", "M")
    junction.report(*report)
    assert words in rejections(junction)[0]


def test_a_dated_report_that_is_a_day_early_makes_no_locomotive():
    junction = started()
    junction.report("departed", "06:00", "3002", "A")
    junction.report("departed", "06:01", "3002", "A", date="2027-01-12")
    assert ("24 h early" in rejections(junction)[0], len(junction.units)) == (True, 1)


def test_a_timetable_that_runs_out_is_a_doubt_before_and_on_every_pool_after():
    junction = started([path("3002", "A 60:00, C 62:00", date=DAY.date())])
    assert junction.doubts() == []
    junction.tick(*(f"{hour}:00" for hour in range(6, 14)))
    assert junction.doubts() == [("timetable_ending", None)]
    junction.tick(*(f"{hour}:00" for hour in range(14, 62)))
    assert [doubt.kind for doubt in junction.of_type("balance.")[-1].pools[0].doubts] == ["timetable_ended"]
    assert junction.step.handler.gauges()["doubts_timetable_ended"] == 1


def test_a_feed_that_is_mostly_rejected_is_a_doubt_though_the_clock_stands():
    junction = started()
    for number in range(3):
        junction.report("arrived", "06:00", str(number), "nowhere")
    assert [doubt.kind for doubt in junction.of_type("balance.")[-1].doubts] == ["feed_rejected"]


def test_a_locomotive_that_a_naming_feed_has_not_named_for_two_days_is_a_doubt():
    junction = started(fleet=[locomotive("d1", "A"), locomotive("idle", "M")])
    for day in range(3):
        for what, hour, train, station in ("departed", 6, "3002", "A"), ("arrived", 11, "3001", "A"):
            junction.tick(f"{24 * day + hour - 11 * bool(day and hour == 6)}:00")
            junction.report(what, f"{24 * day + hour}:00", train, station, locomotives=["d1"])
    assert [doubt for doubt in junction.doubts() if doubt[0] == "unseen_locomotive"] == [("unseen_locomotive", "idle")]


def test_the_stored_state_stops_growing():
    junction, sizes = started(), []
    for day in range(12):
        junction.tick(*(f"{24 * day + hour}:00" for hour in range(6, 30)))
        junction.restart()
        sizes.append(sum(key.startswith("past/") for key in junction.stored))
    assert sizes[-1] == sizes[5]
