import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.files.events import read_messages
from drawbar.files.folder import read_region_file
from drawbar.messages import wire
from drawbar.messages.events import RegionDefined
from drawbar.opening import identified
from drawbar.region import Region
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import RegionStep
from drawbar.service import Job
from drawbar_yard.log import Log
from drawbar_yard.periods import Periods
from drawbar_yard.service import SERVICE
from drawbar_yard.settings import Settings
from tests.support.gateway import running_services

JUNCTION = Path(__file__).parents[2] / "examples" / "junction"
FORMAT_1 = Path(__file__).with_name("format-1.json")
"""As version 0.1.0 stored it: ready at minute 0, the crew at 20, and the locomotive at 45."""
REGION = Region(id="r", stations=[{"id": "A"}, {"id": "B"}])
START = datetime(2027, 1, 11, 6, tzinfo=UTC)
DAY = 1440
KINDS = {
    "ready": "train.ready",
    "crew": "crew.ready",
    "left": "train.departed",
    "arrived": "train.arrived",
    "passed": "train.passed",
    "cancelled": "train.cancelled",
    "locomotive": "locomotive.status",
    "tick": "clock.tick",
}


def at(minute):
    return (START + timedelta(minutes=minute)).isoformat()


def event(kind, minute, **fields):
    usual = {"id": "e", "region": "r", "train": "1", "station": "A", "locomotive": "L", "status": "free", "wagons": 50}
    return wire.validate(usual | {"type": KINDS[kind], "time": at(minute)} | fields)


def logged(*events):
    return Log(REGION, Settings(), sorted(((REGION.seconds(e.time), e) for e in events), key=lambda p: p[0]), None)


def defined(region=REGION):
    return identified(RegionDefined(time=START, definition=region), region.id)


def live(*events, region=REGION):
    bus = MemoryBus(region.id, [SERVICE])
    return [said for each in (defined(region), *events) for said in bus.send(each)]


@pytest.mark.parametrize(
    ("came", "minutes"),
    [
        ({"crew": 20, "locomotive": 45}, {"locomotive": 45, "path": 15}),
        ({"locomotive": 20, "crew": 45}, {"crew": 45, "path": 15}),
        ({"locomotive": -30, "crew": -5}, {"path": 60}),
        ({"locomotive": 20}, {"locomotive": 20, "unknown": 40}),
        ({"crew": -20}, {"unknown": 60}),
        ({}, {"unknown": 60}),
    ],
)
def test_each_minute_goes_to_the_missing_thing_that_came_last(came, minutes):
    log = logged(event("ready", 0), *(event(*pair) for pair in came.items()), event("left", 60))
    assert log.consists()[0].minutes == minutes


@pytest.mark.parametrize(
    ("reports", "minutes"),
    [
        ([event("locomotive", 5, ready_at=at(40))], 40),
        ([event("locomotive", 10), event("locomotive", 30)], 10),
        ([event("locomotive", 25, train=None), event("locomotive", 35, train=None)], 25),
        ([event("locomotive", -9, train=None, status="servicing", ready_at=at(50))], 50),
        ([event("arrived", 5, train="9", locomotives=["L"])], 35),
        (
            [
                event("locomotive", 5, locomotive="M"),
                event("locomotive", 15, locomotive="M", status="out"),
                event("locomotive", 55),
            ],
            55,
        ),
    ],
)
def test_a_locomotive_is_there_once_it_is_put_to_the_train_or_stands_ready(reports, minutes):
    log = logged(event("ready", 0), event("crew", 0), *reports, event("left", 60, locomotives=["L"]))
    assert log.consists()[0].minutes == {"locomotive": minutes, "path": 60 - minutes}


def test_a_double_headed_train_waits_for_its_second_locomotive():
    reports = [event("locomotive", 10), event("locomotive", 30, locomotive="M"), event("left", 60)]
    assert logged(event("ready", 0), event("crew", 0), *reports).consists()[0].minutes == {"locomotive": 30, "path": 30}


def test_a_wait_is_cut_at_the_periods_of_the_railway_day():
    periods = logged(event("ready", 150), event("left", 390)).summary().periods
    assert [(each.start.hour, each.train_hours["unknown"], each.wagon_hours["unknown"]) for each in periods] == [
        (6, 0.5, 25),
        (9, 3, 150),
        (12, 0.5, 25),
    ]


@pytest.mark.parametrize(("day", "hours"), [("2027-03-27", 23), ("2027-10-30", 25)])
@pytest.mark.parametrize("starts", ["18:00", "00:30"])
def test_periods_join_up_when_the_clocks_change(day, hours, starts):
    region = Region(id="r", timezone="Europe/Helsinki", day_starts_at=starts, stations=[{"id": "A"}])
    begin, periods = region.seconds(datetime.fromisoformat(f"{day}T12:45")), Periods(region)
    edges = sorted({periods.at(time) for time in range(begin, begin + hours * 3600 + 1, 600)})
    assert all(one[1] == other[0] for one, other in pairwise(edges))
    assert len(edges) == 9 and edges[-1][0] - edges[0][0] == hours * 3600


