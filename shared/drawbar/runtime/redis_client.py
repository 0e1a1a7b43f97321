"""A Redis client that follows a failover: by the same address, or by asking Sentinel."""

import re
from typing import Any
from urllib.parse import unquote, urlsplit

from redis import exceptions
from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel, SentinelConnectionPool
from redis.backoff import NoBackoff

# The server is there but cannot work now, and another may be the primary by the time that it can.
# redis-py has taken the code off READONLY and MASTERDOWN, which have classes of their own.
_NOT_NOW = ("UNBLOCKED ", "NOREPLICAS ", "MISCONF ", "BUSY ")
_NOT_PRIMARY = (exceptions.ReadOnlyError, exceptions.MasterDownError)
_ANSWER_S = 30
# A primary that hangs is replaced, so it is not waited for as long as a lone server.
_PRIMARY_ANSWER_S = 10
_SENTINEL_ANSWER_S = 2
_SENTINEL_PORT = 26379
_SENTINEL_FORM = "it should be like redis+sentinel://HOST:PORT,HOST:PORT/NAME or /NAME/DB"


def client(url: str) -> Redis:
    """It connects when first used, and does not retry by itself. Raises ValueError."""
    options: dict[str, Any] = {"retry": Retry(NoBackoff(), 0), "protocol": 2, "socket_connect_timeout": 5}
    # Each partition may need one at the same moment, and past its default of 100 redis-py says that Redis is away.
    options["max_connections"] = 10_000
    if re.match(r"rediss?\+sentinel:", url):
        pool: ConnectionPool = _by_sentinel(url, options | {"socket_timeout": _PRIMARY_ANSWER_S})
    else:
        pool = ConnectionPool.from_url(url, socket_timeout=_ANSWER_S, **options)

    class Reconnecting(pool.connection_class):  # type: ignore[misc,name-defined]
        async def read_response(self, *arguments: Any, **named: Any) -> Any:
            try:
                return await super().read_response(*arguments, **named)
            except exceptions.ResponseError as refusal:
                if not (isinstance(refusal, _NOT_PRIMARY) or str(refusal).startswith(_NOT_NOW)):
                    raise
                await self.disconnect(nowait=True)
                # A replica answers reads, so the idle connections would never learn of it by themselves.
                await pool.disconnect(inuse_connections=False)
                raise exceptions.ConnectionError(str(refusal)) from refusal

    pool.connection_class = Reconnecting
    return Redis.from_pool(pool)


class _PrimaryPool(SentinelConnectionPool):
    async def aclose(self) -> None:
        await super().aclose()
        for sentinel in self.sentinel_manager.sentinels:
            await sentinel.aclose()


def _by_sentinel(url: str, options: dict[str, Any]) -> ConnectionPool:
    scheme, authority, name, database, query = _sentinel_parts(url)
    login, at, hosts = authority.rpartition("@")
    addresses = [urlsplit(f"//{host.strip()}") for host in hosts.split(",")]
    if not all(address.hostname for address in addresses):
        raise ValueError(_SENTINEL_FORM)
    primary: dict[str, Any] = dict(parse_url(f"redis://{login}{at}primary/{database or 0}?{query or ''}"))
    primary.pop("host")
    tls = {key: value for key, value in primary.items() if key.startswith("ssl_")} | {"ssl": scheme == "rediss"}
    asking = tls | {key: primary.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    asking |= {"socket_timeout": _SENTINEL_ANSWER_S, "retry": options["retry"], "protocol": 2}
    asking["socket_connect_timeout"] = _SENTINEL_ANSWER_S
    places = [(address.hostname, address.port or _SENTINEL_PORT) for address in addresses]
    sentinels = Sentinel(places, sentinel_kwargs=asking)  # type: ignore[arg-type]
    return _PrimaryPool(unquote(name), sentinels, **options | primary | tls)  # type: ignore[no-untyped-call]


def _sentinel_parts(url: str) -> tuple[str, ...]:
    found = re.fullmatch(r"(rediss?)\+sentinel://([^/?]+)/([^/?]+)(?:/([0-9]*))?(?:\?(.*))?", url)
    if not found:
        raise ValueError(_SENTINEL_FORM)
    return found.groups()
