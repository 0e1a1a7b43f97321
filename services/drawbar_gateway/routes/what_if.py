"""Events tried on a copy of the live state."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from drawbar.what_if import WhatIf
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.kinds import COMMANDS, ENTRIES
from drawbar_gateway.refusals import Fault, Refused
from drawbar_gateway.routes.dependencies import REGION, Dispatcher, InRegion, ThisGateway, as_json, desk_message

router = APIRouter(tags=["What-if"])

_MOST_EVENTS = 100
# Drivers are the plan's, which a what-if does not run.
_TRIED = (ENTRIES | COMMANDS | {"clock.tick", "region.defined", "timetable.changed"}) - {"driver.status"}


class Question(BaseModel):
    events: list[Fields] = Field(max_length=_MOST_EVENTS, description="Entries, orders and decisions, in turn.")


@router.post(f"{REGION}/what-if", response_model=WhatIf)
async def what_if(caller: Dispatcher, region: InRegion, question: Question, gateway: ThisGateway) -> Response:
    """Pools, alerts, orders and cost without these events and with them. 422 if one would be refused."""
    if gateway.what_ifs is None:
        raise Refused(501, "no_what_if", "This gateway was started without the services that a what-if runs.")
    events = []
    for position, fields in enumerate(question.events, 1):
        try:
            events.append(desk_message(fields, _TRIED, caller, region).record.data)
        except Refused as refused:
            faults = [fault.model_copy(update={"position": position}) for fault in refused.refusal.problems or []]
            raise Refused(422, "bad_message", f"Event {position}: {refused.detail}", faults) from None
    answer = await gateway.what_ifs.answer(region.id, events)
    if answer["refused"]:
        faults = [Fault(position=position, reason=reason) for position, reason, _ in answer["refused"]]
        raise Refused(422, "refused", faults[0].reason, faults, outcome="refused", code=answer["refused"][0][2])
    return as_json(answer)
