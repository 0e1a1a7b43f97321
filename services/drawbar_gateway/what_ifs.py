"""Runs what-ifs in processes of a lower priority, so that none delays an alert."""

import asyncio
import pickle
import time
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
_START_S = 120
# Below the services, but above their solvers, since a person is waiting.
_NICENESS = 2


@dataclass(frozen=True, slots=True)
class WhatIfWork:
    """What the command hands to a gateway, which itself knows no service."""

    reads: Mapping[str, Topic]
    """The services whose state is copied, each with the topic that it reads."""
    work: Callable[[bytes], dict[str, Any]]
    """A module-level function from the pickled region, states and events to a `WhatIf`. An empty one starts it."""


class WhatIfs:
    def __init__(self, bus: Bus, redis: Redis, settings: GatewaySettings, work: WhatIfWork) -> None:
        self._bus, self._redis, self._settings, self._reads = bus, redis, settings, work.reads
        self._processes = [Solver(work.work, _NICENESS) for _ in range(settings.what_ifs)]
        self._idle: asyncio.LifoQueue[Solver] = asyncio.LifoQueue()
        for process in self._processes:
            self._idle.put_nowait(process)
        self._in_hand: set[asyncio.Task[Fields | None]] = set()

    async def answer(self, region: str, events: Sequence[bytes]) -> Fields:
        """Raises Refused."""
        limit_s = self._settings.what_if_s
        if len(self._in_hand) >= len(self._processes) + _MOST_WAITING:
            raise Refused(
                503, "busy", f"This gateway has {len(self._in_hand)} what-ifs in hand. Try again in a moment."
            )
        # The task may outlast its request, or on a busy machine the process would never finish starting.
        task = asyncio.create_task(self._work(region, events, time.monotonic() + limit_s))
        self._in_hand.add(task)
        task.add_done_callback(self._forget)
        await asyncio.wait([task], timeout=limit_s)
        if not task.done() or (result := task.result()) is None:
            raise Refused(504, "what_if_too_slow", f"The what-if took over {limit_s:g} s, and was given up.")
        return result

    async def close(self) -> None:
        while running := [task for task in self._in_hand if task.cancel()]:
            await asyncio.wait(running, timeout=0.5)
        for process in self._processes:
            await process.close()

    def _forget(self, task: asyncio.Task[Fields | None]) -> None:
        self._in_hand.discard(task)
        if not task.cancelled():
            task.exception()  # Its request may no longer be there to ask.

    async def _work(self, region: str, events: Sequence[bytes], deadline: float) -> Fields | None:
        """None once the deadline has passed. A process that is still at work then is ended."""
        process = await self._idle.get()
        try:
            await process.outcome(Job("start", b"", _START_S))
            question = pickle.dumps((region, await self._stored(region), events))
            if (left_s := deadline - time.monotonic()) <= 0:
                return None
            result, error = await process.outcome(Job("what-if", question, left_s))
        finally:
            self._idle.put_nowait(process)
        if result is None and time.monotonic() < deadline:
            raise Refused(500, "what_if_failed", f"The what-if could not be worked out: {error}")
        return result

    async def _stored(self, region: str) -> dict[str, dict[str, bytes]]:
        """The services' states as of one moment, so that neither has heard what the other has yet to say."""
        homes = {name: await self._bus.home(topic, region) for name, topic in self._reads.items()}
        async with self._redis.pipeline() as all_at_once:
            for name, partition in homes.items():
                all_at_once.hgetall(region_key(partition_key(self._settings.prefix, name, partition), region))
            states = dict(zip(self._reads, await all_at_once.execute(), strict=True))
        if lacking := [name for name, state in states.items() if not state]:
            raise Refused(503, "no_state", f"The {lacking[0]} service has stored nothing of this region. Does it run?")
        return {name: {key.decode(): value for key, value in state.items()} for name, state in states.items()}