def test_those_waiting_now_say_what_for():
    told = [event("locomotive", -5, train="0", locomotive="K"), event("crew", -5, train="0")]
    reports = [event("ready", 0), event("ready", 0, train="2", station="B"), event("crew", 10), event("locomotive", 20)]
    updates = live(*told, *reports, event("tick", 30), event("left", 40))
    assert [[each.waits_for for each in update.waiting] for update in updates] == [
        [["locomotive", "crew"]],
        [["locomotive"], ["unknown"]],
        [["path"], ["unknown"]],
        [["path"], ["unknown"]],
        [["unknown"]],
    ]
    assert updates[3].waiting[0].minutes == {"locomotive": 20, "path": 10}


def test_a_consist_that_never_reports_leaving_is_flagged_and_stops_counting():
    ticks = [event("tick", minute) for minute in range(120, 5 * DAY, 120)]
    updates = live(event("ready", 0), event("crew", 30), *ticks)
    first = next(update for update in updates if update.flagged)
    assert (first.time - START, first.waiting, first.flagged[0].wait_min) == (timedelta(hours=26), [], 30)
    assert updates[-1].flagged == [] and updates[-1].time < START + timedelta(days=4)
    (consist,) = logged(event("ready", 0), *ticks[:15], event("left", 2000)).consists()
    assert (consist.state, consist.wait_min) == ("departed", 2000)


def test_a_train_seen_further_on_has_left_and_a_cancelled_one_stops_waiting():
    run = {"date": "2027-01-11"}
    missed = event("ready", 0, **run), event("passed", 50, station="B", **run)
    cancelled = event("ready", 0, train="2"), event("cancelled", 20, train="2")
    consists = logged(*missed, *cancelled, event("tick", 600)).consists()
    assert [(each.state, each.wait_min) for each in consists] == [("unreported", 0), ("cancelled", 20)]


def test_a_daily_train_is_a_new_consist_each_day():
    reports = [
        event("ready", 0),
        *(event(kind, day * DAY + m) for day in (1, 2) for kind, m in (("ready", -10), ("left", 30))),
    ]
    assert [(each.state, each.wait_min) for each in logged(*reports).consists()] == [
        ("unreported", 0),
        ("departed", 40),
        ("departed", 40),
    ]


@given(st.permutations([("ready", 0), ("crew", 20), ("locomotive", 45), ("left", 60)] * 2))
@settings(max_examples=60)
def test_reports_that_come_twice_or_out_of_order_give_the_same_totals(reports):
    events = [event(kind, minute, locomotives=["L"]) for kind, minute in reports]
    last = live(*events, event("tick", 70))[-1]
    assert last.waiting == [] and last.train_hours == {"locomotive": 0.75, "crew": 0, "path": 0.25, "unknown": 0}


any_reports = st.lists(
    st.builds(
        event,
        st.sampled_from([*KINDS, "ready", "left"]),
        st.one_of(st.integers(0, 400), st.integers(0, 4 * DAY)),
        train=st.sampled_from("12"),
        station=st.sampled_from("AAB"),
        date=st.sampled_from([None, "2027-01-11", "2027-01-12"]),
        locomotive=st.sampled_from("LM"),
        locomotives=st.sampled_from([[], ["L"], ["L", "M"]]),
        status=st.sampled_from(["free", "free", "out"]),
        ready_at=st.sampled_from([None, None, at(200)]),
        wagons=st.sampled_from([None, 0, 30, 71]),
    ),
    max_size=25,
)


@given(any_reports)
@settings(max_examples=200)
def test_the_causes_always_add_up_to_the_whole_wait(reports):
    log = logged(*reports)
    consists, summary = log.consists(), log.summary()
    for consist in consists:
        assert sum(consist.minutes.values()) == consist.wait_min == (consist.until - consist.ready).total_seconds() / 60
        assert all(minutes > 0 for minutes in consist.minutes.values())
    for rows in ([summary], summary.stations, summary.periods):
        train_hours = sum(sum(row.train_hours.values()) for row in rows)
        wagon_hours = sum(sum(row.wagon_hours.values()) for row in rows)
        assert train_hours == pytest.approx(sum(each.wait_min for each in consists) / 60, abs=0.01)
        assert wagon_hours == pytest.approx(sum(each.wait_min * each.wagons for each in consists) / 60, abs=0.01)


