"""What a route may ask for: the gateway's parts, a caller in a role, and the region in its path."""

from collections.abc import Awaitable, Callable, Set
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import unquote

import orjson
from fastapi import Depends, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from drawbar.region import Region
from drawbar_gateway.access import Caller
from drawbar_gateway.gateway import Gateway, clock_of
from drawbar_gateway.intake import DeskMessage
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.refusals import Fault, Refused
from drawbar_gateway.settings import Role
from drawbar_gateway.sign_ins import SignIn
from drawbar_gateway.view import RegionView

REGION = "/api/v1/regions/{region:path}"
_BEARER = HTTPBearer(auto_error=False, description="Needed only where the gateway has tokens.")


async def _gateway(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


ThisGateway = Annotated[Gateway, Depends(_gateway)]


async def sign_in_of(request: Request, gateway: Gateway) -> SignIn | None:
    if not (request.cookies and gateway.settings.known_tokens):
        return None
    return await gateway.sign_ins.find(request.cookies.get(gateway.sign_ins.cookie_name, ""))


async def _caller(request: Request, gateway: Gateway, secret: str | None) -> Caller:
    shown = unquote(request.headers.get("drawbar-name", "")).strip() or None
    if not gateway.settings.known_tokens:
        return Caller(None, "dispatcher", shown_name=shown)
    sign_in = None if secret else await sign_in_of(request, gateway)
    token = gateway.keys.token(secret) if secret else sign_in.token if sign_in else None
    if token is None:
        raise Refused(401, "unauthorized", "Send a known token as `Authorization: Bearer SECRET`.")
    if request.method == "POST" and shown not in (None, token.name):
        detail = f"This browser is now signed in as {token.name}, and the page shows another name. Nothing was done."
        raise Refused(409, "other_name", detail)
    return Caller(token.name, token.role, sign_in)


def _in_role(*roles: Role) -> Callable[..., Awaitable[Caller]]:
    async def caller(
        request: Request, gateway: ThisGateway, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
    ) -> Caller:
        caller = await _caller(request, gateway, bearer.credentials if bearer else None)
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


async def _open_region(region: str, gateway: ThisGateway) -> OpenRegion:
    view = gateway.present.regions[region] if await gateway.find("region", region) else None
    if view is None or view.definition is None:
        raise Refused(404, "unknown_region", f"There is no region {region[:200]!r}. /api/v1/regions lists them.")
    return OpenRegion(region, view.definition, view)


InRegion = Annotated[OpenRegion, Depends(_open_region)]
"""Ask for it after the caller, so that a stranger does not learn which regions there are."""


async def region_of_order(gateway: Gateway, order: str, region: str | None) -> OpenRegion:
    regions = await gateway.find(f"order/{order}", region)
    if not regions:
        raise Refused(404, "unknown_order", f"There is no order {order[:200]!r}.")
    if len(regions) > 1:
        raise Refused(422, "which_region", f"Regions {', '.join(regions)} each have this order. Name one in `region`.")
    return await _open_region(regions[0], gateway)


def desk_message(fields: Fields, kinds: Set[str], caller: Caller, region: OpenRegion) -> DeskMessage:
    """A message of one of these types, as a form sends it. Raises Refused."""
    if str(fields.get("type")) not in kinds:
        reason = f"type should be one of {', '.join(sorted(kinds))}"
        raise Refused(422, "bad_message", f"{reason}. Nothing was taken.", [Fault(field="type", reason=reason)])
    return DeskMessage.of(fields, caller, region.id, clock_of(region.view))


def as_json(content: Any, status: int = 200) -> Response:
    return Response(orjson.dumps(content), status, media_type="application/json")
