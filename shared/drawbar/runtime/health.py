"""A service's liveness, readiness and metrics."""

import asyncio
import time
from collections import Counter as Totals
from collections.abc import Callable, Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

_BATCH_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Health(Collector):
    """Every metric of a service is named here, but for its handlers' own gauges."""

    def __init__(self, service: str, stall_s: float = 60) -> None:
        self.service, self._stall_s = service, stall_s
        self.started = False
        self.waiting_for: set[str] = set()
        self.gauges: dict[int, Callable[[], Iterator[dict[str, float]]]] = {}
        """The handlers' figures, by the partition that this process works on."""
        self._beat = time.monotonic()
        self.registry = registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)

        def counter(name: str, about: str) -> Counter:
            return Counter(name, about, ["service"], registry=registry).labels(service)

        self.handled = counter("drawbar_messages", "Messages read and committed.")
        self.published = counter("drawbar_published", "Messages sent.")
        self.rejected = counter("drawbar_rejected", "Messages that could not be used.")
        self.faults = counter("drawbar_handler_faults", "Messages on which a handler failed.")
        self.fenced = counter("drawbar_fenced", "Commits refused because the stored position had moved.")
        self.jobs = Counter("drawbar_jobs", "Solver jobs ended.", ["service", "outcome"], registry=registry)
        self.lag = Gauge("drawbar_lag_messages", "Messages not yet read.", ["service", "partition"], registry=registry)
        self.batch_s = Histogram(
            "drawbar_batch_seconds", "From read to published.", ["service"], registry=registry, buckets=_BATCH_BUCKETS_S
        ).labels(service)

    def beat(self) -> None:
        """The poll loop calls this on every turn, also an idle one."""
        self._beat = time.monotonic()

    @property
    def alive(self) -> bool:
        return time.monotonic() - self._beat < self._stall_s

    @property
    def ready(self) -> bool:
        return self.alive and self.started and not self.waiting_for

    def collect(self) -> Iterator[GaugeMetricFamily]:
        for name, total in self._totals().items():
            family = GaugeMetricFamily(f"drawbar_{name}", name.replace("_", " ").capitalize(), labels=["service"])
            family.add_metric([self.service], total)
            yield family

    def _totals(self) -> Totals[str]:
        totals: Totals[str] = Totals(ready=int(self.ready))
        for regions in self.gauges.values():
            for figures in regions():
                totals.update(figures)
        return totals

    def page(self, path: str) -> tuple[str, bytes]:
        if path == "/metrics":
            return "200 OK", generate_latest(self.registry)
        answers = {"/healthz": self.alive, "/servingz": self.alive and self.started, "/readyz": self.ready}
        if path not in answers:
            return "404 Not Found", b"There are /healthz, /servingz, /readyz and /metrics.\n"
        if answers[path]:
            aside = path == "/readyz" and self._totals()["regions_set_aside"]
            return "200 OK", b"ok, but %d of its regions are set aside: see the log\n" % aside if aside else b"ok\n"
        waiting = f"waiting for {', '.join(sorted(self.waiting_for))}" if self.waiting_for else "starting"
        return "503 Service Unavailable", f"{waiting if self.alive else 'the poll loop stands still'}\n".encode()

    async def answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """One HTTP request. It is answered on the loop that carries events, so a blocked loop fails its probe."""
        with suppress(OSError, ValueError, EOFError, asyncio.LimitOverrunError):
            request = await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), 5)
            _, target, _ = request.decode("latin-1").split(" ", 2)
            status, body = self.page(target.partition("?")[0])
            head = f"HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
            writer.write(f"{head}Content-Length: {len(body)}\r\nConnection: close\r\n\r\n".encode() + body)
            await writer.drain()
        writer.close()
