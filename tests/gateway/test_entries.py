"""Entries, and what the ledger believes, with the real balance service."""

import orjson
import pytest

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar_gateway.access import Caller
from drawbar_gateway.intake import read_batch
from drawbar_gateway.refusals import Refused
from tests.support.desk_region import DESK1, LINE, TOKENS, at, event, network
from tests.support.gateway import opened
from tests.support.processes import until

ENTRIES = "/api/v1/regions/r/entries"
FAILED = {"type": "locomotive.status", "locomotive": "c1", "status": "out"}


def enter(gateway, **fields):
    return gateway.http.post(ENTRIES, json=fields)


def retract(gateway, id, **fields):
    return enter(gateway, type="report.retracted", report=id, **fields)


def by_name(gateway, what, name):
    return {row[name]: row for row in gateway.state(what)[what]}


def test_an_entry_is_used_at_the_regions_time_and_can_be_taken_back(live):
    answer = enter(live, **FAILED, by="Ann")
    assert (answer.status_code, answer.json()["outcome"]) == (201, "used")
    assert by_name(live, "locomotives", "locomotive")["c1"]["status"] == "out"
    until(lambda: live.state("alerts")["alerts"])
    assert retract(live, answer.json()["id"], by="Bo").status_code == 201
    assert by_name(live, "locomotives", "locomotive")["c1"]["status"] == "free"
    until(lambda: not live.state("alerts")["alerts"])
    live.stop()
    live.start()
    undone = live.state("entries")["entries"][1]
    assert (undone["by"], undone["time"], undone["outcome"]) == ("Ann", at("06:00").isoformat(), "retracted")
    [report] = live.state("locomotives/c1")["reports"]
    assert (report["id"], report["retracted_by"], report["retractable"]) == (undone["id"], "Bo", False)


def test_what_the_ledger_cannot_use_is_refused_with_its_reason(live):
    answer = enter(live, **FAILED, station="Nowhere")
    assert (answer.status_code, answer.json()["outcome"]) == (409, "refused") and "Nowhere" in answer.json()["detail"]
    assert "no-such-id" in retract(live, "no-such-id").json()["detail"]
    assert [each["outcome"] for each in live.state("entries")["entries"]] == ["refused"] * 2
    assert live.state("feed")["rejected"] == 0


def test_an_entry_that_is_sent_again_has_one_effect_and_its_id_serves_no_other(live):
    assert [enter(live, **FAILED, id="once").status_code for _ in range(2)] == [201, 201]
    assert enter(live, **FAILED | {"locomotive": "d1"}, id="once").json()["error"] == "id_taken"
    assert sum(each["id"] == "once" for each in live.on_topic(Topic.EVENTS)) == 1


def test_an_entry_is_kept_while_balance_is_away_and_a_bad_one_names_its_fields(start):
    gateway = start(answer_s=0.1)
    gateway.publish(network())
    assert (answer := enter(gateway, **FAILED)).status_code == 202
    assert until(lambda: gateway.state("entries")["entries"])[0]["id"] == answer.json()["id"]

    def fields_at_fault(**fields):
        return [problem["field"] for problem in enter(gateway, **fields).json()["problems"]]

    assert fields_at_fault(type="train.held", train="1", station="", until="soon") == ["station", "until"]
    assert fields_at_fault(type="order.issued") == fields_at_fault(type=["x"]) == fields_at_fault() == ["type"]
    assert fields_at_fault(**FAILED, until="2027-01-11T09:00") == ["until"]
    assert fields_at_fault(**FAILED, region="s") == ["region"]
    assert len(gateway.on_topic(Topic.EVENTS)) == 1


