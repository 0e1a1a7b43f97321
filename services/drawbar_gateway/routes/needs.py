"""What a route may ask for: the gateway's parts, a caller in a role, and the region in its path."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any

import orjson
from fastapi import Depends, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from drawbar.region import Region
from drawbar_gateway.access import COOKIE, Caller
from drawbar_gateway.parts import Gateway
from drawbar_gateway.refusals import Refused
from drawbar_gateway.settings import Role
from drawbar_gateway.view import RegionView

REGION = "/api/v1/regions/{region:path}"
_BEARER = HTTPBearer(auto_error=False, description="Needed only where the gateway has tokens.")


async def _gateway(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


Parts = Annotated[Gateway, Depends(_gateway)]


def _in_role(*roles: Role) -> Callable[..., Awaitable[Caller]]:
    async def caller(
        request: Request, gateway: Parts, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
    ) -> Caller:
        caller = gateway.keys.caller(bearer.credentials if bearer else None, request.cookies.get(COOKIE))
        if caller.role not in roles:
            raise Refused(403, "forbidden", f"This needs the role {' or '.join(roles)}, and yours is {caller.role}.")
        return caller

    return caller


AnyCaller = Annotated[Caller, Depends(_in_role("viewer", "dispatcher", "feed"))]
Reader = Annotated[Caller, Depends(_in_role("viewer", "dispatcher"))]
Dispatcher = Annotated[Caller, Depends(_in_role("dispatcher"))]
Reporter = Annotated[Caller, Depends(_in_role("feed", "dispatcher"))]


@dataclass(frozen=True, slots=True)
class OpenRegion:
    id: str
    definition: Region
    view: RegionView


async def _open_region(region: str, gateway: Parts) -> OpenRegion:
    view = gateway.present.regions[region] if await gateway.find("region", region) else None
    if view is None or view.definition is None:
        raise Refused(404, "unknown_region", f"There is no region {region[:200]!r}. /api/v1/regions lists them.")
    return OpenRegion(region, view.definition, view)


InRegion = Annotated[OpenRegion, Depends(_open_region)]
"""Ask for it after the caller, so that a stranger does not learn which regions there are."""


def as_json(content: Any) -> Response:
    return Response(orjson.dumps(content), media_type="application/json")
