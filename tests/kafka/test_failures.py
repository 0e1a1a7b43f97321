"""The short failure test, and whether its verifier can tell. benchmarks/failures.py runs the full one."""

import asyncio
import json

import pytest

from drawbar.messages import wire
from drawbar.messages.events import OrderDecided
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import addressed
from drawbar_cli import wiring
from tests.support.counter import NOON
from tests.support.ordeal.plans import SHORT, UPGRADE
from tests.support.ordeal.run import undergo
from tests.support.ordeal.site import NoRelease, running_site
from tests.support.processes import ROOT
from tests.support.verifier import Verifier

SERVICES = "balance", "dispatch"


@pytest.mark.kafka
@pytest.mark.postgresql
@pytest.mark.timeout(1800)
def test_nothing_is_lost_or_issued_twice_whatever_breaks(brokers, postgresql, tmp_path):
    with running_site(SHORT, tmp_path, brokers, postgresql) as site:
        verdict, faults = asyncio.run(undergo(site))
    assert verdict.faults == []
    happened = "orders issued", "alert.raised", "order.requested", "section.closed", "plan.adopted", "repeats"
    assert [name for name in happened if not verdict.counts[name]] == []
    assert faults.tally["stale commits fenced off"] > 0 and faults.tally["partitions rebuilt"] > 0


@pytest.mark.kafka
@pytest.mark.postgresql
@pytest.mark.long
@pytest.mark.timeout(1800)
def test_a_rolling_upgrade_from_the_first_release_loses_nothing(brokers, postgresql, tmp_path):
    try:
        with running_site(UPGRADE, tmp_path, brokers, postgresql) as site:
            verdict, _ = asyncio.run(undergo(site))
    except NoRelease as cause:
        pytest.skip(str(cause))
    assert verdict.faults == [], "\n".join(verdict.faults)
    assert verdict.counts["orders issued"] > 0 and verdict.counts["order.requested"] > 0
    assert not verdict.rejections, verdict.rejections


@pytest.fixture(scope="module")
def sound_run():
    """The records of an undisturbed morning, and the events that were sent."""
    folder = wiring.read_region(ROOT / "examples/junction", SERVICES)
    folder.region = folder.region.model_copy(update={"policy": "rule"})
    lines = (ROOT / "examples/junction/events.jsonl").read_text().splitlines()[:250]
    events = [wire.validate(json.loads(line) | {"id": str(n), "region": "junction"}) for n, line in enumerate(lines)]
    bus, records, waiting = (
        MemoryBus("junction", map(wiring.service, SERVICES)),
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


def verifier_of(records, services=SERVICES):
    verifier = Verifier([wiring.service(name) for name in services])
    for record in records:
        verifier.read(record.topic, record.region.encode(), record.data)
    return verifier


def faults(records, sent, services=SERVICES):
    return "\n".join(verifier_of(records, services).verdict(sent).faults)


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


def test_without_a_replay_the_verifier_still_sees_that_a_message_is_lost(sound_run):
    records, sent = sound_run
    lost = next(record for record in records if record.type == "alert.raised")
    assert faults(records, sent, services=()) == ""
    assert "1 of its messages are missing" in faults([each for each in records if each is not lost], sent, services=())


def test_the_verifier_sees_what_webhooks_and_history_lack(sound_run):
    records, _ = sound_run
    verifier, every = verifier_of(records, ()), list(dict.fromkeys((each.region, each.id) for each in records))
    lost = next(("junction", record.id) for record in records if record.type == "alert.raised")
    lacking = [name for name in every if name != lost]
    assert verifier.not_passed_on(every + every, every) == []
    assert "1 webhooks were never delivered" in verifier.not_passed_on(lacking, every)[0]
    assert "out of order" in verifier.not_passed_on([*lacking, lost], every)[0]
    assert "0 times" in verifier.not_passed_on(every, lacking)[0]
    assert "2 times" in verifier.not_passed_on(every, [*every, lost])[0]
