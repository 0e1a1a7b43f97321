"""Webhooks, signed as Standard Webhooks are. Each address has a queue in the store, so retries outlive a restart."""

import asyncio
import base64
import hmac
import random
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from fnmatch import fnmatchcase
from typing import NamedTuple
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
_GONE = 410
# Standard Webhooks advises 15 to 30 s.
_ANSWER_S = 30
# A receiver's slip must not hold alerts back for a day.
_LONGEST_RETRY_AFTER_S = 3600


class Answer(NamedTuple):
    status: int | None
    """None if there was no answer."""
    retry_after_s: float = 0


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


def warn_of_plain_secret(settings: GatewaySettings) -> None:
    if settings.webhook_secret and not settings.webhook_secret.get_secret_value().startswith("whsec_"):
        structlog.get_logger().warning(
            "DRAWBAR_WEBHOOK_SECRET does not begin with whsec_, so a Standard Webhooks library that is given it will "
            "refuse every signature. Give the receiver whsec_ followed by the secret in base64."
        )


async def post(client: httpx.AsyncClient, url: str, body: bytes, headers: dict[str, str]) -> int | None:
    """The answer's status, or None if there was none."""
    return (await _answer(client, url, body, headers)).status


async def _answer(client: httpx.AsyncClient, url: str, body: bytes, headers: dict[str, str]) -> Answer:
    """A failure is logged, without the address's secrets."""
    wait_s = 0.0
    try:
        async with (
            asyncio.timeout(_ANSWER_S),
            client.stream("POST", url, content=body, headers={"content-type": "application/json"} | headers) as answer,
        ):
            status, cause = answer.status_code, f"status {answer.status_code}"
            wait_s = _retry_after_s(answer.headers.get("retry-after", ""))
    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
        status, cause = None, type(error).__name__
    if not delivered(status):
        structlog.get_logger().warning("push failed", to=_host(url), cause=cause)
    return Answer(status, wait_s)


def _retry_after_s(header: str) -> float:
    """The header is a number of seconds or a date."""
    with suppress(ValueError, OverflowError):
        wait_s = mktime_tz(date) - time.time() if (date := parsedate_tz(header)) else int(header)
        return min(max(wait_s, 0), _LONGEST_RETRY_AFTER_S)
    return 0


def _host(url: str) -> str:
    return urlsplit(url).netloc.rpartition("@")[2]


def delivered(status: int | None) -> bool:
    return status is not None and 200 <= status < 300


def pause_s(failures: int) -> float:
    return min(_LONGEST_PAUSE_S, _FIRST_PAUSE_S * 2.0 ** min(failures - 1, 20)) * random.uniform(0.8, 1)


class Webhook:
    def __init__(self, url: str, journal: Journal, present: PresentState, settings: GatewaySettings) -> None:
        self._url, self._journal, self._present, self._key = url, journal, present, settings.webhook_key
        self.waiting = 0
        self.gone = False
        """The receiver has asked for no more. That holds until this gateway is started again."""

    async def is_done(self) -> bool:
        return self.gone or not await self._journal.redis.llen(self._journal.key("webhook", self._url))

    async def run(self, client: httpx.AsyncClient) -> None:
        """Delivers in order, each message at least once."""
        redis, queue = self._journal.redis, self._journal.key("webhook", self._url)
        failures = refusals = 0
        while True:
            mark = self._present.mark
            self.waiting, body = await redis.llen(queue), await redis.lindex(queue, 0)
            if body is None or self.gone:
                await self._present.passes(mark, 5)
                continue
            message_id = orjson.loads(body)["id"]
            signature = signed(self._key, message_id, body, int(time.time()))
            status, retry_after_s = await _answer(client, self._url, body, signature)
            if status == _GONE:
                self.gone = True
                structlog.get_logger().error(
                    "the receiver is gone; no more is sent until a restart", to=_host(self._url)
                )
                continue
            failures, refusals = failures + 1, refusals + (status in _UNWANTED)
            if not delivered(status) and refusals < _TRIES_IF_UNWANTED:
                await asyncio.sleep(max(pause_s(failures), retry_after_s))
                continue
            if not delivered(status):
                structlog.get_logger().error("webhook given up", id=message_id, status=status)
            await redis.lrem(queue, 1, body)
            failures = refusals = 0
