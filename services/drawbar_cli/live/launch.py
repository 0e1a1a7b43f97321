"""Runs the embedded store, every service and the gateway, each in a process of its own, and keeps them running."""

import asyncio
import gc
import os
import signal
import sys
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import orjson

from drawbar.opening import RegionFolder
from drawbar.runtime.bus import BusAway
from drawbar.runtime.process import start_logs
from drawbar.runtime.retention import trim
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.settings import Settings
from drawbar.runtime.store import AWAY
from drawbar.runtime.streams import StreamBus, connect
from drawbar.runtime.tether import Tethered
from drawbar.runtime.valkey import Valkey, running_store
from drawbar_cli import console, wiring
from drawbar_cli.live import reopening

_WATCH_EVERY_S = 0.1
_TRIM_EVERY_S = 5
_LONGEST_PAUSE_S = 30
_STEADY_AFTER_S = 30
_BAD_INPUT = 2
_STDERR = 2
_MOST_STARTS = 3
_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


@dataclass(frozen=True, slots=True)
class Stack:
    """A running Drawbar, as a client beside it sees it."""

    bus: StreamBus
    url: str
    names: Sequence[str] = wiring.HANDLED
    """The services that `settle` waits for."""

    async def settle(self) -> None:
        """Returns once every service has read everything, and no solver is at work."""
        services, pause_s = [wiring.service(name) for name in self.names], 0.002
        while not await retry_while_away("Redis", lambda: self.bus.settled(services), (BusAway,)):
            await asyncio.sleep(pause_s)
            pause_s = min(pause_s * 1.5, 0.05)


class _Child:
    def __init__(self, name: str, environment: Mapping[str, str], options: Mapping[str, Any], output: int) -> None:
        self.name, self.options, self._environment, self._output = name, dict(options), environment, output
        self._pause_s = 0.0
        self._due: float | None = None
        self._start()

    def _start(self) -> None:
        command = [sys.executable, "-P", "-m", "drawbar_cli.child", self.name, orjson.dumps(self.options).decode()]
        self.process = Tethered(command, env=self._environment, stdout=self._output)
        self._started, self._due = time.monotonic(), None

    def keep_running(self) -> None:
        now = time.monotonic()
        if self._due is None and (code := self.process.exit_code()) is not None:
            self.process.stop()
            if code == _BAD_INPUT:
                raise _Refused
            if now - self._started > _STEADY_AFTER_S:
                self._pause_s = 0
            how = f"was ended by signal {-code}" if code < 0 else f"ended with code {code}"
            when = f" in {self._pause_s:g} s" if self._pause_s else ""
            console.warn(f"The {self.name} service {how}. Starting it again{when}.")
            self._due, self._pause_s = now + self._pause_s, min(self._pause_s * 2 or 1, _LONGEST_PAUSE_S)
        if self._due is not None and now >= self._due:
            self._start()


class _Refused(Exception):
    """A child has said why it cannot run, and would only say so again."""


def run_all(
    settings: Settings,
    folders: Sequence[RegionFolder],
    *,
    opened_at: datetime | None = None,
    gateway: Mapping[str, Any] | None = None,
    beside: Callable[[Stack], Awaitable[None]] | None = None,
    durable: bool = True,
) -> None:
    """Runs until Ctrl-C or SIGTERM, or until `beside` fails. `beside` starts once the gateway listens."""
    if "log_level" not in settings.model_fields_set:
        settings = settings.model_copy(update={"log_level": "warning"})
    settings = settings.model_copy(update={"redis_url": None, "kafka_bootstrap": None})
    start_logs("up", settings)
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning.
            signal.signal(number, _interrupt)
    gc.freeze()

    async def begin(stack: Stack) -> None:
        bus = stack.bus
        for folder in folders:
            send = partial(reopening.send, bus, bus.redis, settings.prefix, folder, opened_at)
            await retry_while_away("Redis", send, (BusAway,))
        if beside:
            await beside(stack)

    children: list[_Child] = []
    heard, spoken = os.pipe()
    try:
        with running_store(settings.data_dir, durable) as valkey:
            try:
                children.append(_Child("gateway", _environment(settings, None), gateway or {}, spoken))
                for index, name in enumerate(wiring.HANDLED):
                    children.append(_Child(name, _environment(settings, index), {}, _STDERR))
                asyncio.run(_supervise(settings, valkey, children, heard, begin))
            finally:
                _stop(children)
    except KeyboardInterrupt:
        pass
    except _Refused:
        sys.exit(_BAD_INPUT)


async def _supervise(
    settings: Settings, valkey: Valkey, children: list[_Child], heard: int, begin: Callable[[Stack], Awaitable[None]]
) -> None:
    stop = asyncio.Event()
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is _interrupt:
            signal.signal(number, lambda *_: stop.set())
    bus = await connect(settings)

    async def client() -> None:
        url = await _line_from(heard)
        # Dashboards that are open must find the gateway again, also where it chose its own port.
        children[0].options["port"] = urlsplit(url).port
        await begin(Stack(bus, url))

    tasks = [asyncio.create_task(client()), asyncio.create_task(_keep_trimmed(bus))]
    try:
        while not stop.is_set():
            await asyncio.sleep(_WATCH_EVERY_S)
            if not valkey.running:
                _revive(valkey)
            for task in tasks:
                if task.done():
                    task.result()
            for child in children:
                child.keep_running()
    except BusAway:
        # The store's own end says more than a client's broken connection.
        raise valkey.failure() from None
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=2)
        await bus.close()


async def _line_from(pipe: int) -> str:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(pipe, readable.set)
    await readable.wait()
    loop.remove_reader(pipe)
    return os.read(pipe, 4096).decode().strip()


def _revive(valkey: Valkey) -> None:
    valkey.stop()
    if not valkey.mended():
        if valkey.disk_full() or not valkey.durable or valkey.starts_lately() >= _MOST_STARTS:
            raise valkey.failure()
        console.warn("The store has ended. Starting it again.")
    valkey.launch()


async def _keep_trimmed(bus: StreamBus) -> None:
    while True:
        await asyncio.sleep(_TRIM_EVERY_S)
        with suppress(*AWAY):
            await trim(bus, [wiring.service(name) for name in wiring.HANDLED])


def _environment(settings: Settings, index: int | None) -> dict[str, str]:
    """A child's. Services take health ports in turn from the one that is set; the gateway has its own routes."""
    port = None if index is None else settings.health_port and settings.health_port + index
    own = settings.model_dump() | {"health_port": port, "data_dir": settings.data_dir.resolve()}
    return os.environ | {f"DRAWBAR_{name.upper()}": "" if value is None else str(value) for name, value in own.items()}


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _stop(children: list[_Child]) -> None:
    # A second Ctrl-C must not cut the stop short.
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    for child in children:
        child.process.ask_to_stop()
    for child in children:
        child.process.stop()
