"""Runs what-ifs in processes of a lower priority, so that none delays an alert."""

import asyncio
import pickle
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from redis.asyncio import Redis

from drawbar.effects import STATE_OF, Effect, EffectName, TimetableTrial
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
_EFFECT_NICENESS = 8
_EFFECT_IDLE_S = 300

Work = Callable[[bytes], dict[str, Any]]


@dataclass(frozen=True, slots=True)
class WhatIfWork:
    """What the command hands to a gateway, which itself knows no service."""

    reads: Mapping[str, Topic]
    """The services whose state is copied, each with the topic that it reads."""
    work: Work
    """A module-level function from the pickled region, states and events to a `WhatIf`. An empty one starts it."""
    effect: Work | None = None
    """The same, from the region, a state and a `TimetableTrial` to an `Effect`."""


class WhatIfs:
    def __init__(self, bus: Bus, redis: Redis, settings: GatewaySettings, work: WhatIfWork) -> None:
        self._bus, self._redis, self._settings, self._reads = bus, redis, settings, work.reads
        self._what_ifs = _Processes(work.work, settings.what_ifs, _NICENESS, settings.what_if_s)
        # A planner's solver has a process of its own, so that no dispatcher waits for it.
        self._effects = _Processes(work.effect or work.work, 1, _EFFECT_NICENESS, settings.effect_s, _EFFECT_IDLE_S)

    async def answer(self, region: str, events: Sequence[bytes]) -> Fields:
        """Raises Refused."""
        return await self._what_ifs.answer(partial(self._question, region, self._reads, events))

    async def effect(self, name: EffectName, trial: TimetableTrial) -> Effect:
        """One that cannot be worked out says why, since the rest of a preview is of use without it."""
        reads = {STATE_OF[name]: Topic.EVENTS} if name in STATE_OF else {}
        try:
            return Effect(**await self._effects.answer(partial(self._question, trial.region.id, reads, trial)))
        except Refused as refused:
            return Effect(problem=refused.detail)

    async def close(self) -> None:
        await self._what_ifs.close()
        await self._effects.close()

    async def _question(self, region: str, reads: Mapping[str, Topic], asked: object) -> bytes:
        return await asyncio.to_thread(
            pickle.dumps, (region, await self._stored(region, reads) if reads else {}, asked)
        )

    async def _stored(self, region: str, reads: Mapping[str, Topic]) -> dict[str, dict[str, bytes]]:
        """The services' states as of one moment, so that neither has heard what the other has yet to say."""
        homes = {name: await self._bus.home(topic, region) for name, topic in reads.items()}
        async with self._redis.pipeline() as all_at_once:
            for name, partition in homes.items():
                all_at_once.hgetall(region_key(partition_key(self._settings.prefix, name, partition), region))
            states = dict(zip(reads, await all_at_once.execute(), strict=True))
        if lacking := [name for name, state in states.items() if not state]:
            raise Refused(503, "no_state", f"The {lacking[0]} service has stored nothing of this region. Does it run?")
        return {name: {key.decode(): value for key, value in state.items()} for name, state in states.items()}


class _Processes:
    def __init__(self, work: Work, count: int, niceness: int, limit_s: float, idle_s: float | None = None) -> None:
        """After `idle_s` with no question a process ends, and gives its memory back."""
        self._all, self._limit_s, self._idle_s = [Solver(work, niceness) for _ in range(count)], limit_s, idle_s
        self._idle: asyncio.LifoQueue[Solver] = asyncio.LifoQueue()
        for process in self._all:
            self._idle.put_nowait(process)
        self._in_hand: set[asyncio.Task[Fields | None]] = set()
        self._ending: asyncio.Task[None] | None = None

    async def answer(self, question: Callable[[], Awaitable[bytes]]) -> Fields:
        if len(self._in_hand) >= len(self._all) + _MOST_WAITING:
            raise Refused(
                503, "busy", f"This gateway has {len(self._in_hand)} what-ifs in hand. Try again in a moment."
            )
        if self._ending:
            self._ending.cancel()
        # The task may outlast its request, or on a busy machine the process would never finish starting.
        task = asyncio.create_task(self._work(question, time.monotonic() + self._limit_s))
        self._in_hand.add(task)
        task.add_done_callback(self._forget)
        await asyncio.wait([task], timeout=self._limit_s)
        if not task.done() or (result := task.result()) is None:
            raise Refused(504, "what_if_too_slow", f"The what-if took over {self._limit_s:g} s, and was given up.")
        return result

    async def close(self) -> None:
        self._idle_s = None
        if self._ending:
            self._ending.cancel()
        while running := [task for task in self._in_hand if task.cancel()]:
            await asyncio.wait(running, timeout=0.5)
        await self._end(0)

    async def _end(self, after_s: float) -> None:
        await asyncio.sleep(after_s)
        for process in self._all:
            await process.close()

    def _forget(self, task: asyncio.Task[Fields | None]) -> None:
        self._in_hand.discard(task)
        if not task.cancelled():
            task.exception()  # Its request may no longer be there to ask.
        if self._idle_s and not self._in_hand:
            self._ending = asyncio.create_task(self._end(self._idle_s))

    async def _work(self, question: Callable[[], Awaitable[bytes]], deadline: float) -> Fields | None:
        """None once the deadline has passed. A process that is still at work then is ended."""
        process = await self._idle.get()
        try:
            await process.outcome(Job("start", b"", _START_S))
            payload = await question()
            if (left_s := deadline - time.monotonic()) <= 0:
                return None
            result, error = await process.outcome(Job("what-if", payload, left_s))
        finally:
            self._idle.put_nowait(process)
        if result is None and time.monotonic() < deadline:
            raise Refused(500, "what_if_failed", f"The what-if could not be worked out: {error}")
        return result
