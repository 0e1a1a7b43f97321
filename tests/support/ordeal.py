"""The failure test: real services on a real broker, fed without pause while one thing after another breaks."""

import asyncio
import json
import os
import random
import signal
import sys
import threading
import time
from collections import defaultdict
from contextlib import aclosing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from redis import Redis

from drawbar.messages.base import Topic
from drawbar.runtime.bus import BusAway, Position, open_bus
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import Outgoing
from drawbar_cli import wiring
from tests.support.cluster import read_topic
from tests.support.command import drawbar
from tests.support.processes import ROOT, until
from tests.support.verifier import Verifier

_PATIENCE_S = 600
_EXAMPLE = ROOT / "examples" / "junction"


@dataclass(frozen=True)
class Plan:
    services: tuple[str, ...]
    regions: int
    partitions: int
    events: int
    """At least so many are sent."""
    days: int
    """Of traffic to draw on, since the feed goes on until the last fault has healed."""
    faults: tuple[tuple[str, ...], ...]
    """Each is a method of Faults, and its arguments."""
    without: str = ""

    @property
    def share(self):
        """The events from one fault to the next."""
        return self.events / (len(self.faults) + 1)


SHORT = Plan(
    services=("balance", "dispatch"),
    regions=4,
    partitions=2,
    events=4000,
    days=2,
    faults=(
        ("kill", "balance", "committed"),
        ("kill", "dispatch", "publishing"),
        ("freeze", "balance", "then kill"),
        ("restart_redis",),
        ("restart_broker",),
        ("wipe_redis",),
        ("kill", "dispatch", "committed"),
    ),
)


class Recovery(NamedTuple):
    """Seconds from a kill."""

    assigned_s: float
    """Until another worker was given the last of its partitions."""
    flowing_s: float
    """Until each of them had been answered for, up to a message sent after the kill."""


def _kafka(call):
    return retry_while_away("Kafka", call, (BusAway,))


class Feed:
    """The railway and its dispatchers. It keeps near the services' pace, or no proposal would still stand."""

    def __init__(self, plan, bus, traffic):
        self.plan, self.bus, self.traffic = plan, bus, traffic
        self.reads = {name: wiring.service(name).reads for name in plan.services}
        self.regions = [f"r{number}" for number in range(plan.regions)]
        self.sent, self.events, self.allowance = [], 0, plan.share
        self.held, self.ended = threading.Event(), threading.Event()
        self.ends, self.acknowledged = Position(), {name: Position() for name in plan.services}

    async def open(self):
        folder = wiring.read_region(_EXAMPLE, self.plan.services)
        for region in self.regions:
            own = replace(folder, region=folder.region.model_copy(update={"id": region, "policy": "rule"}))
            messages = own.opening(datetime.fromisoformat(self.traffic[0]["time"]))
            await _kafka(partial(self.bus.send, messages))

    async def run(self):
        chance, start = random.Random(1), 0
        while start < len(self.traffic):
            # Past its allowance the feed trickles, so that a slow machine is not given more work for being slow.
            over = max(0, self.events - self.allowance)
            await asyncio.sleep(min(over / (40 * self.plan.regions), 3))
            size = 4 if over else 20
            while self.held.is_set():
                await asyncio.sleep(0.1)
            if self.ended.is_set():
                return
            records = []
            for number, event in enumerate(self.traffic[start : start + size], start):
                # Each region misses reports of its own, so that no two have one log.
                for region in [region for region in self.regions if chance.random() > 0.02]:
                    data = json.dumps(event | {"id": f"e{number}", "region": region}).encode()
                    records.append(Outgoing(Topic.EVENTS, region, data, event["type"], f"e{number}"))
            await _kafka(partial(self.bus.publish, records))
            self.sent += [(record.region, record.id) for record in records]
            self.events, start = self.events + len(records), start + size
            await self.settle(("balance", "dispatch"), within_s=1 + len(records) / 100)
        raise AssertionError("the traffic ran out before the faults did")

    async def accept(self):
        """Two dispatchers accept every proposal. Theirs is an outside producer, which gives no key or headers."""
        async with aclosing(self.bus.follow([Topic.ORDERS])) as batches:
            async for batch in batches:
                orders = [json.loads(record.data) for record in batch]
                decisions = [
                    {"type": "order.decided", "id": f"{by}-{order['order']}", "decision": "accepted", "by": by}
                    | {name: order[name] for name in ("region", "time", "order")}
                    for order in orders
                    if order["type"] == "order.proposed"
                    for by in ("first", "second")
                ]
                strays = [(None, json.dumps(decision).encode(), []) for decision in decisions]
                await _kafka(partial(self.bus.append, Topic.EVENTS, len(self.sent) % self.plan.partitions, strays))
                self.sent += [(decision["region"], decision["id"]) for decision in decisions]

    async def mark(self, service):
        """Gives each region a message that changes nothing, since the feed may be waiting for the services."""
        fields = {"type": "job.finished", "id": "mark", "time": self.traffic[0]["time"], "service": "none", "job": ""}
        marks = [
            Outgoing(self.reads[service], region, json.dumps(fields | {"region": region}).encode(), "", "")
            for region in self.regions
        ]
        await _kafka(partial(self.bus.publish, marks))
        await self.look([service])

    async def look(self, services):
        """Whether these services have acknowledged all that there is."""
        for name in services:
            self.acknowledged[name] = await _kafka(partial(self.bus.acknowledged, name, self.reads[name]))
        self.ends = await _kafka(partial(self.bus.ends, [Topic.EVENTS, Topic.BALANCE]))
        return all(at >= self.ends[place] for name in services for place, at in self.acknowledged[name].items())

    async def settle(self, services, within_s):
        deadline = time.monotonic() + within_s
        while not (settled := await self.look(services)) and time.monotonic() < deadline:
            await asyncio.sleep(0.2)
        return settled


