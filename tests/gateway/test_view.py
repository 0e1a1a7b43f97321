"""A region's view, fed with messages as the journal holds them."""

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.messages import wire
from drawbar.messages.orders import OrderAmended, OrderCompleted, OrderIssued, OrderRefused
from drawbar.messages.outlook import Leg, OutlookUpdated, RunOutlook
from drawbar_gateway import desk_entries
from drawbar_gateway.gateway import clock_of
from drawbar_gateway.view import HEARD, RegionView, is_shown
from tests.support.desk_region import at, event, network, order, sent

NEXT_YEAR = at("06:00").replace(year=2028)


def seconds(clock):
    return int(at(clock).timestamp())


def take(view, *messages):
    for message in messages:
        fields = message if isinstance(message, dict) else message.model_dump(mode="json")
        view.take(fields["type"], fields)
    return view


def opened():
    return take(RegionView({}), network())


def outlook(clock, **fields):
    return sent(OutlookUpdated, "balance", time=at(clock) if isinstance(clock, str) else clock, **fields)


def heard(*times):
    times = [(at(time) if isinstance(time, str) else time).isoformat() for time in times]
    return {"type": HEARD, "time": max(times), "heard": 0, "reports": times}


def rejected(message, clock):
    rejection = wire.rejection(orjson.dumps(message), "no such station", at("06:00"))
    return rejection.model_copy(update={"sender": "balance", "clock": clock and at(clock)})


def report(clock="06:00", **fields):
    return event("train.arrived", clock, train="1", station="Z") | fields


def health(view):
    return tuple(view.feed.shown[name] for name in ("used", "rejected", "mostly_rejected"))


