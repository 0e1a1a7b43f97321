"""What a dispatcher enters at a desk: one message at a time, answered with what the ledger made of it."""

from typing import Annotated, Literal

from fastapi import APIRouter, Body, Response
from pydantic import BaseModel

from drawbar_gateway.answers import reason_in
from drawbar_gateway.desk_entries import DeskEntry, described
from drawbar_gateway.intake import check_field_names
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.kinds import ENTRIES
from drawbar_gateway.refusals import Refusal, Refused
from drawbar_gateway.routes.dependencies import REGION, Dispatcher, InRegion, Reader, ThisGateway, desk_message
from drawbar_gateway.routes.state import State, state_of

router = APIRouter(tags=["Entries"])

_EXAMPLE = {"type": "locomotive.status", "locomotive": "VL80-101", "status": "out"}


class Entered(BaseModel):
    id: str
    outcome: Literal["used", "pending"]
    detail: str


class Entries(State):
    entries: list[DeskEntry]


@router.post(
    f"{REGION}/entries",
    status_code=201,
    responses={
        202: {"model": Entered, "description": "Recorded, but not yet answered."},
        409: {"model": Refusal, "description": "It cannot be used, and `detail` says why."},
    },
)
async def enter(
    caller: Dispatcher,
    region: InRegion,
    fields: Annotated[Fields, Body(examples=[_EXAMPLE])],
    gateway: ThisGateway,
    response: Response,
) -> Entered:
    """A report, a count, `clock.set` or `report.retracted`. Without `time`, it is the region's present."""
    entry = desk_message(fields, ENTRIES, caller, region)
    check_field_names(fields, entry.record.type)
    # The plan service alone knows the drivers.
    answers = "plan.reviewed" if entry.record.type.startswith("driver.") else "outlook.updated"

    with gateway.awaiting(entry.record, answers) as awaited:
        known = region.view.get(f"entry/{entry.record.id}")
        if known is None:
            await gateway.publish([entry.record])
        else:
            entry.check_repeats(known["message"], described(entry.fields, "pending")["message"])
        if known is None or known["outcome"] == "pending":
            await gateway.until_answered(awaited)
    refusal = reason_in(awaited.answer) if awaited.answer else known and known["reason"]
    if refusal:
        raise Refused(409, "refused", refusal, id=entry.record.id, outcome="refused")
    if awaited.answer or (known and known["outcome"] != "pending"):
        return Entered(id=entry.record.id, outcome="used", detail="Used.")
    response.status_code = 202
    return Entered(id=entry.record.id, outcome="pending", detail="Recorded. It has not yet been answered.")


@router.get(f"{REGION}/entries", response_model=Entries)
async def entries(_: Reader, region: InRegion, gateway: ThisGateway) -> Response:
    """The last 200 that dispatchers have entered, newest first."""
    return state_of(gateway, region, entries=region.view.desk_entries.newest_first())
