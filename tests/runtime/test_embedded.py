import asyncio
import os
import signal
import sys
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.messages.base import Topic
from drawbar.problems import BadInput
from drawbar.runtime.bus import BusAway, Position, open_bus
from drawbar.runtime.embedded import StreamWorker
from drawbar.runtime.health import Health
from drawbar.runtime.lockstep import Lockstep
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.retention import trim
from drawbar.runtime.settings import Settings, read_settings
from drawbar.runtime.step import addressed
from drawbar.runtime.valkey import running_store
from tests.support.processes import ROOT, Running, fetch, until
from tests.support.tally import SERVICE, arrival

WEEK_S = 168 * 3600


async def offsets(bus, topic=Topic.EVENTS):
    return [record.offset async for record in bus.history([topic])]


async def test_trimming_drops_only_what_is_old_and_read_by_all(embedded_bus):
    bus, slow = embedded_bus, replace(SERVICE, name="slow")
    quick_worker, slow_worker = (StreamWorker(service, bus, Health("tally")) for service in (SERVICE, slow))
    await bus.publish([arrival(number) for number in range(5)])
    await quick_worker.process(await quick_worker.next_batch())
    await bus.hold("gateway", Position({(Topic.ALERTS, 0): 3}))
    await trim(bus, [SERVICE, slow], now=0)
    await bus.publish([arrival(5)])
    await quick_worker.process(await quick_worker.next_batch())

    await trim(bus, [SERVICE], now=WEEK_S - 1)
    assert await offsets(bus) == [0, 1, 2, 3, 4, 5], "read, but not old"
    await trim(bus, [SERVICE, slow], now=WEEK_S + 1)
    assert await offsets(bus) == [0, 1, 2, 3, 4, 5], "old, but one service has never run"
    assert await offsets(bus, Topic.ALERTS) == [3, 4, 5]
    await slow_worker.process((await slow_worker.next_batch())[:2])
    await trim(bus, [SERVICE, slow], now=WEEK_S + 2)
    assert await offsets(bus) == [2, 3, 4, 5]
    await slow_worker.process(await slow_worker.next_batch())
    await trim(bus, [SERVICE, slow], now=WEEK_S + 3)
    assert await offsets(bus) == [5]
    await trim(bus, [SERVICE, slow], now=3 * WEEK_S)
    await bus.publish([arrival(6)])
    assert await offsets(bus) == [6], "an emptied topic keeps its count"


async def test_a_topic_that_has_been_read_is_kept_within_its_size(embedded_settings):
    async with open_bus(embedded_settings.model_copy(update={"retention_mb": 0.1})) as bus:
        worker = StreamWorker(SERVICE, bus, Health("tally"))
        await bus.publish([arrival(number) for number in range(2000)])
        await worker.process(await worker.next_batch())
        await trim(bus, [SERVICE])
        assert await offsets(bus) == list(range(500, 2000))
        while await worker.process(await worker.next_batch()):
            await trim(bus, [SERVICE])
        kept = [record async for record in bus.history([Topic.EVENTS])]
        assert kept[-1].offset == 1999
        assert 50_000 < sum(len(record.data) for record in kept) < 110_000


async def test_services_have_not_settled_while_a_message_or_a_solver_is_open(embedded_bus):
    bus, worker = embedded_bus, StreamWorker(SERVICE, embedded_bus, Health("tally"))
    assert await bus.settled([SERVICE])
    await bus.publish([arrival(1, "solve", task="quick")])
    assert not await bus.settled([SERVICE])
    await worker.process(await worker.next_batch())
    assert not await bus.settled([SERVICE])
    await bus.publish([worker.steps["north"].answer(worker.awaited["north"], {})])
    await worker.process(await worker.next_batch())
    assert await bus.settled([SERVICE])


async def test_lockstep_says_what_the_bus_in_memory_says(embedded_bus):
    records = [arrival(1), arrival(2, "solve", task="quick"), arrival(3, "unusable"), arrival(4, "solve", task="quick")]
    heard, memory = [], MemoryBus("north", [SERVICE])
    lockstep = Lockstep(embedded_bus, [SERVICE], heard.extend)
    for record in records:
        await lockstep.send([record])
    await lockstep.close()
    assert len(heard) == 6
    assert heard == [each for record in records for said in memory.send_bytes(record.data) for each in addressed(said)]


