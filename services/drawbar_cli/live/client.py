"""A dispatcher's line to one region of a running Drawbar. It goes by the gateway, which knows names and roles."""

import time
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import quote

import httpx
import orjson
from pydantic_core import to_jsonable_python

from drawbar.files.source import did_you_mean
from drawbar.problems import BadInput
from drawbar_feeds.http import open_client

Fields = dict[str, Any]

_TRIES = 3
_PAUSE_S = 1.0
_HINT = "Start it with `drawbar up`, or give its address with --url or DRAWBAR_URL."


class Reply(NamedTuple):
    status: int
    body: Fields

    @property
    def why(self) -> str:
        """A refusal's reason, with each problem that it lists."""
        problems = [str(problem.get("reason")) for problem in self.body.get("problems") or ()]
        detail = str(self.body.get("detail") or f"HTTP {self.status}")
        return "\n".join([detail, *(problem for problem in problems if problem not in detail)])


class Client:
    def __init__(self, url: str, token: str | None, region: str | None) -> None:
        self._http, self._name = open_client(url, {"Authorization": f"Bearer {token}"} if token else {})
        self._asked_region = region

    def close(self) -> None:
        self._http.close()

    @cached_property
    def region(self) -> str:
        try:
            known: list[str] = [region["id"] for region in self._get("api/v1/regions")["regions"]]
        except (KeyError, TypeError):
            raise self._stranger() from None
        return region_among(known, self._asked_region, self._name)

    def read(self, *path: str, **query: str) -> Fields:
        """What the gateway holds under the region's path."""
        return self._get(self.path(*path), query)

    def path(self, *parts: str) -> str:
        return "/".join(["api/v1/regions", *map(segment, (self.region, *parts))])

    def post(self, path: str, body: Fields) -> Reply:
        """The reply, also where it is a refusal. The body's `id` makes a repeat after a broken connection harmless."""
        given = {name: value for name, value in body.items() if value is not None}
        content, headers = orjson.dumps(to_jsonable_python(given)), {"Content-Type": "application/json"}
        cause = ""
        for attempt in range(_TRIES):
            time.sleep(_PAUSE_S * attempt)
            try:
                reply = self._reply(self._http.post(path, content=content, headers=headers))
            except httpx.RequestError as error:
                cause = str(error) or type(error).__name__
                continue
            if reply.status != httpx.codes.SERVICE_UNAVAILABLE:
                return reply
            cause = reply.why
        raise BadInput(
            f"{self._name} did not answer: {cause.rstrip('.')}. It may or may not have the message: "
            "look at `drawbar order list` or `drawbar tell list` before you say it again."
        )

    def _get(self, path: str, query: dict[str, str] | None = None) -> Fields:
        try:
            reply = self._reply(self._http.get(path, params=query))
        except httpx.RequestError as error:
            raise BadInput(f"{self._name} cannot be reached: {str(error) or type(error).__name__}. {_HINT}") from None
        if reply.status != httpx.codes.OK:
            raise BadInput(reply.why)
        return reply.body

    def _reply(self, response: httpx.Response) -> Reply:
        if response.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            raise BadInput(f"{self._name} wants a dispatcher's token. Give it in DRAWBAR_TOKEN, or with --token.")
        try:
            body = orjson.loads(response.content)
        except orjson.JSONDecodeError:
            body = {} if response.is_server_error else None
        if not isinstance(body, dict):
            raise self._stranger()
        return Reply(response.status_code, body)

    def _stranger(self) -> BadInput:
        return BadInput(f"What answers at {self._name} is not Drawbar. {_HINT}")


def region_among(known: list[str], asked: str | None, holder: str) -> str:
    """The region that was asked for, or else the only one."""
    if asked in known or (asked is None and len(known) == 1):
        return asked or known[0]
    listed = ", ".join(known[:20])
    if not known:
        raise BadInput(f"{holder} has no region yet. Send it one with `drawbar publish`.")
    if asked is None:
        raise BadInput(f"Which region? Give --region, or set DRAWBAR_REGION, to one of {listed}.")
    raise BadInput(f"There is no region {asked!r}{did_you_mean(asked, known) or '.'} There are {listed}.")


def segment(text: str) -> str:
    """A user's text as one segment of a path. Dots are escaped too, since `..` would climb out of it."""
    return quote(text, safe="").replace(".", "%2E")
