"""The dashboard's page and the routes that only it uses. They are no part of the API."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel

from drawbar_gateway.gateway import Gateway
from drawbar_gateway.refusals import Refused
from drawbar_gateway.routes.dependencies import InRegion, Reader, ThisGateway, as_json, sign_in_of
from drawbar_gateway.routes.state import regions
from drawbar_gateway.view import PAGES

STATIC = Path(__file__).parents[1] / "static"
_PAGE_NAMES = [*PAGES, "plan"]

router = APIRouter(include_in_schema=False)


class SignIn(BaseModel):
    token: str


@router.api_route("/", methods=["GET", "HEAD"])
async def desk() -> Response:
    return FileResponse(STATIC / "index.html")


@router.get("/docs")
async def docs() -> Response:
    return FileResponse(STATIC / "docs.html")


@router.get("/desk/session")
async def session(caller: Reader, gateway: ThisGateway) -> Response:
    settings = gateway.settings
    listed = (await regions(caller, gateway)).model_dump()
    who = {"name": caller.name, "role": caller.role, "expires": caller.sign_in and caller.sign_in.expires}
    about = {"stale_min": settings.stale_min, "ticks": settings.ticks != "off", "tokens": bool(settings.known_tokens)}
    return as_json({**who, "pages": _PAGE_NAMES, "instance": gateway.sign_ins.instance, **about, **listed})


@router.post("/desk/session")
async def sign_in(given: SignIn, request: Request, gateway: ThisGateway) -> Response:
    token = gateway.keys.token(given.token.strip())
    if token is None or token.role == "feed":
        raise Refused(401, "unauthorized", "That is not a viewer's or a dispatcher's token.")
    await _end_sign_in(request, gateway)  # The new cookie replaces it, so nobody could sign out of it later.
    response, sign_ins = as_json({}), gateway.sign_ins
    response.set_cookie(
        sign_ins.cookie_name, sign_ins.begin(token), httponly=True, samesite="strict", secure=_over_tls(request)
    )
    return response


@router.delete("/desk/session")
async def sign_out(request: Request, gateway: ThisGateway) -> Response:
    await _end_sign_in(request, gateway)
    response = as_json({})
    response.delete_cookie(gateway.sign_ins.cookie_name, httponly=True, samesite="strict", secure=_over_tls(request))
    return response


@router.get("/desk/stream")
async def stream(_: Reader, opened: InRegion, gateway: ThisGateway) -> Response:
    return gateway.stream_to(_, gateway.desks.read(opened.id))


async def _end_sign_in(request: Request, gateway: Gateway) -> None:
    if ending := await sign_in_of(request, gateway):
        await gateway.sign_ins.end(ending)


def _over_tls(request: Request) -> bool:
    """The gateway speaks plain HTTP, so only the browser or the proxy can tell."""
    headers = request.headers
    return headers.get("origin", "").startswith("https:") or headers.get("x-forwarded-proto", "").startswith("https")
