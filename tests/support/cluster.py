"""Real `drawbar serve` processes on a real broker, and an outside client that looks at their topics."""

import asyncio
import json
import os
import subprocess
import threading
import uuid
from contextlib import suppress
from pathlib import Path

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from tests.support.command import DRAWBAR, Forked, drawbar
from tests.support.processes import ROOT, fetch, until


def environment(bootstrap, redis_url, partitions=3):
    """The settings of an empty bus."""
    return {
        "DRAWBAR_KAFKA_BOOTSTRAP": bootstrap,
        "DRAWBAR_REDIS_URL": redis_url,
        "DRAWBAR_PREFIX": f"{uuid.uuid4().hex[:8]}.",
        "DRAWBAR_KAFKA_PARTITIONS": str(partitions),
    }


class Served:
    """One process, with its log."""

    def __init__(self, command, env, log, forked=False):
        self.command, self._log, env = command, log, os.environ | env
        self._entries, self._read, self._reading = [], 0, threading.Lock()
        with log.open("wb") as output:
            if forked:
                self.process = Forked(command[2], command[3:], log, ROOT, env)
            else:
                self.process = subprocess.Popen(
                    command, env=env, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=output, stderr=output
                )

    def text(self):
        return self._log.read_text()

    def logged(self, words=""):
        """The log's entries whose event has these words."""
        with self._reading, self._log.open("rb") as log:
            log.seek(self._read)
            for line in log.read().split(b"\n")[:-1]:
                self._read += len(line) + 1
                self._entries += [json.loads(line)] if line.startswith(b"{") else []
        return [entry for entry in self._entries if words in entry["event"]]

    def wait_for(self, words):
        def found():
            ended = self.process.poll() is not None
            entries = self.logged(words)
            assert entries or not ended, self.text()
            return entries

        return until(found, f"{words!r} in {self._log}")[-1]

    @property
    def url(self):
        port = self.wait_for("started")["health_port"]
        return f"http://127.0.0.1:{port}" if port else self.wait_for("listening")["url"]

    def get(self, path):
        return fetch(self.url + path)

    def metric(self, name):
        """Summed over its labels."""
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith((f"{name}{{", f"{name} ")))

    def partitions(self):
        assigned = self.logged("partitions assigned")
        return assigned[-1]["partitions"] if assigned else []

    def ready(self):
        def answers():
            assert self.process.poll() is None, self.text()
            return self.get("/readyz")[0] == 200

        until(answers, f"the process of {self._log} to be ready")
        return self

    def stop(self):
        """SIGTERM. Gives the exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Cluster:
    def __init__(self, env, folder):
        self.env, self.folder, self.served = env, Path(folder), []
        self.bootstrap, self.prefix = env["DRAWBAR_KAFKA_BOOTSTRAP"], env["DRAWBAR_PREFIX"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for served in self.served:
            served.kill()

    def start(self, command, name, forked=False, **env):
        """`forked` spares a command `python -m MODULE` its imports."""
        log = self.folder / f"{name}-{len(self.served)}.log"
        self.served.append(Served(command, self.env | env, log, forked))
        return self.served[-1]

    def serve(self, name, **env):
        """Starts `drawbar serve NAME` on a free port, and does not wait for it."""
        return self.start([*DRAWBAR, "serve", name, "--port", "0"], name, **env)

    def drawbar(self, *arguments, **options):
        return drawbar(*arguments, env=os.environ | self.env, **options)

    def send(self, messages):
        """Publishes messages as Drawbar does. They need their `id` and `region`."""
        from drawbar.runtime.bus import open_bus
        from drawbar.runtime.settings import Settings

        async def send():
            async with open_bus(Settings(kafka_bootstrap=self.bootstrap, prefix=self.prefix)) as bus:
                await bus.send(messages)

        asyncio.run(send())

    def records(self, topic):
        """All that a topic holds, partition by partition, as aiokafka gives it."""
        return asyncio.run(read_topic(self.bootstrap, self.prefix + topic))

    def messages(self, topic, kind=None):
        found = [json.loads(record.value) for record in self.records(topic)]
        return [message for message in found if kind in (None, message["type"])]

    def wait_for(self, topic, kind=None, count=1):
        def enough():
            found = self.messages(topic, kind)
            return len(found) >= count and found

        return until(enough, f"{count} of {kind or 'anything'} on {topic}")

    def admin(self, ask):
        """The answer of `await ask(admin_client)`."""

        async def asking():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.bootstrap)
            try:
                await admin.start()
                return await ask(admin)
            finally:
                await admin.close()

        return asyncio.run(asking())


async def read_topic(bootstrap, topic, keep=lambda record: record):
    """What `keep` makes of each record, where that is not None."""
    admin = AIOKafkaAdminClient(bootstrap_servers=bootstrap)
    consumer = AIOKafkaConsumer(bootstrap_servers=bootstrap, auto_offset_reset="earliest", fetch_max_wait_ms=20)
    try:
        await admin.start()
        (described,) = await admin.describe_topics([topic])
        kept = {TopicPartition(topic, number): [] for number in range(len(described["partitions"]))}
        if not kept:
            return []
        await consumer.start()
        consumer.assign(list(kept))
        ends = await consumer.end_offsets(list(kept))
        while [place for place, end in ends.items() if await consumer.position(place) < end]:
            for place, records in (await consumer.getmany(timeout_ms=200)).items():
                kept[place] += [each for each in map(keep, records) if each is not None]
        return [each for records in kept.values() for each in records]
    finally:
        await admin.close()
        with suppress(asyncio.CancelledError):  # aiokafka lets that of its own fetcher through.
            await consumer.stop()
