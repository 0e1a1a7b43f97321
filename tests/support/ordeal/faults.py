"""What is done to the installation. Each fault returns once the services have got over it."""

import asyncio
import random
import signal
import time
from collections import Counter
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from drawbar.runtime.bus import Position
from tests.support.processes import until

PATIENCE_S = 400


class Recovery(NamedTuple):
    """Seconds from a kill."""

    assigned_s: float
    """Until another worker was given the last of its partitions."""
    flowing_s: float
    """Until each of them had been answered for, up to a message sent after the kill."""


class Faults:
    def __init__(self, site, feed, loop):
        self._site, self._plan, self._feed, self._loop, self._chance = site, site.plan, feed, loop, random.Random(2)
        start = partial(site.start, released=site.plan.released)
        self.workers = {name: [start(name), start(name)] for name in site.plan.services}
        self.gateways = [start("gateway", port) for port in site.ports]
        self.tally, self.recoveries = Counter(), []

    def run(self, tell):
        for number, (name, *arguments) in enumerate(self._plan.faults, 1):
            self._until(lambda number=number: self._feed.events >= number * self._plan.share, "the feed")
            self._feed.allowance = max(self._feed.allowance, (number + 1) * self._plan.share)
            tell(f"{number}/{len(self._plan.faults)} after {self._feed.events:,} events: {name} {' '.join(arguments)}")
            getattr(self, name)(*arguments)
            self.healed()
        self._until(lambda: self._feed.events >= self._plan.events, "the feed")
        self.tally["partitions rebuilt"] = self._rebuilds()

    def healed(self):
        def ready(pair):
            assert all(served.process.poll() is None for served in pair), [served.text()[-3000:] for served in pair]
            return all(served.get("/readyz")[0] == 200 for served in pair)

        def whole(pair):
            shares = [worker.partitions() for worker in pair]
            return ready(pair) and all(shares) and sorted(shares[0] + shares[1]) == list(range(self._plan.partitions))

        for name, pair in self.workers.items():
            self._until(partial(whole, pair), f"both workers of {name}")
        self._until(partial(ready, self.gateways), "both gateways")

    def kill(self, service, point=None):
        victim = self._chance.choice(self.workers[service])
        if point:
            self._until_sprung(self._trap(victim, point, "SIGKILL"))
        else:
            victim.process.kill()
        self._replace(service, victim)

    def kill_gateway(self, leading=False):
        def leaders():
            return [each for each in self.gateways if each.metric("drawbar_gateway_leading")]

        victim = self._chance.choice(self._until(leaders, "a leading gateway") if leading else self.gateways)
        victim.kill()
        number = self.gateways.index(victim)
        self.gateways[number] = self._site.start("gateway", self._site.ports[number])
        self.tally.update(["kills", "kills of a gateway"])

    def kill_one_of_each(self):
        """One worker of each service and a gateway, at one moment, as when a machine fails."""
        victims = {name: self._chance.choice(pair) for name, pair in self.workers.items()}
        for victim in victims.values():
            victim.process.kill()
        self.kill_gateway()
        for name, victim in victims.items():
            assert victim.process.wait() == -signal.SIGKILL, victim.text()[-3000:]
            self.workers[name][self.workers[name].index(victim)] = self._site.start(name)
        self.tally["kills"] += len(victims)

    def freeze(self, service, afterwards=None):
        """A worker stops with a batch in hand, and wakes when its successor is well past that batch."""
        victim, other = self._chance.sample(self.workers[service], 2)
        self._until_sprung(self._trap(victim, "handled", "SIGSTOP"))
        self._until(lambda: len(other.partitions()) == self._plan.partitions, "the session to time out")
        self._feed_on()
        self._feed.held.set()
        self._until(lambda: self._look(service), "the successor to catch up")
        if afterwards:
            # With the fence this is a later commit. Without it, nothing is left to put the stale one right.
            trap = self._trap(victim, "committed", "SIGKILL")
        joined, loads = (len(victim.logged(words)) for words in ("partitions assigned", "loading the state again"))
        victim.process.send_signal(signal.SIGCONT)
        self._until(lambda: victim.process.poll() or len(victim.logged("partitions assigned")) > joined, "the waking")
        self.tally["stale commits fenced off"] += len(victim.logged("loading the state again")) - loads
        self.tally["freezes"] += 1
        self._feed.held.clear()
        if afterwards:
            self._until_sprung(trap)
            self._replace(service, victim)

    def lose_broker(self):
        """Work goes on without it before it comes back."""
        brokers = self._site.brokers
        brokers.expendable[self.tally["brokers lost"] % len(brokers.expendable)].kill()
        self._go_on("brokers lost")
        brokers.start()

    def restart_brokers(self):
        for node in self._site.brokers.nodes:
            node.kill()
        self._site.brokers.start()
        self._go_on("restarts of all brokers")

    def cut_network(self, seconds, brokers="all"):
        """Nobody reaches all of the brokers, or `one`, while the brokers still reach each other."""
        proxies = self._site.brokers.proxies
        proxies = proxies if brokers == "all" else [self._chance.choice(proxies)]
        for proxy in proxies:
            proxy.cut()
        time.sleep(float(seconds))
        for proxy in proxies:
            proxy.mend()
        self._go_on("cuts of the line to Kafka")

    def fail_over(self):
        """The primary dies with writes that its replica never got."""
        store = self._site.store
        store.whole()
        store.hold_replica_back()
        self._feed_on()
        self._flowing()
        rebuilt = self._rebuilds()
        store.kill_primary()
        self._go_on("failovers to a replica that was behind")
        assert self._rebuilds() > rebuilt, "the replica was not behind"

    def cut_redis_off(self):
        """The old primary lives on, and is sent what was on its way when the line is whole again."""
        self._site.store.whole()
        self._site.store.cut_primary_off()
        self._go_on("failovers after a cut of the line to Redis")

    def wipe_redis(self):
        """Webhooks are waiting in it at that moment."""
        receiver = self._site.receiver
        answering, receiver.status = receiver.status, lambda _: 503
        while not any(each.metric("drawbar_webhooks_waiting") for each in self.gateways):
            self._feed_on()
        self._site.store.primary.client.flushall()
        receiver.status = answering
        self._go_on("Redis wipes")

    def crash_history(self):
        self._site.postgresql.stop()
        self._go_on("crashes of PostgreSQL")
        self._site.postgresql.start()

    def upgrade(self, service):
        """One at a time, so that the two releases work side by side for a while."""
        pair = self.gateways if service == "gateway" else self.workers[service]
        for number, old in enumerate(pair):
            if service == "gateway":
                assert old.stop() == 0
                pair[number] = self._site.start(service, self._site.ports[number]).ready()
            else:
                pair[number] = self._site.start(service).ready()
                self._feed_on()
                code = old.stop() if old.process.poll() is None else old.process.returncode
                assert code == 0 or (code == 2 and "upgrade Drawbar" in old.text()), old.text()[-3000:]
                self.tally["old workers that met the new state and left"] += code == 2
            self._feed_on()
            self.tally["processes replaced"] += 1

    def use_new_messages(self):
        self._feed.new_messages = True
        while not any(id.startswith("own-") for _, id in self._feed.sent[::-1]):
            self._feed_on()

    def _go_on(self, tally):
        self._feed_on()
        self._flowing()
        self.tally[tally] += 1

    def _rebuilds(self):
        return sum(len(worker.logged("Redis has lost state")) for worker in self._site.cluster.served)

    def _feed_on(self):
        further = self._feed.events + 30 * self._plan.regions
        self._feed.allowance = max(self._feed.allowance, further)
        self._until(lambda: self._feed.events >= further, "the feed")

    def _trap(self, victim, point, signal_name):
        folder = self._site.cluster.folder
        (folder / "trap").write_text(signal_name)
        return (folder / "trap").rename(folder / f"{victim.process.pid}.{point}")

    def _until_sprung(self, trap):
        """Only traffic brings a worker to its trap."""

        def sprung():
            self._feed.allowance = max(self._feed.allowance, self._feed.events + 1)
            return not trap.exists()

        self._until(sprung, f"the trap {trap.name}", pause_s=0.02)

    def _replace(self, service, victim):
        self._until(lambda: victim.process.poll() is not None, "the kill", pause_s=0)
        assert victim.process.returncode == -signal.SIGKILL, (victim.process.returncode, victim.text()[-3000:])
        died, pair, orphans = datetime.now(UTC), self.workers[service], victim.partitions()
        pair[pair.index(victim)] = self._site.start(service)
        asyncio.run_coroutine_threadsafe(self._feed.mark(service), self._loop).result(PATIENCE_S)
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
        firsts = (min((at_s for at_s, own in given if orphan in own), default=0) for orphan in orphans)
        self.recoveries.append(Recovery(max(firsts, default=0), flowing_s))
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
        return asyncio.run_coroutine_threadsafe(self._feed.look([service]), self._loop).result(PATIENCE_S)

    def _until(self, condition, what, pause_s=0.2):
        def met():
            assert not self._feed.ended.is_set(), "the feed has failed"
            for served in [each for pair in self.workers.values() for each in pair] + self.gateways:
                assert served.process.poll() != 1, served.text()[-3000:]
            return condition() or time.sleep(pause_s)

        return until(met, what, PATIENCE_S)
