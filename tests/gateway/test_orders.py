"""Own orders and what-if, with the real services."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar_gateway.kinds import INCOMING, PUBLIC
from tests.support.desk_region import failure, network
from tests.support.gateway import SEND, ask_at_once, opened
from tests.support.processes import until

ORDERS, WHAT_IF = "/api/v1/regions/r/orders", "/api/v1/regions/r/what-if"
FAILED = {"type": "locomotive.status", "locomotive": "c1", "status": "out"}


def record(gateway, *names):
    return [tuple(each[name] for name in names) for each in gateway.state("decisions")["decisions"]]


def proposal(gateway):
    gateway.http.post("/api/v1/events", json=failure())
    return until(lambda: gateway.state("orders")["orders"])[0]


def test_an_own_order_is_issued_cancelled_and_recorded_under_each_dispatchers_name(live):
    with live.stream(params={"types": "order.*"}) as events:
        issued = live.http.post(ORDERS, json=SEND | {"by": "Ann", "reason": "For the snow plough"})
        id = issued.json()["order"]
        assert (issued.status_code, issued.json()["status"], issued.json()["locomotives"]) == (201, "issued", ["d1"])
        again = live.http.post(ORDERS, json=SEND | {"by": "Bo"})
        assert again.status_code == 409 and again.json()["code"] and "d1" in again.json()["reason"]
        cancelled = live.http.post(f"/api/v1/orders/{id}/cancellation", headers={"drawbar-name": "Bo"})
        assert (cancelled.status_code, cancelled.json()["action"]) == (200, "cancelled")
        assert [next(events)[1]["type"] for _ in range(3)] == ["order.issued", "order.refused", "order.withdrawn"]
    assert live.http.post(f"/api/v1/orders/{id}/cancellation", json={"by": "Cy"}).status_code == 409
    assert live.http.post("/api/v1/orders/none/cancellation").status_code == 404
    assert record(live, "by", "decision", "outcome", "from") == [
        ("Ann", "requested", "stands", "D"),
        ("Bo", "requested", "refused", "D"),
        ("Bo", "cancelled", "stands", "D"),
        ("Cy", "cancelled", "refused", "D"),
    ]
    assert record(live, "order", "reason")[0] == (id, "For the snow plough")
    assert record(live, "explanation")[1] == (again.json()["detail"],)


def test_a_request_that_is_sent_again_gets_the_first_answer(live):
    first, again = (live.http.post(ORDERS, json=SEND | {"id": "once"}) for _ in range(2))
    assert (again.status_code, again.json()) == (201, first.json())
    assert live.http.post(ORDERS, json=SEND | {"id": "once", "count": 2}).json()["error"] == "id_taken"
    assert record(live, "outcome") == [("stands",)]


def test_a_request_is_kept_while_the_services_are_away(start):
    gateway = start(answer_s=0.1)
    gateway.publish(network())
    assert gateway.http.post(ORDERS, json=SEND).status_code == 202
    assert until(lambda: record(gateway, "decision", "outcome")) == [("requested", "pending")]
    assert gateway.http.post(ORDERS, json=SEND | {"count": 0}).json()["problems"][0]["field"] == "count"
    assert gateway.http.post(ORDERS, json=SEND | {"locomotive": "d2"}).json()["problems"][0]["field"] == "locomotive"
    assert gateway.http.post(WHAT_IF, json={"events": []}).json()["error"] == "no_state"


def test_a_changed_acceptance_is_refused_and_a_replacement_takes_the_proposals_place(live):
    id = proposal(live)["order"]
    changed = live.http.post(f"/api/v1/orders/{id}/decision", json={"decision": "accepted", "count": 2})
    assert (changed.status_code, changed.json()["code"]) == (409, "changed")
    assert [each["status"] for each in live.state("orders")["orders"]] == ["proposed"]
    own = live.http.post(ORDERS, json=SEND | {"replaces": id, "depart": "2027-01-11T06:10"}).json()
    assert (own["replaces"], own["depart"]) == (id, "2027-01-11T06:10:00+07:00")
    assert [each["order"] for each in live.state("orders")["orders"]] == [own["order"]]
    assert record(live, "decision", "outcome", "replaces") == [
        ("accepted", "refused", None),
        ("requested", "stands", id),
    ]


def test_two_dispatchers_who_ask_for_one_locomotive_at_once_get_one_order_and_one_refusal(live, start):
    ask_at_once(live, start(answer_s=60))


def test_the_russian_record_is_russian_throughout(live):
    id = proposal(live)["order"]
    live.http.post(f"/api/v1/orders/{id}/decision", json={"decision": "accepted", "by": "=Аня", "reason": "да; срочно"})
    live.http.post(ORDERS, json=SEND | {"by": "Боря"})
    text = live.http.get("/api/v1/regions/r/decisions.csv?language=ru").content.decode("utf-8-sig")
    accepted, refused = csv.DictReader(io.StringIO(text), delimiter=";")
    assert (accepted["Диспетчер"], accepted["Причина"], accepted["Решение"]) == ("'=Аня", "да; срочно", "принят")
    assert accepted["Время полигона"] == "11.01.2027 06:00:00" and "3002" in accepted["Основание"]
    assert refused["Итог"] == "отказано" and refused["Причина отказа"]
    names = ("Приказ", "Откуда", "Куда", "Тяга", "Номер записи")
    words = [*accepted, *(value for row in (accepted, refused) for name, value in row.items() if name not in names)]
    assert [word for word in words if any("a" <= letter <= "z" for letter in word)] == []


def test_what_passes_between_services_neither_comes_in_nor_goes_out():
    between = {"command.passed", "order.recalled", "reserve.withheld", "locomotives.planned", "forecast.passed"}
    assert between <= wire.catalogue().keys() - PUBLIC - INCOMING.keys()
    assert {"order.refused", "order.amended", "plan.proposed"} <= PUBLIC and PUBLIC.isdisjoint(INCOMING)


def test_a_what_if_tells_what_the_real_thing_then_does_and_publishes_nothing(live):
    def topics():
        return [live.on_topic(topic) for topic in Topic]

    def states(pools):
        return {pool["station"]: (pool["state"], pool["missing"]) for pool in pools}

    published = topics()
    answer = live.http.post(WHAT_IF, json={"events": [FAILED]}).raise_for_status().json()
    before, after = answer["before"], answer["after"]
    assert states(before["pools"]) == states(live.state("balance")["pools"])
    assert (before["orders"], before["alerts"], before["cost"]["total"]) == ([], [], 0)
    assert after["cost"]["waiting_train_hours"] > 0 and after["alerts"][0]["trains"] == ["3002"]
    helped = live.http.post(WHAT_IF, json={"events": [FAILED, {"type": "order.requested", **SEND}]}).json()["after"]
    assert (helped["cost"]["waiting_train_hours"], helped["cost"]["light_km"]) == (0, 80)
    assert [each["status"] for each in helped["orders"]] == ["issued"] and helped["alerts"] == []
    held = {"type": "train.held", "train": "3002", "station": "C", "until": "2027-01-11T09:35"}
    later = live.http.post(WHAT_IF, json={"events": [held]}).json()["after"]
    assert (later["cost"]["held_train_hours"], later["trains"][0]["arrival"]) == (1, "2027-01-11T11:35:00+07:00")

    def refusal(*events):
        answer = live.http.post(WHAT_IF, json={"events": events})
        return answer.status_code, answer.json()["error"], answer.json()["problems"][0].get("position")

    assert refusal(FAILED, FAILED | {"station": "Z"}) == (422, "refused", 2)
    assert refusal({"type": "order.requested", **SEND, "locomotives": ["c1"]}) == (422, "refused", 1)
    assert refusal(FAILED, {"type": "order.issued"}) == (422, "bad_message", 2)
    assert refusal(*[FAILED] * 101) == (422, "bad_request", None)
    assert topics() == published
    real = proposal(live)
    assert [(each["from"], each["depart"]) for each in after["orders"]] == [(real["from"], real["depart"])]
    until(lambda: states(live.state("balance")["pools"]) == states(after["pools"]))


def test_what_ifs_are_bounded_in_time_and_number(start, services):
    # No process can start in this time.
    gateway = opened(start(what_if_s=0.05))
    with ThreadPoolExecutor(12) as pool:
        answers = list(pool.map(lambda _: gateway.http.post(WHAT_IF, json={"events": []}), range(12)))
    assert {answer.json()["error"] for answer in answers} == {"what_if_too_slow", "busy"}
