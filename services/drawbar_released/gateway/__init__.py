"""The gateway's released names that have no successor of the same shape."""

import hmac
from collections.abc import Awaitable, Callable
from hashlib import sha256

from drawbar.messages.orders import DecisionAnswered
from drawbar.runtime.step import Outgoing
from drawbar_gateway.access import Caller, KnownTokens
from drawbar_gateway.gateway import Gateway
from drawbar_gateway.refusals import Refused
from drawbar_gateway.settings import Token

COOKIE = "drawbar_session"


def cookie_of(token: Token) -> str:
    """A cookie that `Keys` knows. A running gateway does not, since such a sign-in could never be ended."""
    return hmac.new(token.secret.encode(), b"session", sha256).hexdigest()


class Keys(KnownTokens):
    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self._by_cookie = {sha256(cookie_of(token).encode()).digest(): token for token in tokens}

    def caller(self, bearer: str | None, cookie: str | None) -> Caller:
        if not self._by_cookie:
            return Caller(None, "dispatcher")
        digest = sha256((cookie or "").encode(errors="replace")).digest()
        token = self.token(bearer) if bearer else self._by_cookie.get(digest)
        if token is None:
            raise Refused(401, "unauthorized", "Send a known token as `Authorization: Bearer SECRET`.")
        return Caller(token.name, token.role)


def decide(own: Gateway) -> Callable[[Outgoing], Awaitable[DecisionAnswered | None]]:
    """`Gateway.decide`, which gives the dispatch service's answer, or None if that gives none in time."""

    async def answered(decision: Outgoing) -> DecisionAnswered | None:
        answer = await own.ask(decision, "decision.answered")
        return DecisionAnswered.model_validate(answer) if answer and answer["type"] == "decision.answered" else None

    return answered
