"""Who is signed in at a desk.

A cookie is signed with its token's secret and carries its own expiry, so any gateway can check it while the store is
away. Only the sign-ins that were ended early are stored, and every gateway keeps a copy of those.
"""

import asyncio
import hmac
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass

from redis.exceptions import RedisError

from drawbar.runtime.store import AWAY
from drawbar_gateway.journal import Journal
from drawbar_gateway.refusals import Refused
from drawbar_gateway.settings import GatewaySettings, Token

_SHARE_EVERY_S = 1.0
# A store that hangs must not hold up a desk for longer.
_STORE_WAIT_S = 0.5


@dataclass(frozen=True, slots=True)
class SignIn:
    token: Token
    id: str
    expires: int


class SignIns:
    def __init__(self, journal: Journal, settings: GatewaySettings) -> None:
        self._journal, self._settings = journal, settings
        self._instance: str | None = None
        self._ended: dict[str, int] = {}
        """When each would have expired."""
        self._one_ended = asyncio.Event()

    @property
    def instance(self) -> str:
        """Names this Drawbar: the same on all its gateways, and on no other."""
        if self._instance is None:
            raise Refused(503, "starting", "The gateway has not yet reached its store.")
        return self._instance

    @property
    def cookie_name(self) -> str:
        """A browser sends a host's cookies to all its ports, so each Drawbar needs a name of its own."""
        return f"drawbar_{self.instance}"

    def begin(self, token: Token) -> str:
        """The cookie of a new sign-in."""
        return self._cookie(token, secrets.token_hex(12), round(time.time() + self._settings.sign_in_hours * 3600))

    async def find(self, cookie: str) -> SignIn | None:
        """None if the cookie is not one of this Drawbar's, or its sign-in has ended."""
        id, expires, _ = [*cookie.split(".", 2), "", ""][:3]
        for token in self._settings.known_tokens:
            if hmac.compare_digest(cookie.encode(), self._cookie(token, id, expires).encode()):
                await self._share_if_possible()
                sign_in = SignIn(token, id, int(expires))
                return sign_in if self._holds(sign_in) else None
        return None

    async def end(self, sign_in: SignIn) -> None:
        """Ends it here at once, and on the other gateways as soon as the store answers."""
        self._note_ended({sign_in.id: sign_in.expires})
        await self._share_if_possible()

    async def until_ended(self, sign_in: SignIn) -> None:
        while self._holds(sign_in):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._one_ended.wait(), sign_in.expires - time.time())

    async def run(self) -> None:
        while True:
            await self.share()
            await asyncio.sleep(_SHARE_EVERY_S)

    async def share(self) -> None:
        """The store and this gateway each learn what the other knows, so a store that was wiped is told again."""
        redis, named, ended = self._journal.redis, self._journal.key("instance"), self._journal.key("signed_out")
        async with redis.pipeline(transaction=False) as both:
            instance, rows = await both.get(named).zrange(ended, 0, -1, withscores=True).execute()
        if instance is None:
            await redis.set(named, self._instance or secrets.token_hex(6), nx=True)
            instance = await redis.get(named)
        self._instance = instance.decode() if instance else self._instance
        stored = {id.decode(): int(expires) for id, expires in rows}
        self._note_ended(stored)
        if unstored := {id: expires for id, expires in self._ended.items() if id not in stored}:
            await redis.zadd(ended, unstored)
            await redis.zremrangebyscore(ended, 0, time.time())

    async def _share_if_possible(self) -> None:
        with suppress(*AWAY, RedisError):
            await asyncio.wait_for(self.share(), _STORE_WAIT_S)

    def _note_ended(self, ended: dict[str, int]) -> None:
        known, now = self._ended, time.time()
        self._ended = {id: expires for id, expires in (known | ended).items() if expires > now}
        if self._ended.keys() - known.keys():
            self._one_ended.set()
            self._one_ended = asyncio.Event()

    def _holds(self, sign_in: SignIn) -> bool:
        return time.time() < sign_in.expires and sign_in.id not in self._ended

    def _cookie(self, token: Token, id: str, expires: int | str) -> str:
        signature = hmac.digest(token.secret.encode(), f"{self.instance}.{id}.{expires}".encode(), "sha256")
        return f"{id}.{expires}.{signature.hex()}"
