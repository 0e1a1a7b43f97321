"""The short failure test, and whether its verifier can tell. benchmarks/failures.py runs the full one."""

import json

import pytest

from drawbar.messages import wire
from drawbar.messages.events import OrderDecided
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import addressed
from drawbar_cli import wiring
from tests.support.broker import NoBroker, broker
from tests.support.counter import NOON
from tests.support.ordeal import SHORT, undergo
from tests.support.processes import ROOT
from tests.support.verifier import Verifier


@pytest.fixture
def kafka_broker(tmp_path):
    """One of its own, since it is killed."""
    try:
        chosen = broker(tmp_path / "kafka")
    except NoBroker as cause:
        pytest.skip(str(cause))
    with chosen:
        yield chosen


@pytest.mark.kafka
@pytest.mark.timeout(1800)
async def test_nothing_is_lost_or_issued_twice_whatever_is_killed(cluster, kafka_broker, valkey):
    verdict, faults = await undergo(SHORT, cluster, kafka_broker, valkey)
    assert verdict.faults == []
    assert verdict.counts["orders issued"] > 0 and verdict.counts["alert.raised"] > 0
    assert verdict.counts["repeats"] > 0
    assert faults.tally["stale commits fenced off"] > 0 and faults.tally["partitions rebuilt"] > 0


@pytest.fixture(scope="module")
def sound_run():
    """The records of an undisturbed morning, and the events that were sent."""
    folder = wiring.read_region(ROOT / "examples/junction", SHORT.services)
    folder.region = folder.region.model_copy(update={"policy": "rule"})
    lines = (ROOT / "examples/junction/events.jsonl").read_text().splitlines()[:250]
    events = [wire.validate(json.loads(line) | {"id": str(n), "region": "junction"}) for n, line in enumerate(lines)]
    bus, records, waiting = (
        MemoryBus("junction", map(wiring.service, SHORT.services)),
        [],
        folder.opening(NOON) + events,
    )
    while waiting:
        sent = waiting.pop(0)
        for each in [sent, *bus.send(sent)]:
            records += addressed(each)
            if each.type == "order.proposed":
                answer = {"order": each.order, "decision": "accepted", "by": "desk"}
                waiting.insert(0, OrderDecided(id=each.order, region=each.region, time=each.time, **answer))
    return records, [("junction", event.id) for event in events]


def faults(records, sent):
    verifier = Verifier([wiring.service(name) for name in SHORT.services])
    for record in records:
        verifier.read(record.topic, record.region.encode(), record.data)
    return "\n".join(verifier.verdict(sent).faults)


def test_the_verifier_lets_repeats_pass(sound_run):
    records, sent = sound_run
    assert faults(records + [record for record in records if b'"sender":"' in record.data], sent) == ""


@pytest.mark.parametrize(
    ("kind", "finding"),
    [
        ("alert.raised", "balance junction drawbar.alerts: the replay has"),
        ("order.issued", "accepted 1 times, issued 0 times"),
        ("decision.answered", "was never answered"),
        ("crew.ready", "1 events never reached"),
    ],
)
def test_the_verifier_sees_that_a_message_is_lost(sound_run, kind, finding):
    records, sent = sound_run
    lost = next(record for record in records if record.type == kind)
    assert finding in faults([record for record in records if record is not lost], sent)


def test_the_verifier_sees_an_order_issued_twice(sound_run):
    records, sent = sound_run
    issued = next(record for record in records if record.type == "order.issued")
    again = issued._replace(data=issued.data.replace(issued.id.encode(), b"another"))
    assert "accepted 1 times, issued 2 times" in faults([*records, again], sent)