class Faults:
    """Each returns once the services have got over it."""

    def __init__(self, plan, cluster, broker, valkey, feed, loop):
        self._plan, self._cluster, self._broker, self._valkey, self._feed = plan, cluster, broker, valkey, feed
        self._loop, self._chance = loop, random.Random(2)
        self.workers = {name: [self._start(name), self._start(name)] for name in plan.services}
        self.tally, self.recoveries = defaultdict(int), []

    def run(self, tell):
        for number, (name, *arguments) in enumerate(self._plan.faults, 1):
            self._until(lambda: self._feed.events >= self._feed.allowance, "the feed")
            self._feed.allowance += self._plan.share
            tell(f"{number}/{len(self._plan.faults)} after {self._feed.events:,} events: {name} {' '.join(arguments)}")
            getattr(self, name)(*arguments)
            self.healed()
        self._until(lambda: self._feed.events >= self._plan.events, "the feed")

    def healed(self):
        def whole(pair):
            assert all(worker.process.poll() is None for worker in pair), [worker.text()[-3000:] for worker in pair]
            shares = [worker.partitions() for worker in pair]
            shared = all(shares) and sorted(shares[0] + shares[1]) == list(range(self._plan.partitions))
            return shared and all(worker.get("/readyz")[0] == 200 for worker in pair)

        for name, pair in self.workers.items():
            self._until(partial(whole, pair), f"both workers of {name}")

    def kill(self, service, point=None):
        victim = self._chance.choice(self.workers[service])
        if point:
            self._trap(victim, point, "SIGKILL")
        else:
            victim.process.kill()
        self._replace(service, victim)

    def freeze(self, service, afterwards=None):
        """A worker stops with a batch in hand, and wakes when its successor is well past that batch."""
        victim, other = self._chance.sample(self.workers[service], 2)
        trap = self._trap(victim, "handled", "SIGSTOP")
        self._until(lambda: not trap.exists(), "the freeze")
        self._until(lambda: len(other.partitions()) == self._plan.partitions, "the session to time out")
        self._feed_on()
        self._feed.held.set()
        self._until(lambda: self._look(service), "the successor to catch up")
        if afterwards:
            # With the fence this is a later commit. Without it, nothing is left to put the stale one right.
            self._trap(victim, "committed", "SIGKILL")
        joined = len(victim.logged("partitions assigned"))
        victim.process.send_signal(signal.SIGCONT)
        self._until(lambda: victim.process.poll() or len(victim.logged("partitions assigned")) > joined, "the waking")
        self.tally["stale commits fenced off"] += len(victim.logged("loading the state again"))
        self.tally["freezes"] += 1
        self._feed.held.clear()
        if afterwards:
            self._replace(service, victim)

    def restart_broker(self):
        self._broker.kill()
        self._broker.start()
        self._flowing()
        self.tally["broker restarts"] += 1

    def restart_redis(self):
        os.kill(self._valkey.process.pid, signal.SIGKILL)
        self._valkey.stop()
        self._until(lambda: self.workers["balance"][0].logged("Redis is away"), "a worker to miss Redis")
        self._valkey.start()
        self._flowing()
        self.tally["Redis restarts"] += 1

    def wipe_redis(self):
        with Redis.from_url(self._valkey.url, socket_timeout=_PATIENCE_S) as redis:
            redis.flushall()
        self._feed_on()
        self._flowing()
        self.tally["Redis wipes"] += 1
        logs = [worker.logged("Redis has lost state") for pair in self.workers.values() for worker in pair]
        self.tally["partitions rebuilt"] = sum(map(len, logs))

    def _feed_on(self):
        further = self._feed.events + 40 * self._plan.regions
        self._feed.allowance = max(self._feed.allowance, further)
        self._until(lambda: self._feed.events >= further, "the feed")

    def _start(self, service):
        command = [sys.executable, "-m", "tests.support.saboteur", "serve", service, "--port", "0"]
        traps = {"TRAPS": str(self._cluster.folder), "WITHOUT": self._plan.without}
        return self._cluster.start(command, service, DRAWBAR_KAFKA_SNAPSHOT_S="20", **traps)

    def _trap(self, victim, point, signal_name):
        trap, draft = self._cluster.folder / f"{victim.process.pid}.{point}", self._cluster.folder / "trap"
        draft.write_text(signal_name)
        return draft.rename(trap)

    def _replace(self, service, victim):
        self._until(lambda: victim.process.poll() is not None, "the kill", pause_s=0)
        assert victim.process.returncode == -signal.SIGKILL, (victim.process.returncode, victim.text()[-3000:])
        died, pair, orphans = datetime.now(UTC), self.workers[service], victim.partitions()
        pair[pair.index(victim)] = self._start(service)
        asyncio.run_coroutine_threadsafe(self._feed.mark(service), self._loop).result(_PATIENCE_S)
        topic = self._feed.reads[service]
        ends = Position({(topic, orphan): self._feed.ends[topic, orphan] for orphan in orphans})

        def answered():
            self._look(service)
            return self._feed.acknowledged[service].reached(ends)

        self._until(answered, "its partitions to be answered for")
        flowing_s = (datetime.now(UTC) - died).total_seconds()
        given = [
            (max(0, (datetime.fromisoformat(entry["time"]) - died).total_seconds()), entry["partitions"])
            for worker in pair
            for number, entry in enumerate(reversed(worker.logged("partitions assigned")))
            if number == 0 or datetime.fromisoformat(entry["time"]) > died
        ]
        assigned_s = max((min(at_s for at_s, own in given if orphan in own) for orphan in orphans), default=0)
        self.recoveries.append(Recovery(assigned_s, flowing_s))
        self.tally["kills"] += 1

    def _flowing(self):
        """Until every service has read what there was at this moment."""
        self._look("balance")
        ends = self._feed.ends

        def passed(name):
            self._look(name)
            return all(at >= ends[place] for place, at in self._feed.acknowledged[name].items())

        for name in self.workers:
            self._until(partial(passed, name), f"{name} to catch up")

    def _look(self, service):
        return asyncio.run_coroutine_threadsafe(self._feed.look([service]), self._loop).result(_PATIENCE_S)

    def _until(self, condition, what, pause_s=0.2):
        def met():
            assert not self._feed.ended.is_set(), "the feed has failed"
            return condition() or time.sleep(pause_s)

        until(met, what, _PATIENCE_S)


