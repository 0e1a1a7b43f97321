"""Runs a gateway: its socket, its HTTP server, and the work behind them."""

import asyncio
import errno
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn
from redis.asyncio import Redis
from uvicorn.protocols.http.h11_impl import H11Protocol

from drawbar.problems import BadInput
from drawbar.runtime.bus import Bus
from drawbar.runtime.health import Health
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.store import AWAY
from drawbar_gateway.access import RequestGuard
from drawbar_gateway.app import create_app
from drawbar_gateway.gateway import Downloads, Gateway
from drawbar_gateway.leader import Leader, stop_all
from drawbar_gateway.relay import SENDER, filled_ends
from drawbar_gateway.settings import GatewaySettings
from drawbar_gateway.what_ifs import WhatIfWork

_CATCH_UP_S = 8


async def run(
    bus: Bus,
    redis: Redis,
    settings: GatewaySettings,
    *,
    stop: asyncio.Event,
    ready: Callable[[str], None] | None = None,
    downloads: Downloads | None = None,
    health: Health | None = None,
    what_if: WhatIfWork | None = None,
    data_dir: Path | None = None,
) -> None:
    """Serves until `stop` is set. `ready` is given the address once it answers. Raises BadInput."""
    settings.check()
    health = health or Health(SENDER)
    gateway = Gateway(bus, redis, settings, health, downloads or (lambda _: {}), what_if, data_dir)
    lead = Leader(bus, gateway.journal, gateway.present, settings, health)
    health.gauges[0] = lambda: iter(
        [lead.gauges(), gateway.history.gauges(), {"streams_open": len(gateway.readers.open)}]
    )
    server = _server(gateway)

    async def serve(listener: socket.socket) -> None:
        # Connections wait meanwhile, so that the first answer after a restart is not a stale one.
        with suppress(*AWAY):
            await asyncio.wait_for(_caught_up(bus, gateway), _CATCH_UP_S)
        if ready:
            host, port = listener.getsockname()[:2]
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
            ready(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
        await server.serve([listener])

    async def stopped() -> None:
        await stop.wait()

    with _listen(settings) as listener:
        serving = asyncio.create_task(serve(listener))
        behind = [retry_while_away("the store", work, AWAY, health) for work in (gateway.present.follow, lead.run)]
        behind.append(retry_while_away("the store", gateway.sign_ins.run, AWAY))
        behind.append(gateway.history.run())
        tasks = [serving, *map(asyncio.create_task, [*behind, gateway.desks.run(), _watch(gateway), stopped()])]
        try:
            ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in ended:
                task.result()
        finally:
            gateway.readers.close()
            server.should_exit = True
            if server.started:
                await asyncio.wait([serving], timeout=3)
            await stop_all(tasks)
            await lead.give_up()
            if gateway.what_ifs:
                await gateway.what_ifs.close()


async def _caught_up(bus: Bus, gateway: Gateway) -> None:
    await gateway.sign_ins.share()
    ends, present = await filled_ends(bus), gateway.present
    while (head := await gateway.journal.head()) is None or not head.read.reached(ends):
        await asyncio.sleep(0.02)
    await present.until(lambda: present.loaded and present.in_touch and present.mark >= head.end, _CATCH_UP_S)


async def _watch(gateway: Gateway) -> None:
    health, present = gateway.health, gateway.present
    while True:
        health.started = present.loaded
        health.waiting_for = set() if present.in_touch else {"the bus or the store"}
        await present.until(lambda: not health.ready and present.loaded and present.in_touch and health.alive, 1)


def _listen(settings: GatewaySettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=1024)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "there is no such address"
        hint = " Choose another port with --port or DRAWBAR_PORT." if error.errno == errno.EADDRINUSE else ""
        raise BadInput(f"Cannot listen on {settings.host}:{settings.port}: {cause}.{hint}") from None
    # Connections inherit it. Without it an answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _server(gateway: Gateway) -> uvicorn.Server:
    class CutsOffSlowReaders(H11Protocol):
        """Cuts off a client that stops reading. Closing would wait for it to take what is left."""

        _cut_off: asyncio.TimerHandle | None = None

        def pause_writing(self) -> None:
            super().pause_writing()
            self._cut_off = self.loop.call_later(gateway.settings.slow_reader_s, self.transport.abort)

        def resume_writing(self) -> None:
            super().resume_writing()
            if self._cut_off:
                self._cut_off.cancel()

    class ServerWithoutSignals(uvicorn.Server):
        """Signals belong to the process that hosts the gateway."""

        @contextmanager
        def capture_signals(self) -> Iterator[None]:
            yield

    config = uvicorn.Config(
        RequestGuard(create_app(gateway), gateway.settings),
        http=CutsOffSlowReaders,
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=2,
    )
    return ServerWithoutSignals(config)
