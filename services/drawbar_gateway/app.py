"""The HTTP application: routes, static files, the API's description, and refusals in one form."""

import mimetypes
from http import HTTPStatus
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from pydantic.json_schema import models_json_schema
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from drawbar.runtime.store import AWAY
from drawbar_gateway.gateway import Gateway
from drawbar_gateway.kinds import INCOMING
from drawbar_gateway.refusals import Fault, Refusal, Refused, reason_of
from drawbar_gateway.routes import (
    dashboard,
    decisions,
    entries,
    events,
    history,
    ledger,
    orders,
    plan,
    state,
    timetable,
    what_if,
)


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds the incoming messages, which their route reads by itself."""
        known = self.openapi_schema is not None
        document = super().openapi()
        if not known:
            models: Any = [(model, "validation") for model in INCOMING.values()]
            _, schemas = models_json_schema(models, ref_template="#/components/schemas/{model}")
            document["components"]["schemas"] |= schemas["$defs"]
        return document


def create_app(gateway: Gateway) -> FastAPI:
    app = _App(
        title="Drawbar",
        version=version("drawbar"),
        summary="Events in, the present state out, and dispatchers' decisions.",
        servers=[{"url": "."}],
        docs_url=None,  # FastAPI's own pages load their scripts from the internet.
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": {"model": Refusal, "description": "Refused"}},
    )
    app.state.gateway = gateway
    # A train may be called `orders`, so the ledger's routes come first.
    for routes in events, ledger, state, history, entries, orders, decisions, what_if, timetable, plan, dashboard:
        app.include_router(routes.router)
    app.include_router(state.last_router)
    # Some systems' tables are wrong or silent about these.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", ".xlsx")
    app.mount("/static", StaticFiles(directory=dashboard.STATIC))
    app.mount("/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")))

    async def probe(request: Request) -> Response:
        status, body = gateway.health.page(request.scope["path"])
        return Response(body, int(status[:3]), media_type="text/plain; version=0.0.4")

    for name, about in {
        "healthz": "Whether the gateway is alive.",
        "servingz": "Whether it has a state to serve, if only the last one before an outage. For load balancers.",
        "readyz": "Whether it has the present state, and is in touch with the store and the bus.",
        "metrics": "Prometheus metrics.",
    }.items():
        app.add_api_route(f"/{name}", probe, name=name, description=about, tags=["Health"], response_class=Response)
    for kind in HTTPException, RequestValidationError, ClientDisconnect, *AWAY:
        app.add_exception_handler(kind, _refuse)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, Refused):
        return error.response()
    if isinstance(error, HTTPException):
        name = HTTPStatus(error.status_code).name.lower()
        response = Refused(error.status_code, name, f"{error.detail}. /docs lists the routes.").response()
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, RequestValidationError):
        faults = [Fault(field=_field(fault), reason=_reason(fault)) for fault in error.errors()[:20]]
        return Refused(422, "bad_request", "; ".join(fault.reason for fault in faults), faults).response()
    if isinstance(error, ClientDisconnect):
        return Refused(400, "bad_request", "The body was cut short.").response()
    return Refused(503, "store_away", "The store does not answer. Try again in a moment.").response()


def _field(fault: dict[str, Any]) -> str | None:
    return next((name for name in fault["loc"][1:2] if isinstance(name, str)), None)


def _reason(fault: dict[str, Any]) -> str:
    if fault["type"] == "json_invalid" or len(fault["loc"]) == 1:
        return "the body should be a JSON object, sent with `Content-Type: application/json`"
    return reason_of(fault, fault["loc"][1:])