async def undergo(plan, cluster, broker, valkey, tell=print):
    """The verifier's verdict, and the faults as they went."""
    log = cluster.folder / "traffic.jsonl"
    drawbar("simulate", _EXAMPLE, "--days", plan.days, "--policy", "none", "--events", log)
    traffic = [json.loads(line) for line in log.read_text().splitlines()]
    os.environ["DRAWBAR_KAFKA_PARTITIONS"] = cluster.env["DRAWBAR_KAFKA_PARTITIONS"] = str(plan.partitions)
    async with open_bus(Settings(kafka_bootstrap=cluster.bootstrap, prefix=cluster.prefix)) as bus:
        feed = Feed(plan, bus, traffic)
        await feed.open()
        faults = Faults(plan, cluster, broker, valkey, feed, asyncio.get_running_loop())
        await asyncio.to_thread(faults.healed)
        feeding, accepting = asyncio.create_task(feed.run()), asyncio.create_task(feed.accept())
        breaking = asyncio.create_task(asyncio.to_thread(faults.run, tell))
        try:
            done, _ = await asyncio.wait([feeding, accepting, breaking], return_when=asyncio.FIRST_COMPLETED)
            feed.ended.set()
            done.pop().result()
            await feeding
        finally:
            feed.ended.set()
            feeding.cancel()
            accepting.cancel()
            await asyncio.gather(feeding, accepting, breaking, return_exceptions=True)
        workers = [worker for pair in faults.workers.values() for worker in pair]
        while True:
            assert await feed.settle(plan.services, _PATIENCE_S), "the services never caught up"
            for worker in workers:
                worker.process.terminate()
            assert {worker.process.wait(_PATIENCE_S) for worker in workers} == {0}
            if await feed.look(plan.services):
                break
            # A solver answered at the last moment. The verifier needs logs that stand still, and were read whole.
            workers = [cluster.serve(name) for name in plan.services]
            for worker in workers:
                worker.wait_for("started")
    tell("verifying")
    verifier = Verifier([wiring.service(name) for name in plan.services])
    for topic in Topic:
        await read_topic(
            cluster.bootstrap,
            cluster.prefix + topic,
            lambda each, topic=topic: verifier.read(topic, each.key, each.value),
        )
    verdict = verifier.verdict(feed.sent)
    verdict.counts["events"] = feed.events
    return verdict, faults