async def test_a_service_waits_for_a_killed_store_and_nothing_confirmed_is_lost(valkey, tmp_path):
    env = os.environ | {"DRAWBAR_REDIS_URL": valkey.url, "DRAWBAR_HEALTH_PORT": "0"}
    async with open_bus(Settings(redis_url=valkey.url)) as bus:
        with Running([sys.executable, "-m", "tests.support.tally"], tmp_path / "log", cwd=ROOT, env=env) as service:
            url = "http://127.0.0.1:" + service.says(r'"health_port": (\d+)')[1]
            until(lambda: fetch(f"{url}/readyz")[0] == 200)
            await bus.publish([arrival(number) for number in range(2000)])
            os.kill(valkey.process.pid, signal.SIGKILL)
            valkey.stop()
            service.says("Redis is away; waiting for it")
            assert fetch(f"{url}/readyz") == (503, "waiting for Redis\n")
            assert fetch(f"{url}/healthz")[0] == 200
            with pytest.raises(BusAway):
                await bus.publish([arrival("lost")])
            valkey.start()
            service.says("Redis is back")
            async with asyncio.timeout(120):
                while not await bus.settled([SERVICE]):
                    await asyncio.sleep(0.02)
            alerts = [record.data async for record in bus.history([Topic.ALERTS])]
            assert len(alerts) == 2000 and b'"missing":2000' in alerts[-1]
            valkey.stop()
            assert service.ends(signal.SIGTERM) == 0


def test_liveness_follows_the_poll_loop(monkeypatch):
    now = [0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    health = Health("tally", stall_s=60)
    assert health.page("/readyz") == ("503 Service Unavailable", b"starting\n")
    now[0] = 61
    assert health.page("/healthz") == ("503 Service Unavailable", b"the poll loop stands still\n")
    health.beat()
    assert health.page("/healthz")[0] == "200 OK"


async def test_the_store_is_durable_and_on_a_socket_alone_however_deep_its_folder(tmp_path):
    folder = tmp_path / ("глубокая папка 'x' $HOME " * 4) / "data"
    with running_store(folder) as valkey:
        for settings in Settings(data_dir=folder), Settings(redis_url=valkey.url):
            async with open_bus(settings) as bus:
                found = await bus.redis.config_get("port", "appendonly", "appendfsync")
                assert found == {"port": "0", "appendonly": "yes", "appendfsync": "always"}
        assert valkey.socket.stat().st_mode & 0o077 == 0
    assert not valkey.socket.exists()


@given(st.dictionaries(st.tuples(st.sampled_from(Topic), st.integers(0, 99)), st.integers(1, 2**50)))
def test_a_position_survives_being_text(places):
    assert Position.parse(str(Position(places))) == places


@pytest.mark.parametrize("text", ["events", "events.0.-1", "nothing.0.1", "events.0.1;", "events.٠.1"])
def test_other_text_is_no_position(text):
    with pytest.raises(ValueError, match="is not a position"):
        Position.parse(text)


def test_a_bad_setting_is_named_and_a_flag_comes_first(monkeypatch):
    monkeypatch.setenv("DRAWBAR_DATA_DIR", "from-environment")
    monkeypatch.setenv("DRAWBAR_REDIS_URL", "redis://:secret@127.0.0.1")
    assert read_settings(data_dir=None).data_dir.name == "from-environment"
    assert read_settings(data_dir="from-flag").data_dir.name == "from-flag"
    assert "secret" not in repr(read_settings())
    monkeypatch.setenv("DRAWBAR_BATCH_SIZE", "many")
    with pytest.raises(BadInput, match=r"^DRAWBAR_BATCH_SIZE: should be a valid integer"):
        read_settings()


def test_the_manual_names_every_setting_and_metric():
    page = (ROOT / "docs" / "operator.md").read_text()
    names = [f"DRAWBAR_{name.upper()}" for name in Settings.model_fields]
    names += [family.name for family in Health("tally").registry.collect() if family.name.startswith("drawbar")]
    assert [name for name in names if f"`{name}" not in page] == []
