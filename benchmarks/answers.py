"""How long a dispatcher waits for the answer to an entry, an order and a what-if.

`drawbar up` runs the example junction, with its own policy and a durable store. Its day is posted hour by hour. After
each hour a dispatcher tries a failure as a what-if, enters it, takes it back, sends a light engine and cancels that.
"""

import argparse
import statistics
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import orjson

from benchmarks.processes import cpu_s, peak_mb
from benchmarks.report import figure, heading
from tests.support.processes import Running, processes, until

JUNCTION = Path(__file__).parents[1] / "examples" / "junction"
REGION = "/api/v1/regions/junction"
TARGETS_S = {"an order": 1, "a cancellation": 1, "a what-if": 3, "the first what-if, which starts its process": 3}


class Dispatcher:
    def __init__(self, http):
        self.http = http
        self.took_s = defaultdict(list)

    def post(self, what, path, body, *expected):
        began = time.perf_counter()
        answer = self.http.post(path, json=body)
        self.took_s[what].append(time.perf_counter() - began)
        assert answer.status_code in expected, answer.text
        return answer.json()

    def work(self):
        listed = self.http.get(f"{REGION}/locomotives").json()["locomotives"]
        free = next(each for each in listed if each["station"] in ("ZAP", "VOS") and each["status"] == "free")
        failure = {"type": "locomotive.status", "locomotive": free["locomotive"], "status": "out"}
        what_if = "a what-if" if self.took_s else "the first what-if, which starts its process"
        self.post(what_if, f"{REGION}/what-if", {"events": [failure]}, 200)
        entered = self.post("an entry", f"{REGION}/entries", failure, 201)
        self.post("a retraction", f"{REGION}/entries", {"type": "report.retracted", "report": entered["id"]}, 201)
        order = self.post(
            "an order",
            f"{REGION}/orders",
            {"kind": "send", "from": free["station"], "to": "STK", "traction": free["traction"]},
            201,
        )
        self.post("a cancellation", f"/api/v1/orders/{order['order']}/cancellation", {}, 200)
        with ThreadPoolExecutor(2) as pool:
            trials = [pool.submit(self.http.post, f"{REGION}/what-if", json={"events": [failure]}) for _ in range(2)]
            time.sleep(0.05)
            entered = self.post("an entry while two what-ifs are in hand", f"{REGION}/entries", failure, 201)
            for trial in trials:
                trial.result().raise_for_status()
        self.post("a retraction", f"{REGION}/entries", {"type": "report.retracted", "report": entered["id"]}, 201)


def measure(http, hours):
    events = [orjson.loads(line) for line in (JUNCTION / "events.jsonl").read_bytes().splitlines()]
    start, dispatcher = datetime.fromisoformat(events[0]["time"]), Dispatcher(http)
    until(lambda: http.get(REGION).is_success)
    for hour in range(hours):
        since, to = ((start + timedelta(hours=hour + more)).isoformat() for more in (0, 1))
        batch = [*(event for event in events if since <= event["time"] < to), {"type": "clock.tick", "time": to}]
        http.post("/api/v1/events?region=junction", json=batch).raise_for_status()
        until(lambda to=to: http.get(REGION).json()["time"] == to)
        dispatcher.work()
    return dispatcher.took_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24, choices=range(2, 25), metavar="2..24")
    hours = parser.parse_args().hours
    heading(f"A dispatcher's wait for an answer, once an hour through {hours} hours of the example junction")
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "drawbar_cli", "up", JUNCTION, "--port", 0, "--data-dir", f"{folder}/data"]
        with (
            Running(command, Path(folder, "log")) as up,
            httpx.Client(base_url=up.url, timeout=60, trust_env=False) as http,
        ):
            took_s = measure(http, hours)
            gateway = up.child("child gateway")
            what_if = next(
                pid for pid, (parent, args) in processes().items() if parent == gateway and "solving" in args
            )
            memory_mb, each_s = peak_mb(what_if), cpu_s(what_if) / (3 * hours)
    for what, each in took_s.items():
        target_s = TARGETS_S.get(what)
        target = (f"{target_s} s", max(each) < target_s) if target_s else ()
        figure(f"{what}: median, worst", f"{statistics.median(each):.2f}, {max(each):.2f} s", *target)
    figure("CPU time for a what-if, mean", f"{each_s:.2f} s")
    figure("the what-if process's memory", f"{memory_mb:.0f} MB")


if __name__ == "__main__":
    main()
