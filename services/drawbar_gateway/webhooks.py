"""Webhooks, signed as Standard Webhooks are. Each address has a queue in the store, so retries outlive a restart."""

import asyncio
import base64
import hmac
import random
import time
from fnmatch import fnmatchcase
from urllib.parse import quote, urlsplit

import httpx
import orjson
import structlog

from drawbar.runtime.store import Command
from drawbar_gateway.journal import Journal
from drawbar_gateway.kinds import PUBLIC
from drawbar_gateway.present_state import PresentState
from drawbar_gateway.settings import GatewaySettings

_MOST_QUEUED = 20_000
_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 60.0
# These blame the message. Any other answer may be the receiver's own trouble, which somebody will mend.
_UNWANTED = (400, 413, 415, 422)
_TRIES_IF_UNWANTED = 3


def queued(journal: Journal, settings: GatewaySettings, kind: str, data: bytes) -> list[Command]:
    """The commands that put a message into each address's queue."""
    if not (kind in PUBLIC and any(fnmatchcase(kind, wanted) for wanted in settings.webhook_types)):
        return []
    queues = {journal.key("webhook", url) for url in settings.webhook_urls}
    return [command for key in queues for command in [("RPUSH", key, data), ("LTRIM", key, -_MOST_QUEUED, -1)]]


def signed(key: bytes, message_id: str, body: bytes, now: int) -> dict[str, str]:
    name = quote(message_id, safe="")
    signature = base64.b64encode(hmac.digest(key, f"{name}.{now}.".encode() + body, "sha256")).decode()
    return {"webhook-id": name, "webhook-timestamp": str(now), "webhook-signature": f"v1,{signature}"}


async def post(client: httpx.AsyncClient, url: str, body: bytes, headers: dict[str, str]) -> int | None:
    """The answer's status, or None if there was none. A failure is logged, without the address's secrets."""
    try:
        async with (
            asyncio.timeout(20),
            client.stream("POST", url, content=body, headers={"content-type": "application/json"} | headers) as answer,
        ):
            status, cause = answer.status_code, f"status {answer.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
        status, cause = None, type(error).__name__
    if not delivered(status):
        structlog.get_logger().warning("push failed", to=urlsplit(url).netloc.rpartition("@")[2], cause=cause)
    return status


def delivered(status: int | None) -> bool:
    return status is not None and 200 <= status < 300


def pause_s(failures: int) -> float:
    return min(_LONGEST_PAUSE_S, _FIRST_PAUSE_S * 2.0 ** min(failures - 1, 20)) * random.uniform(0.8, 1)


class Webhook:
    def __init__(self, url: str, journal: Journal, present: PresentState, settings: GatewaySettings) -> None:
        self._url, self._journal, self._present, self._key = url, journal, present, settings.webhook_key
        self.waiting = 0

    async def run(self, client: httpx.AsyncClient) -> None:
        """Delivers in order, each message at least once."""
        redis, queue = self._journal.redis, self._journal.key("webhook", self._url)
        failures = refusals = 0
        while True:
            mark = self._present.mark
            self.waiting, body = await redis.llen(queue), await redis.lindex(queue, 0)
            if body is None:
                await self._present.passes(mark, 5)
                continue
            message_id = orjson.loads(body)["id"]
            status = await post(client, self._url, body, signed(self._key, message_id, body, int(time.time())))
            failures, refusals = failures + 1, refusals + (status in _UNWANTED)
            if not delivered(status) and refusals < _TRIES_IF_UNWANTED:
                await asyncio.sleep(pause_s(failures))
                continue
            if not delivered(status):
                structlog.get_logger().error("webhook given up", id=message_id, status=status)
            await redis.lrem(queue, 1, body)
            failures = refusals = 0
