import csv
import io
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from drawbar.messages.base import Topic
from tests.support.desk_region import at, failure, folder, network, order
from tests.support.processes import until


def proposed(gateway):
    gateway.publish(*folder().opening(at("06:00")))
    gateway.http.post("/api/v1/events", json=failure())
    return f"/api/v1/orders/{until(lambda: gateway.state('orders')['orders'])[0]['order']}/decision"


def test_of_decisions_made_at_once_on_two_gateways_one_stands(start, services):
    gateways = [start(answer_s=60), start(answer_s=60)]
    url = proposed(gateways[0])

    def decide(number):
        return gateways[number % 2].http.post(url, json={"decision": "accepted", "by": f"d{number}"})

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(decide, range(4)))
    assert sorted(answer.status_code for answer in answers) == [200, 409, 409, 409]
    winner = f"d{[answer.status_code for answer in answers].index(200)}"
    assert {answer.json()["first_by"] for answer in answers if answer.status_code == 409} == {winner}
    assert [each["by"] for each in gateways[1].on_topic(Topic.EVENTS) if each["type"] == "order.issued"] == [winner]


def test_the_record_has_who_when_and_why_and_stays_text_in_a_spreadsheet(start, services):
    gateway, before = start(answer_s=60), datetime.now(UTC)
    url = proposed(gateway)
    gateway.http.post(url, json={"decision": "rejected", "by": "=1+1", "reason": "@нет бригады,\nсовсем"})
    gateway.http.post(url, json={"decision": "accepted", "by": "Desk2"})
    gateway.stop()
    gateway.start()
    first, late = gateway.state("decisions")["decisions"]
    assert (first["by"], first["outcome"], first["time"]) == ("=1+1", "stands", "2027-01-11T06:00:00+07:00")
    assert before < datetime.fromisoformat(first["recorded_at"]) < datetime.now(UTC)
    assert (late["outcome"], late["first_by"], late["from"], late["to"]) == ("already_decided", "=1+1", "D", "C")
    exported = gateway.http.get("/api/v1/regions/r/decisions.csv").content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(exported)))
    assert (rows[0]["by"], rows[0]["reason"], rows[1]["first_by"]) == ("'=1+1", "'@нет бригады,\nсовсем", "'=1+1")
    assert gateway.state("orders")["orders"] == []
    assert gateway.state("orders?closed=true")["orders"][0]["status"] == "rejected"


def test_a_decision_is_kept_while_dispatch_is_away(start):
    gateway = start(answer_s=0.1)
    gateway.publish(network(), order())
    answer = gateway.http.post("/api/v1/orders/r-1/decision", json={"decision": "accepted"})
    assert (answer.status_code, answer.json()["outcome"]) == (202, "pending")
    assert until(lambda: gateway.state("decisions")["decisions"])[0]["outcome"] == "pending"


def test_an_unclear_decision_is_refused_and_not_sent(gateway):
    gateway.publish(network(), network("s"), order(), order(region="s"))
    until(lambda: gateway.state("orders", "s")["orders"])

    def refusal(id, **body):
        answer = gateway.http.post(f"/api/v1/orders/{id}/decision", **body)
        return answer.status_code, answer.json()["detail"]

    assert refusal("r-1", json={"decision": "maybe"}) == (422, "decision should be 'accepted' or 'rejected'")
    assert refusal("r-1", json={"decision": "accepted"})[1].startswith("Regions r, s each have")
    assert "Content-Type: application/json" in refusal("r-1", data={"decision": "accepted"})[1]
    assert refusal("r-9", json={"decision": "accepted"})[0] == 404
    assert gateway.on_topic(Topic.EVENTS) == []
