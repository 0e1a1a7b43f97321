"""One run, from the opening of the regions to the verdict."""

import asyncio
import base64
import sys
import time
from datetime import UTC, datetime

import httpx
import psycopg
from standardwebhooks import Webhook

from drawbar.messages.base import Topic
from drawbar.runtime.bus import open_bus
from drawbar.runtime.settings import Settings
from drawbar_cli import wiring
from tests.support.cluster import read_topic
from tests.support.ordeal.faults import PATIENCE_S, Faults
from tests.support.ordeal.feed import Feed
from tests.support.receiver import SECRET
from tests.support.verifier import Verifier

_PUSHED_WITHIN_S = 90


async def undergo(site, tell=lambda text: print(time.strftime("%X"), text, file=sys.stderr)):
    """The verifier's verdict, and the faults as they went."""
    plan, cluster = site.plan, site.cluster
    settings = Settings(kafka_bootstrap=cluster.bootstrap, prefix=cluster.prefix)
    async with open_bus(settings) as bus, httpx.AsyncClient(timeout=30, trust_env=False, verify=False) as http:
        feed = Feed(site, bus, http)
        await asyncio.to_thread(feed.open)
        faults = Faults(site, feed, asyncio.get_running_loop())
        await asyncio.to_thread(faults.healed)
        await _break_things(feed, faults, tell)
        await _come_to_rest(site, feed, [worker for pair in faults.workers.values() for worker in pair])
    tell("verifying")
    # Two releases do not say the same, so no replay stands for a run that had both.
    verifier = Verifier([] if plan.released else [wiring.service(name) for name in plan.services])
    for topic in Topic:
        await read_topic(
            cluster.bootstrap,
            cluster.prefix + topic,
            lambda each, topic=topic: verifier.read(topic, each.key, each.value),
        )
    deadline = time.monotonic() + _PUSHED_WITHIN_S
    while verifier.not_passed_on(_pushed(site), _in_history(site)) and time.monotonic() < deadline:
        await asyncio.sleep(1)
    verdict = verifier.verdict(feed.sent)
    verdict.faults += verifier.not_passed_on(pushed := _pushed(site), history := _in_history(site))
    verdict.counts.update({"events": feed.events, "webhooks": len(set(pushed)), "rows of history": len(history)})
    verdict.counts.update({"webhooks that came again": len(pushed) - len(set(pushed))})
    verdict.counts.update({"requests sent again": feed.answers["sent again"]})
    return verdict, faults


async def _break_things(feed, faults, tell):
    feeding, dispatching = asyncio.create_task(feed.run()), asyncio.create_task(feed.dispatch())
    breaking = asyncio.create_task(asyncio.to_thread(faults.run, tell))
    try:
        done, _ = await asyncio.wait([feeding, dispatching, breaking], return_when=asyncio.FIRST_COMPLETED)
        feed.ended.set()
        done.pop().result()
        await feeding
    finally:
        feed.ended.set()
        feeding.cancel()
        dispatching.cancel()
        await asyncio.gather(feeding, dispatching, breaking, return_exceptions=True)


async def _come_to_rest(site, feed, workers):
    """The verifier needs logs that stand still, and were read whole."""
    while True:
        assert await feed.settle(feed.reads, PATIENCE_S), "the services never caught up"
        for worker in workers:
            worker.process.terminate()
        assert {worker.process.wait(PATIENCE_S) for worker in workers} == {0}
        if await feed.look(feed.reads):
            return
        workers = [site.start(name) for name in feed.reads]  # A solver answered at the last moment.
        for worker in workers:
            worker.wait_for("started")


def _pushed(site):
    """The region and id of each webhook that was taken, in order. The official library checks its signature."""
    library, taken = Webhook(f"whsec_{base64.b64encode(SECRET.encode()).decode()}"), []
    for status, message, headers, body in list(site.receiver.requests):
        sent_at = datetime.fromtimestamp(int(headers["webhook-timestamp"]), UTC)
        assert headers["webhook-signature"] == library.sign(message["id"], sent_at, body.decode())
        taken += [(message["region"], message["id"])] * (status == 204)
    return taken


def _in_history(site):
    with psycopg.connect(site.cluster.env["DRAWBAR_HISTORY_URL"]) as database:
        return database.execute("SELECT region, id FROM messages").fetchall()
