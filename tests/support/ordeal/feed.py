"""The railway and its dispatchers. They use the gateways, and send again whatever gets no answer."""

import asyncio
import json
import os
import random
import shutil
import threading
import time
from collections import Counter
from contextlib import aclosing, suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import count

import httpx

from drawbar.messages.base import Topic
from drawbar.runtime.bus import BusAway, Position
from drawbar.runtime.kafka.envelope import home
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.step import Outgoing
from drawbar_cli import wiring
from tests.support.command import drawbar, forked_drawbar
from tests.support.processes import ROOT

_SECTION = {"from": "LES", "to": "KAM"}


def _kafka(call):
    return retry_while_away("Kafka", call, (BusAway,))


def _region_on(number, partitions):
    """An id that puts the regions on the partitions in turn, so that every worker has something to say."""
    names = (f"r{number}x{attempt}" for attempt in count())
    return next(name for name in names if home(name.encode(), partitions) == number % partitions)


class Feed:
    """It keeps near the services' pace, or no proposal would still stand."""

    def __init__(self, site, bus, http):
        self.site, self.plan, self.bus, self._http = site, site.plan, bus, http
        self.reads = {name: wiring.service(name).reads for name in self.plan.services}
        self.copies = {"junction": [_region_on(number, self.plan.partitions) for number in range(self.plan.regions)]}
        self.copies |= {"operator": ["operator"]} if "plan" in self.reads else {}
        self.sent, self.events, self.allowance = [], 0, self.plan.share
        self.answers = Counter()
        self.new_messages = not self.plan.released
        self.held, self.ended = threading.Event(), threading.Event()
        self.ends, self.acknowledged = Position(), {name: Position() for name in self.reads}
        self._traffic, self._turns = [], count()

    def open(self):
        """Publishes each region's folder, and makes the traffic."""
        cluster, released = self.site.cluster, self.site.released if self.plan.released else {}
        examples, folders = (cluster.folder / "released" if released else ROOT) / "examples", []
        for example, regions in self.copies.items():
            for region in regions:
                folders.append(shutil.copytree(examples / example, cluster.folder / region))
                text = (folders[-1] / "region.yaml").read_text().replace(f"id: {example}\n", f"id: {region}\n")
                text = text.replace("plan:\n", "plan:\n  time_limit_s: 2\n")
                (folders[-1] / "region.yaml").write_text(f"{text}policy: rule\n")
            log = cluster.folder / f"{example}.jsonl"
            simulate = "simulate", examples / example, "--days", self.plan.days, "--policy", "none", "--events", log
            drawbar(*simulate, env=os.environ | released) if released else forked_drawbar(*simulate)
            self._traffic += [(json.loads(line), regions) for line in log.read_text().splitlines()]
        self._traffic.sort(key=lambda each: datetime.fromisoformat(each[0]["time"]))
        (drawbar if released else forked_drawbar)("publish", *folders, env=os.environ | cluster.env | released)

    async def run(self):
        chance, start = random.Random(1), 0
        for turn in count():
            assert start < len(self._traffic), "the traffic ran out before the faults did"
            # Past its allowance the feed trickles, so that a slow machine is not given more work for being slow.
            over = max(0, self.events - self.allowance)
            await asyncio.sleep(min(over / (40 * self.plan.regions), 3))
            size = 4 if over else 20
            while self.held.is_set():
                await asyncio.sleep(0.1)
            if self.ended.is_set():
                return
            # Each region misses reports of its own, so that no two have one log.
            events = [
                event | {"id": f"e{number}", "region": region}
                for number, (event, regions) in enumerate(self._traffic[start : start + size], start)
                for region in regions
                if chance.random() > 0.02
            ]
            start += size
            if events:
                events += self._incidents(turn, events[-1]) if self.new_messages else []
                assert (await self._post("events", events)).status_code == 202
                self.sent += [(event["region"], event["id"]) for event in events]
                self.events += len(events)
            await self.settle(("balance", "dispatch"), within_s=1 + len(events) / 100)

    def _incidents(self, turn, last):
        about = {"id": f"i{turn}", "region": last["region"], "time": last["time"], "by": "desk"}
        until = (datetime.fromisoformat(last["time"]) + timedelta(minutes=30)).isoformat()
        if turn % 24 == 3:
            return [about | _SECTION | {"type": "section.closed", "until": until, "region": self.copies["junction"][0]}]
        if turn % 24 == 9 and last["type"] != "clock.tick":
            return [about | {"type": "report.retracted", "report": last["id"]}]
        if turn % 24 == 15:
            return [about | {"type": "note.left", "text": "For the next shift"}]
        if turn % 24 == 21 and {"train", "station"} <= last.keys():
            return [about | {"type": "train.held", "until": until} | {key: last[key] for key in ("train", "station")}]
        return []

    async def dispatch(self):
        """Answers each proposal. Runs until cancelled."""
        seen = set()
        async with asyncio.TaskGroup() as desks, aclosing(self.bus.follow([Topic.ORDERS, Topic.PLANS])) as batches:
            async for batch in batches:
                for message in (json.loads(record.data) for record in batch):
                    if message["type"] in ("order.proposed", "plan.proposed") and message["id"] not in seen:
                        seen.add(message["id"])
                        answering = self._adopt if message["type"] == "plan.proposed" else self._decide
                        desks.create_task(answering(message, len(seen)))

    async def _adopt(self, plan, _):
        decided = {"type": "plan.decided", "id": f"d{plan['id']}", "decision": "accepted", "by": "desk"}
        decided |= {name: plan[name] for name in ("region", "time", "revision")}
        assert (await self._post("events", decided)).status_code == 202
        self.sent.append((plan["region"], decided["id"]))

    async def _decide(self, order, number):
        """Two dispatchers accept it at once, at different gateways. Now and then one of them does something else."""
        region, name = order["region"], order["order"]
        accepted = {"decision": "accepted"}
        commands = [("first", f"orders/{name}/decision", accepted), ("second", f"orders/{name}/decision", accepted)]
        if number % 4 == 0:  # An outside producer gives no key or headers.
            stray = {"type": "order.decided", "id": f"stray-{name}", "by": "outside"} | accepted
            stray |= {field: order[field] for field in ("region", "time", "order")}
            records = [(None, json.dumps(stray).encode(), [])]
            await _kafka(partial(self.bus.append, Topic.EVENTS, number // 4 % self.plan.partitions, records))
            self.sent.append((region, stray["id"]))
        elif number % 4 == 1 and self.new_messages:
            own = {field: order[field] for field in ("kind", "from", "to", "traction")} | {"replaces": name}
            commands[0] = "own", f"regions/{region}/orders", own
        elif number % 8 == 2 and self.new_messages:
            commands[1] = "cancel", f"orders/{name}/cancellation", {}

        async def command(by, route, fields):
            answer = await self._post(route, fields | {"id": f"{by}-{name}", "by": by})
            self.answers[answer.status_code] += 1
            assert answer.status_code in (200, 201, 202, 404, 409), answer.text
            # 404 is a gateway that has not yet heard of the order. The first release makes its own ids.
            if answer.status_code != 404 and began_with_new:
                self.sent.append((region, f"{by}-{name}"))

        began_with_new = self.new_messages
        await asyncio.gather(*(command(*each) for each in commands))

    async def _post(self, route, body):
        """The first answer below 500, from the gateways in turn."""
        while True:
            port = self.site.ports[next(self._turns) % len(self.site.ports)]
            with suppress(httpx.TransportError):
                answer = await self._http.post(f"http://127.0.0.1:{port}/api/v1/{route}", json=body)
                assert answer.status_code != 500, answer.text
                if answer.status_code < 500:
                    return answer
            self.answers["sent again"] += 1
            await asyncio.sleep(0.3)

    async def mark(self, service):
        """Gives each region a message that changes nothing, since the feed may be waiting for the services."""
        time = self._traffic[0][0]["time"]
        fields = {"type": "job.finished", "id": "mark", "time": time, "service": "none", "job": ""}
        marks = [
            Outgoing(self.reads[service], region, json.dumps(fields | {"region": region}).encode(), "", "")
            for regions in self.copies.values()
            for region in regions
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