@given(any_reports)
@settings(max_examples=80)
def test_a_restart_after_every_report_changes_nothing(reports):
    stored, again = {}, []
    for each in (defined(), *reports):
        step = RegionStep(SERVICE, "r", dict(reversed(stored.items())))
        again += step.take(wire.encode(each))
        stored = {key: value for key, value in (stored | step.changes()).items() if value is not None}
    assert list(map(wire.encode, again)) == list(map(wire.encode, live(*reports)))
    assert all(hours >= 0 for update in again for row in update.periods for hours in row.wagon_hours.values())


def test_one_date_far_ahead_is_passed_over_but_a_feed_that_has_moved_on_loses_nothing():
    updates = live(event("ready", 0), event("tick", 400 * DAY), event("left", 30))
    assert (updates[-1].flagged, updates[-1].train_hours["unknown"]) == ([], 0.5)
    later = [event(kind, 3 * DAY + minute, train="2") for kind, minute in (("ready", 0), ("crew", 30), ("left", 60))]
    assert live(event("tick", 0), event("tick", 1), *later)[-1].train_hours["crew"] == 0.5


def test_waits_under_a_wrong_first_date_are_forgotten_with_it():
    misdated = event("left", 400 * DAY), event("ready", 400 * DAY - 60)
    last = live(*misdated, event("ready", 0, train="2"), event("left", 30, train="2"))[-1]
    assert [(row.start, row.train_hours["unknown"]) for row in last.periods] == [(START, 0.5)]


def said(kind, minute, **fields):
    return wire.validate({"type": kind, "id": "s", "region": "r", "time": at(minute), "by": "Anna"} | fields)


def test_a_retracted_departure_leaves_its_consist_waiting_at_once():
    log = event("ready", 0), event("left", 30, id="slip"), event("tick", 60)
    assert live(*log)[-1].waiting == []
    last = live(*log, said("report.retracted", 60, report="slip"))[-1]
    assert [(each.train, each.wait_min) for each in last.waiting] == [("1", 60)]
    assert live(*log, said("report.retracted", 60, report="a hold")) == live(*log)
    assert live(event("ready", 0), said("report.retracted", 0, report="e"))[-1].waiting == []


def test_a_backlog_of_two_days_gives_the_waits_that_it_would_have_given_on_time():
    ticks = [event("tick", minute) for minute in range(0, 2 * DAY, 60)]
    reports = [
        event(kind, start + minute, train=str(start))
        for start in range(100, 2 * DAY - 300, 400)
        for kind, minute in (("ready", 0), ("crew", 20), ("locomotive", 45), ("left", 70))
    ]
    end = event("ready", 2 * DAY, train="last")
    on_time = live(*sorted([*ticks, *reports], key=lambda each: each.time), end)[-1]
    assert live(*ticks, *reports, end)[-1].periods == on_time.periods and on_time.train_hours["locomotive"] > 2


@pytest.mark.parametrize("back", [[said("clock.set", 42)], [event("tick", minute) for minute in (40, 41, 42)]])
def test_the_waits_follow_a_clock_that_goes_back(back):
    wrong = [event("tick", 400 * DAY + minute) for minute in range(3)]
    last = live(event("ready", 0), event("tick", 10), *wrong, *back)[-1]
    assert (last.time, last.flagged) == (START + timedelta(minutes=42), [])
    assert [(each.train, each.wait_min) for each in last.waiting] == [("1", 42)]


def test_a_locomotive_that_is_booked_out_for_later_stays_with_its_train():
    booked = event("locomotive", 20, status="out", since=at(600))
    last = live(event("ready", 0), event("locomotive", 10), booked, event("tick", 30))[-1]
    assert "locomotive" not in last.waiting[0].waits_for


def test_a_state_of_format_1_goes_on():
    stored = {key: value.encode() for key, value in json.loads(FORMAT_1.read_text()).items()}
    bus = MemoryBus("r", [SERVICE], {"yard": stored})
    log = event("left", 60, id="slip"), said("report.retracted", 60, report="slip"), event("left", 70)
    last = [update for each in log for update in bus.send(each)][-1]
    assert last.train_hours == {"locomotive": 0.75, "crew": 0, "path": pytest.approx(25 / 60, abs=1e-3), "unknown": 0}


