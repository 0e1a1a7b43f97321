"""Keeps the embedded topics, which live in memory, from growing without end."""

import time
from collections.abc import Sequence
from typing import Any

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Position
from drawbar.runtime.streams import StreamBus
from drawbar.service import Service

_NOTES_KEPT = 1000


async def trim(bus: StreamBus, services: Sequence[Service], now: float | None = None) -> None:
    """Drops what is too old or too much, but nothing that a service, or a reader that holds it, has yet to read."""
    starts, ends = await bus.starts(list(Topic)), await bus.ends(list(Topic))
    expired = await _expired(bus, ends, time.time() if now is None else now)
    unread = await bus.unread(services)
    for topic, stream in bus.streams.items():
        start, end = starts[topic, 0], ends[topic, 0]
        size_mb = (await bus.redis.memory_usage(stream, samples=0) or 1) / 1e6
        beyond_size = end - max(1, int((end - start) * bus.settings.retention_mb / size_mb))
        first_kept = min(max(expired.get((topic, 0), 0), beyond_size), unread.get(topic, end))
        if first_kept > start:
            await bus.redis.xtrim(stream, minid=f"0-{first_kept + 1}", approximate=False)


async def _expired(bus: StreamBus, ends: Position, now: float) -> Position:
    """Entries carry no time, so this notes now and then where the topics end, and gives the last note that is old."""
    redis: Any = bus.redis
    notes, retention_s = f"{bus.settings.prefix}drawbar:ends", bus.settings.retention_hours * 3600
    if not await redis.zcount(notes, now - retention_s / _NOTES_KEPT, "+inf"):
        await redis.zadd(notes, {str(ends): now}, nx=True)
    for note, noted in await redis.zrevrangebyscore(notes, now - retention_s, "-inf", 0, 1, withscores=True):
        await redis.zremrangebyscore(notes, "-inf", f"({noted}")
        return Position.parse(note.decode())
    return Position()
