import re
import signal
import subprocess
from contextlib import contextmanager

import httpx
import orjson

from tests.support.command import DRAWBAR


@contextmanager
def demo(*arguments):
    command = [*DRAWBAR, "demo", "--port", "0", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.wait(60)


def read_until(process, pattern):
    for line in process.stdout:
        if found := re.search(pattern, line):
            return found
    raise AssertionError(f"the demo ended without printing {pattern}")


def totals(client):
    with client.stream("GET", "/api/v1/stream") as stream:
        for line in stream.iter_lines():
            if line.startswith("data:") and '"simulation.updated"' in line:
                yield orjson.loads(line[5:])


def test_the_railway_obeys_the_order_that_a_dispatcher_accepts_and_no_other():
    with demo("--speed", "1", "--hours", "4", "--policy", "rule", "--exit") as process:
        url = read_until(process, r"http://127\.0\.0\.1:\d+")[0]
        read_until(process, "alert raised +critical: Karyer")
        order = read_until(process, r"order proposed +(\S+): send 1 from STK to KAR")[1]
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            client.post(f"/api/v1/orders/{order}/decision", json={"decision": "accepted"}).raise_for_status()
            read_until(process, f"order issued +{order}")
            client.post("/api/v1/regions/junction/simulation", json={"paused": True}).raise_for_status()
            updates = (update for update in totals(client) if update["paused"])
            assert next(updates)["time"] == next(updates)["time"] == next(updates)["time"]
            client.post("/api/v1/regions/junction/simulation", json={"paused": False, "speed": 3600})
        read_until(process, f"order completed +{order}")
        read_until(process, r"Played 4 hours\..* Light running: 80 km\. Orders obeyed: 1\.")
        assert process.wait(60) == 0


def test_a_section_that_a_dispatcher_closes_stops_the_ordered_light_engine_half_way():
    with demo("--speed", "1", "--hours", "3", "--policy", "rule", "--exit") as process:
        url = read_until(process, r"http://127\.0\.0\.1:\d+")[0]
        clock, order = read_until(process, r"(\S+) +order proposed +(\S+): send 1 from STK to KAR").groups()
        closure = {"type": "section.closed", "time": f"2027-01-11T{clock}", "from": "POL", "to": "KAR", "by": "Anna"}
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            client.post(f"/api/v1/orders/{order}/decision", json={"decision": "accepted"}).raise_for_status()
            client.post("/api/v1/events?region=junction", json=closure).raise_for_status()
            client.post("/api/v1/regions/junction/simulation", json={"speed": 3600})
        assert read_until(process, r"Light running: (\d+) km")[1] == "36"
