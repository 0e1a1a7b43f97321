"""A line on loopback that can be cut. As on a real network, nothing is refused then: it only gets no answer."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import suppress


class Proxy:
    """It listens on `port` from the start, and leads to `target`."""

    def __init__(self, target):
        self.target, ready = target, Future()
        self._thread = threading.Thread(target=asyncio.run, args=[self._listen(ready)], daemon=True)
        self._thread.start()
        self.port = ready.result(60)

    def cut(self):
        self._loop.call_soon_threadsafe(self._whole.clear)

    def mend(self):
        """What was sent meanwhile arrives now, late."""
        self._loop.call_soon_threadsafe(self._whole.set)

    def close(self):
        self._loop.call_soon_threadsafe(self._closed.set)
        self._thread.join(60)

    async def _listen(self, ready):
        self._loop, self._whole, self._closed = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
        self._whole.set()
        server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        ready.set_result(server.sockets[0].getsockname()[1])
        await self._closed.wait()
        server.close()

    async def _serve(self, reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            await self._whole.wait()
            back_reader, back_writer = await asyncio.open_connection("127.0.0.1", self.target)
            await asyncio.gather(self._copy(reader, back_writer), self._copy(back_reader, writer))
        writer.close()

    async def _copy(self, reader, writer):
        try:
            with suppress(OSError):
                while data := await reader.read(2**16):
                    await self._whole.wait()
                    writer.write(data)
                    await writer.drain()
            await self._whole.wait()
        finally:
            writer.close()
