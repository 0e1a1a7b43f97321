"""A gateway's history: its writer, and the way that routes ask."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from sqlalchemy import URL, Connection

from drawbar.runtime.bus import Bus, BusAway, Position
from drawbar.runtime.health import Health
from drawbar_gateway.history.database import Database, HistoryAway, file_in, in_thread, parse_url, sqlite_url
from drawbar_gateway.history.rows import TOPICS
from drawbar_gateway.history.saving import read_progress
from drawbar_gateway.history.writer import READER, HistoryWriter
from drawbar_gateway.present_state import PresentState
from drawbar_gateway.refusals import Refused
from drawbar_gateway.settings import GatewaySettings

Answer = TypeVar("Answer")

_CATCH_UP_S = 3.0
_CONNECT_S = 8.0
_ANSWER_S = 40.0
_AT_ONCE = 3
_NOTHING_HELD = 2**53


def url_of(settings: GatewaySettings, data_dir: Path | None) -> URL | None:
    """None where history is off, or has no place. Raises BadInput."""
    if settings.history_url:
        given = settings.history_url.get_secret_value()
        return None if given == "off" else parse_url(given)
    return sqlite_url(file_in(data_dir, settings.prefix)) if data_dir else None


async def caught_up(
    bus: Bus, database: Database, hurry: Callable[[], None] = lambda: None, within_s: float = _CATCH_UP_S
) -> bool:
    """Waits a little for history to hold all that the topics hold now, and says whether it does."""

    def position() -> Position:
        with database.reading() as connection:
            return read_progress(connection).position

    deadline, ends = time.monotonic() + within_s, None
    with suppress(BusAway, TimeoutError):
        async with asyncio.timeout(_CATCH_UP_S):
            starts = await bus.starts(TOPICS)
            ends = Position({place: at for place, at in (await bus.ends(TOPICS)).items() if at > starts.get(place, 0)})
    while not (await asyncio.wait_for(in_thread(position), _CONNECT_S)).reached(ends or Position()):
        if time.monotonic() > deadline:
            return False
        hurry()
        await asyncio.sleep(0.03)
    return ends is not None


class History:
    def __init__(
        self, bus: Bus, settings: GatewaySettings, data_dir: Path | None, present: PresentState, health: Health
    ) -> None:
        self._bus, self._present = bus, present
        self._asking = asyncio.Semaphore(_AT_ONCE)
        self._parts: tuple[Database, HistoryWriter] | None = None
        if url := url_of(settings, data_dir):
            database = Database(url)
            self._parts = database, HistoryWriter(bus, database, settings.history_days, health, present.zone_of)

    def gauges(self) -> dict[str, float]:
        return {"history_away": self._parts[1].away, "history_lag_messages": self._parts[1].lag} if self._parts else {}

    async def run(self) -> None:
        if self._parts is None:
            with suppress(BusAway):  # An earlier start may have asked the topics to wait for history.
                await self._bus.hold(READER, Position(dict.fromkeys(await self._bus.ends(TOPICS), _NOTHING_HELD)))
            await asyncio.Future()
            return
        database, writer = self._parts

        async def write() -> None:
            while not await self._present.until(lambda: self._present.loaded, 60):
                pass  # The regions' time zones are needed.
            await writer.run()

        try:
            await asyncio.gather(writer.watch(), write())
        finally:
            database.close()

    def check_kept(self) -> tuple[Database, HistoryWriter]:
        """Raises Refused where history is off."""
        if self._parts is None:
            raise Refused(404, "no_history", "This gateway keeps no history. See DRAWBAR_HISTORY_URL.")
        return self._parts

    async def ask(self, question: Callable[[Connection], Answer]) -> tuple[Answer, bool]:
        """The answer, and whether history had caught up with the topics. Raises Refused."""
        database, writer = self.check_kept()

        def answer() -> Answer:
            with database.reading() as connection:
                return question(connection)

        try:
            async with asyncio.timeout(_ANSWER_S):
                complete = await caught_up(self._bus, database, writer.hurry)
                async with self._asking:
                    return await in_thread(answer), complete
        except (HistoryAway, TimeoutError):
            detail = "History's database does not answer. Alerts and orders go on, and history will catch up."
            raise Refused(503, "history_away", detail) from None
