import asyncio
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import orjson

from drawbar.messages.base import Topic
from drawbar.runtime.bus import open_bus
from drawbar.runtime.embedded import consume
from drawbar.runtime.health import Health
from drawbar.runtime.store import open_redis
from drawbar_cli import wiring
from drawbar_cli.live.gateway import serve_gateway
from tests.support.desk_region import at, event, folder
from tests.support.processes import until

SEND = {"kind": "send", "from": "D", "to": "C", "locomotives": ["d1"]}


class RunningGateway:
    """A real gateway on loopback, in a thread of its own. `options` are the gateway's settings."""

    def __init__(self, settings, **options):
        self.settings = settings
        self.options = {"host": "127.0.0.1", "port": 0, "prefix": settings.prefix} | options

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        ready, self._ended = Future(), Future()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(ready)], daemon=True)
        self._thread.start()
        self.url = ready.result(120)
        self.options["port"] = httpx.URL(self.url).port
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)
        return self

    def stop(self):
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join(60)
        self.http.close()
        self._ended.result(0)

    async def _serve(self, ready):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        try:
            async with open_bus(self.settings) as self.bus, open_redis(self.settings) as self.redis:
                await serve_gateway(self.bus, self.redis, stop=self._stop, ready=ready.set_result, **self.options)
        except Exception as error:
            (self._ended if ready.done() else ready).set_exception(error)
        else:
            self._ended.set_result(None)

    def run(self, call):
        """Awaits a call on `bus` or `redis`."""
        return asyncio.run_coroutine_threadsafe(call, self._loop).result(60)

    def publish(self, *messages):
        self.run(self.bus.send(messages))

    def on_topic(self, topic):
        async def read():
            return [orjson.loads(record.data) async for record in self.bus.history([topic])]

        return self.run(read())

    def state(self, what, region="r"):
        return self.http.get(f"/api/v1/regions/{region}/{what}").raise_for_status().json()

    @contextmanager
    def stream(self, path="/api/v1/stream", **request):
        """Server-sent events as (id, data)."""
        with self.http.stream("GET", path, **request) as response:
            yield _events(response.raise_for_status().iter_lines())


def opened(gateway, token=None):
    """The gateway, once the real services have opened the desk's region and its clock stands at 06:00."""
    gateway.http.headers.update(token or {})
    gateway.publish(*folder().opening(at("06:00")))
    gateway.http.post("/api/v1/events", json=event("clock.tick"))
    until(lambda: len(gateway.http.get("/api/v1/regions/r/locomotives").json().get("locomotives", [])) == 2)
    return gateway


def ask_at_once(*gateways):
    """A dispatcher at each gateway asks for the one locomotive at D. One must get it, and the others a refusal."""
    together = threading.Barrier(len(gateways))

    def ask(number):
        together.wait()
        return gateways[number].http.post("/api/v1/regions/r/orders", json=SEND | {"by": f"Desk{number}"})

    with ThreadPoolExecutor(len(gateways)) as pool:
        issued, *refused = sorted(pool.map(ask, range(len(gateways))), key=lambda answer: answer.status_code)
    assert (issued.status_code, {answer.status_code for answer in refused}) == (201, {409})
    on_the_bus = {
        each["id"]: each["by"] for each in gateways[0].on_topic(Topic.EVENTS) if each["type"] == "order.issued"
    }
    assert list(on_the_bus.values()) == [issued.json()["by"]]
    return issued.json()


@contextmanager
def running_services(settings, names=("balance", "dispatch")):
    """The real services on the embedded bus, in a thread."""
    loop, stop = asyncio.new_event_loop(), asyncio.Event()

    async def work():
        await asyncio.gather(*(consume(wiring.service(name), settings, Health(name), stop) for name in names))

    thread = threading.Thread(target=loop.run_until_complete, args=[work()], daemon=True)
    thread.start()
    try:
        yield
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(60)
        loop.close()


def _events(lines):
    fields = {}
    for line in lines:
        if line:
            name, _, fields[name] = line.partition(": ")
        elif "data" in fields:
            yield fields.get("id"), orjson.loads(fields.pop("data"))
