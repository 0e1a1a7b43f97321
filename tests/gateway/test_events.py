import json
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar_gateway.access import Caller
from drawbar_gateway.intake import read_batch
from drawbar_gateway.kinds import INCOMING
from drawbar_gateway.refusals import Refused
from tests.support.desk_region import event, order

ANYONE = Caller(None, "dispatcher")


def lines(*messages):
    return "\n".join(map(json.dumps, messages))


def refusal(body, caller=ANYONE):
    with pytest.raises(Refused) as refused:
        read_batch(body.encode() if isinstance(body, str) else body, caller, None)
    return refused.value


def test_one_message_an_array_and_json_lines_reach_the_bus_in_order(gateway):
    ticks = [event("clock.tick") for _ in range(5)]
    for body, count in (json.dumps(ticks[0], indent=2), 1), (json.dumps(ticks[1:3]), 2), (lines(*ticks[3:]), 2):
        answer = gateway.http.post("/api/v1/events", content=body)
        assert (answer.status_code, answer.json()) == (202, {"accepted": count})
    assert gateway.on_topic(Topic.EVENTS) == ticks


def test_bad_messages_are_named_by_position_and_nothing_is_taken(gateway):
    body = f"{lines(event('clock.tick'))}\n\n{{oops\n{lines(event('train.arrived', train='1'))}"
    answer = gateway.http.post("/api/v1/events", content=body)
    assert answer.status_code == 422
    problems = answer.json()["problems"]
    assert [(problem["position"], problem["line"]) for problem in problems] == [(2, 3), (3, 4)]
    assert problems[1]["reason"] == "train.arrived: station is missing"
    assert gateway.on_topic(Topic.EVENTS) == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_gives_the_same_records(encoding):
    text = lines(event("train.ready", train="1", station="Ё"), event("clock.tick"))
    saved = (text.replace("\n", "\r\n") + "\r\n").encode(encoding)
    assert read_batch(saved, ANYONE, None) == read_batch(text.encode(), ANYONE, None)


def test_region_and_id_may_be_left_out_and_a_repeat_gets_the_same_id():
    body = lines({"type": "clock.tick", "time": "2027-01-11T06:00"}, {"type": "clock.tick", "time": "2027-01-11T06:01"})
    first, again = (read_batch(body.encode(), ANYONE, "north") for _ in range(2))
    assert first == again and first[0].id != first[1].id
    assert wire.decode(first[0].data).region == "north"
    assert "region is missing" in refusal(body).detail


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("", 400, "empty"),
        ('[{"type": "clock.tick"},', 400, "not JSON"),
        ('{\n "type": "clock.tick",\n}', 400, "line"),
        ("[" * 5000, 400, "not JSON"),
        ("[1]", 422, "Message 1: not a JSON object"),
        ('{"type": "train.landed"}', 422, "unknown type"),
        (lines(event("clock.tick", note="x" * 1_000_001)), 422, "the limit is 1,000,000"),
        (lines(event("clock.tick"))[:-1] + ',"x":' + "[" * 500 + "]" * 500 + "}", 422, "nested too deep"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_refused_with_its_cause(body, status, words):
    refused = refusal(body)
    assert refused.status_code == status and words in refused.detail


def test_nobody_outside_can_speak_as_a_service():
    for kind in wire.catalogue().keys() - INCOMING.keys():
        assert refusal(lines(order().model_dump(mode="json") | {"type": kind})).status_code == 403
    assert {"order.issued", "job.finished", "decision.passed"}.isdisjoint(INCOMING)
    [record] = read_batch(lines(event("clock.tick", sender="dispatch", sender_seq=10**9)).encode(), ANYONE, None)
    assert (wire.decode(record.data).sender, wire.decode(record.data).sender_seq) == (None, None)


def test_a_feed_cannot_decide_and_a_dispatcher_cannot_sign_as_another():
    decided = lines(event("order.decided", order="r-1", decision="accepted", by="Desk2"))
    for body in decided, lines(event("alert.acknowledged", alert="A-1", by="Desk2")):
        assert refusal(body, Caller("Line", "feed")).status_code == 403
        assert wire.decode(read_batch(body.encode(), Caller("Desk1", "dispatcher"), None)[0].data).by == "Desk1"


values = st.recursive(st.none() | st.integers() | st.text(max_size=5), lambda inner: st.lists(inner, max_size=2))
names = st.sampled_from(["type", "id", "region", "time", "by", "train", "station", "definition", "sender"])


@given(st.sampled_from(sorted(INCOMING)), st.dictionaries(names, values, max_size=3))
def test_whatever_is_taken_can_be_read_by_the_services(kind, odd):
    message = event(kind, train="1", station="C", alert="A", by="B") | odd
    try:
        [record] = read_batch(json.dumps(message).encode(), ANYONE, None)
    except Refused as refused:
        assert refused.refusal.problems[0].position == 1
    else:
        assert wire.decode(record.data).region == record.region


def test_a_body_over_the_limit_is_refused_with_or_without_a_length(start):
    gateway = start(max_body_mb=0.01)
    body = lines(*(event("clock.tick") for _ in range(200))).encode()
    for content in body, iter([body[:9000], body[9000:]]):
        answer = gateway.http.post("/api/v1/events", content=content)
        assert (answer.status_code, answer.json()["error"]) == (413, "too_large")
    assert gateway.http.post("/api/v1/orders/1/decision", json={"reason": "x" * 70_000}).status_code == 413
    assert gateway.on_topic(Topic.EVENTS) == []


def test_a_body_that_stops_coming_is_given_up(start):
    with socket.create_connection(("127.0.0.1", start(slow_reader_s=0.2).options["port"]), 60) as connection:
        connection.sendall(b"POST /api/v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n{")
        assert connection.recv(100).startswith(b"HTTP/1.1 408")
