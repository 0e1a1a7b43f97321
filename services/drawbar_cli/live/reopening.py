"""Sends what is new in a region's folder. What has not changed is left alone, for the live state has moved on."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from hashlib import blake2b
from typing import Any
from zoneinfo import ZoneInfo

import orjson
from pydantic import TypeAdapter
from redis.asyncio import Redis
from redis.exceptions import RedisError

from drawbar.messages.base import Message
from drawbar.messages.events import RegionDefined, TimetableChanged
from drawbar.opening import RegionFolder
from drawbar.runtime.bus import Bus, BusAway
from drawbar_cli import console

_LOCOMOTIVE, _SETTINGS = "locomotive/", "settings/"
_WHOLE_PARTS = {"region": RegionDefined, "timetable": TimetableChanged}
_ANYTHING: TypeAdapter[Any] = TypeAdapter(Any)


async def send(
    bus: Bus, redis: Redis | None, prefix: str, folder: RegionFolder, time: datetime | None = None, whole: bool = False
) -> list[Message]:
    """Returns what was sent. With no store to remember the last folder, or with `whole`, that is everything.

    Only with `whole` is the fleet a count, which takes away the standing locomotives that it does not list.
    """
    store: Any = redis
    key, present = f"{prefix}drawbar:opened:{folder.region.id}", _digests(folder)
    try:
        last = orjson.loads(await store.get(key) or b"{}") if store and not whole else {}
        messages = _changed(folder, last, present, time or datetime.now(ZoneInfo(folder.region.timezone)), whole)
        await bus.send(messages)
        if store and last != present:
            await store.set(key, orjson.dumps(present))
    except RedisError as error:
        raise BusAway(f"the store does not answer: {error}") from error
    if gone := _named(_LOCOMOTIVE, last.keys() - present.keys()):
        console.warn(
            f"Region {folder.region.id}: no longer listed, but still in the ledger: {', '.join(gone)}. "
            "`drawbar publish --whole` resets the fleet to the file, and `drawbar tell count` one station's."
        )
    return messages


def _changed(
    folder: RegionFolder, last: dict[str, str], present: dict[str, str], time: datetime, whole: bool
) -> list[Message]:
    changed = {part for part, digest in present.items() if last.get(part) != digest}
    emptied: dict[str, dict[str, Any]] = {name: {} for name in _named(_SETTINGS, last.keys() - present.keys())}
    news = replace(
        folder,
        fleet=[row for row in folder.fleet if _LOCOMOTIVE + row.locomotive in changed],
        settings=emptied | {name: own for name, own in folder.settings.items() if _SETTINGS + name in changed},
    )
    unchanged = tuple(kind for part, kind in _WHOLE_PARTS.items() if part not in changed)
    opening = news.opening(time.replace(microsecond=0), as_count=whole)
    return [message for message in opening if not isinstance(message, unchanged)]


def _digests(folder: RegionFolder) -> dict[str, str]:
    """Of what the files mean, so that saving one another way, or a later Drawbar's new field, changes nothing."""
    parts: dict[str, Any] = {"region": folder.region, "timetable": sorted(folder.paths, key=lambda path: path.key)}
    parts |= {_LOCOMOTIVE + row.locomotive: row for row in folder.fleet}
    parts |= {_SETTINGS + name: own for name, own in folder.settings.items()}
    return {part: blake2b(_meaning(value), digest_size=10).hexdigest() for part, value in parts.items()}


def _meaning(value: Any) -> bytes:
    return orjson.dumps(_ANYTHING.dump_python(value, mode="json", exclude_defaults=True), option=orjson.OPT_SORT_KEYS)


def _named(kind: str, parts: Iterable[str]) -> list[str]:
    return sorted(part.removeprefix(kind) for part in parts if part.startswith(kind))
