"""A dispatcher's own orders: giving, replacing and cancelling them."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Response
from pydantic import BaseModel, Field

from drawbar.region import Code
from drawbar_gateway.gateway import Gateway
from drawbar_gateway.intake import DeskMessage, check_field_names
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.refusals import Refusal, Refused
from drawbar_gateway.routes.dependencies import (
    REGION,
    Dispatcher,
    InRegion,
    ThisGateway,
    as_json,
    desk_message,
    region_of_order,
)
from drawbar_gateway.routes.state import OrderNow
from drawbar_gateway.view import with_status

router = APIRouter(tags=["Orders"])

_EXAMPLE = {"kind": "send", "from": "ZAP", "to": "UZL", "reason": "For 2005"}


class Pending(BaseModel):
    id: str = Field(description="The command's. Send it again under this id to wait for the answer again.")
    order: str | None
    outcome: Literal["pending"] = "pending"
    detail: str = "Recorded. The dispatch service has not yet answered."


class Cancellation(BaseModel):
    id: Code | None = Field(None, description="With it, sending the cancellation again gives the first answer.")
    by: Code | None = Field(None, description="Counts only without tokens.")
    reason: str | None = Field(None, max_length=2000)
    region: Code | None = Field(None, description="Needed only if two regions have an order of this id.")


_OTHER_ANSWERS: dict[int | str, dict[str, Any]] = {
    202: {"model": Pending, "description": "Recorded, but the dispatch service has not yet answered."},
    409: {"model": Refusal, "description": "It cannot be carried out, and `detail` says what would work."},
}


@router.post(f"{REGION}/orders", status_code=201, response_model=OrderNow, responses=_OTHER_ANSWERS)
async def give_order(
    caller: Dispatcher, region: InRegion, fields: Annotated[Fields, Body(examples=[_EXAMPLE])], gateway: ThisGateway
) -> Response:
    """Takes the fields of `order.requested`. With `replaces`, it takes the place of a proposal or an order."""
    command = desk_message({"type": "order.requested"} | fields, {"order.requested"}, caller, region)
    check_field_names(fields, "order.requested")
    return await _carried_out(gateway, command, "order.issued", 201)


@router.post("/api/v1/orders/{order:path}/cancellation", response_model=OrderNow, responses=_OTHER_ANSWERS)
async def cancel_order(
    caller: Dispatcher, order: str, gateway: ThisGateway, cancellation: Cancellation | None = None
) -> Response:
    """Calls an order off and gives its locomotives back, unless they have left."""
    cancellation = cancellation or Cancellation()
    region = await region_of_order(gateway, order, cancellation.region)
    fields = {"type": "order.cancelled", "order": order} | cancellation.model_dump(exclude_none=True)
    return await _carried_out(
        gateway, desk_message(fields, {"order.cancelled"}, caller, region), "order.withdrawn", 200
    )


async def _carried_out(gateway: Gateway, command: DeskMessage, done: str, status: int) -> Response:
    answer = await gateway.command(command, done)
    if answer is None:
        return as_json(Pending(id=command.record.id, order=command.fields["order"]).model_dump(), 202)
    if answer["type"] != done:
        raise refusal_of(answer)
    return as_json(with_status(answer), status)


def refusal_of(answer: Fields) -> Refused:
    """An `order.refused` or an `input.rejected` as the answer to a request."""
    more: Fields = {name: answer.get(name) for name in ("order", "code", "reason")}
    return Refused(409, "refused", answer["reason"], outcome="refused", **more)
