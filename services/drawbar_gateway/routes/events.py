"""Events in, and the live stream out."""

import asyncio
from fnmatch import fnmatchcase
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import BaseModel, Field

from drawbar.own_feed.translator import Translator
from drawbar.region import Rare
from drawbar_gateway.gateway import clock_of
from drawbar_gateway.intake import read_batch
from drawbar_gateway.journal import JournalPlace
from drawbar_gateway.kinds import INCOMING, PUBLIC
from drawbar_gateway.refusals import Refused
from drawbar_gateway.routes.dependencies import Reader, Reporter, ThisGateway

router = APIRouter(tags=["Events"])

_QUICK_BYTES = 100_000
_ONE = {"oneOf": [{"$ref": f"#/components/schemas/{model.__name__}"} for model in INCOMING.values()]}
_EXAMPLE = {
    "type": "train.departed",
    "id": "feed-1",
    "region": "junction",
    "time": "2027-01-11T06:10:00+07:00",
    "train": "2002",
    "station": "ZAP",
}
_BATCH = {
    "application/json": {"schema": {"anyOf": [_ONE, {"type": "array", "items": _ONE}]}, "example": _EXAMPLE},
    "application/x-ndjson": {"schema": {"type": "string", "description": "One message a line."}},
}


class Accepted(BaseModel):
    accepted: int
    unmapped: Rare[int] = Field(None, description="The railway's own reports that go to `drawbar.rejected`.")


@router.post("/api/v1/events", status_code=202, openapi_extra={"requestBody": {"required": True, "content": _BATCH}})
async def post_events(
    caller: Reporter,
    request: Request,
    gateway: ThisGateway,
    region: Annotated[str | None, Query(description="For messages that name none, and for its `feed`.")] = None,
    own: Annotated[bool, Query(description="All are the railway's own reports, whatever their `type`.")] = False,
) -> Accepted:
    """One message, an array, or JSON Lines. 202 once the bus holds them durably. If one is bad, none is taken.

    A `region` that has a `feed` also takes the railway's own reports.
    """
    body = await request.body()
    if own:
        await gateway.loaded()
    view = gateway.present.regions.get(region or "")
    definition, translator = view.definition if view else None, None
    if view and definition and definition.feed:
        translator = Translator(definition, now=int(clock_of(view).timestamp()))
    elif own:
        raise Refused(409, "no_feed", f"No open region {region} has a `feed` in its region.yaml. Nothing was taken.")
    if len(body) < _QUICK_BYTES:
        records = read_batch(body, caller, region, translator, own)
    else:
        records = await asyncio.to_thread(read_batch, body, caller, region, translator, own)
    await gateway.publish(records)
    unmapped = sum(not record.type for record in records)
    return Accepted(accepted=len(records) - unmapped, unmapped=unmapped or None)


@router.get("/api/v1/stream", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}})
async def stream(
    _: Reader,
    gateway: ThisGateway,
    region: str | None = None,
    types: Annotated[str, Query(description="Comma-separated, such as `alert.*,order.issued`.", max_length=1000)] = "*",
    after: Annotated[str | None, Query(description="The `position` that came with a state.")] = None,
    last_event_id: Annotated[str | None, Header()] = None,
) -> Response:
    """What the services say, as server-sent events. `stream.reset` means that some were missed: read the state anew."""
    try:
        mark = JournalPlace.parse(resumed) if (resumed := last_event_id or after) else None
    except ValueError as error:
        raise Refused(400, "bad_position", f"{error}.") from None
    kinds: set[str] = set()
    for wanted in types.replace(",", " ").split() or ["*"]:
        if not (matching := [kind for kind in PUBLIC if fnmatchcase(kind, wanted)]):
            raise Refused(400, "unknown_type", f"The stream carries no type like {wanted!r}.")
        kinds.update(matching)
    await gateway.loaded()
    return gateway.stream_to(
        _,
        gateway.messages.read(
            mark or gateway.present.mark, lambda entry: entry.type in kinds and region in (None, entry.region)
        ),
    )
