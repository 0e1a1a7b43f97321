import pytest

from drawbar.messages.balance import AlertResolved
from drawbar.messages.base import Topic
from tests.support.desk_region import alert, event, network
from tests.support.gateway import RunningGateway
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
