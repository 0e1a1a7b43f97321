"""A TLS proxy on loopback that hands each new connection to the next of some gateways."""

import asyncio
import ssl
import subprocess
import threading
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from itertools import cycle


async def _copy(reader, writer):
    with suppress(OSError):
        while data := await reader.read(2**16):
            writer.write(data)
            await writer.drain()
    writer.close()


@contextmanager
def tls_proxy(ports, folder):
    """Gives its address, and the list of the ports that it has connected to."""
    key, certificate = folder / "proxy.key", folder / "proxy.crt"
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", "/CN=127.0.0.1"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    turns, used = cycle(ports), []

    async def serve(reader, writer):
        for _ in ports:
            with suppress(OSError):
                back_reader, back_writer = await asyncio.open_connection("127.0.0.1", port := next(turns))
                used.append(port)
                await asyncio.gather(_copy(reader, back_writer), _copy(back_reader, writer))
                break
        writer.close()

    async def listen():
        server = await asyncio.start_server(serve, "127.0.0.1", 0, ssl=context)
        ready.set_result(server.sockets[0].getsockname()[1])
        await asyncio.wrap_future(stop)
        server.close()

    ready, stop = Future(), Future()
    thread = threading.Thread(target=asyncio.run, args=[listen()], daemon=True)
    thread.start()
    try:
        yield f"https://127.0.0.1:{ready.result(60)}", used
    finally:
        stop.set_result(None)
        thread.join(60)
