"""Which of a service's workers are present, so that one that was killed is missed long before its session times out.

Each worker keeps a subscription open in Redis, and the system closes it when the process ends. Whoever misses a worker
has Kafka take it out of the group. A mistake costs a rebalance and no more, since the fence keeps effects single.
"""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import structlog
from redis.asyncio import Redis
from redis.exceptions import ResponseError

from drawbar.runtime.bus import BusAway
from drawbar.runtime.store import AWAY

_CALL_EVERY_S = 0.25
_WORKER = "drawbar-worker-"


class WorkerPresence:
    def __init__(
        self,
        redis: Redis,
        group: str,
        members: Callable[[], Awaitable[dict[str, str]]],
        expel: Callable[[str], Awaitable[None]],
    ) -> None:
        """`members` gives the client id of each member of the group, and `expel` takes a member out of it."""
        self.name = _WORKER + secrets.token_hex(6)
        """This worker's client id in the group."""
        self._redis, self._channels, self._members, self._expel = redis, f"{group}:", members, expel
        self._new = True
        self._log = structlog.get_logger()

    async def keep(self) -> None:
        """Runs until cancelled."""
        while True:
            try:
                await self._attend()
            except AWAY:
                pass  # The shards say so.
            except ResponseError as refusal:
                self._log.warning("Redis refuses Pub/Sub, so a killed worker is missed later", cause=str(refusal))
                await asyncio.Event().wait()
            await asyncio.sleep(_CALL_EVERY_S)

    async def _attend(self) -> None:
        """The worker attends until its subscription is lost. Others may have lost theirs too, so it forgets them."""
        async with self._redis.pubsub() as subscription:
            await subscription.subscribe(self._channels + self.name)
            await subscription.get_message(timeout=5)
            before: set[str] = set()
            while self.name in (present := await self._present()):
                # A new worker may be the successor of one that nobody was left to miss.
                if self._new or before - present:
                    with suppress(BusAway):  # The session times out in the end.
                        await self._expel_absent(None if self._new else before)
                before, self._new = present, False
                await asyncio.sleep(_CALL_EVERY_S)

    async def _expel_absent(self, among: set[str] | None) -> None:
        # In this order, since a worker is present in Redis before it is in the group.
        members, present = await self._members(), await self._present()
        for member, name in members.items():
            suspect = name.startswith(_WORKER) if among is None else name in among
            if suspect and name not in present and self.name in present:
                await self._expel(member)
                self._log.warning("a worker has gone without leaving; its partitions are shared out", worker=name)

    async def _present(self) -> set[str]:
        channels: Any = await self._redis.pubsub_channels(f"{self._channels}*")
        return {channel.decode().removeprefix(self._channels) for channel in channels}
