"""The report's figures, on the made-up line of tests/support/shift.py and against the simulator."""

import re
from contextlib import closing
from datetime import time
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import text

from drawbar.messages.orders import OrderIssued, OrderProposed
from drawbar_cli import wiring
from drawbar_gateway.history.database import Database, sqlite_url
from drawbar_gateway.history.questions import AlertsAsked, PoolsAsked, ReportAsked
from drawbar_gateway.history.sheets import report_tables
from drawbar_gateway.history.spans import periods_in, span_around
from drawbar_simulator.fleets import with_region
from tests.support.desk_region import at, region
from tests.support.morning import Morning
from tests.support.recorded import simulated

ROOT = Path(__file__).parents[2]
SHIFT = {"span": "shift", "at": "2027-01-11T12:00"}


@pytest.fixture
def sqlite(tmp_path):
    with closing(Database(sqlite_url(tmp_path / "history.sqlite"))) as opened:
        yield opened


def test_a_train_waits_until_its_locomotive_is_ready_and_not_until_it_leaves(database):
    morning = Morning(database)
    morning.late()
    assert morning.waits() == [("3002", "08:35", "08:45", "late", False)]
    assert [one["train"] for one in morning.ask(ReportAsked, **SHIFT).open.waiting_trains] == ["3002"]
    morning.tell("train.arrived", "08:50", train="3001", station="C")
    morning.tick("08:55", "09:45")
    morning.tell("train.departed", "09:50", train="3002", station="C")
    morning.tick("09:55", "10:00")

    assert morning.waits() == [("3002", "08:35", "09:20", "late", True)]
    report = morning.ask(ReportAsked, **SHIFT)
    assert (report.waiting_train_hours, report.unconfirmed_train_hours, report.cost) == (0.75, 0, 2250)
    assert [(row.station, row.cause, row.trains, row.train_hours) for row in report.waiting] == [("C", "late", 1, 0.75)]
    assert [(one.trains, one.warned_min) for one in report.shortages] == [(["3002"], 155)]
    assert (report.warned_in_time, report.open.waiting_trains) == (1, [])
    assert (report.recorded_since, report.recorded_until) == (None, at("10:00"))
    assert morning.ask(ReportAsked, since="2027-01-11T09:05", until="2027-01-11T10:00").waiting_train_hours == 0.25
    assert morning.ask(ReportAsked, span="month").recorded_since == at("05:50")

    [alert] = morning.ask(AlertsAsked, station="Centralnaya").alerts
    assert (alert.raised_at, alert.trains, alert.severity) == (at("06:00"), ["3002"], "critical")
    then, since = (morning.ask(PoolsAsked, at=f"2027-01-11T{clock}", station="C") for clock in ("08:40", "10:00"))
    assert [(path["train"], path["brought_by"]) for path in then.pools[0]["paths"]] == [("3002", "3001")]
    assert since.pools[0]["paths"] == []

    manual = (ROOT / "docs/history.md").read_text()
    queries = re.findall(
        r"^```sql\n(.*?)^```", manual.replace("'junction'", "'r'").replace("2051", "3002"), re.M | re.S
    )
    with database.reading() as connection:
        assert queries and all(connection.execute(text(query)).all() for query in queries)


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ([("train.ready", "09:05")], [("3002", "09:05", "09:20", "late", True)]),
        ([("train.ready", "08:55"), ("crew.ready", "09:25")], []),
    ],
)
def test_a_train_that_is_not_ready_itself_does_not_wait(sqlite, reports, expected):
    morning = Morning(sqlite)
    morning.late()
    morning.tell("train.arrived", "08:50", train="3001", station="C")
    for kind, clock in reports:
        morning.tell(kind, clock, train="3002", station="C")
    morning.tell("train.departed", "09:30", train="3002", station="C")
    morning.tick("09:35", "09:35")
    assert morning.waits() == expected