def run(state="scheduled", passed=1, late_min=(0, 0), aboard=None, **fields):
    planned = [seconds(clock) for clock in ("08:00", "08:00", "10:00", "10:00")]
    expected = [time + 60 * late_min[place // 2] for place, time in enumerate(planned)]
    legs = [Leg("C", "D", "DC", "DC", None, planned[1], expected[1], expected[2], aboard)]
    legs = [] if state in ("arrived", "cancelled") else legs
    row = ("1@2027-01-11", "1", "normal", None, 1, None, legs, ["C", "D"], planned, expected, passed, False)
    return RunOutlook(*row, state=state, **fields)


def test_a_feed_whose_reports_are_all_rejected_is_not_healthy_though_the_clock_stands_still():
    view = take(opened(), heard("06:00"), outlook("06:00"))
    for clock in "07:00", "08:00", "09:00", "10:00":
        take(view, heard(clock), rejected(report(clock), "06:00"))
    assert health(view) == (1, 4, True) and view.feed.shown["last_used"] == seconds("06:00")
    assert health(take(view, heard("11:00"), outlook("11:00"))) == (1, 0, False)


def test_rejections_from_before_the_clock_started_count_in_its_first_hour():
    view = take(opened(), heard(*["06:00"] * 3), *[rejected(report(), None)] * 3)
    assert health(view) == (0, 3, True)
    assert health(take(view, outlook("06:30"))) == (0, 3, True)


@pytest.mark.parametrize("rejections_first", [False, True])
def test_of_a_backlog_only_the_last_hour_counts_in_whatever_order_the_topics_are_read(rejections_first):
    reports = [heard("01:00", "01:10", "01:20", "08:30", "08:40", NEXT_YEAR, "09:00")]
    bad = [rejected(report("01:10"), "01:00"), rejected(report(time=NEXT_YEAR.isoformat()), "08:40")]
    view = take(opened(), *(bad + reports if rejections_first else reports + bad), outlook("09:00"))
    assert health(view) == (3, 1, False) and view.feed.shown["last_used"] == seconds("09:00")


def test_a_late_report_counts_in_the_hour_in_which_it_came():
    assert health(take(opened(), outlook("09:00"), heard("02:00"))) == (1, 0, False)


def test_counts_follow_a_clock_that_goes_back():
    view = take(opened(), heard(NEXT_YEAR), outlook(NEXT_YEAR), outlook("06:00", corrected=True))
    assert (view.get("clock"), health(view), view.feed.shown["last_used"]) == (
        seconds("06:00"),
        (1, 0, False),
        seconds("06:00"),
    )
    assert health(take(view, outlook("07:30"))) == (0, 0, False)


@pytest.mark.parametrize("set_to", ["05:55", "06:02"])
def test_the_present_goes_back_with_a_clock_that_is_set_back_by_minutes(set_to):
    assert clock_of(take(opened(), outlook("06:00"), heard("06:04"), outlook(set_to, corrected=True))) == at(set_to)


def test_a_clock_that_is_set_gets_no_ticks_until_the_feed_reports_the_present_again():
    present = heard("06:00") | {"heard": seconds("06:01")}
    view = take(opened(), present, heard("01:00"))
    assert view.get("feed")["live"]
    assert not take(view, event("clock.set", "01:00", by="Ann")).get("feed")["live"]
    assert take(view, present).get("feed")["live"]


def test_the_present_is_the_feeds_time_only_where_that_agrees_with_the_clock():
    view = take(opened(), outlook("06:00"), heard("06:04"))
    assert clock_of(view) == at("06:04")
    assert clock_of(take(view, heard("14:00"))) == at("06:00")


@pytest.mark.parametrize(
    ("row", "clock", "delay_min", "station"),
    [
        (run(), "07:00", 0, "C"),
        (run("waiting"), "08:25", 25, "C"),
        (run("running", 2, (20, 5)), "09:00", 20, "C"),
        (run("running", 2, (20, 50)), "09:00", 50, "C"),
        (run("running", 2, (0, 900), blocked_at=2), "10:30", 30, "C"),
        (run("arrived", 3, (20, -5)), "12:00", -5, "D"),
        (run("cancelled"), "09:00", None, "C"),
    ],
)
def test_a_trains_delay_and_place(row, clock, delay_min, station):
    shown = take(opened(), outlook(clock, runs=[row])).get(f"run/{row.run}")
    assert (shown["delay_min"], shown["station"], shown["date"]) == (delay_min, station, "2027-01-11")


def test_an_ended_run_stays_for_a_shift_and_returns_when_its_end_is_taken_back():
    key, gone = "run/1@2027-01-11", ["1@2027-01-11"]
    view = take(opened(), outlook("09:00", runs=[run("running", 2, aboard=["c1"])]))
    take(view, outlook("10:00", runs=[run("arrived", 3)], runs_gone=gone), outlook("21:00"))
    assert (view.get(key)["gone"], view.get(key)["aboard"]) == (True, ["c1"])
    take(view, outlook("21:00", runs=[run("silent", 2)], corrected=True), outlook("23:00"))
    assert (view.get(key)["state"], view.get(key).get("gone")) == ("silent", None)
    assert take(view, outlook("23:00", runs_gone=gone, corrected=True)).get(key) is None
    take(view, outlook("06:00", runs=[run("cancelled")], runs_gone=gone), outlook("21:00"))
    assert view.get(key)["state"] == "cancelled"
    assert take(view, outlook("23:00")).get(key) is None


def test_a_run_that_leaves_the_timetable_is_no_longer_shown():
    view = take(opened(), outlook("06:00", runs=[run()]))
    assert [each["state"] for each in view.each("run")] == ["scheduled"]
    assert list(take(view, outlook("06:00", runs_gone=[run().run])).each("run")) == []


def test_a_run_that_the_released_gateway_saved_gains_the_new_fields():
    saved = orjson.loads(orjson.dumps(run("running", 2, (10, 10))))
    saved = {name: saved[name] for name in list(saved)[:12]} | {"legs": []}
    view = RegionView({"clock": b"%d" % seconds("09:00"), "run/1@2027-01-11": orjson.dumps(saved)})
    assert [(each["state"], each["delay_min"], each["holds"]) for each in view.each("run")] == [("running", 10, [])]


def test_a_refusal_leaves_an_order_alone_and_an_amendment_puts_it_in_force_again():
    refusal = sent(OrderRefused, "dispatch", order="r-1", reason="It has left.", command="c")
    view = take(opened(), order(model=OrderIssued), refusal)
    assert view.get("order/r-1")["status"] == "issued"
    take(view, order(model=OrderCompleted), order(model=OrderAmended, locomotives=["d2"]))
    assert [(each["status"], each["amended"]) for each in view.each("order")] == [("issued", True)]


def entry(id, **fields):
    return report(id=id, by="Ann") | fields


steps = st.one_of(
    st.builds(entry, st.sampled_from("abcd")),
    st.builds(entry, st.sampled_from("xy"), type=st.just("report.retracted"), report=st.sampled_from("abcd")),
    st.builds(outlook, st.sampled_from(["06:00", "09:00"]), entered=st.lists(st.sampled_from("abcdxy"), max_size=2)),
    st.builds(rejected, st.builds(entry, st.sampled_from("abcdx")), st.just("06:00")),
    st.builds(heard, st.sampled_from(["05:00", "06:00", "08:30", NEXT_YEAR])),
)


@given(st.lists(steps, max_size=25))
def test_entries_and_counts_are_the_same_wherever_the_view_was_saved_and_loaded(steps):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(desk_entries, "MOST_ENTRIES", 3)
        steady = opened()
        for step in steps:
            loaded = take(RegionView(dict(steady.entries)), step)
            assert take(steady, step).entries == loaded.entries
            assert len(steady.desk_entries.newest_first()) <= 3
    assert {key.split("/")[0] for key in steady.entries if is_shown(key)} <= {"region", "clock", "feed", "entry"}


def test_a_refused_entry_is_not_held_against_the_feed():
    typed = entry("a", recorded_at="2027-01-11T06:00:00+07:00")
    assert health(take(opened(), heard("06:00"), outlook("06:00"), typed, rejected(entry("a"), "06:00"))) == (
        1,
        0,
        False,
    )


def test_the_answer_to_an_entry_starts_no_clock():
    view = take(opened(), entry("a"), outlook("06:00", entered=["a"], complete=False))
    assert (view.get("entry/a")["outcome"], view.get("clock")) == ("used", None)


def test_an_answer_that_is_read_before_its_entry_is_not_lost():
    view = take(opened(), outlook("06:00", entered=["a"]), rejected(entry("b"), "06:00"), entry("a"), entry("b"))
    outcomes = [(each["outcome"], each["reason"]) for each in view.desk_entries.newest_first()]
    assert outcomes == [("refused", "no such station"), ("used", None)]
