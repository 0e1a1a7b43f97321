import base64
import hashlib
import hmac
import json
import time
from datetime import UTC, datetime
from email.utils import formatdate

import pytest
from standardwebhooks import Webhook, WebhookVerificationError
from structlog.testing import capture_logs

from drawbar.messages.balance import AlertResolved, AlertUpdated
from drawbar.messages.base import Topic
from drawbar.messages.orders import OrderAmended, OrderRecalled, OrderRefused
from drawbar.messages.simulation import SimulationUpdated
from drawbar_gateway import webhooks
from tests.fixtures.alertmanager import running_alertmanager
from tests.support.desk_region import alert, event, network, order, sent
from tests.support.processes import fetch, until
from tests.support.receiver import SECRET, receiving


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(webhooks, "_FIRST_PAUSE_S", 0.02)
    monkeypatch.setattr(webhooks, "_LONGEST_PAUSE_S", 0.1)


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server


def test_a_webhook_is_signed_and_carries_the_types_asked_for(start, receiver):
    gateway = start(**receiver.hook, webhook_types="alert.*")
    gateway.publish(network(), order(), raised := alert())
    [(_, message, headers, body)] = until(lambda: receiver.requests)
    assert message["id"] == headers["webhook-id"] == raised.id
    assert abs(int(headers["webhook-timestamp"]) - time.time()) < 300
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.{body.decode()}".encode()
    assert (
        headers["webhook-signature"]
        == "v1," + base64.b64encode(hmac.new(SECRET.encode(), signed, hashlib.sha256).digest()).decode()
    )


@pytest.mark.parametrize("plain", [True, False])
def test_the_official_verifier_takes_the_secret_in_its_whsec_form(start, receiver, plain):
    standard = "whsec_" + base64.b64encode(SECRET.encode()).decode()
    with capture_logs() as logs:
        start(**receiver.hook | {"webhook_secret": SECRET if plain else standard}).publish(alert())
    [(_, message, headers, body)] = until(lambda: receiver.requests)
    assert Webhook(standard).verify(body, dict(headers)) == message
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(body, dict(headers))
    assert ["whsec_" in entry["event"] for entry in logs if entry["log_level"] == "warning"] == [True] * plain
    assert SECRET not in str(logs)


@pytest.mark.parametrize("as_date", [False, True])
def test_a_receiver_is_left_alone_for_as_long_as_it_asks(start, receiver, as_date):
    times = []

    def status(_):
        times.append(time.time())
        receiver.answer_headers = {"Retry-After": formatdate(time.time() + 2, usegmt=True) if as_date else "1"}
        return 429 if len(times) == 1 else 204

    receiver.status = status
    start(**receiver.hook).publish(alert())
    until(receiver.taken)
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize(("header", "wait_s"), [("", 0), ("soon", 0), ("-5", 0), ("9" * 400, 3600), ("120", 120)])
def test_an_odd_retry_after_does_no_harm(header, wait_s):
    assert webhooks._retry_after_s(header) == wait_s


def test_a_receiver_that_is_gone_gets_no_more_until_a_restart_and_then_all(start, receiver):
    receiver.status = lambda _: 410
    gateway = start(**receiver.hook)
    gateway.publish(first := alert("A-1"))
    until(lambda: 'drawbar_webhooks_gone{service="gateway"} 1.0' in gateway.http.get("/metrics").text)
    receiver.status = lambda _: 204
    gateway.publish(second := alert("A-2"))
    until(lambda: 'drawbar_webhooks_waiting{service="gateway"} 2.0' in gateway.http.get("/metrics").text)
    assert len(receiver.requests) == 1
    gateway.stop()
    gateway.start()
    until(lambda: receiver.taken() == [first.id, second.id])


def test_webhooks_carry_refusals_and_amendments_but_not_what_passes_between_services(start, receiver):
    recalled = sent(OrderRecalled, "dispatch", order="r-1")
    told = [sent(OrderRefused, "dispatch", order="r-1", reason="It has left.", command="c"), order(model=OrderAmended)]
    start(**receiver.hook).publish(network(), recalled, *told)
    until(lambda: told[-1].id in receiver.taken())
    assert receiver.taken() == [each.id for each in told]


def test_retries_outlive_a_restart_and_keep_their_order(start, receiver):
    receiver.status = lambda _: 503
    gateway = start(**receiver.hook)
    gateway.publish(*(alerts := [alert(), alert(model=AlertUpdated), alert(model=AlertResolved)]))
    until(lambda: len(receiver.requests) > 4)
    gateway.stop()
    receiver.status = lambda _: 204
    gateway.start()
    until(lambda: alerts[-1].id in receiver.taken())
    assert list(dict.fromkeys(receiver.taken())) == [each.id for each in alerts]


def test_a_message_that_the_receiver_will_never_take_does_not_block_the_rest(start, receiver):
    receiver.status = lambda message: 422 if message["alert"] == "unwanted" else 204
    start(**receiver.hook).publish(alert("unwanted"), alert())
    until(receiver.taken)
    assert [status for status, *_ in receiver.requests] == [422, 422, 422, 204]


