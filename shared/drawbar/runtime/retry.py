"""Waiting for a store or a broker that is away."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

import structlog

from drawbar.runtime.health import Health

Answer = TypeVar("Answer")
_LONGEST_PAUSE_S = 3.0
_REMINDER_S = 30.0


async def retry_while_away(
    what: str,
    call: Callable[[], Awaitable[Answer]],
    away: tuple[type[BaseException], ...],
    health: Health | None = None,
) -> Answer:
    """`call` is made again until it no longer raises one of `away`. Meanwhile the service is alive, but not ready."""
    pause_s, began, said = 0.05, time.monotonic(), None
    try:
        while True:
            try:
                answer = await call()
            except away as error:
                if said is None or time.monotonic() - said > _REMINDER_S:
                    said = time.monotonic()
                    structlog.get_logger().warning(f"{what} is away; waiting for it", cause=str(error) or repr(error))
                if health:
                    health.waiting_for.add(what)
                    health.beat()
                await asyncio.sleep(pause_s * random.uniform(0.7, 1))
                pause_s = min(pause_s * 2, _LONGEST_PAUSE_S)
            else:
                if said is not None:
                    structlog.get_logger().info(f"{what} is back", after_s=round(time.monotonic() - began, 1))
                return answer
    finally:
        if health and said is not None:
            health.waiting_for.discard(what)
