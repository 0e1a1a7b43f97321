"""What a dispatcher does: decide, acknowledge, and steer a simulation. And the record of it."""

from typing import Literal
from uuid import uuid4

from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, Field

from drawbar.messages.simulation import SimulationControlled
from drawbar.region import Code
from drawbar.runtime.step import addressed
from drawbar_gateway import decision_record
from drawbar_gateway.decision_export import Language, as_csv
from drawbar_gateway.decision_record import Decision, Outcome
from drawbar_gateway.gateway import clock_of
from drawbar_gateway.intake import record_of
from drawbar_gateway.refusals import Refused
from drawbar_gateway.routes.dependencies import (
    REGION,
    Dispatcher,
    InRegion,
    Reader,
    ThisGateway,
    desk_message,
    region_of_order,
)
from drawbar_gateway.routes.events import Accepted
from drawbar_gateway.routes.orders import refusal_of
from drawbar_gateway.view import SIMULATION

router = APIRouter(tags=["Decisions"])

_STATUS: dict[Outcome, int] = {"stands": 200, "pending": 202, "unknown_order": 404}


class Signed(BaseModel):
    by: Code | None = Field(None, description="Counts only without tokens. With them, the token's name is recorded.")


class Decided(Signed):
    """It may repeat fields of the proposal, as `order.decided` lists them, and is refused if one differs."""

    model_config = ConfigDict(extra="allow")

    id: Code | None = Field(None, description="With it, sending the decision again gives the first answer.")
    decision: Literal["accepted", "rejected"]
    reason: str | None = Field(None, max_length=2000)
    region: Code | None = Field(None, description="Needed only if two regions have an order of this id.")


class Answer(BaseModel):
    order: str
    outcome: Outcome
    first_by: str | None = None
    detail: str


class Decisions(BaseModel):
    decisions: list[Decision]


class Control(BaseModel):
    paused: bool | None = None
    speed: float | None = Field(None, gt=0, le=3600, description="Simulated seconds in a real one.")


@router.post(
    "/api/v1/orders/{order:path}/decision",
    responses={
        202: {"model": Answer, "description": "Recorded, but the dispatch service has not yet answered."},
        409: {"model": Answer, "description": "Another decision came first, or the proposal was withdrawn."},
    },
)
async def decide(caller: Dispatcher, order: str, decided: Decided, gateway: ThisGateway, response: Response) -> Answer:
    """Accepts or rejects a proposal. Of two decisions the first stands; both are recorded."""
    region = await region_of_order(gateway, order, decided.region)
    # The fields of the proposal, as far as the caller repeats them, are for dispatch to compare.
    fields = decided.model_dump() | {"type": "order.decided", "time": None, "order": order}
    answered = await gateway.command(desk_message(fields, {"order.decided"}, caller, region), "decision.answered")
    if answered is None:
        answer = Answer(order=order, outcome="pending", detail="Recorded. The dispatch service has not yet answered.")
    elif answered["type"] == "decision.answered":
        answer = Answer(**answered, detail=answered["explanation"])
    else:
        raise refusal_of(answered)
    response.status_code = _STATUS.get(answer.outcome, 409)
    return answer


@router.post(f"{REGION}/alerts/{{alert:path}}/acknowledgement", status_code=202)
async def acknowledge(
    caller: Dispatcher, region: InRegion, alert: str, gateway: ThisGateway, signed: Signed | None = None
) -> Accepted:
    """Says that a dispatcher has seen an alert. It stays open until its pool is clear."""
    if not await gateway.find(f"alert/{alert}", region.id):
        raise Refused(404, "unknown_alert", f"No alert {alert[:200]!r} is open.")
    fields = {"type": "alert.acknowledged", "id": uuid4().hex, "time": clock_of(region.view), "alert": alert}
    await gateway.publish([record_of(fields | {"by": signed and signed.by}, caller, region.id)])
    return Accepted(accepted=1)


@router.get(f"{REGION}/decisions")
async def decisions(_: Reader, region: InRegion, gateway: ThisGateway) -> Decisions:
    """Every decision, own order and cancellation, also those that came too late or were refused, oldest first."""
    return Decisions(decisions=await decision_record.read(gateway.journal, region.id))


@router.get(f"{REGION}/decisions.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def decisions_csv(_: Reader, region: InRegion, gateway: ThisGateway, language: Language = "en") -> Response:
    """The same for a spreadsheet, with times on the region's clock."""
    content = as_csv(await decision_record.read(gateway.journal, region.id), region.definition, language)
    return Response(
        content, media_type="text/csv", headers={"content-disposition": 'attachment; filename="decisions.csv"'}
    )


@router.post(f"{REGION}/simulation", status_code=202)
async def control_simulation(_: Dispatcher, region: InRegion, control: Control, gateway: ThisGateway) -> Accepted:
    """Pauses a simulated railway, or changes its speed."""
    if not region.view.latest(SIMULATION):
        raise Refused(409, "not_simulated", "This region is not being simulated.")
    message = SimulationControlled(id=uuid4().hex, region=region.id, time=clock_of(region.view), **control.model_dump())
    await gateway.publish(addressed(message))
    return Accepted(accepted=1)