def test_the_state_and_the_messages_stay_bounded():
    step, stored, sizes = RegionStep(SERVICE, "r", {}), {}, []
    step.take(wire.encode(defined()))
    for hour in range(0, 30 * 24, 6):
        own = {"train": str(hour), "station": f"S{hour}", "locomotive": f"L{hour}"}
        for kind in ("locomotive", "crew", "ready", "left")[: 1 + hour // 6 % 4]:
            step.take(wire.encode(event(kind, hour * 60, **own)))
        stored = {key: value for key, value in (stored | step.changes()).items() if value is not None}
        sizes.append(len(stored))
    assert max(sizes[60:]) <= max(sizes[:60])
    crowd = [
        event("ready", 0, train=f"{'𝔗' * 195}{n}", station=f"{'𝔖' * 195}{n % 200}", destination="𝔇" * 200)
        for n in range(600)
    ]
    updates = live(*crowd, event("tick", 700), event("tick", 1400))
    assert (
        len(updates) == 3 and updates[-1].waiting_count == 600 and len(wire.encode(updates[-1])) < 0.8 * wire.MOST_BYTES
    )


@pytest.fixture(scope="module")
def junction_day():
    region = read_region_file(JUNCTION)
    events = [each for each in read_messages(JUNCTION / "events.jsonl", region.id) if each.type in SERVICE.takes]
    return region, events, live(*events, region=region)


def test_the_service_and_the_command_agree_on_a_simulated_day(junction_day):
    region, events, updates = junction_day
    last = updates[-1]
    before = [(region.seconds(each.time), each) for each in events if each.time < last.time]
    summary = Log(region, Settings(), before, region.seconds(last.time)).summary()
    assert last.wagon_hours == pytest.approx(summary.wagon_hours, rel=0.02) and last.wagon_hours["unknown"] == 0
    assert min(last.wagon_hours[cause] for cause in ("locomotive", "crew", "path")) > 0
    assert len(updates) <= 24 * 12 + 2 and updates[0].comparison == last.comparison is not None


def test_a_bad_yard_block_is_rejected_by_name():
    (rejected,) = live(region=REGION.model_copy(update={"yard": {"compare": {"paths": 10, "trains": 11}}}))
    assert "trains is 11, more than the 10 paths" in rejected.reason


@pytest.mark.browser
def test_the_page_shows_who_waits_the_causes_and_the_curves(desk, junction_day):
    from playwright.sync_api import expect

    region, _, updates = junction_day
    update = max(updates[len(updates) // 2 :], key=lambda each: each.waiting_count)
    desk.publish(defined(region), update)
    page = desk.open("yard", size=(1366, 1500))
    expect(page.get_by_role("table", name="Waiting now").locator("tbody tr")).to_have_count(update.waiting_count)
    expect(page.get_by_role("img", name="Waiting for a path").locator("path")).to_have_count(6)
    expect(page.get_by_text("Reconstructed from a damaged scan")).to_be_visible()
    page.get_by_role("combobox", name="Station").select_option("STK")
    hours = next(row for row in update.periods if row.station == "STK").wagon_hours
    expect(page.get_by_role("figure", name="by period").locator(".right").first).to_have_text(
        f"{sum(hours.values()):,.0f}"
    )


def test_a_consist_that_lacks_a_locomotive_waits_on_past_a_day():
    other = event("ready", 0, train="2"), event("locomotive", 1, train="2", locomotive="M"), event("left", 5, train="2")
    log = [*other, event("ready", 10), event("crew", 20), *(event("tick", minute) for minute in range(120, 1900, 120))]
    last = live(*log)[-1]
    assert [(each.train, each.waits_for) for each in last.waiting] == [("1", ["locomotive"])] and not last.flagged
    assert last.waiting[0].wait_min > DAY
    consist = logged(*log, event("locomotive", 1900), event("left", 1930)).consists()[-1]
    assert consist.minutes == {"locomotive": 1890, "path": 30}


def test_a_consist_whose_reports_were_lost_is_flagged_when_its_next_run_leaves():
    days = [event(kind, day * DAY + m) for day in (0, 2) for kind, m in (("ready", 0), ("crew", 10), ("left", 30))]
    consists = logged(*days, event("ready", DAY)).consists()
    assert [(each.state, each.wait_min) for each in consists] == [("departed", 30), ("unreported", 0), ("departed", 30)]


def test_a_report_between_two_updates_is_told_at_the_reminder():
    step = RegionStep(SERVICE, "r", {})
    told = [step.take(wire.encode(each)) for each in (defined(), event("ready", 0), event("left", 1))]
    assert told[-1] == [] and told[-2][-1].waiting_count == 1
    (update,) = step.take(step.answer(Job(step.handler.reminder(), b"", 0), {}).data)
    assert update.waiting == [] and step.handler.reminder() is None


@pytest.mark.browser
def test_the_page_keeps_a_wait_of_over_a_day_and_follows_each_report(desk, embedded_settings):
    from playwright.sync_api import expect

    other = event("ready", 0, train="2"), event("locomotive", 1, train="2", locomotive="M"), event("left", 5, train="2")
    ticks = (event("tick", minute) for minute in range(120, 1801, 120))
    with running_services(embedded_settings, ["yard"]):
        desk.publish(defined(), *other, event("ready", 10), event("crew", 20), *ticks)
        rows = desk.open("yard").get_by_role("table", name="Waiting now").locator("tbody tr")
        expect(rows).to_contain_text(["1,790"])
        desk.publish(event("left", 1801))
        expect(rows).to_have_count(0)
