"""Starts the gateway, with the downloads and the what-if that other services supply to it."""

import asyncio
import importlib
import importlib.util
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from redis.asyncio import Redis

from drawbar.runtime.bus import Bus, open_bus
from drawbar.runtime.health import Health
from drawbar.runtime.process import run_process
from drawbar.runtime.settings import Settings
from drawbar.runtime.store import open_redis
from drawbar_cli.live import what_if
from drawbar_gateway import server
from drawbar_gateway.gateway import Download
from drawbar_gateway.settings import GatewaySettings
from drawbar_gateway.what_ifs import WhatIfWork


def downloads(service: str) -> Mapping[str, Download]:
    """Imported when first asked for, so that a gateway does not carry a workbook writer that nobody uses."""
    module = f"drawbar_{service}.downloads"
    return importlib.import_module(module).DOWNLOADS if importlib.util.find_spec(module) else {}


async def serve_gateway(
    bus: Bus,
    redis: Redis,
    *,
    stop: asyncio.Event,
    ready: Callable[[str], None] | None = None,
    health: Health | None = None,
    data_dir: Path | None = None,
    **overrides: Any,
) -> None:
    """`overrides` are fields of GatewaySettings, and stand over the environment's. History goes in `data_dir`."""
    settings = GatewaySettings.load(**overrides)
    work = WhatIfWork(what_if.READS, what_if.work, what_if.effect)
    await server.run(
        bus,
        redis,
        settings,
        stop=stop,
        ready=ready,
        downloads=downloads,
        health=health,
        what_if=work,
        data_dir=data_dir,
    )


def run_gateway(settings: Settings, ready: Callable[[str], None], overrides: Mapping[str, Any]) -> None:
    """As this process's whole work. `ready` is told the address."""

    async def work(health: Health, stop: asyncio.Event) -> None:
        async with open_bus(settings) as bus, open_redis(settings) as redis:
            await serve_gateway(
                bus, redis, stop=stop, health=health, ready=ready, data_dir=settings.data_dir, **overrides
            )

    # The gateway has its health routes on its own port.
    run_process("gateway", settings.model_copy(update={"health_port": None}), work)
