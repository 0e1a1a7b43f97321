import json
import socket
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.messages.balance import AlertResolved, AlertUpdated
from drawbar.messages.base import Topic
from drawbar.messages.orders import OrderIssued, OrderProposed, OrderWithdrawn
from drawbar.messages.outlook import OutlookUpdated, RunOutlook
from drawbar.messages.roster import RosterProposed
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import Outgoing
from drawbar_gateway import present_state, view
from drawbar_gateway.journal import Journal, JournalPlace
from tests.support.desk_region import alert, at, event, failure, folder, network, order, sent
from tests.support.gateway import RunningGateway
from tests.support.processes import until


def open_alerts(gateway):
    return [each["alert"] for each in gateway.state("alerts")["alerts"]]


def take(events, count):
    return [data.get("alert", data["type"]) for _, data in islice(events, count)]


@pytest.fixture
def saves_quickly(monkeypatch):
    monkeypatch.setattr(present_state, "_SAVE_EVERY_S", 0.05)


def wait_until_saved(gateway):
    journal = Journal(gateway.redis, gateway.settings.prefix)
    until(lambda: str(gateway.run(journal.saved())) == gateway.state("alerts")["position"])


def test_the_present_state_follows_the_real_services(gateway, services):
    gateway.publish(*folder().opening(at("06:00")))
    gateway.http.post("/api/v1/events", json=failure())
    [proposal] = until(lambda: gateway.state("orders")["orders"])
    assert (proposal["status"], proposal["from"], proposal["to"]) == ("proposed", "D", "C")
    assert until(lambda: gateway.state("alerts")["alerts"])[0]["trains"] == ["3002"]
    balance = gateway.state("balance")
    assert {pool["station"]: pool["state"] for pool in balance["pools"]} == {"C": "deficit", "D": "surplus"}
    assert balance["time"] == "2027-01-11T06:00:00+07:00"
    assert gateway.http.get("/api/v1/regions/nowhere/balance").json()["error"] == "unknown_region"


def test_any_text_may_be_a_regions_or_an_orders_id(start):
    gateway = start(answer_s=0.1)
    gateway.publish(network("Юг/2 ?"), order("a/b#1", region="Юг/2 ?"))
    until(lambda: gateway.state("orders", "Юг%2F2%20%3F")["orders"])
    assert gateway.http.post("/api/v1/orders/a%2Fb%231/decision", json={"decision": "accepted"}).status_code == 202


def test_a_repeated_message_neither_reopens_an_alert_nor_is_streamed_again(gateway):
    raised, resolved = alert(), alert(model=AlertResolved)
    with gateway.stream() as events:
        gateway.publish(network(), raised, resolved, raised)
        assert take(events, 2) == ["A-1", "A-1"]
    position = gateway.state("alerts")["position"]
    gateway.stop()
    gateway.start()
    gateway.publish(raised, alert("A-2"))
    with gateway.stream(params={"after": position}) as events:
        assert take(events, 1) == ["A-2"]
    assert open_alerts(gateway) == ["A-2"]


def test_rubbish_on_a_topic_is_passed_over(gateway):
    junk = [b"\xff", b"[]", b'{"type": "alert.raised"}', order().model_dump_json().encode()]
    huge = alert("huge").model_dump(mode="json") | {"missing": "9" * 30}
    junk += [json.dumps(huge).encode(), b'{"type": "outlook.updated", "runs": [1]}']
    records = [Outgoing(topic, "r", data, "", "") for topic in (Topic.ALERTS, Topic.EVENTS) for data in junk]
    gateway.run(gateway.bus.publish(records))
    gateway.publish(network(), alert())
    until(lambda: open_alerts(gateway) == ["A-1"])
    assert gateway.state("orders")["orders"] == []


def test_the_state_is_whole_after_a_restart_though_topics_and_journal_are_trimmed(start, saves_quickly):
    gateway = start(resume_mb=0.001)
    gateway.publish(network(), alert("gone"), alert("kept"), order())
    until(lambda: len(open_alerts(gateway)) == 2)
    wait_until_saved(gateway)
    gateway.publish(alert("gone", AlertResolved), *(alert("busy", AlertUpdated, missing=n) for n in range(30)))
    until(lambda: gateway.state("alerts")["alerts"][0]["missing"] == 29)
    wait_until_saved(gateway)
    before = gateway.state("alerts"), gateway.state("orders")
    for topic in Topic:
        gateway.run(gateway.redis.xtrim(f"{gateway.settings.prefix}{topic}", maxlen=0, approximate=False))
    assert gateway.run(gateway.redis.xlen(f"{gateway.settings.prefix}drawbar:gateway:journal")) < 5
    gateway.stop()
    gateway.start()
    assert (gateway.state("alerts"), gateway.state("orders")) == before
    assert open_alerts(gateway) == ["busy", "kept"]


def test_a_stream_resumes_on_another_gateway_with_nothing_missed_or_doubled(start):
    first = start()
    first.publish(network())
    with first.stream() as events:
        first.publish(*(alert(f"A-{n}") for n in range(300)))
        last_id, _ = list(islice(events, 10))[-1]
    second = start()
    first.stop()
    second.publish(alert("A-300"))
    with second.stream(headers={"last-event-id": last_id}) as events:
        assert take(events, 291) == [f"A-{n}" for n in range(10, 301)]


