"""Server-sent events. Each frame is made once for all readers, and a reader has no queue: only a place."""

import asyncio
import time
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable
from contextlib import aclosing
from dataclasses import dataclass, field

import orjson
from fastapi import Response
from starlette.types import Receive, Scope, Send

from drawbar.runtime.store import AWAY
from drawbar_gateway.journal import Journal, JournalEntry, JournalPlace
from drawbar_gateway.present_state import PresentState, StateListener
from drawbar_gateway.refusals import Refused
from drawbar_gateway.view import is_shown

_HEARTBEAT_S = 2.0
_KEEP_ALIVE_S = 10.0
_FRAME_S = 0.2
_FRAMES_KEPT = 10
_RECENT_BYTES = 4 * 2**20
_SIGNED_OUT = b'event: signed_out\ndata: {"type":"signed_out"}\n\n'

Chunks = AsyncGenerator[bytes, None]


class OpenStreams:
    """Counts open streams, and ends them when the gateway stops."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.open: set[asyncio.Task[None]] = set()
        self.closed = False

    def admit(self, chunks: Chunks, signed_out: Callable[[], Awaitable[None]] | None = None) -> Response:
        """The stream says so and ends when `signed_out` returns."""
        if self.closed or len(self.open) >= self.most:
            raise Refused(503, "too_many_streams", f"This gateway is stopping, or serves {self.most} streams already.")
        return _EventStream(chunks, self, signed_out or asyncio.Event().wait)

    def close(self) -> None:
        self.closed = True
        for task in self.open:
            task.cancel()


class _EventStream(Response):
    def __init__(self, chunks: Chunks, readers: OpenStreams, signed_out: Callable[[], Awaitable[object]]) -> None:
        super().__init__()
        self._chunks, self._readers, self._signed_out = chunks, readers, signed_out

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def write() -> None:
            async with aclosing(self._chunks):
                async for chunk in self._chunks:
                    await send({"type": "http.response.body", "body": chunk, "more_body": True})

        async def hang_up() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass

        headers = [(b"content-type", b"text/event-stream; charset=utf-8"), (b"x-accel-buffering", b"no")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        writing, listening = asyncio.create_task(write()), asyncio.create_task(hang_up())
        signed_out = asyncio.ensure_future(self._signed_out())
        self._readers.open.add(writing)
        try:
            ended, _ = await asyncio.wait([writing, listening, signed_out], return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._readers.open.discard(writing)
            for task in writing, listening, signed_out:
                task.cancel()
        await send({"type": "http.response.body", "body": _SIGNED_OUT if signed_out in ended else b""})
        if writing.done() and not writing.cancelled() and not isinstance(writing.exception(), AWAY):
            writing.result()


class MessageStream(StateListener):
    """The services' messages in the journal's order, from any place that it still holds."""

    def __init__(self, present: PresentState, journal: Journal) -> None:
        self._present, self._journal = present, journal
        self._recent: list[JournalEntry] = []
        present.watchers.append(self)

    def changed(self, entry: JournalEntry, keys: set[str]) -> None:
        self._recent.append(entry)
        if entry.end.offset - self._recent[0].end.offset > 2 * _RECENT_BYTES:
            del self._recent[: self._index(JournalPlace(entry.end.epoch, entry.end.offset - _RECENT_BYTES))]

    def reloaded(self) -> None:
        self._recent = []

    async def read(self, mark: JournalPlace, wanted: Callable[[JournalEntry], bool]) -> Chunks:
        present = self._present
        yield f"retry: 1000\nid: {mark}\n\n".encode()
        if mark > present.mark:  # It has come from a gateway that is a little ahead of this one.
            await present.until(lambda: present.mark >= mark, 3)
        spoke = time.monotonic()
        while True:
            chunk = b""
            if await present.passes(mark, spoke + _KEEP_ALIVE_S - time.monotonic()):
                if entries := await self._after(mark):
                    mark = entries[-1].end
                    chunk = b"".join(_event(entry) for entry in entries if wanted(entry))
                else:
                    mark = present.mark
                    chunk = f'id: {mark}\nevent: stream.reset\ndata: {{"type":"stream.reset"}}\n\n'.encode()
            if chunk or time.monotonic() - spoke >= _KEEP_ALIVE_S:
                # An id alone keeps the connection open, and moves a reader past what it did not ask for.
                yield chunk or f"id: {mark}\n\n".encode()
                spoke = time.monotonic()

    def _index(self, mark: JournalPlace) -> int:
        return bisect_right(self._recent, mark, key=lambda entry: entry.end)

    async def _after(self, mark: JournalPlace) -> list[JournalEntry]:
        """Empty if what follows `mark` is no longer kept."""
        entries = self._recent[(first := self._index(mark)) : first + 200]
        if not entries or entries[0].start != mark:
            stored = await self._journal.after(mark)
            entries = [entry for entry in stored if entry.end <= self._present.mark]
        return entries if entries and entries[0].start == mark else []


def _event(entry: JournalEntry) -> bytes:
    return b"id: %s\nevent: %s\ndata: %s\n\n" % (str(entry.end).encode(), entry.type.encode(), entry.data)


@dataclass(slots=True)
class _Channel:
    changed: set[str] = field(default_factory=set)
    frames: deque[bytes] = field(default_factory=lambda: deque(maxlen=_FRAMES_KEPT))
    count: int = 0
    sent_at: float = 0
    whole: bytes | None = None
    """The whole state as of the last frame, once somebody has needed it."""
    moved: asyncio.Event = field(default_factory=asyncio.Event)


class DeskStream(StateListener):
    """A region's state for dashboards: all of it, then what changes. One that falls behind is sent all of it again."""

    def __init__(self, present: PresentState) -> None:
        self._present = present
        self._channels: dict[str, _Channel] = {}
        self._readers: Counter[str] = Counter()
        present.watchers.append(self)

    def changed(self, entry: JournalEntry, keys: set[str]) -> None:
        if channel := self._channels.get(entry.region):
            channel.changed |= keys

    def reloaded(self) -> None:
        for channel in self._channels.values():
            channel.frames.clear()
            self._announce(channel)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_FRAME_S)
            for region, channel in self._channels.items():
                if channel.changed or time.monotonic() - channel.sent_at > _HEARTBEAT_S:
                    channel.frames.append(self._frame(region, channel.changed, whole=False))
                    self._announce(channel)

    async def read(self, region: str) -> Chunks:
        channel = self._channels.setdefault(region, _Channel())
        self._readers[region] += 1
        try:
            seen = -_FRAMES_KEPT - 1
            while True:
                if seen == channel.count:
                    await channel.moved.wait()
                behind, seen = channel.count - seen, channel.count
                if behind <= len(channel.frames):
                    yield b"".join(list(channel.frames)[-behind:])
                else:
                    view = self._present.regions.get(region)
                    channel.whole = channel.whole or self._frame(region, view.entries if view else (), whole=True)
                    yield channel.whole
        finally:
            self._readers[region] -= 1
            if not self._readers[region]:
                del self._readers[region], self._channels[region]

    @staticmethod
    def _announce(channel: _Channel) -> None:
        channel.changed, channel.whole, channel.sent_at = set(), None, time.monotonic()
        channel.count += 1
        channel.moved.set()
        channel.moved = asyncio.Event()

    def _frame(self, region: str, keys: Iterable[str], whole: bool) -> bytes:
        view = self._present.regions.get(region)
        kept = view.entries if view else {}
        entries = {key: orjson.Fragment(kept.get(key, b"null")) for key in keys if is_shown(key)}
        frame = {"whole": whole, "wall": time.time(), "in_touch": self._present.in_touch, "entries": entries}
        return b"data: %s\n\n" % orjson.dumps(frame)
