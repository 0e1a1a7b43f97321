"""The two ends of `drawbar follow`: the Digitraffic API, and a Drawbar gateway."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version
from typing import Any

import httpx
import orjson

from drawbar.files.source import MOST_FILE_BYTES, Upload
from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.problems import BadInput
from drawbar_feeds.digitraffic.trains import records_in
from drawbar_feeds.http import open_client

API = "https://rata.digitraffic.fi/api/v1"
LEAST_BETWEEN_REQUESTS_S = 1.1
"""The API allows 60 requests a minute."""

_log = logging.getLogger(__name__)
_LONGEST_WAIT_S = 300
_BATCH_BYTES = 900_000


class _Away(Exception):
    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _Link:
    """A server that has answered once is waited for. One that never has is more likely a wrong address."""

    def __init__(self, url: str, headers: dict[str, str], hint: str, sleep: Callable[[float], None]) -> None:
        self._client, self.name = open_client(url, headers)
        self._hint, self._sleep, self._answered = hint, sleep, False

    def close(self) -> None:
        self._client.close()

    def _request(self, method: str, path: str, **options: Any) -> tuple[int, bytes]:
        wait_s = 1.0
        while True:
            try:
                return self._once(method, path, **options)
            except _Away as away:
                if not self._answered:
                    raise BadInput(f"{self.name} cannot be reached: {away}. {self._hint}") from None
                wait_s = max(min(2 * wait_s, _LONGEST_WAIT_S), away.wait_s)
                _log.warning("%s: %s; trying again in %.0f s", self.name, away, wait_s)
                self._sleep(wait_s)

    def _once(self, method: str, path: str, **options: Any) -> tuple[int, bytes]:
        try:
            with self._client.stream(method, path, **options) as response:
                self._answered = True
                status = response.status_code
                if status == httpx.codes.TOO_MANY_REQUESTS or response.is_server_error:
                    asked = response.headers.get("Retry-After", "")
                    unasked_s = 60 if status == httpx.codes.TOO_MANY_REQUESTS else 0
                    raise _Away(f"HTTP {status}", min(float(asked), 3600) if asked.isdecimal() else unasked_s)
                body = bytearray()
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > MOST_FILE_BYTES:
                        raise BadInput(f"{self.name} sends more than the limit of {MOST_FILE_BYTES // 10**6} MB")
                return status, bytes(body)
        except httpx.RequestError as error:
            raise _Away(str(error) or type(error).__name__) from None

    def _refusal(self, path: str, status: int, body: bytes) -> BadInput:
        said = " ".join(body[:300].decode(errors="replace").split())
        return BadInput(f"{self.name}/{path} answered HTTP {status}: {said}")


class Api(_Link):
    """The Digitraffic API, asked one thing at a time, under the application's name and within the rate limit."""

    def __init__(self, url: str, user: str | None, sleep: Callable[[float], None] = time.sleep) -> None:
        application = f"Drawbar {version('drawbar')}"
        headers = {"Accept-Encoding": "gzip", "Digitraffic-User": f"{user}/{application}" if user else application}
        super().__init__(url, headers, "Is this machine on the internet?", sleep)
        self._asked_at: float | None = None

    def records(self, path: str, **query: int) -> list[dict[str, Any]]:
        if self._asked_at is not None:
            self._sleep(max(0, self._asked_at + LEAST_BETWEEN_REQUESTS_S - time.monotonic()))
        status, body = self._request("GET", path, params=query)
        self._asked_at = time.monotonic()
        if status != httpx.codes.OK:
            raise self._refusal(path, status, body)
        return records_in(Upload(f"{self.name}/{path}", body))


class Gateway(_Link):
    def __init__(self, url: str, token: str | None, sleep: Callable[[float], None] = time.sleep) -> None:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(url, headers, "Start it with `drawbar up`, or give its address with --to.", sleep)

    def knows(self, region: str) -> bool:
        status, body = self._request("GET", "api/v1/regions")
        if status != httpx.codes.OK:
            raise self._refusal("api/v1/regions", status, body)
        try:
            return any(known["id"] == region for known in orjson.loads(body)["regions"])
        except (ValueError, KeyError, TypeError):
            raise BadInput(f"what answers at {self.name} is not Drawbar. {self._hint}") from None

    def send(self, messages: Sequence[Message]) -> None:
        """The call returns once the gateway holds all the messages. Their ids make a repeated batch harmless."""
        for batch in _batches(map(wire.encode, messages)):
            self._post(b"\n".join([*batch, b""]), "application/x-ndjson", {})

    def send_own(self, region: str, reports: Sequence[bytes]) -> Counter[str]:
        """The railway's own reports, each as JSON. Gives how many were `accepted`, and how many `unmapped`."""
        counts = Counter[str]()
        for batch in _batches(reports) if reports else [[]]:
            answer = self._post(b"[%s]" % b",".join(batch), "application/json", {"region": region, "own": "true"})
            counts.update(orjson.loads(answer))
        return counts

    def _post(self, content: bytes, kind: str, query: dict[str, str]) -> bytes:
        options = {"content": content, "headers": {"Content-Type": kind}, "params": query}
        status, body = self._request("POST", "api/v1/events", **options)
        if status != httpx.codes.ACCEPTED:
            raise self._refusal("api/v1/events", status, body)
        return body

    def _refusal(self, path: str, status: int, body: bytes) -> BadInput:
        if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            return BadInput(f"{self.name} wants a token that may send events; give it in DRAWBAR_TOKEN or with --token")
        return super()._refusal(path, status, body)


def _batches(lines: Iterable[bytes]) -> Iterator[list[bytes]]:
    batch: list[bytes] = []
    size = 0
    for line in lines:
        if batch and size + len(line) > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(line)
        size += len(line) + 1
    if batch:
        yield batch
