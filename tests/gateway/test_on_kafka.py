import pytest

from drawbar.messages.balance import AlertResolved
from drawbar.messages.base import Topic
from tests.support.desk_region import alert, event, network
from tests.support.gateway import RunningGateway, ask_at_once, opened
from tests.support.processes import until


@pytest.mark.kafka
def test_two_gateways_share_kafka_and_outlive_the_loss_of_their_store(kafka_settings):
    def open_alerts(gateway):
        return [each["alert"] for each in gateway.http.get("/api/v1/regions/r/alerts").json().get("alerts", [])]

    with RunningGateway(kafka_settings) as first, RunningGateway(kafka_settings) as second:
        assert second.http.post("/api/v1/events", json=(tick := event("clock.tick"))).status_code == 202
        assert first.on_topic(Topic.EVENTS) == [tick]
        with first.stream() as events:
            first.publish(network(), raised := alert("A-1"), raised, alert("A-2"))
            last_id, _ = next(events)
        first.stop()
        second.publish(alert("A-1", AlertResolved))
        with second.stream(headers={"last-event-id": last_id}) as events:
            resumed = [next(events)[1] for _ in range(2)]
        assert [(each["type"], each["alert"]) for each in resumed] == [
            ("alert.raised", "A-2"),
            ("alert.resolved", "A-1"),
        ]
        second.run(second.redis.flushall())
        second.publish(alert("A-3"))
        until(lambda: open_alerts(second) == ["A-2", "A-3"])


@pytest.mark.kafka
def test_on_kafka_one_of_two_dispatchers_gets_the_locomotive_and_a_what_if_sees_it(cluster, kafka_settings):
    for worker in [cluster.serve(name) for name in ("balance", "dispatch")]:
        worker.ready()
    with RunningGateway(kafka_settings, answer_s=60) as first, RunningGateway(kafka_settings, answer_s=60) as second:
        order = ask_at_once(opened(first), second)["order"]
        cancelled = {"events": [{"type": "order.cancelled", "order": order}]}
        answer = second.http.post("/api/v1/regions/r/what-if", json=cancelled).raise_for_status().json()
        assert [[each["order"] for each in answer[side]["orders"]] for side in ("before", "after")] == [[order], []]
        assert [each["order"] for each in until(lambda: first.state("orders")["orders"])] == [order]
