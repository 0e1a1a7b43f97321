"""Follows the topics into history, apart from all else that a gateway does, so that nothing waits for the database.

Every gateway runs a writer. Where several share a database, the first to write goes on and the others stand by.
"""

import asyncio
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import aclosing, suppress
from dataclasses import replace
from datetime import tzinfo

import structlog

from drawbar.runtime.bus import Bus, BusAway, Position, Record
from drawbar.runtime.health import Health
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.store import Fenced
from drawbar_gateway.history.database import Database, HistoryAway, in_thread
from drawbar_gateway.history.rows import TOPICS, RowMaker
from drawbar_gateway.history.saving import Progress, expire, read_progress, save

READER = "history"
# A commit costs as much as a hundred messages, so a trickle is left to gather unless somebody is asking.
_GATHER_S = 2.0
_FULL_BATCH = 200
_TAKE_OVER_S = 3 * _GATHER_S
_RETRY_S = 3.0
# A real railway's Drawbar is idle nearly all the time, so these rounds are most of what history costs it.
_WATCH_S = 15.0
_DAY_S = 86_400


class HistoryWriter:
    def __init__(
        self, bus: Bus, database: Database, keep_days: float, health: Health, zone_of: Callable[[str], tzinfo | None]
    ) -> None:
        self._bus, self._database, self._keep_s = bus, database, keep_days * _DAY_S
        self._health, self._zone_of = health, zone_of
        self._position = Position()
        self._ends = Position()
        """Where the topics were last seen to end."""
        self._wanted = asyncio.Event()
        self.away = False
        self.lag = 0

    def hurry(self) -> None:
        self._wanted.set()

    async def run(self) -> None:
        while True:
            try:
                await self._write()
            except Fenced:
                await self._stand_by()
            except BusAway:
                await asyncio.sleep(1)
            except Exception:  # No fault here may stop the alerts.
                self._health.faults.inc()
                structlog.get_logger().exception("history could not be written, and will be tried again")
                await asyncio.sleep(_TAKE_OVER_S)

    async def watch(self) -> None:
        """Keeps what has not been written on the topics, however long the database is away."""
        while True:
            with suppress(BusAway):
                starts, ends = await self._bus.starts(TOPICS), await self._bus.ends(TOPICS)
                read = Position({place: max(at, self._position.get(place, 0)) for place, at in starts.items()})
                self._ends = Position({place: end for place, end in ends.items() if end > starts.get(place, 0)})
                self.lag = sum(max(0, end - read.get(place, 0)) for place, end in ends.items())
                await self._bus.hold(READER, read)
            await asyncio.sleep(_WATCH_S)

    async def _progress(self) -> Progress:
        """Waits for a database that is away."""

        def read() -> Progress:
            try:
                with self._database.reading() as connection:
                    return read_progress(connection)
            except HistoryAway:
                self.away = True
                raise

        progress = await retry_while_away("history's database", lambda: in_thread(read), (HistoryAway,))
        self._position = progress.position
        return progress

    async def _stand_by(self) -> None:
        """Returns once the other writer has not written for a while."""
        turn, self.away = None, False
        while turn != (turn := (await self._progress()).turn):
            await asyncio.sleep(_TAKE_OVER_S)

    async def _write(self) -> None:
        progress, maker = await self._progress(), RowMaker(self._zone_of)
        self.away = False
        starts = await self._bus.starts(TOPICS)
        if lost := sum(max(0, starts.get(place, 0) - at) for place, at in progress.position.items()):
            structlog.get_logger().error("history has a gap: the topics have dropped what it had not read", lost=lost)
        # The last record that was written is read again, to see whether these are still the same topics.
        start = Position({place: at - 1 for place, at in progress.position.items()})
        unchecked, checked = Position(progress.position), 0.0
        async with aclosing(self._bus.follow(TOPICS, start)) as batches:
            async for batch in batches:
                again = {each for each in batch if unchecked.pop((each.topic, each.partition), 0) == each.offset + 1}
                same = all(_checksum(each) == progress.checksums.get((each.topic, each.partition)) for each in again)
                if time.monotonic() - checked > _WATCH_S:
                    checked, same = time.monotonic(), same and (await self._bus.ends(TOPICS)).reached(progress.position)
                if not same:
                    structlog.get_logger().warning("the topics are not those that history read; it reads them again")
                    await self._commit(replace(progress, position=Position(), checksums=Position()), maker, [])
                    return
                fresh = [record for record in batch if record not in again] if again else batch
                if fresh or abs(time.time() - progress.expired) > _DAY_S:
                    if (written := await self._commit(progress, maker, fresh)) is None:
                        return
                    progress = written
                if fresh and len(batch) < _FULL_BATCH and progress.position.reached(self._ends):
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._wanted.wait(), _GATHER_S)
                    self._wanted.clear()

    async def _commit(self, before: Progress, maker: RowMaker, batch: Sequence[Record]) -> Progress | None:
        """None if the database did not take it. Raises Fenced."""
        reached = replace(before, position=Position(before.position), checksums=Position(before.checksums))
        for record in {(record.topic, record.partition): record for record in batch}.values():
            reached.position.advance(record)
            reached.checksums[record.topic, record.partition] = _checksum(record)

        def write() -> Progress:
            rows, now = maker.rows(batch), int(time.time())
            with self._database.writing() as connection:
                written = save(connection, rows, reached, now)
                if abs(now - written.expired) > _DAY_S:
                    written = expire(connection, written, now, self._keep_s)
            self._health.faults.inc(rows.faults)
            return written

        try:
            written = await in_thread(write)
        except HistoryAway as error:
            self.away = True
            structlog.get_logger().warning("history could not be written, and will be tried again", cause=str(error))
            await asyncio.sleep(_RETRY_S)
            return None
        self._position = written.position
        return written


def _checksum(record: Record) -> int:
    return zlib.crc32(record.data) + 1  # A Position leaves out a zero.
