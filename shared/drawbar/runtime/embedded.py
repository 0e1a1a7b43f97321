"""One service on the embedded bus."""

import asyncio
import time

import structlog

from drawbar.runtime.bus import BusAway, Position, Record
from drawbar.runtime.health import Health
from drawbar.runtime.jobs import Jobs
from drawbar.runtime.pace import Pace
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.settings import Settings
from drawbar.runtime.store import Fenced
from drawbar.runtime.streams import StreamBus, StreamStore, connect
from drawbar.runtime.worker import Worker
from drawbar.service import Service


class StreamWorker(Worker):
    def __init__(self, service: Service, bus: StreamBus, health: Health, jobs: Jobs | None = None) -> None:
        super().__init__(service, StreamStore(bus, service.name, health), None, health, jobs)
        self._bus = bus

    async def next_batch(self, wait: bool = False) -> list[Record]:
        topic = self.service.reads
        return await self._bus.read([topic], Position({(topic, 0): self.position or 0}), wait)

    async def run(self, stop: asyncio.Event) -> None:
        health, topic = self._health, self.service.reads
        lag = health.lag.labels(self.service.name, "0")
        pace = Pace(self._bus.settings.batch_size)
        await self.load()
        health.started = True
        while not stop.is_set():
            health.beat()
            batch = await retry_while_away("Redis", lambda: self.next_batch(wait=True), (BusAway,), health)
            began = time.monotonic()
            try:
                said = await self.process(batch)
            except Fenced as fenced:
                structlog.get_logger().warning("loading the state again", cause=str(fenced))
                await self.load()
                continue
            if len(batch) < self._bus.settings.batch_size:
                lag.set(0)
            else:
                ends = await retry_while_away("Redis", lambda: self._bus.ends([topic]), (BusAway,), health)
                lag.set(ends[topic, 0] - (self.position or 0))
            await pace.keep(began, len(batch), bool(said))


async def consume(service: Service, settings: Settings, health: Health, stop: asyncio.Event) -> None:
    bus = await connect(settings)
    jobs = Jobs(service, bus.publish, health, settings.solvers)
    worker = StreamWorker(service, bus, health, jobs)
    running, stopping = asyncio.create_task(worker.run(stop)), asyncio.create_task(stop.wait())
    # A commit and its messages are one step here, so there is nothing to finish first.
    stopping.add_done_callback(lambda _: running.cancel())
    try:
        await running
    except asyncio.CancelledError:
        if not stop.is_set():
            raise
    finally:
        stopping.cancel()
        await jobs.close()
        await bus.close()