def test_a_gateway_that_has_lost_its_memory_does_not_push_old_alerts_again(start, receiver):
    gateway = start(**receiver.hook)
    gateway.publish(network(), old := alert("old"))
    until(receiver.taken)
    gateway.run(gateway.redis.delete(*gateway.run(gateway.redis.keys(f"{gateway.settings.prefix}drawbar:gateway:*"))))
    until(lambda: gateway.run(gateway.redis.exists(f"{gateway.settings.prefix}drawbar:gateway:head")))
    gateway.publish(new := alert("new"))
    until(lambda: new.id in receiver.taken())
    assert receiver.taken() == [old.id, new.id]


def test_several_gateways_push_and_tick_once_and_one_takes_over(start, receiver):
    gateways = [start(**receiver.hook, ticks="always", tick_s=0.1) for _ in range(3)]
    alerts = [alert(f"A-{number}") for number in range(10)]
    gateways[2].publish(network(), *alerts[:5], *alerts[:5])
    until(lambda: len(receiver.taken()) >= 5 and len(gateways[2].on_topic(Topic.EVENTS)) > 3)
    until(lambda: 'drawbar_webhooks_waiting{service="gateway"} 0.0' in gateways[0].http.get("/metrics").text)
    gateways[0].stop()
    ticked = len(gateways[2].on_topic(Topic.EVENTS))
    gateways[2].publish(*alerts[5:])
    until(lambda: alerts[-1].id in receiver.taken() and len(gateways[2].on_topic(Topic.EVENTS)) > ticked + 3)
    assert receiver.taken() == [each.id for each in alerts]
    ticks = [tick["id"] for tick in gateways[2].on_topic(Topic.EVENTS)]
    assert len(set(ticks)) == len(ticks)


def test_ticks_move_a_live_region_and_leave_replays_and_simulations_alone(start):
    gateway = start(tick_s=0.1)
    totals = {"speed": 60, "waiting_train_hours": 0, "light_km": 0, "cost": 0}
    gateway.publish(
        *map(network, ["live", "replay", "silent", "simulated"]),
        sent(SimulationUpdated, "s", region="simulated", **totals),
    )
    until(lambda: len(gateway.http.get("/api/v1/regions").json()["regions"]) == 4)
    now = datetime.now(UTC).isoformat()
    times = {"replay": "2020-02-17T06:00", "simulated": now, "live": now}
    gateway.http.post("/api/v1/events", json=[event("clock.tick", region=id, time=time) for id, time in times.items()])

    def ticks():
        return [each for each in gateway.on_topic(Topic.EVENTS) if each.get("sender") == "gateway"]

    until(lambda: len(ticks()) > 3)
    assert {tick["region"] for tick in ticks()} == {"live"}
    assert (
        datetime.fromisoformat(now).timestamp() - 1
        < datetime.fromisoformat(ticks()[-1]["time"]).timestamp()
        < time.time() + 1
    )


def test_alertmanager_has_one_alert_while_it_fires_and_none_once_it_is_resolved(start, alertmanager):
    def firing():
        return json.loads(fetch(f"{alertmanager}/api/v2/alerts")[1])

    gateway = start(alertmanager_urls=alertmanager, alertmanager_resend_s=0.5, public_url="https://desk.example")
    gateway.publish(network(), alert())
    [first] = until(firing)
    place = {"region": "r", "station": "C", "traction": "DC"}
    assert first["labels"] == {"alertname": "LocomotiveShortage", "alert": "A-1", "severity": "critical"} | place
    assert 'drawbar_alertmanagers_failing{service="gateway"} 0.0' in gateway.http.get("/metrics").text
    assert first["generatorURL"] == "https://desk.example/?region=r&station=C&traction=DC"
    until(lambda: any(each["endsAt"] > first["endsAt"] for each in firing()), "it to be sent again")

    gateway.stop()
    gateway.options["alertmanager_resend_s"] = 3600  # From here on nothing ends by itself.
    gateway.start()
    gateway.publish(alert(model=AlertUpdated, missing=2))
    until(lambda: [each["annotations"]["missing"] for each in firing()] == ["2"])
    assert [(each["fingerprint"], each["startsAt"]) for each in firing()] == [(first["fingerprint"], first["startsAt"])]
    gateway.publish(alert(model=AlertUpdated, severity="warning"))
    until(lambda: [each["labels"]["severity"] for each in firing()] == ["warning"])

    gateway.stop()
    bystander = start()
    bystander.publish(alert(model=AlertResolved))
    bystander.stop()
    assert firing()
    gateway.start()
    until(lambda: not firing())


def test_people_hear_of_an_alerts_end_though_alertmanager_restarted_just_after_it(start, receiver, tmp_path):
    def settings(interval):
        route = {"receiver": "people", "group_wait": "0s", "group_interval": interval}
        people = {"name": "people", "webhook_configs": [{"url": receiver.hook["webhook_urls"]}]}
        return json.dumps({"route": route, "receivers": [people]})

    def told():
        return [message["status"] for _, message, *_ in receiver.requests]

    with running_alertmanager(tmp_path, settings("1h")) as url:
        gateway = start(alertmanager_urls=url, alertmanager_resend_s=2)
        gateway.publish(network(), alert())
        until(told)
        gateway.publish(alert(model=AlertResolved))
        until(lambda: 'status="resolved",version="v2"} 1' in fetch(f"{url}/metrics")[1], "it to be told of the end")
    with running_alertmanager(tmp_path, settings("1s"), url.rpartition(":")[2]):
        until(lambda: told() == ["firing", "resolved"], within_s=30)
