"""What the routes work with."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import orjson
from fastapi import Response
from redis.asyncio import Redis

from drawbar.region import Region
from drawbar.runtime.bus import Bus
from drawbar.runtime.health import Health
from drawbar.runtime.step import Outgoing
from drawbar_gateway import decision_record
from drawbar_gateway.access import Caller, KnownTokens
from drawbar_gateway.answers import answered_ids
from drawbar_gateway.history.service import History
from drawbar_gateway.intake import DeskMessage
from drawbar_gateway.journal import Journal, JournalEntry
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.present_state import PresentState, StateListener
from drawbar_gateway.refusals import Refused
from drawbar_gateway.settings import GatewaySettings
from drawbar_gateway.sign_ins import SignIns
from drawbar_gateway.streams import Chunks, DeskStream, MessageStream, OpenStreams
from drawbar_gateway.view import SIMULATION, RegionView
from drawbar_gateway.what_ifs import WhatIfs, WhatIfWork

Download = Callable[[Any, Region, Mapping[str, str]], bytes]
"""Makes a file from a service's latest message, the region and the query. Raises BadInput."""
Downloads = Callable[[str], Mapping[str, Download]]
"""A service's downloads by file name."""

_CONFIRM_S = 15
# What was published a moment ago may not have come round yet.
_APPEAR_S = 2
_CLOCK_LAG_S = 12 * 60


@dataclass(slots=True, eq=False)
class Awaited:
    """A message whose answer a request is waiting for."""

    region: str
    id: str
    types: set[str]
    answer: Fields | None = None


class Gateway(StateListener):
    def __init__(
        self,
        bus: Bus,
        redis: Redis,
        settings: GatewaySettings,
        health: Health,
        downloads: Downloads,
        what_if: WhatIfWork | None = None,
        data_dir: Path | None = None,
    ) -> None:
        self._bus = bus
        self.settings, self.health, self.downloads = settings, health, downloads
        self.keys = KnownTokens(settings.known_tokens)
        self.journal = Journal(redis, settings.prefix)
        self.sign_ins = SignIns(self.journal, settings)
        self.present = PresentState(self.journal, health)
        self.history = History(bus, settings, data_dir, self.present, health)
        self.readers = OpenStreams(settings.max_streams)
        self.messages = MessageStream(self.present, self.journal)
        self.desks = DeskStream(self.present)
        self.what_ifs = WhatIfs(bus, redis, settings, what_if) if what_if else None
        self._awaited: set[Awaited] = set()
        self.present.watchers.append(self)

    def changed(self, entry: JournalEntry, keys: set[str]) -> None:
        if waiting := [each for each in self._awaited if each.region == entry.region and entry.type in each.types]:
            message = orjson.loads(entry.data)
            for awaited in waiting:
                if awaited.answer is None and awaited.id in answered_ids(message):
                    awaited.answer = message

    async def publish(self, records: Sequence[Outgoing]) -> None:
        """Returns once the bus holds them durably."""
        try:
            await asyncio.wait_for(self._bus.publish(records), _CONFIRM_S)
        except (ConnectionError, TimeoutError):
            raise Refused(503, "bus_away", "The bus did not confirm. Sending it again is safe.") from None
        self.health.published.inc(len(records))

    @contextmanager
    def awaiting(self, asked: Outgoing, *answers: str) -> Iterator[Awaited]:
        """Looks out for the answer to a message: one of these types, or its rejection."""
        awaited = Awaited(asked.region, asked.id, {*answers, "input.rejected"})
        self._awaited.add(awaited)
        try:
            yield awaited
        finally:
            self._awaited.discard(awaited)

    async def until_answered(self, awaited: Awaited) -> Fields | None:
        """None if no answer comes in time."""
        await self.present.until(lambda: awaited.answer, self.settings.answer_s)
        return awaited.answer

    async def ask(self, asked: Outgoing, *answers: str) -> Fields | None:
        with self.awaiting(asked, *answers) as awaited:
            await self.publish([asked])
            return await self.until_answered(awaited)

    async def command(self, command: DeskMessage, done: str) -> Fields | None:
        """The answer from dispatch: a message of type `done`, or a refusal. A repeat is given the first answer."""
        record = command.record
        with self.awaiting(record, done, "order.refused") as awaited:
            asked, answer = await decision_record.earlier(self.journal, record.region, record.id)
            if asked is None:
                await self.publish([record])
            else:
                command.check_repeats(asked, command.fields)
            return answer if answer and answer["type"] in awaited.types else await self.until_answered(awaited)

    def stream_to(self, caller: Caller, chunks: Chunks) -> Response:
        """A stream that a desk has opened ends with the desk's sign-in."""
        return self.readers.admit(
            chunks, partial(self.sign_ins.until_ended, caller.sign_in) if caller.sign_in else None
        )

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
    """The region's present, or the wall clock's until its own has started."""
    clock = view.get("clock")
    moment = datetime.now(UTC) if clock is None else datetime.fromtimestamp(_finer(view, clock), UTC)
    return moment.astimezone(view.definition.zone) if view.definition else moment


def _finer(view: RegionView, clock: int) -> int:
    """Balance may keep its clock to itself for five minutes, so a finer source is used where one agrees with it."""
    feed, simulations = view.get("feed") or {}, view.latest(SIMULATION)
    if simulations:
        finer = view.seconds(simulations[0]["time"])
    else:
        finer = int(time.time()) if feed.get("live") else feed.get("time") or clock
    return finer if clock < finer < clock + _CLOCK_LAG_S else clock
