"""Many dashboards on one gateway: how long a change takes to reach them, and whether any falls behind.

The example junction's day goes through balance and dispatch beforehand. Its events and their answers are then
published at many times real speed, with a numbered alert among them ten times a second. Each dashboard is a
connection to the page's own stream; no browser draws. One more connection never reads.
"""

import argparse
import asyncio
import os
import re
import socket
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import orjson
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.report import figure, heading
from drawbar.files.events import read_messages
from drawbar.messages.balance import AlertUpdated
from drawbar.runtime.bus import open_bus
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import addressed
from drawbar.runtime.valkey import running_store
from drawbar_cli import wiring

JUNCTION = Path(__file__).parents[1] / "examples" / "junction"
STEP_S = 0.1
PROBE = re.compile(rb'"summary":"probe (\d+)"')
STREAM = "/desk/stream?region=junction"
REQUEST = f"GET {STREAM} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode()


@dataclass
class Dashboard:
    seen_at: list[float] = field(default_factory=list)
    """When each probe, or a later one, came."""
    wholes: int = 0
    size: int = 0
    frames: list[bytes] | None = None

    async def watch(self, port):
        reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**26)
        try:
            writer.write(REQUEST)
            async for line in reader:
                self.size += len(line)
                self.wholes += line.startswith(b'data: {"whole":true')
                if probe := PROBE.search(line):
                    self.seen_at += [time.monotonic()] * (int(probe[1]) + 1 - len(self.seen_at))
                if self.frames is not None and line.startswith(b"data: "):
                    self.frames.append(line[6:])
        finally:
            writer.close()

    def state(self):
        entries = {key: value for frame in self.frames for key, value in orjson.loads(frame)["entries"].items()}
        return {key: value for key, value in entries.items() if value is not None}


def recorded(seconds, speed):
    """The opening records, and those of each step."""
    folder = wiring.read_region(JUNCTION, ())
    folder.region = folder.region.model_copy(update={"policy": "rule"})
    events = list(read_messages(JUNCTION / "events.jsonl", folder.region.id))
    bus = MemoryBus(folder.region.id, map(wiring.service, ("balance", "dispatch")))

    def answered(message):
        return [record for each in (message, *bus.send(message)) for record in addressed(each)]

    start = events[0].time
    opening = [record for message in folder.opening(start) for record in answered(message)]
    steps = [[] for _ in range(round(seconds / STEP_S))]
    for event in events:
        if (step := int((event.time - start).total_seconds() / speed / STEP_S)) < len(steps):
            steps[step] += answered(event)
    place = {"region": folder.region.id, "station": "STK", "traction": "DC", "time": start, "raised_at": start}
    for number, step in enumerate(steps):
        fields = {"alert": "probe", "severity": "warning", "missing": 0, "trains": [], "summary": f"probe {number}"}
        step += addressed(AlertUpdated(id=f"probe-{number}", **place, **fields))
    return opening, steps


async def wait_for(condition, within_s=30):
    deadline = time.monotonic() + within_s
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.05)


async def measure(count, opening, steps, settings, url):
    async def metric(name):
        families = text_string_to_metric_families((await http.get("/metrics")).text)
        return next((each.value for family in families for each in family.samples if each.name == name), float("nan"))

    port = httpx.URL(url).port
    async with open_bus(settings) as bus, httpx.AsyncClient(base_url=url, trust_env=False) as http:
        await bus.publish(opening)
        (await http.get("/api/v1/regions/junction/balance")).raise_for_status()
        dashboards = [Dashboard(frames=[]), *(Dashboard() for _ in range(count - 1))]
        tasks = [asyncio.create_task(dashboard.watch(port)) for dashboard in dashboards]
        with socket.create_connection(("127.0.0.1", port)) as stuck:
            stuck.sendall(REQUEST)
            await wait_for(lambda: all(dashboard.wholes for dashboard in dashboards))
            cpu_s, began = await metric("process_cpu_seconds_total"), time.monotonic()
            for number, step in enumerate(steps):
                await asyncio.sleep(began + number * STEP_S - time.monotonic())
                await bus.publish(step)
            await wait_for(lambda: all(len(dashboard.seen_at) == len(steps) for dashboard in dashboards))
            took_s = time.monotonic() - began
            cores = (await metric("process_cpu_seconds_total") - cpu_s) / took_s
            memory_mb = await metric("process_resident_memory_bytes") / 1e6
        await asyncio.sleep(1)
        newcomer = Dashboard(frames=[])
        tasks.append(asyncio.create_task(newcomer.watch(port)))
        await wait_for(lambda: newcomer.frames)
        for task in tasks:
            task.cancel()
    delays = [at - began - number * STEP_S for dashboard in dashboards for number, at in enumerate(dashboard.seen_at)]
    return {
        "median_s": statistics.median(delays),
        "p99_s": statistics.quantiles(delays, n=100, method="inclusive")[-1],
        "worst_s": max(delays),
        "behind": sum(dashboard.wholes != 1 or len(dashboard.seen_at) < len(steps) for dashboard in dashboards),
        "same": dashboards[0].state() == newcomer.state(),
        "kb_s": dashboards[0].size / took_s / 1000,
        "cores": cores,
        "memory_mb": memory_mb,
    }


@contextmanager
def fresh_gateway():
    """The settings of its bus, and its address."""
    with TemporaryDirectory() as folder, running_store(Path(folder)) as valkey:
        plain = {name: value for name, value in os.environ.items() if not name.startswith("DRAWBAR_")}
        environment = plain | {"DRAWBAR_REDIS_URL": valkey.url, "DRAWBAR_LOG_LEVEL": "warning"}
        command = [sys.executable, "-m", "drawbar_cli.child", "gateway", '{"port": 0}']
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as gateway:
            try:
                yield Settings(redis_url=valkey.url, prefix="", kafka_bootstrap=None), gateway.stdout.readline().strip()
            finally:
                gateway.terminate()


def on_a_fresh_gateway(count, opening, steps):
    with fresh_gateway() as (settings, url):
        return asyncio.run(measure(count, opening, steps, settings, url))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dashboards", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--speed", type=float, default=600, help="Railway seconds in a real one.")
    options = parser.parse_args()
    opening, steps = recorded(options.seconds, options.speed)
    heading(
        f"{options.dashboards} dashboards on one gateway, the example junction at {options.speed:g} times real speed"
    )
    one, many = (on_a_fresh_gateway(count, opening, steps) for count in (1, options.dashboards))
    figure("messages on the bus", f"{sum(map(len, steps)) / options.seconds:.0f} a second")
    figure("sent to each dashboard", f"{many['kb_s']:.0f} kB/s")
    figure("dashboards that fell behind or missed the end", str(many["behind"]), "0", many["behind"] == 0)
    figure("a dashboard's state equals a newcomer's at the end", str(many["same"]), "True", many["same"])
    figure("due on the bus to read by a dashboard, median", f"{many['median_s'] * 1000:.0f} ms")
    figure("the same, p99", f"{many['p99_s'] * 1000:.0f} ms")
    figure("the same, worst", f"{many['worst_s'] * 1000:.0f} ms")
    figure("p99 against that with one dashboard", f"{many['p99_s'] / one['p99_s']:.2f} times")
    figure("the gateway's share of a core, with one and with all", f"{one['cores']:.0%}, {many['cores']:.0%}")
    figure("the gateway's memory", f"{many['memory_mb']:.0f} MB", "under 200 MB", many["memory_mb"] < 200)


if __name__ == "__main__":
    main()
