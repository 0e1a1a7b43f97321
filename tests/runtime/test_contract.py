"""What both buses promise. Each test runs on the embedded bus and on Kafka."""

import asyncio
import os
import signal
import sys
from contextlib import aclosing

import orjson
import pytest

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Position, open_bus
from drawbar.runtime.step import Outgoing
from tests.support.command import DRAWBAR, drawbar
from tests.support.processes import ROOT, Running, fetch, gone, until
from tests.support.tally import arrival

EVENTS = [Topic.EVENTS]


@pytest.fixture(params=["embedded", pytest.param("kafka", marks=pytest.mark.kafka)])
def settings(request, monkeypatch):
    settings = request.getfixturevalue(f"{request.param}_settings")
    monkeypatch.setenv("DRAWBAR_REDIS_URL", settings.redis_url.get_secret_value())
    monkeypatch.setenv("DRAWBAR_PREFIX", settings.prefix)
    return settings


@pytest.fixture
async def bus(settings):
    async with open_bus(settings) as bus:
        yield bus


@pytest.fixture
def tally(settings, tmp_path):
    env = os.environ | {"DRAWBAR_HEALTH_PORT": "0", "DRAWBAR_LOG_LEVEL": "info", "DRAWBAR_LOG_FORMAT": "json"}
    return lambda: Running([sys.executable, "-m", "tests.support.tally"], tmp_path / "tally.log", cwd=ROOT, env=env)


async def first(count, bus, topics, start=None):
    records = []
    async with asyncio.timeout(120), aclosing(bus.follow(topics, start)) as batches:
        async for batch in batches:
            records += batch
            if len(records) >= count:
                break
    return records


async def said(count, bus, topic=Topic.ALERTS):
    """The first messages on a topic, each once."""
    found = {}
    async with asyncio.timeout(120), aclosing(bus.follow([topic])) as batches:
        async for batch in batches:
            found |= {fields["id"]: fields for fields in (orjson.loads(record.data) for record in batch)}
            if len(found) >= count:
                break
    return list(found.values())


async def test_each_regions_records_come_back_whole_and_in_order(bus):
    sent = [arrival(number, region=f"район {number % 3}") for number in range(1200)]
    await bus.publish(sent)
    for read in await first(1200, bus, EVENTS), [record async for record in bus.history(EVENTS)]:
        by_region = sorted(read, key=lambda record: record.key)
        assert [(record.key.decode(), record.data) for record in by_region] == [
            (record.region, record.data) for record in sorted(sent, key=lambda record: record.region)
        ]


async def test_another_client_resumes_from_a_position_in_text(bus, settings):
    topics, position = [Topic.EVENTS, Topic.ALERTS], Position()
    await bus.publish([arrival(1), arrival(2)._replace(topic=Topic.ALERTS)])
    for record in await first(2, bus, topics):
        position.advance(record)
    assert str(position) == str(await bus.ends(topics))
    await bus.publish([arrival(3)._replace(topic=Topic.ALERTS)])
    async with open_bus(settings) as other:
        resumed = await first(1, other, topics, Position.parse(str(position)))
    assert [(record.topic, record.data) for record in resumed] == [(Topic.ALERTS, arrival(3).data)]


async def test_an_empty_topic_has_no_history_and_gives_empty_batches(bus):
    assert [record async for record in bus.history(EVENTS)] == []
    assert await bus.starts(EVENTS) == await bus.ends(EVENTS)
    assert await first(0, bus, EVENTS) == []


async def test_effects_happen_once_through_a_stop_and_a_kill(bus, tally):
    for part, ending in enumerate([signal.SIGTERM, signal.SIGKILL, signal.SIGTERM]):
        await bus.publish([arrival(f"{part}-{number}", region=f"r{number % 2}") for number in range(600)])
        with tally() as service:
            alerts = await said(1800 if part == 2 else 600 * part + 1, bus)
            assert service.ends(ending) == (0 if ending == signal.SIGTERM else -ending)
    for region in "r0", "r1":
        assert [alert["missing"] for alert in alerts if alert["region"] == region] == list(range(1, 901))


async def test_what_cannot_be_used_is_rejected_once_and_the_rest_goes_on(bus, tally):
    def raw(data, region="north"):
        return Outgoing(Topic.EVENTS, region, data, "", "")

    bad = [raw(b"\xff{"), arrival(2, "unusable"), arrival(3, "fault"), raw(b"[]", region="")]
    await bus.publish([arrival(1), *bad, arrival(4), arrival(5)._replace(region="")])
    with tally() as service:
        assert [alert["missing"] for alert in await said(3, bus)] == [1, 2, 3]
        reasons = sorted(rejected["reason"] for rejected in await said(4, bus, Topic.REJECTED))
        assert [reason.partition(":")[0] for reason in reasons] == [
            "a fault in the tally service",
            "no such train",
            "not JSON",
            "not a JSON object",
        ]
        port = service.says(r'"health_port": (\d+)')[1]
        until(lambda: 'drawbar_rejected_total{service="tally"} 4.0' in fetch(f"http://127.0.0.1:{port}/metrics")[1])
        metrics = fetch(f"http://127.0.0.1:{port}/metrics")[1]
        assert 'drawbar_handler_faults_total{service="tally"} 1.0' in metrics
        assert 'drawbar_alerts_open{service="tally"} 1.0' in metrics
        assert "drawbar_lag_messages{" in metrics and "drawbar_batch_seconds_count{" in metrics
        until(lambda: fetch(f"http://127.0.0.1:{port}/readyz")[0] == 200)
        assert fetch(f"http://127.0.0.1:{port}/healthz")[0] == 200
        assert {orjson.loads(line)["service"] for line in service.output.splitlines()} == {"tally"}


async def test_a_solver_delays_no_alert_and_starts_again_with_its_worker(bus, tally, tmp_path):
    begun = tmp_path / "begun"
    await bus.publish([arrival(1, "solve", task=f"slow-once {begun}")])
    with tally() as service:
        until(begun.exists)
        await bus.publish([arrival(2)])
        assert [alert["missing"] for alert in await said(2, bus)] == [1, 2]
        service.process.kill()
        until(lambda: gone(int(begun.read_text())), "the solver to end with its worker")
    with tally():
        assert (await said(3, bus))[2]["summary"] == '{"plan":"x"}'
    assert sum([b'"job.finished"' in record.data async for record in bus.history(EVENTS)]) == 1


async def test_an_operator_publishes_follows_and_resends(bus, tally, tmp_path):
    events = tmp_path / "events.jsonl"
    event = '{"type": "train.arrived", "time": "2027-01-11T06:00", "station": "C", "train": "%s"}\n'
    events.write_text(event % 2001 + "{broken\n" + event % "unusable")
    with tally(), Running([*DRAWBAR, "tail", "alerts", "--region", "north"], tmp_path / "tail.log") as tail:
        tail.says("Following")
        done = drawbar("publish", events, "--region", "north")
        assert "sent 3 messages, of which 1 cannot be used" in done.stdout
        assert "events.jsonl line 2: not JSON" in done.stderr
        tail.says("2027-01-11 06:00  north  alert.updated +C DC warning")
        assert tail.ends(signal.SIGINT) == 130
        await said(2, bus, Topic.REJECTED)
        listed = orjson.loads(drawbar("rejected", "--json").stdout)["rejected"]
        assert listed[0]["input"] == "{broken"
        done = drawbar("rejected", "resend", *(each["id"][:8] for each in listed), "--json")
        assert orjson.loads(done.stdout) == {"sent": 1, "left_out": 1}
        assert (await said(3, bus, Topic.REJECTED))[2]["input"] == listed[1]["input"]
