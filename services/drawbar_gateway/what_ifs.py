"""Runs what-ifs in processes of a lower priority, so that none delays an alert."""

import asyncio
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from redis.asyncio import Redis

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Bus
from drawbar.runtime.jobs import Solver
from drawbar.runtime.store import partition_key, region_key
from drawbar.service import Job
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.refusals import Refused
from drawbar_gateway.settings import GatewaySettings

_MOST_WAITING = 4


@dataclass(frozen=True, slots=True)
class WhatIfWork:
    """What the command hands to a gateway, which itself knows no service."""

    reads: Mapping[str, Topic]
    """The services whose state is copied, each with the topic that it reads."""
    work: Callable[[bytes], dict[str, Any]]
    """A module-level function from the pickled region, states and events to a `WhatIf`."""


class WhatIfs:
    def __init__(self, bus: Bus, redis: Redis, settings: GatewaySettings, work: WhatIfWork) -> None:
        self._bus, self._redis, self._settings, self._reads = bus, redis, settings, work.reads
        self._processes = [Solver(work.work) for _ in range(settings.what_ifs)]
        self._idle: asyncio.LifoQueue[Solver] = asyncio.LifoQueue()
        for process in self._processes:
            self._idle.put_nowait(process)
        self._asked = 0

    async def answer(self, region: str, events: Sequence[bytes]) -> Fields:
        """Raises Refused."""
        if self._asked >= len(self._processes) + _MOST_WAITING:
            raise Refused(503, "busy", f"This gateway has {self._asked} what-ifs in hand. Try again in a moment.")
        self._asked += 1
        try:
            async with asyncio.timeout(self._settings.what_if_s):
                result, error = await self._work(region, events)
        except TimeoutError:
            detail = f"The what-if took over {self._settings.what_if_s:g} s, and was given up. Try fewer events."
            raise Refused(504, "what_if_too_slow", detail) from None
        finally:
            self._asked -= 1
        if result is None:
            raise Refused(500, "what_if_failed", f"The what-if could not be worked out: {error}")
        return result

    async def close(self) -> None:
        for process in self._processes:
            await process.close()

    async def _work(self, region: str, events: Sequence[bytes]) -> tuple[Fields | None, str | None]:
        process = await self._idle.get()
        try:
            question = pickle.dumps((region, await self._stored(region), events))
            try:
                return await process.outcome(Job("what-if", question, self._settings.what_if_s))
            except asyncio.CancelledError:
                await process.close()
                raise
        finally:
            self._idle.put_nowait(process)

    async def _stored(self, region: str) -> dict[str, dict[str, bytes]]:
        """The services' states as of one moment, so that neither has heard what the other has yet to say."""
        places = await self._bus.ends(list(self._reads.values()))
        async with self._redis.pipeline() as all_at_once:
            for name, topic in self._reads.items():
                partition = _partition(region, sum(place[0] is topic for place in places))
                all_at_once.hgetall(region_key(partition_key(self._settings.prefix, name, partition), region))
            states = dict(zip(self._reads, await all_at_once.execute(), strict=True))
        if lacking := [name for name, state in states.items() if not state]:
            raise Refused(503, "no_state", f"The {lacking[0]} service has stored nothing of this region. Does it run?")
        return {name: {key.decode(): value for key, value in state.items()} for name, state in states.items()}


def _partition(region: str, partitions: int) -> int:
    if partitions <= 1:
        return 0
    from drawbar.runtime.kafka.envelope import home

    return home(region.encode(), partitions)
