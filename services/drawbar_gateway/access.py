"""Who may do what, and what is turned away before any route sees it."""

import asyncio
import re
from dataclasses import dataclass
from hashlib import sha256
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from drawbar.messages import wire
from drawbar_gateway.refusals import Refused
from drawbar_gateway.settings import GatewaySettings, Role, Token, is_loopback
from drawbar_gateway.sign_ins import SignIn

_SMALL_BODY_BYTES = 64 * 1024
_BULKY = re.compile(r"/api/v1/(events|regions/.+/timetable(/preview)?)")
_ONE_MESSAGE = re.compile(r"/api/v1/regions/.+/(entries|what-if)")
_PROBES = ("/healthz", "/servingz", "/readyz", "/metrics")
_HEADERS = {
    b"content-security-policy": (
        b"default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        b"form-action 'self'; frame-ancestors 'none'"
    ),
    b"cross-origin-resource-policy": b"same-origin",
    b"x-content-type-options": b"nosniff",
    b"referrer-policy": b"same-origin",
    b"cache-control": b"no-cache",
}


@dataclass(frozen=True, slots=True)
class Caller:
    name: str | None
    """None where there are no tokens."""
    role: Role
    sign_in: SignIn | None = None
    """None where the caller came with a token, or there are no tokens."""
    shown_name: str | None = None
    """The name that the caller's desk shows."""

    def signs(self, claimed: str | None) -> str:
        """The name under which an act is recorded. A token's holder cannot choose another."""
        return self.name or claimed or self.shown_name or "dispatcher"


class KnownTokens:
    def __init__(self, tokens: list[Token]) -> None:
        # Looked up by digest, so that the time taken tells nothing of a secret.
        self._by_secret = {_digest(token.secret): token for token in tokens}

    def token(self, secret: str) -> Token | None:
        return self._by_secret.get(_digest(secret))


def _digest(text: str) -> bytes:
    return sha256(text.encode(errors="replace")).digest()


class RequestGuard:
    """Turns away other sites' pages, names that only pretend to be this host, and bodies that are too large or slow."""

    def __init__(self, app: ASGIApp, settings: GatewaySettings) -> None:
        self._app, self._settings = app, settings
        public = urlsplit(settings.public_url or "")
        self._names = {_host_name(host) for host in settings.allowed_hosts} | {public.hostname or "localhost"}
        self._public_origin = f"{public.scheme}://{public.netloc}".lower() if settings.public_url else None
        # A page that rebinds its own name to this address has no token, so with tokens any name is safe.
        self._any_name = bool(settings.known_tokens) and not settings.allowed_hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = dict(message["headers"])
                message["headers"] = [*message["headers"], *(pair for pair in _HEADERS.items() if pair[0] not in own)]
            await send(message)

        headers = Headers(scope=scope)
        try:
            self._check_host(scope, headers)
            self._check_site(scope, headers)
        except Refused as refused:
            await refused.response()(scope, receive, send_with_headers)
        else:
            await self._app(scope, self._limited(scope, headers, receive), send_with_headers)

    def _check_host(self, scope: Scope, headers: Headers) -> None:
        name = _host_name(headers.get("host", ""))
        if not (self._any_name or is_loopback(name) or name in self._names or scope["path"] in _PROBES):
            raise Refused(421, "unknown_host", f"This gateway is not {name[:100]!r}. See DRAWBAR_ALLOWED_HOSTS.")

    def _check_site(self, scope: Scope, headers: Headers) -> None:
        site, origin = headers.get("sec-fetch-site"), headers.get("origin", "").lower()
        if site is None:  # Not a browser, or one on plain HTTP, which sends only the origin.
            own = not origin or origin == self._public_origin
            own = own or origin.partition("://")[2] == headers.get("host", "").lower()
        else:
            link = headers.get("sec-fetch-dest") == "document" and scope["path"] in ("/", "/docs")
            own = site in ("same-origin", "none") or (link and scope["method"] == "GET")
        if not own:
            raise Refused(403, "cross_site", "Another site's page may not use this gateway.")

    def _limited(self, scope: Scope, headers: Headers, receive: Receive) -> Receive:
        if scope["method"] != "POST":
            return receive
        most = wire.MOST_BYTES if _ONE_MESSAGE.fullmatch(scope["path"]) else _SMALL_BODY_BYTES
        if _BULKY.fullmatch(scope["path"]):
            most = int(self._settings.max_body_mb * 2**20)
        announced, size = int(headers.get("content-length", 0)), 0

        async def limited() -> Message:
            nonlocal size
            if announced <= most:
                try:
                    message = await asyncio.wait_for(receive(), self._settings.slow_reader_s)
                except TimeoutError:
                    raise Refused(408, "too_slow", "The body stopped coming.") from None
                size += len(message.get("body", b""))
                if size <= most:
                    return message
            raise Refused(413, "too_large", f"The body is over the limit of {most:,} bytes. Nothing was taken.")

        return limited


def _host_name(host: str) -> str:
    return re.sub(r":\d*$", "", host.lower()).strip("[]")