def test_a_trains_page_tells_reported_times_from_expected_ones(live):
    left = event("train.departed", "08:55", train="3002", station="C", locomotives=["c1"])
    live.http.post("/api/v1/events", json=[left, event("train.arrived", "08:56", train="3002", station="Z")])
    [row] = until(lambda: live.state("trains?state=late&q=30")["trains"])
    assert (row["date"], row["state"], row["delay_min"]) == ("2027-01-11", "running", 20)
    assert (row["station"], row["locomotives"]) == ("C", ["c1"])
    until(lambda: [each["outcome"] for each in live.state("trains/3002")["reports"]] == ["used", "refused"])
    first, last = live.state("trains/3002?date=2027-01-11")["path"]
    assert (first["arrival"], first["departure"], first["departure_is"]) == (None, left["time"], "reported")
    assert (last["planned_arrival"], last["arrival_is"]) == (at("10:35").isoformat(), "expected")
    hauling = live.state("locomotives/c1")
    assert (hauling["train"], hauling["station"], hauling["seen"]) == ("3002", None, left["time"])
    assert live.http.get("/api/v1/regions/r/trains/3002?date=2020-01-01").json()["error"] == "unknown_train"
    assert live.http.get("/api/v1/regions/r/trains?state=slow").json()["error"] == "unknown_state"


def test_a_cancelled_train_and_a_closed_section_are_shown_until_they_are_taken_back(live):
    cancelled = enter(live, type="train.cancelled", train="3002").json()["id"]
    closed = enter(live, **{"type": "section.closed", "from": "D", "to": "C", "until": "2027-01-11T09:00"}).json()["id"]
    assert live.state("trains/3002?date=2027-01-11")["state"] == "cancelled"
    assert [(each["from"], each["until"]) for each in live.state("closures")["closures"]] == [
        ("D", at("09:00").isoformat())
    ]
    assert {retract(live, id).status_code for id in (cancelled, closed)} == {201}
    assert (live.state("trains/3002")["state"], live.state("closures")["closures"]) == ("scheduled", [])


def test_a_feed_whose_reports_are_rejected_is_counted(live):
    bad = [event("locomotive.status", f"06:1{n}", locomotive="c1", status="free", station="Z") for n in range(5)]
    live.http.post("/api/v1/events", json=[event("locomotive.status", "06:05", locomotive="c1", status="free"), *bad])
    until(lambda: live.state("feed")["rejected"] == 5)
    feed = live.state("feed")
    assert (feed["used"], feed["last_used"], feed["mostly_rejected"]) == (1, at("06:05").isoformat(), True)
    assert "Z" in feed["last_rejected"][0]["reason"]
    live.http.post("/api/v1/events", json=event("clock.tick", "06:20"))
    until(lambda: "feed_rejected" in [doubt["kind"] for doubt in live.state("feed")["doubts"]])


def test_the_view_follows_a_clock_that_is_set_back(live):
    live.http.post("/api/v1/events", json=event("clock.tick", "09:00"))
    until(lambda: live.state("trains/3002")["state"] == "overdue")
    assert enter(live, type="clock.set", time="2027-01-11T06:30").status_code == 201
    train = live.state("trains/3002")
    assert (train["time"], train["state"], train["delay_min"]) == (at("06:30").isoformat(), "scheduled", 0)


def test_a_feed_takes_back_its_own_report_but_not_a_dispatchers(start, services):
    gateway = opened(start(tokens=TOKENS, answer_s=60), DESK1)
    entered = enter(gateway, **FAILED).json()["id"]
    own = event("locomotive.status", locomotive="d1", status="out", by="Desk1")
    retractions = [event("report.retracted", report=id, from_feed=False) for id in (entered, own["id"])]
    assert gateway.http.post("/api/v1/events", json=[own, *retractions], headers=LINE).status_code == 202
    until(lambda: [each["outcome"] for each in gateway.state("entries")["entries"]] == ["used", "refused", "used"])
    statuses = {name: row["status"] for name, row in by_name(gateway, "locomotives", "locomotive").items()}
    assert statuses == {"c1": "out", "d1": "free"}


@pytest.mark.parametrize("kind", ["clock.set", "order.requested", "order.cancelled", "plan.decided"])
def test_a_feed_can_neither_set_the_clock_nor_order(kind):
    fields = {"order": "1", "kind": "send", "from": "D", "to": "C", "revision": 1, "decision": "accepted", "by": "X"}
    body = orjson.dumps(event(kind) | fields)
    with pytest.raises(Refused) as refused:
        read_batch(body, Caller("Line", "feed"), None)
    assert refused.value.status_code == 403
    assert wire.decode(read_batch(body, Caller("Desk1", "dispatcher"), None)[0].data).by == "Desk1"
