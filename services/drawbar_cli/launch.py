"""Runs the embedded store, every service and the gateway, each in a process of its own, and keeps them running."""

import asyncio
import os
import signal
import sys
import time
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import orjson

from drawbar.opening import RegionFolder
from drawbar.runtime.bus import BusAway
from drawbar.runtime.patience import patiently
from drawbar.runtime.process import start_logs
from drawbar.runtime.retention import trim
from drawbar.runtime.settings import Settings
from drawbar.runtime.store import AWAY
from drawbar.runtime.streams import StreamBus, connect
from drawbar.runtime.tether import Tethered
from drawbar.runtime.valkey import Valkey, running_store
from drawbar_cli import console, reopening, wiring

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
    names: Sequence[str]

    async def settle(self) -> None:
        """Returns once every service has read everything, and no solver is at work."""
        services, pause_s = [wiring.service(name) for name in self.names], 0.002
        while not await patiently("Redis", lambda: self.bus.settled(services), (BusAway,)):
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
    names: Sequence[str] = wiring.HANDLED,
) -> None:
    """Runs until Ctrl-C or SIGTERM, or until `beside` fails. `beside` starts once the gateway listens."""
    if "log_level" not in settings.model_fields_set:
        settings = settings.model_copy(update={"log_level": "warning"})
    settings = settings.model_copy(update={"redis_url": None, "kafka_bootstrap": None})
    start_logs("up", settings)
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning.
            signal.signal(number, _interrupt)
    children: list[_Child] = []
    try:
        with running_store(settings.data_dir, durable) as valkey, ExitStack() as afterwards:
            afterwards.callback(_stop, children)
            heard, spoken = os.pipe()
            afterwards.callback(os.close, spoken)
            pipe = afterwards.enter_context(os.fdopen(heard, "rb", buffering=0))
            children.append(_Child("gateway", _environment(settings, None), gateway or {}, spoken))
            for index, name in enumerate(names):
                children.append(_Child(name, _environment(settings, index), {}, _STDERR))

            async def client(bus: StreamBus) -> None:
                lines = asyncio.StreamReader()
                await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(lines), pipe)
                url = (await lines.readline()).decode().strip()
                # Dashboards that are open must find the gateway again, also where it chose its own port.
                children[0].options["port"] = urlsplit(url).port
                for folder in folders:
                    await patiently(
                        "Redis",
                        partial(reopening.send, bus, bus.redis, settings.prefix, folder, opened_at),
                        (ConnectionError,),
                    )
                if beside:
                    await beside(Stack(bus, url, names))

            asyncio.run(_supervise(settings, valkey, children, names, client))
    except KeyboardInterrupt:
        pass
    except _Refused:
        sys.exit(_BAD_INPUT)


async def _supervise(
    settings: Settings,
    valkey: Valkey,
    children: list[_Child],
    names: Sequence[str],
    client: Callable[[StreamBus], Coroutine[Any, Any, None]],
) -> None:
    stop = asyncio.Event()
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is _interrupt:
            signal.signal(number, lambda *_: stop.set())
    bus = await connect(settings)
    tasks = [asyncio.create_task(client(bus)), asyncio.create_task(_keep_trimmed(bus, names))]
    try:
        while not stop.is_set():
            if not valkey.running:
                _revive(valkey)
            for task in tasks:
                if task.done():
                    try:
                        task.result()
                    except BusAway:
                        # The store's own end says more than a client's broken connection.
                        await asyncio.sleep(_WATCH_EVERY_S)
                        if valkey.running:
                            raise
                        raise valkey.failure() from None
            for child in children:
                child.keep_running()
            await asyncio.sleep(_WATCH_EVERY_S)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=2)
        await bus.close()


def _revive(valkey: Valkey) -> None:
    valkey.stop()
    if valkey.disk_full() or not valkey.durable or valkey.starts_lately() >= _MOST_STARTS:
        raise valkey.failure()
    console.warn("The store has ended. Starting it again.")
    valkey.launch()


async def _keep_trimmed(bus: StreamBus, names: Sequence[str]) -> None:
    while True:
        await asyncio.sleep(_TRIM_EVERY_S)
        with suppress(*AWAY):
            await trim(bus, [wiring.service(name) for name in names])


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
