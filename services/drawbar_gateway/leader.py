"""What only one gateway may do at a time: copy the topics, save the state, tick and push."""

import asyncio
import secrets
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime

import httpx
import structlog
from redis.exceptions import RedisError

from drawbar.messages.events import ClockTick
from drawbar.runtime.bus import Bus, Position
from drawbar.runtime.health import Health
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.store import AWAY, Fenced
from drawbar_gateway.alertmanager import Alertmanager
from drawbar_gateway.journal import Journal
from drawbar_gateway.present_state import PresentState, StateSaver
from drawbar_gateway.relay import SENDER, TOPICS, Relay
from drawbar_gateway.settings import GatewaySettings
from drawbar_gateway.view import SIMULATION, RegionView
from drawbar_gateway.webhooks import Webhook, warn_of_plain_secret

_LEASE_MS = 4000
_RENEW_S = 1.0
_TOUCH_MS = 10_000
_WATCH_S = 3.0
_REMEMBER_S = 10.0

_TAKE = """#!lua
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""
_GIVE_UP = """#!lua
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end
"""


class Leader:
    def __init__(
        self, bus: Bus, journal: Journal, present: PresentState, settings: GatewaySettings, health: Health
    ) -> None:
        self._bus, self._journal, self._present = bus, journal, present
        self._settings, self._health = settings, health
        self._name = secrets.token_hex(8)
        self._webhooks = [Webhook(url, journal, present, settings) for url in dict.fromkeys(settings.webhook_urls)]
        self._managers = [Alertmanager(url, journal, present, settings) for url in set(settings.alertmanager_urls)]
        self._leading = False
        if self._webhooks:
            warn_of_plain_secret(settings)

    def gauges(self) -> dict[str, float]:
        if not self._leading:
            return {"gateway_leading": 0}
        return {
            "gateway_leading": 1,
            "webhooks_waiting": sum(webhook.waiting for webhook in self._webhooks),
            "webhooks_gone": sum(webhook.gone for webhook in self._webhooks),
            "alertmanagers_failing": sum(manager.failing for manager in self._managers),
        }

    async def run(self) -> None:
        """Takes the lead whenever nobody has it."""
        await self._bus.check_homes(self._journal.redis)
        while True:
            while not await self._take():
                await asyncio.sleep(_RENEW_S / 2)
            structlog.get_logger().info("this gateway leads")
            self._leading = True
            try:
                await self._lead()
            finally:
                self._leading = False
                self._health.lag.clear()
            structlog.get_logger().info("another gateway has taken the lead")

    async def give_up(self) -> None:
        """Lets the next gateway take over at once."""
        with suppress(*AWAY, RedisError):
            await asyncio.wait_for(self._journal.redis.eval(_GIVE_UP, 1, self._journal.key("lead"), self._name), 1)

    async def _take(self) -> bool:
        return bool(await self._journal.redis.eval(_TAKE, 1, self._journal.key("lead"), self._name, _LEASE_MS))

    async def _lead(self) -> None:
        saver = StateSaver(self._present, self._journal, int(self._settings.resume_mb * 2**20))
        duties: list[Callable[[], Awaitable[None]]] = [self._relay, saver.run, self._watch_bus, self._tick]
        duties.append(self._remember_pushed)
        if self._webhooks or self._managers:
            duties.append(self._push)
        tasks = [asyncio.create_task(retry_while_away("the bus or the store", duty, AWAY)) for duty in duties]
        try:
            while await self._take():
                ended, _ = await asyncio.wait(tasks, timeout=_RENEW_S, return_when=asyncio.FIRST_EXCEPTION)
                for task in ended:
                    task.result()
        finally:
            await stop_all(tasks)

    async def _relay(self) -> None:
        while True:
            try:
                await Relay(self._bus, self._journal, self._settings, self._health).run()
            except Fenced:
                self._health.fenced.inc()
                await asyncio.sleep(0.2)

    async def _watch_bus(self) -> None:
        journal = self._journal
        while True:
            ends = await self._bus.ends(TOPICS)
            await journal.redis.set(journal.key("touch"), 1, px=_TOUCH_MS)
            if head := await journal.head():
                starts = await self._bus.starts(TOPICS)
                unread = (end - max(head.read.get(place, 0), starts.get(place, 0)) for place, end in ends.items())
                self._health.lag.labels(SENDER, "all").set(sum(max(0, count) for count in unread))
                await self._bus.hold(SENDER, Position(starts | head.read))
            await asyncio.sleep(_WATCH_S)

    async def _remember_pushed(self) -> None:
        """The queues are lost with the store, so the bus is told up to where they have all been emptied."""
        told = None
        while True:
            head = await self._journal.head()
            if head and head.read != told and head.read.reached(head.history) and await self._all_pushed():
                await self._bus.remember(SENDER, told := head.read)
                await asyncio.sleep(_REMEMBER_S)
            await asyncio.sleep(_RENEW_S)

    async def _all_pushed(self) -> bool:
        return all([await webhook.is_done() for webhook in self._webhooks])

    async def _tick(self) -> None:
        period = self._settings.tick_s
        while self._settings.ticks != "off":
            # On round times, so that a gateway which takes over does not send the same tick again.
            due = (time.time() // period + 1) * period
            await asyncio.sleep(due - time.time() + 0.005)
            await self._bus.send(
                ClockTick(
                    id=f"tick-{due:.1f}",
                    region=region,
                    time=datetime.fromtimestamp(round(due, 1), view.definition.zone),
                    sender=SENDER,
                )
                for region, view in list(self._present.regions.items())
                if view.definition and self._keeps_present_time(view)
            )

    def _keeps_present_time(self, view: RegionView) -> bool:
        live = self._settings.ticks == "always" or (view.get("feed") or {}).get("live", False)
        return live and not view.latest(SIMULATION)

    async def _push(self) -> None:
        direct = dict.fromkeys(["all://127.0.0.1", "all://localhost", "all://[::1]"])  # Never through a proxy.
        async with httpx.AsyncClient(timeout=None, mounts=direct, headers={"user-agent": "Drawbar"}) as client:
            targets: list[Webhook | Alertmanager] = [*self._webhooks, *self._managers]
            tasks = [asyncio.create_task(target.run(client)) for target in targets]
            try:
                await asyncio.gather(*tasks)
            finally:
                await stop_all(tasks)


async def stop_all(tasks: list[asyncio.Task[None]]) -> None:
    # A client library may swallow a cancellation that comes while it connects.
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=0.5)