def test_a_stream_says_so_when_what_it_missed_is_no_longer_kept(gateway):
    gateway.publish(network(), alert("old"))
    until(lambda: open_alerts(gateway))
    now = JournalPlace.parse(gateway.state("alerts")["position"])
    for lost in JournalPlace(now.epoch - 1, 0), JournalPlace(now.epoch, 1):
        with gateway.stream(params={"after": str(lost)}) as events:
            assert take(events, 1) == ["stream.reset"]
            gateway.publish(alert("new"))
            assert take(events, 1) == ["new"]
    assert gateway.http.get("/api/v1/stream", headers={"last-event-id": "x"}).status_code == 400


def test_a_stream_carries_only_the_region_and_types_asked_for(gateway):
    with gateway.stream(params={"region": "r", "types": "order.*,alert.resolved"}) as events:
        gateway.publish(network(), alert(), order(region="other"), order(model=OrderIssued))
        _, data = next(events)
        assert (data["type"], data["region"]) == ("order.issued", "r")
    assert gateway.http.get("/api/v1/stream?types=alerts").json()["error"] == "unknown_type"


def test_a_reader_that_stops_is_cut_off_and_holds_up_nobody(start):
    gateway = start(slow_reader_s=0.3, max_streams=1)
    with socket.socket() as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        stuck.connect(("127.0.0.1", gateway.options["port"]))
        stuck.sendall(b"GET /api/v1/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert stuck.recv(100).startswith(b"HTTP/1.1 200")
        assert gateway.http.get("/api/v1/stream").json()["error"] == "too_many_streams"
        gateway.publish(network(), *(alert(trains=["x" * 500_000]) for _ in range(24)), alert("last"))
        until(lambda: "last" in open_alerts(gateway))
        until(lambda: 'drawbar_streams_open{service="gateway"} 0.0' in gateway.http.get("/metrics").text)


def test_a_gateway_waits_for_a_store_that_is_away_and_says_so(valkey, monkeypatch):
    monkeypatch.setattr(present_state, "_OUT_OF_TOUCH_S", 2.0)
    with RunningGateway(Settings(redis_url=valkey.url)) as gateway:
        gateway.publish(network(), alert())
        until(lambda: open_alerts(gateway))
        with gateway.stream("/desk/stream?region=r") as frames:
            valkey.stop()
            answer = gateway.http.post("/api/v1/events", json=event("clock.tick"))
            assert (answer.status_code, answer.json()["error"]) == (503, "bus_away")
            assert not all(frame["in_touch"] for _, frame in islice(frames, 30))
            until(lambda: gateway.http.get("/readyz").status_code == 503)
            assert gateway.http.get("/healthz").is_success and open_alerts(gateway) == ["A-1"]
            valkey.start()
            until(lambda: gateway.http.post("/api/v1/events", json=event("clock.tick")).is_success)
            gateway.publish(alert("A-2"))
            assert any("alert/A-2" in frame["entries"] for _, frame in islice(frames, 30))
        until(lambda: gateway.http.get("/readyz").is_success)


def test_a_gateway_whose_keys_are_lost_builds_its_state_again_from_the_topics(gateway):
    gateway.publish(network(), alert())
    until(lambda: open_alerts(gateway))
    epoch = JournalPlace.parse(gateway.state("alerts")["position"]).epoch
    gateway.run(gateway.redis.delete(*gateway.run(gateway.redis.keys(f"{gateway.settings.prefix}drawbar:gateway:*"))))
    gateway.publish(alert("A-2"))
    until(lambda: open_alerts(gateway) == ["A-1", "A-2"])
    assert JournalPlace.parse(gateway.state("alerts")["position"]).epoch > epoch


def test_rosters_of_months_gone_by_are_not_kept():
    kept = view.RegionView({})
    for month in 1, 2, 1, 3, 2, 4:
        for depot in "CD":
            roster = sent(RosterProposed, "roster", depot=depot, month=f"2027-0{month}")
            kept.take(roster.type, roster.model_dump(mode="json"))
    assert [each["month"][-1] + each["depot"] for each in kept.latest(roster.type)] == [
        "4D",
        "4C",
        "2D",
        "2C",
        "3D",
        "3C",
    ]


def outlook(hour, run, gone):
    times = [int(at("00:00").timestamp()) + 3600 * hour] * 4
    row = RunOutlook(run, run, "normal", None, 1, None, [], ["C", "D"], times, times, 2, False)
    return sent(OutlookUpdated, "balance", time=at(f"{hour:02}:00"), runs=[row] * (not gone), runs_gone=[run] * gone)


ids = st.sampled_from("abcde")
steps = st.one_of(
    st.tuples(st.just(order), ids, st.sampled_from([OrderProposed, OrderIssued, OrderWithdrawn])),
    st.tuples(st.just(alert), ids, st.sampled_from([AlertUpdated, AlertResolved])),
    st.tuples(st.just(outlook), st.integers(0, 23), ids, st.booleans()),
)


@given(st.lists(steps, max_size=30))
def test_a_view_is_the_same_wherever_it_was_saved_and_loaded(steps):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(view, "_CLOSED_ORDERS", 2)
        steady, saved = view.RegionView({}), {}
        for make, *arguments in steps:
            message = make(*arguments)
            steady.take(message.type, message.model_dump(mode="json"))
            loaded = view.RegionView(dict(saved))
            saved |= {
                key: loaded.entries.get(key) for key in loaded.take(message.type, message.model_dump(mode="json"))
            }
            saved = {key: value for key, value in saved.items() if value}
            assert saved == steady.entries
            assert sum(not view.is_open(each) for each in steady.each("order")) <= 2