def test_a_late_train_that_takes_a_fresh_locomotive_while_others_stand_by_has_not_waited(sqlite):
    morning = Morning(sqlite)
    morning.tick("06:00", "06:50")
    morning.tell("train.arrived", "07:50", train="3001", station="C")
    morning.tell("train.departed", "08:35", train="3002", station="C")
    morning.tick("08:40", "10:30")
    morning.tell("train.arrived", "10:35", train="3002", station="D")
    morning.tell("train.departed", "11:10", train="3003", station="D", locomotives=["d0"])
    morning.tick("11:15", "11:15")
    assert morning.waits() == []


def test_a_wait_that_only_a_late_report_made_is_gone_once_that_has_come(sqlite):
    morning = Morning(sqlite)
    morning.tell("train.departed", "08:00", train="3003", station="D")
    morning.tick("08:05", "09:15")
    assert [train for train, *_ in morning.waits()] == ["3002"]
    morning.tell("train.arrived", "07:50", train="3001", station="C")
    morning.tell("train.departed", "08:35", train="3002", station="C")
    morning.tick("09:20", "09:30")
    assert morning.waits() == []


@pytest.mark.parametrize("decision", ["accepted", "rejected", "lapsed"])
def test_a_proposal_is_followed_to_its_end(sqlite, decision):
    morning = Morning(sqlite, policy="rule")
    [proposal] = [each for each in morning.late(until="06:05") if isinstance(each, OrderProposed)]
    assert [order["status"] for order in morning.ask(ReportAsked, **SHIFT).open.orders] == ["proposed"]
    if decision != "lapsed":
        said = morning.tell("order.decided", "06:05", order=proposal.order, decision=decision, by="Anna", reason="So")
    if decision == "accepted":
        [light] = [each.train for each in said if isinstance(each, OrderIssued)]
        morning.tell("train.departed", "06:05", train=light, station="D")
    morning.tick("06:10", "08:10")
    if decision == "accepted":
        morning.tell("train.arrived", "08:15", train=light, station="C")
    morning.tick("08:20", "08:45")
    morning.tell("train.arrived", "08:50", train="3001", station="C")
    morning.tell("train.departed", "08:50" if decision == "accepted" else "09:20", train="3002", station="C")
    morning.tick("09:25", "09:25")

    report = morning.ask(ReportAsked, **SHIFT)
    order = report.orders[0]
    assert (order.decision, order.trains) == (decision, ["3002"])
    assert report.order_counts[decision] == [each.decision for each in report.orders].count(decision)
    assert (order.by, order.note) == ((None, None) if decision == "lapsed" else ("Anna", "So"))
    if decision == "accepted":
        late_min = round((at("08:15") - proposal.arrive).total_seconds() / 60)
        assert (order.result, order.late_min, order.waited_train_hours) == ("completed", late_min, 0.17)
        assert (report.light_km, report.saved_train_hours) == (80, proposal.saved_train_hours)
    else:
        assert (order.result, order.waited_train_hours, report.light_km) == (None, 0.75, 0)
    assert report_tables(report, morning.region, "ru")["Приказы"][1][0][1] == proposal.order


