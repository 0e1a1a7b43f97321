"""The simulated railway as a client of a real bus: paced by the wall clock, and steered from the dashboard."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import count

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.events import Report, ReportRetracted
from drawbar.messages.orders import Order, OrderProposed
from drawbar.messages.runtime import InputRejected
from drawbar.messages.simulation import SimulationControlled, SimulationUpdated
from drawbar.problems import Unusable
from drawbar.runtime.bus import Bus, Position
from drawbar_simulator.clock import OWN_ID
from drawbar_simulator.loop import acceptance
from drawbar_simulator.railway import TICK_S, SimulatedRailway

_WATCHED = (Topic.ALERTS, Topic.ORDERS)
_HEARD = (*_WATCHED, Topic.EVENTS, Topic.REJECTED, Topic.SIMULATION)
_BEAT_S = 0.1
_TELL_EVERY_S = 0.5
_MOST_SKIPPED_S = 6 * 3600


class LiveRailway:
    def __init__(
        self,
        railway: SimulatedRailway,
        bus: Bus,
        settle: Callable[[], Awaitable[None]],
        watch: Callable[[Message], None],
        *,
        speed: float,
        accept: bool,
    ) -> None:
        """`settle` returns once the services have read everything. `watch` sees the alerts and the orders."""
        self._railway, self._bus, self._settle, self._watch = railway, bus, settle, watch
        self._speed, self._accept, self._paused = speed, accept, False
        self._clock = float(railway.now)
        self._heard = Position()
        self._proposals = 0
        self._entries: dict[str, Message] = {}
        self._rejected: set[str] = set()
        self._told_at, self._ids = 0.0, count(1)

    async def play(self) -> None:
        """Returns when the period is over. Nobody wants to watch nothing, so it hurries to the first proposal."""
        railway, last = self._railway, time.monotonic()
        hurry_until = railway.now + _MOST_SKIPPED_S
        while not railway.finished:
            hurrying = not self._proposals and self._clock < hurry_until and not self._paused
            if not hurrying:
                await asyncio.sleep(max(0, last + _BEAT_S - time.monotonic()))
            elapsed_s, last = time.monotonic() - last, time.monotonic()
            # Where the services are slower than the speed, the railway waits: an order must not come late for that.
            if not self._paused:
                self._clock += TICK_S if hurrying else min(elapsed_s * self._speed, TICK_S)
            while railway.next_time <= self._clock and not railway.finished:
                await self._bus.send(railway.step())
            await self._listen()
            if railway.finished or time.monotonic() >= self._told_at + _TELL_EVERY_S:
                await self._tell()

    async def _listen(self) -> None:
        unanswered = True
        while unanswered:
            await self._settle()
            # An entry is believed one round after it is heard, when balance has had its chance to reject it.
            judged, unanswered = list(self._entries), False
            async for record in self._bus.history(_HEARD, Position(self._heard)):
                self._heard.advance(record)
                with suppress(Unusable):
                    message = wire.decode(record.data)
                    if message.region == self._railway.region.id and not message.id.startswith(OWN_ID):
                        hear = self._hear_order if record.topic in _WATCHED else self._hear
                        unanswered |= await hear(message)
            for id in judged:
                if (entry := self._entries.pop(id, None)) and id not in self._rejected:
                    self._railway.believe(entry)

    async def _hear(self, message: Message) -> bool:
        """Says whether there is now a decision or an entry that the services have yet to answer."""
        if isinstance(message, Report | ReportRetracted):
            self._entries[message.id] = message
            return True
        if isinstance(message, InputRejected):
            self._rejected.add(wire.decode(message.input.encode()).id)
        elif isinstance(message, SimulationControlled):
            self._paused = self._paused if message.paused is None else message.paused
            self._speed = message.speed or self._speed
            await self._tell()
        return False

    async def _hear_order(self, message: Message) -> bool:
        """Says whether it sent a decision, which the services have yet to answer."""
        self._watch(message)
        if isinstance(message, OrderProposed):
            self._proposals += 1
            if self._accept:
                await self._bus.send([acceptance(message)])
                return True
        elif isinstance(message, Order):
            self._railway.obey(message)
        return False

    async def _tell(self) -> None:
        railway, totals = self._railway, self._railway.totals()
        self._told_at = time.monotonic()
        update = SimulationUpdated(
            id=f"{OWN_ID}total-{next(self._ids)}",
            region=railway.region.id,
            time=railway.region.local(min(int(self._clock), railway.traffic.end)),
            paused=self._paused,
            speed=self._speed,
            finished=railway.finished,
            waiting_train_hours=totals.waiting_train_hours,
            light_km=totals.light_km,
            cost=totals.cost,
        )
        await self._bus.send([update])
