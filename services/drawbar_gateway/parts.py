"""What the routes work with."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import orjson
from redis.asyncio import Redis

from drawbar.messages.orders import DecisionAnswered
from drawbar.region import Region
from drawbar.runtime.bus import Bus
from drawbar.runtime.health import Health
from drawbar.runtime.step import Outgoing
from drawbar_gateway.access import Keys
from drawbar_gateway.journal import Entry, Journal
from drawbar_gateway.present import Present, Watcher
from drawbar_gateway.refusals import Refused
from drawbar_gateway.settings import GatewaySettings
from drawbar_gateway.streams import DeskStream, MessageStream, Readers
from drawbar_gateway.view import RegionView

Download = Callable[[Any, Region, Mapping[str, str]], bytes]
"""Makes a file from a service's latest message, the region and the query. Raises BadInput."""
Downloads = Callable[[str], Mapping[str, Download]]
"""A service's downloads by file name."""

_CONFIRM_S = 15
# What was published a moment ago may not have come round yet.
_APPEAR_S = 2


class Gateway(Watcher):
    def __init__(self, bus: Bus, redis: Redis, settings: GatewaySettings, health: Health, downloads: Downloads) -> None:
        self._bus = bus
        self.settings, self.health, self.downloads = settings, health, downloads
        self.keys = Keys(settings.known_tokens)
        self.journal = Journal(redis, settings.prefix)
        self.present = Present(self.journal, health)
        self.readers = Readers(settings.max_streams)
        self.messages = MessageStream(self.present, self.journal)
        self.desks = DeskStream(self.present)
        self._awaited: dict[str, DecisionAnswered | None] = {}
        self.present.watchers.append(self)

    def changed(self, entry: Entry, keys: set[str]) -> None:
        if entry.type == "decision.answered" and (decided := orjson.loads(entry.data)["decided"]) in self._awaited:
            self._awaited[decided] = DecisionAnswered.model_validate_json(entry.data)

    async def publish(self, records: Sequence[Outgoing]) -> None:
        """Returns once the bus holds them durably."""
        try:
            await asyncio.wait_for(self._bus.publish(records), _CONFIRM_S)
        except (ConnectionError, TimeoutError):
            raise Refused(503, "bus_away", "The bus did not confirm. Sending it again is safe.") from None
        self.health.published.inc(len(records))

    async def decide(self, decision: Outgoing) -> DecisionAnswered | None:
        """The dispatch service's answer, or None if it gives none in time."""
        self._awaited[decision.id] = None
        try:
            await self.publish([decision])
            await self.present.until(lambda: self._awaited[decision.id], self.settings.answer_s)
            return self._awaited[decision.id]
        finally:
            del self._awaited[decision.id]

    async def loaded(self) -> dict[str, RegionView]:
        if not await self.present.until(lambda: self.present.loaded, _APPEAR_S):
            raise Refused(503, "starting", "The gateway has not yet read the present state.")
        return self.present.regions

    async def find(self, key: str, region: str | None = None) -> list[str]:
        """The regions that have this entry."""

        def holders() -> list[str]:
            regions = self.present.regions
            return [name for name, view in regions.items() if region in (None, name) and key in view.entries]

        await self.loaded()
        await self.present.until(holders, _APPEAR_S)
        return holders()


def clock_of(view: RegionView) -> datetime:
    """The region's time, or the wall clock's until that has started."""
    clock = view.get("clock")
    moment = datetime.now(UTC) if clock is None else datetime.fromtimestamp(clock, UTC)
    return moment.astimezone(view.definition.zone) if view.definition else moment
