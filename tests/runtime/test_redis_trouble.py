"""A real Valkey that is there but cannot work, and one that is replaced."""

import asyncio
import os
import sys
from contextlib import suppress

import pytest
from redis import Redis, exceptions

from drawbar.problems import BadInput
from drawbar.runtime.health import Health
from drawbar.runtime.settings import Settings
from drawbar.runtime.store import Store, open_redis
from tests.support.broker import free_port
from tests.support.desk_region import alert, event, network
from tests.support.gateway import RunningGateway
from tests.support.processes import ROOT, Running, until
from tests.support.tally import arrival


def a_replica(admin, _):
    admin.replicaof("127.0.0.1", free_port())
    return lambda: admin.replicaof("no", "one")


def a_replica_that_serves_nothing(admin, valkey):
    admin.config_set("replica-serve-stale-data", "no")
    return a_replica(admin, valkey)


def without_replicas(admin, _):
    admin.config_set("min-replicas-to-write", 1)
    return lambda: admin.config_set("min-replicas-to-write", 0)


def unable_to_save(admin, valkey):
    (valkey.folder / "dump.rdb").mkdir()
    admin.config_set("save", "3600 1")
    admin.bgsave()
    until(lambda: admin.info("persistence")["rdb_last_bgsave_status"] == "err")
    return lambda: admin.config_set("save", "")


def busy(admin, _):
    admin.config_set("busy-reply-threshold", 1)
    killer, script = (admin.connection_pool.get_connection() for _ in range(2))
    script.send_command("EVAL", "while true do end", 0)

    def refuses():
        killer.send_command("PING")
        with suppress(exceptions.ResponseError):
            return not killer.read_response()
        return True

    until(refuses)
    return lambda: killer.send_command("SCRIPT", "KILL")


@pytest.mark.parametrize(
    ("trouble", "reading"),
    [
        (a_replica, False),
        (a_replica_that_serves_nothing, True),
        (without_replicas, False),
        (unable_to_save, False),
        (busy, True),
    ],
)
async def test_a_store_that_cannot_work_is_waited_for(valkey, trouble, reading):
    health = Health("tally")
    async with open_redis(Settings(redis_url=valkey.url)) as redis:
        store = Store(redis, "tally", 0, health=health)
        await store.commit(None, 1, {}, [])
        with Redis.from_url(valkey.url) as admin:
            mend = trouble(admin, valkey)
            working = asyncio.create_task(store.head() if reading else store.commit(1, 2, {}, []))
            while not (health.waiting_for or working.done()):
                await asyncio.sleep(0.01)
            assert not working.done(), working.result()
            mend()
            await working
        assert await store.position() == (1 if reading else 2)


def test_a_worker_and_a_gateway_outlive_their_stores_spell_as_a_replica(valkey, tmp_path):
    """Both are in a blocking read then, which the server ends with UNBLOCKED."""
    env = os.environ | {"DRAWBAR_REDIS_URL": valkey.url}
    with (
        Running([sys.executable, "-m", "tests.support.tally"], tmp_path / "log", cwd=ROOT, env=env) as worker,
        RunningGateway(Settings(redis_url=valkey.url)) as gateway,
        Redis.from_url(valkey.url) as admin,
    ):
        gateway.publish(network(), alert())
        until(lambda: gateway.http.get("/api/v1/regions/r/alerts").json().get("alerts"))
        worker.says("started")
        until(lambda: admin.info("clients")["blocked_clients"] >= 3)
        mend = a_replica(admin, valkey)
        worker.says("Redis is away")
        assert gateway.http.post("/api/v1/events", json=event("clock.tick")).status_code == 503
        mend()
        until(lambda: gateway.http.post("/api/v1/events", json=event("clock.tick")).status_code == 202)
        gateway.run(gateway.bus.publish([arrival(1, region="r")]))
        until(lambda: len(gateway.state("alerts")["alerts"]) == 2)


def test_a_gateway_is_kept_in_service_with_the_last_state_while_the_store_is_away(valkey):
    with RunningGateway(Settings(redis_url=valkey.url), tokens="desk:viewer:0123456789abcdef") as gateway:
        gateway.publish(network(), alert())
        token = {"authorization": "Bearer 0123456789abcdef"}
        until(lambda: gateway.http.get("/api/v1/regions/r/alerts", headers=token).json().get("alerts"))
        valkey.stop()
        until(lambda: gateway.http.get("/readyz").status_code == 503)
        assert gateway.http.get("/servingz").status_code == 200
        assert gateway.http.get("/api/v1/regions/r/alerts", headers=token).json()["alerts"]


@pytest.mark.parametrize("url", ["redis+sentinel://a:1", "redis+sentinel://a:1,/name", "redis+sentinel://a:x/name"])
def test_a_sentinel_address_that_cannot_be_read_is_refused(url):
    with pytest.raises(BadInput, match="DRAWBAR_REDIS_URL"):
        open_redis(Settings(redis_url=url))
