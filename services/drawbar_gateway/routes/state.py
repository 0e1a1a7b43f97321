"""The present state of a region, and the files that other services make from theirs."""

import asyncio
import mimetypes
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from drawbar.messages import wire
from drawbar.messages.balance import Alert, Pool
from drawbar.messages.orders import NoRemedy, Order
from drawbar.problems import BadInput, NoSolution
from drawbar.region import Region
from drawbar_gateway.gateway import Gateway
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.refusals import Refused
from drawbar_gateway.routes.dependencies import REGION, AnyCaller, InRegion, OpenRegion, Reader, ThisGateway, as_json
from drawbar_gateway.view import PAGES, PARTS, is_open

router = APIRouter(tags=["State"])
last_router = APIRouter(tags=["State"])
"""A region's id may hold a slash, so the route that ends with it would match all the others."""

# A report may style itself, but runs nothing and is no part of this site.
_INERT = "sandbox allow-modals; default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


class RegionSummary(BaseModel):
    id: str
    name: str
    timezone: str


class Regions(BaseModel):
    regions: list[RegionSummary]


class State(BaseModel):
    time: datetime | None = Field(description="The region's clock, once it has started.")
    position: str = Field(description="Give it to the stream as `after`, and nothing is missed in between.")


class Defined(State):
    definition: Region


class Balance(State):
    pools: list[Pool]


class Alerts(State):
    alerts: list[Alert]


class OrderNow(Order):
    status: Literal["proposed", "issued", "completed", "rejected", "withdrawn"]
    amended: bool = Field(False, description="It has changed since it was issued.")


class Orders(State):
    orders: list[OrderNow]
    no_remedy: list[NoRemedy] = Field(description="Pools that are short and that no order can help.")


def state_of(gateway: Gateway, region: OpenRegion, **content: object) -> Response:
    clock = region.view.get("clock")
    return as_json({**content, "time": clock and region.definition.local(clock), "position": str(gateway.present.mark)})


@router.get("/api/v1/regions")
async def regions(_: AnyCaller, gateway: ThisGateway) -> Regions:
    defined = [(id, view.definition) for id, view in sorted((await gateway.loaded()).items()) if view.definition]
    return Regions(regions=[RegionSummary(id=id, name=own.name, timezone=own.timezone) for id, own in defined])


@last_router.get(REGION, response_model=Defined)
async def region(_: Reader, region: InRegion, gateway: ThisGateway) -> Response:
    """The region's stations, sections and settings."""
    return state_of(gateway, region, definition=region.view.get("region"))


@router.get(f"{REGION}/balance", response_model=Balance)
async def balance(_: Reader, region: InRegion, gateway: ThisGateway) -> Response:
    return state_of(gateway, region, pools=list(region.view.each("pool")))


@router.get(f"{REGION}/alerts", response_model=Alerts)
async def alerts(_: Reader, region: InRegion, gateway: ThisGateway) -> Response:
    """The open alerts, critical ones first."""
    return state_of(gateway, region, alerts=sorted(region.view.each("alert"), key=lambda alert: alert["severity"]))


@router.get(f"{REGION}/orders", response_model=Orders)
async def orders(
    _: Reader,
    region: InRegion,
    gateway: ThisGateway,
    closed: Annotated[bool, Query(description="Adds the last 200 that have ended.")] = False,
) -> Response:
    """Proposals that wait for a decision, and issued orders under way."""
    listed = [order for order in region.view.each("order") if closed or is_open(order)]
    listed.sort(key=lambda order: order["sender_seq"] or 0)
    return state_of(gateway, region, orders=listed, no_remedy=list(region.view.each("remedy")))


def _latest(region: OpenRegion, kind: str, request: Request) -> Fields:
    asked = {part: value for part, value in request.query_params.items() if part in PARTS}
    for message in region.view.latest(kind):
        if all(str(message.get(part, value)) == value for part, value in asked.items()):
            return message
    raise Refused(404, "nothing_yet", f"No such {kind} has been published for this region.")


async def file_of(
    gateway: Gateway, service: str, file: str, source: object, region: OpenRegion, request: Request
) -> Response:
    """One of a service's downloads, made from what that service last said."""
    makers = await asyncio.to_thread(gateway.downloads, service)
    if file not in makers:
        raise Refused(404, "unknown_file", f"The {service} service makes: {', '.join(makers) or 'no files'}.")
    try:
        content = await asyncio.to_thread(makers[file], source, region.definition, request.query_params)
    except (BadInput, NoSolution) as error:
        raise Refused(400, "bad_request", str(error)) from None
    media_type = mimetypes.guess_type(file)[0] or "application/octet-stream"
    place = "inline" if media_type == "text/html" else "attachment"
    headers = {"content-disposition": f'{place}; filename="{file}"', "content-security-policy": _INERT}
    return Response(content, headers=headers, media_type=media_type)


def _add_page(service: str, kind: str) -> None:
    async def latest(_: Reader, region: InRegion, request: Request) -> Response:
        return as_json(_latest(region, kind, request))

    async def download(_: Reader, region: InRegion, file: str, request: Request, gateway: ThisGateway) -> Response:
        return await file_of(gateway, service, file, wire.validate(_latest(region, kind, request)), region, request)

    about = f"The latest `{kind}`. `depot` and `month` in the query choose among rosters."
    router.add_api_route(f"{REGION}/{service}", latest, name=service, description=about)
    router.add_api_route(f"{REGION}/{service}/{{file}}", download, name=f"{service}_file", response_class=Response)


for _service, _kind in PAGES.items():
    _add_page(_service, _kind)
