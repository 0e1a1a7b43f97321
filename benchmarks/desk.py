"""The desk in Chromium on a large made-up region: how long a page takes to draw, and a search to answer.

The real balance service works out the region beforehand, and a real gateway serves it. A time runs from the
navigation, click or key until the browser has painted the result. Chromium draws without a graphics card here.
Beside it stands the CPU time of the page's own thread, which other work on the machine hardly changes.
"""

import argparse
import asyncio
import random
import shutil
import statistics
from datetime import UTC, datetime

import httpx
from playwright.sync_api import sync_playwright

from benchmarks.dashboards import fresh_gateway
from benchmarks.report import figure, heading
from drawbar.messages.events import ClockTick, TrainDeparted
from drawbar.opening import RegionFolder
from drawbar.region import Locomotive, Region
from drawbar.runtime.bus import open_bus
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import addressed
from drawbar.timetable import Call, Path
from drawbar_cli import wiring
from tests.fixtures.browser import NO_NETWORK

NOW = datetime(2027, 1, 11, 6, tzinfo=UTC)
LINES, STATIONS_A_LINE, HOP_S = 10, 12, 1800
PAINTED = "new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))"
# A drawing gets its size in one frame, and is drawn in the next.
DRAWN = f"""do await {PAINTED};
    while (!document.querySelector(`main.${{page}}-page .panel`) || document.querySelector('sized-drawing:empty'));"""
LOADED = f"async (page) => {{ {DRAWN} return performance.now(); }}"
VISITED = f"""async ([page, address]) => {{
    const began = performance.now();
    location.hash = address;
    {DRAWN}
    return performance.now() - began;
}}"""
TYPED = f"""async ([field, text, results]) => {{
    const [input, began] = [document.querySelector(field), performance.now()];
    input.value = text;
    input.dispatchEvent(new Event('input'));
    await {PAINTED};
    const first = document.querySelector(results).textContent;
    if (!first.includes(text)) throw new Error(`${{text}} found ${{first}}`);
    return performance.now() - began;
}}"""


def made_up(trains, locomotives):
    """Lines that meet at one junction. Each train runs between a line's two ends once, within the next day."""
    chance = random.Random(1)
    lines = [["HUB", *(f"S{line}-{n}" for n in range(STATIONS_A_LINE - 1))] for line in range(LINES)]
    ends = ["HUB", *(line[-1] for line in lines)]
    region = Region.model_validate(
        {
            "id": "large",
            "stations": [{"id": id, "donor": id in ends} for id in dict.fromkeys(id for line in lines for id in line)],
            "sections": [
                {"from": line[n], "to": line[n + 1], "km": 25, "speed_kmh": 50, "traction": "AC"}
                for line in lines
                for n in range(len(line) - 1)
            ],
            "series": [{"id": "VL80", "traction": "AC"}],
        }
    )
    paths = []
    for number in range(trains):
        way, start_s = lines[number // 2 % LINES][:: 1 if number % 2 else -1], chance.randrange(5 * 60, 24 * 60) * 60
        calls = [Call(station=id, arrival_s=(s := start_s + n * HOP_S), departure_s=s) for n, id in enumerate(way)]
        paths.append(Path(train=str(10_000 + number), date=NOW.date(), calls=calls))
    places = ["HUB"] * LINES + ends[1:]
    fleet = [Locomotive(locomotive=f"VL80-{n}", series="VL80", station=places[n % 20]) for n in range(locomotives)]
    return RegionFolder(region, paths, fleet)


def answers(folder):
    midnight = NOW.replace(hour=0).timestamp()
    departures = [
        TrainDeparted(id=path.train, region="large", time=time, train=path.train, station=path.calls[0].station)
        for path in sorted(folder.paths, key=lambda path: path.calls[0].departure_s)
        if (time := datetime.fromtimestamp(midnight + path.calls[0].departure_s, UTC)) < NOW
    ]
    bus = MemoryBus("large", [wiring.service("balance")])
    told = *folder.opening(NOW.replace(hour=5)), *departures, ClockTick(id="now", region="large", time=NOW)
    return [record for message in told for answer in bus.send(message) for record in addressed(answer)]


async def publish(settings, url, records):
    """How many trains and locomotives the gateway then has."""
    async with open_bus(settings) as bus, httpx.AsyncClient(base_url=url, trust_env=False, timeout=60) as http:
        await bus.publish(records)
        while (await http.get("/api/v1/regions/large/balance")).json().get("time") != NOW.isoformat():
            await asyncio.sleep(0.5)
        await asyncio.sleep(2)
        return [len((await http.get(f"/api/v1/regions/large/{of}")).json()[of]) for of in ("trains", "locomotives")]


class Stopwatch:
    def __init__(self, page):
        self.page, self._devtools = page, page.context.new_cdp_session(page)
        self._devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def _cpu_ms(self):
        metrics = self._devtools.send("Performance.getMetrics")["metrics"]
        return 1000 * next(each["value"] for each in metrics if each["name"] == "TaskDuration")

    def run(self, script, argument):
        """The time that passed, and the CPU time."""
        before = self._cpu_ms()
        return self.page.evaluate(script, argument), self._cpu_ms() - before

    def load(self, url, name):
        """A new document counts its CPU time from nothing."""
        self.page.goto("about:blank")
        self.page.goto(f"{url}/#{name}", wait_until="commit")
        return self.page.evaluate(LOADED, name), self._cpu_ms()


def report(name, times, target_ms):
    passed, cpu = zip(*times, strict=True)
    value = f"{statistics.median(passed):.0f}, {max(passed):.0f} ms"
    figure(f"{name}, median and worst", value, f"{target_ms} ms", max(passed) < target_ms)
    figure("  CPU time", f"{statistics.median(cpu):.0f}, {max(cpu):.0f} ms")


def measure(page, url, rounds):
    watch = Stopwatch(page)
    for name in "desk", "trains", "locomotives":
        report(f"loading #{name}", [watch.load(url, name) for _ in range(rounds)], 1000)
    times = {address: [] for address in ("trains", "locomotives", "line/HUB", "trains/10007", "desk")}
    for address in [*times] * rounds:
        page.evaluate(VISITED, ["log", "log"])
        times[address].append(watch.run(VISITED, [address.split("/")[0], address]))
    for address, own in times.items():
        report(f"going to #{address}", own, 1000)
    searches = (
        ("the search box", "trains", "#search", ".found li", ["1", "10", "100", "1004", "S3", "VL80-4", "VL80-44"]),
        ("the train list", "trains", ".list input", ".list tbody tr", ["1", "10", "100", "1004", "10042"]),
        ("the locomotive list", "locomotives", ".list input", ".list tbody tr", ["V", "VL80-", "VL80-4", "VL80-44"]),
    )
    for name, address, field, results, texts in searches:
        page.evaluate(VISITED, [address, address])
        report(f"a key in {name}", [watch.run(TYPED, [field, text, results]) for text in texts * rounds], 100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trains", type=int, default=2000)
    parser.add_argument("--locomotives", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    program = shutil.which("chromium") or parser.error("there is no chromium on PATH")
    records = answers(made_up(options.trains, options.locomotives))
    with fresh_gateway() as (settings, url):
        trains, locomotives = asyncio.run(publish(settings, url, records))
        heading(f"The desk in Chromium at 1366 by 768, with {trains} trains and {locomotives} locomotives")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=program, args=NO_NETWORK)
            measure(browser.new_page(viewport={"width": 1366, "height": 768}, locale="en"), url, options.rounds)


if __name__ == "__main__":
    main()
