"""Every region's present state, kept up by following the journal."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import tzinfo

import orjson
import structlog

from drawbar.runtime.health import Health
from drawbar.runtime.store import Fenced
from drawbar_gateway.journal import Journal, JournalEntry, JournalPlace
from drawbar_gateway.kinds import COMMANDS, ENTRIES
from drawbar_gateway.view import HEARD, RegionView

_SAVE_EVERY_S = 5.0
_OUT_OF_TOUCH_S = 6.0
# These come for any region that a feed names, rightly or not.
_OPENS_NO_REGION = COMMANDS | ENTRIES | {HEARD, "input.rejected", "decision.answered", "simulation.controlled"}


class StateListener:
    """What the streams and pushes are told."""

    def changed(self, entry: JournalEntry, keys: set[str]) -> None:
        """One entry of the journal has been applied."""

    def reloaded(self) -> None:
        """The state was read anew, and what lay between is not known."""


class PresentState:
    def __init__(self, journal: Journal, health: Health) -> None:
        self._journal, self._health = journal, health
        self.regions: dict[str, RegionView] = {}
        self.mark = JournalPlace()
        self.loaded = False
        self._first_end: JournalPlace | None = None
        self.watchers: list[StateListener] = []
        self._touched = -_OUT_OF_TOUCH_S
        self._moved = asyncio.Event()

    @property
    def in_touch(self) -> bool:
        """Whether the store answers, and a leading gateway has lately heard from the bus."""
        return time.monotonic() - self._touched < _OUT_OF_TOUCH_S

    def zone_of(self, region: str) -> tzinfo | None:
        view = self.regions.get(region)
        return view.definition.zone if view and view.definition else None

    async def until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not condition():
                    await self._moved.wait()
        return bool(condition())

    async def passes(self, mark: JournalPlace, timeout_s: float) -> bool:
        return await self.until(lambda: self.mark != mark, timeout_s)

    def wake(self) -> None:
        """Has those who wait in `until` look again."""
        self._moved.set()
        self._moved = asyncio.Event()

    async def follow(self) -> None:
        journal, checked = self._journal, 0.0
        while True:
            if time.monotonic() - checked > 0.9 or not (self.loaded and self.in_touch):
                checked = time.monotonic()
                await self._check()
                self.wake()
            for entry in await journal.after(self.mark, wait_ms=1000 if self.loaded and self.in_touch else 50):
                if entry.start != self.mark:
                    await self._bridge(entry)
                    break
                self._apply(entry)
            self.wake()

    async def _check(self) -> None:
        journal = self._journal
        head = await journal.head()
        if head and (head.end.epoch != self.mark.epoch or head.end < self.mark):
            await self._load()
        if head and not self.loaded:
            self._first_end = self._first_end or head.end
            self.loaded = self.mark >= self._first_end
        if await journal.redis.exists(journal.key("touch")):
            self._touched = time.monotonic()
        self._health.beat()

    async def _bridge(self, entry: JournalEntry) -> None:
        """Entries have been trimmed before this gateway read them, so the saved state should be ahead of it."""
        before = self.mark
        await self._load()
        if self.mark == before:
            structlog.get_logger().error("the journal has a gap: does the store evict keys?", after=str(before))
            self.mark = entry.start

    async def _load(self) -> None:
        self.mark, kept = await self._journal.load()
        regions: dict[str, dict[str, bytes]] = {}
        for (region, key), value in kept.items():
            regions.setdefault(region, {})[key] = value
        self.regions = {region: view for region, entries in regions.items() if (view := self._opened(region, entries))}
        for watcher in self.watchers:
            watcher.reloaded()

    def _opened(self, region: str, entries: dict[str, bytes]) -> RegionView | None:
        """One region's state must not stop the others'."""
        try:
            view = RegionView(entries)
            _ = view.definition
        except Exception:
            self._health.faults.inc()
            remedy = "drawbar publish FOLDER --reset dispatch"
            structlog.get_logger().exception("a region's state cannot be opened", region=region, remedy=remedy)
            return None
        return view

    def _apply(self, entry: JournalEntry) -> None:
        if entry.region not in self.regions and entry.type not in _OPENS_NO_REGION:
            self.regions[entry.region] = RegionView({})
        keys: set[str] = set()
        try:
            if view := self.regions.get(entry.region):
                keys = view.take(entry.type, orjson.loads(entry.data))
        except Exception:
            # Every gateway would fail on it alike, again and again.
            self._health.faults.inc()
            structlog.get_logger().exception("message not applied", region=entry.region, type=entry.type)
        self.mark = entry.end
        for watcher in self.watchers:
            watcher.changed(entry, keys)


class StateSaver(StateListener):
    """Saves the present state, so that a restart needs neither old records nor the whole journal."""

    def __init__(self, present: PresentState, journal: Journal, keep_bytes: int) -> None:
        self._present, self._journal, self._keep_bytes = present, journal, keep_bytes
        self._unsaved: set[tuple[str, str]] | None = None
        """None when all of it has to be written."""

    def changed(self, entry: JournalEntry, keys: set[str]) -> None:
        if self._unsaved is not None:
            self._unsaved.update((entry.region, key) for key in keys)

    def reloaded(self) -> None:
        self._unsaved = None

    async def run(self) -> None:
        present = self._present
        self._unsaved, written = None, None
        present.watchers.append(self)
        try:
            while True:
                await asyncio.sleep(_SAVE_EVERY_S)
                saved = await self._journal.saved()
                if saved.epoch == present.mark.epoch and saved < present.mark:
                    written = await self._save(saved, whole=saved != written)
        finally:
            present.watchers.remove(self)

    async def _save(self, before: JournalPlace, whole: bool) -> JournalPlace | None:
        regions, mark = self._present.regions, self._present.mark
        keys, self._unsaved = self._unsaved, set()
        if whole or keys is None:
            whole, keys = True, {(region, key) for region, view in regions.items() for key in view.entries}
        changes = {(region, key): regions[region].entries.get(key) for region, key in keys}
        try:
            await self._journal.save(before, mark, changes, whole, self._keep_bytes)
        except Fenced:
            return None
        return mark