def test_holds_norms_and_what_is_open_at_the_end_of_a_shift(sqlite):
    morning = Morning(sqlite, norm=[1, 1, 1, 1, 0, 1, 1, 1])
    morning.tick("06:00", "06:00")
    hold = {"kind": "hold", "from": "D", "to": "D", "train": "3003", "depart": at("08:30").isoformat()}
    morning.tell("order.requested", "06:00", **hold, by="Anna")
    morning.tell("train.arrived", "07:50", train="3001", station="C")
    morning.tell("train.departed", "08:30", train="3003", station="D")
    morning.tell("locomotive.status", "08:31", locomotive="d2", status="out", ready_at=at("20:00").isoformat())
    morning.tell("section.closed", "08:31", **{"from": "D", "to": "N"}, reason="Works", by="Anna")
    morning.tell("train.held", "08:31", train="3002", station="C", until=at("19:00").isoformat(), by="Anna")
    morning.tell("train.held", "08:31", train="3003", station="N", until=at("19:00").isoformat(), by="Anna", id="slip")
    morning.tell("report.retracted", "08:32", report="slip", by="Anna")
    morning.tick("17:55", "18:05")
    morning.tell("locomotive.status", "18:10", locomotive="d2", status="free")
    morning.tell("section.reopened", "18:10", **{"from": "D", "to": "N"})
    morning.tick("18:15", "18:15")

    report, later = morning.ask(ReportAsked, **SHIFT), morning.ask(ReportAsked)
    assert (report.held_train_hours, report.waiting_train_hours, report.order_counts["own"]) == (0.5, 0, 1)
    periods = [(row.period, row.planned, row.trains, row.norm, row.days_over_norm) for row in report.periods]
    assert periods == [(5, 1, 1, 0, 1), (6, 0, 0, 1, 0), (7, 0, 0, 1, 0), (8, 0, 0, 1, 0)]
    assert [(one["locomotive"], one["ready_at"]) for one in report.open.locomotives_out] == [("d2", at("20:00"))]
    assert [(one["from"], one["to"], one["reason"]) for one in report.open.closures] == [("D", "N", "Works")]
    assert [one["train"] for one in report.open.held_trains] == ["3002"]
    assert (later.since, later.open.locomotives_out, later.open.closures) == (at("18:00"), [], [])
    assert {"Закрытие", "Задержанный поезд"} < {
        row[0] for row in report_tables(report, region(), "ru")["Не закрыто"][1]
    }


@pytest.mark.parametrize(("policy", "seed"), [("none", 3), ("rule", 4)])
def test_waiting_and_light_running_agree_with_the_simulator(sqlite, policy, seed):
    folder = with_region(wiring.read_region(ROOT / "examples/junction", ()), policy=policy)
    recorded, railway = simulated(sqlite, folder, seed, days=0.5)
    start, totals = railway.traffic.start, railway.totals()
    report = recorded.report(start, railway.now)
    assert totals.waiting_train_hours > 2 and (totals.light_km > 100) == (policy == "rule")
    assert report.waiting_train_hours == pytest.approx(totals.waiting_train_hours, rel=0.02)
    assert report.light_km == pytest.approx(totals.light_km, rel=0.02)
    assert report.order_counts["accepted"] == totals.orders

    parts = [recorded.report(*span) for span in pairwise([start, start + 17_000, start + 30_000, railway.now])]
    for figure in (
        lambda one: one.waiting_train_hours,
        lambda one: one.light_km,
        lambda one: len(one.shortages) + len(one.orders),
        lambda one: sum(row.trains for row in one.periods),
    ):
        assert sum(map(figure, parts)) == pytest.approx(figure(report), abs=0.02)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    zone=st.sampled_from(["Europe/Helsinki", "America/Santiago", "Asia/Krasnoyarsk"]),
    kind=st.sampled_from(["shift", "day", "month"]),
    starts=st.lists(st.builds(time, st.integers(0, 23), st.sampled_from([0, 30])), max_size=3),
    # Around the days on which these zones change their clocks.
    moment=st.sampled_from([1806195600, 1806807600, 1820116800, 1824944400]).flatmap(
        lambda change: st.integers(change - 90_000, change + 90_000)
    ),
)
def test_spans_and_periods_follow_each_other_with_no_gap(zone, kind, starts, moment):
    place = region(timezone=zone)
    since, until = span_around(place, kind, moment, starts)
    assert since <= moment < until
    assert (span_around(place, kind, until, starts)[0], span_around(place, kind, since - 1, starts)[1]) == (
        until,
        since,
    )
    periods = list(periods_in(place, since, until))
    assert periods[0][1] <= since and periods[-1][2] >= until
    assert all(before[2] == after[1] for before, after in pairwise(periods))
