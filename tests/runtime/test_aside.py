"""A region whose stored state cannot be opened, with the real balance and dispatch."""

import asyncio
import shutil
from dataclasses import replace
from itertools import islice

import orjson
import pytest

from drawbar.files.events import read_messages
from drawbar.messages.base import Topic
from drawbar.runtime.bus import open_bus
from drawbar.runtime.embedded import StreamWorker
from drawbar.runtime.health import Health
from drawbar.runtime.store import partition_key, region_key
from drawbar_cli import wiring
from tests.support.command import forked_drawbar
from tests.support.processes import ROOT

JUNCTION = ROOT / "examples" / "junction"
REGIONS = "junction", "other"


class Services:
    def __init__(self, bus, folder):
        self.bus, self.folder, self.sent = bus, folder, 0

    async def start(self):
        self.health = {name: Health(name) for name in ("balance", "dispatch")}
        self.workers = [StreamWorker(wiring.service(name), self.bus, health) for name, health in self.health.items()]
        for worker, health in zip(self.workers, self.health.values(), strict=True):
            await worker.load()
            health.started = True

    async def settle(self):
        """What the services say."""
        said = []
        for worker in self.workers:
            while batch := await worker.next_batch():
                said += await worker.process(batch)
        return [orjson.loads(record.data) for record in said]

    async def feed(self, count):
        for region in REGIONS:
            await self.bus.send(islice(read_messages(JUNCTION / "events.jsonl", region), self.sent, self.sent + count))
        self.sent += count
        return await self.settle()

    async def spoil(self, service, key):
        stored = region_key(partition_key(self.bus.settings.prefix, service, 0), "junction")
        assert await self.bus.redis.hset(stored, key, b'{"light_km": null') == 0
        await self.start()
        return stored

    async def reset(self, service):
        settings = self.bus.settings
        env = {"DRAWBAR_REDIS_URL": settings.redis_url.get_secret_value(), "DRAWBAR_PREFIX": settings.prefix}
        await asyncio.to_thread(forked_drawbar, "publish", self.folder, "--reset", service, env=env)
        return await self.settle()


@pytest.fixture
async def services(embedded_settings, tmp_path):
    folder = shutil.copytree(JUNCTION, tmp_path / "junction")
    definition = folder / "region.yaml"
    lines = [line for line in definition.read_text().splitlines() if not line.startswith("policy:")]
    definition.write_text("\n".join([*lines, "policy: rule"]))
    opened = wiring.read_region(folder, ())
    async with open_bus(embedded_settings) as bus:
        time = next(iter(read_messages(JUNCTION / "events.jsonl", "junction"))).time
        for region in REGIONS:
            await bus.send(replace(opened, region=opened.region.model_copy(update={"id": region})).opening(time))
        running = Services(bus, folder)
        await running.start()
        running.before = await running.feed(300)
        yield running


def of(said, kind, region="junction"):
    return [message for message in said if (message["type"], message["region"]) == (kind, region)]


@pytest.mark.parametrize(
    ("service", "key"), [("dispatch", "outlook/region"), ("dispatch", "_runtime"), ("balance", "region")]
)
async def test_a_region_is_set_aside_while_the_others_go_on_and_works_again_after_a_reset(services, service, key):
    stored = await services.spoil(service, key)
    state = await services.bus.redis.hgetall(stored)
    said = await services.feed(300)
    assert of(said, "order.proposed", "other") and not of(said, "order.proposed")
    assert all(f"--reset {service}" in each["reason"] and each["set_aside"] for each in of(said, "input.rejected"))
    assert of(said, "input.rejected") and not of(said, "input.rejected", "other")
    assert await services.bus.redis.hgetall(stored) == state
    health = services.health[service]
    assert health.page("/readyz") == ("200 OK", b"ok, but 1 of its regions are set aside: see the log\n")
    assert f'drawbar_regions_set_aside{{service="{service}"}} 1.0'.encode() in health.page("/metrics")[1]

    after = await services.reset(service)
    await services.start()
    after += await services.feed(300)
    assert services.health[service].page("/readyz")[1] == b"ok\n"
    earlier, later = ({order["order"] for order in of(part, "order.proposed")} for part in (services.before, after))
    assert earlier and later and not earlier & later
    for topic in Topic.BALANCE, Topic.ORDERS:
        sent = [
            orjson.loads(record.data) async for record in services.bus.history([topic]) if record.key == b"junction"
        ]
        counts = [message["sender_seq"] for message in sent]
        assert counts == sorted(set(counts)), "a reader would take a message for a repeat"


async def test_a_reset_of_dispatch_gives_it_the_outlook_that_it_had(services):
    def outlook():
        mirror = services.workers[1].steps["junction"].handler._mirror
        return mirror.pools.runs.keys(), mirror.pools.units, mirror.now

    await services.reset("yard")  # Balance says all that it knows, so that nothing is still held back.
    runs, units, now = outlook()
    await services.spoil("dispatch", "outlook/region")
    await services.reset("dispatch")
    assert outlook() == (runs, units, now) and runs


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((JUNCTION, "--reset", "ledger"), "no service 'ledger'"), (("-", "--reset", "yard"), "needs the folder")],
)
def test_a_reset_that_cannot_be_meant_is_refused(arguments, cause):
    assert cause in forked_drawbar("publish", *arguments, exit=2).stderr
