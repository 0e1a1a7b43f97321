"""The plan of named locomotives and drivers, and a dispatcher's decision on a new revision."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from drawbar.messages.plan import Plan, joined
from drawbar_gateway.answers import reason_in
from drawbar_gateway.gateway import Gateway
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.refusals import Refusal, Refused
from drawbar_gateway.routes.decisions import Signed
from drawbar_gateway.routes.dependencies import (
    REGION,
    Dispatcher,
    InRegion,
    OpenRegion,
    Reader,
    ThisGateway,
    desk_message,
)
from drawbar_gateway.routes.state import file_of

router = APIRouter(tags=["Plan"])

_OTHER_PARTS_S = 5

Proposed = Annotated[bool, Query(description="The revision that was last proposed, in place of the one in force.")]


class PlanDecision(Signed):
    revision: int
    decision: Literal["accepted", "rejected"]
    reason: str | None = Field(None, max_length=2000)


class PlanAnswer(BaseModel):
    revision: int
    outcome: Literal["stands", "pending"]


async def _plan(gateway: Gateway, region: OpenRegion, proposed: bool) -> Plan:
    kind = "plan.proposed" if proposed else "plan.adopted"
    parts: list[Fields] = []

    def is_whole() -> bool:
        parts[:] = sorted(region.view.latest(kind), key=lambda part: part["part"])
        return all(part["revision"] == parts[0]["revision"] and part["parts"] == len(parts) for part in parts)

    if not await gateway.present.until(is_whole, _OTHER_PARTS_S):
        raise Refused(503, "plan_in_parts", "A new revision is still coming in. Try again in a moment.")
    if not parts:
        raise Refused(404, "nothing_yet", f"No {kind} has been published for this region.")
    return joined(map(Plan.model_validate, parts))


@router.get(f"{REGION}/plan")
async def plan(_: Reader, region: InRegion, gateway: ThisGateway, proposed: Proposed = False) -> Plan:
    """The plan in force."""
    return await _plan(gateway, region, proposed)


@router.get(f"{REGION}/plan/{{file}}", response_class=Response)
async def plan_file(
    _: Reader, region: InRegion, file: str, request: Request, gateway: ThisGateway, proposed: Proposed = False
) -> Response:
    return await file_of(gateway, "plan", file, await _plan(gateway, region, proposed), region, request)


@router.post(
    f"{REGION}/plan/decision",
    responses={
        202: {"model": PlanAnswer, "description": "Recorded, but the plan service has not yet answered."},
        409: {"model": Refusal, "description": "That revision does not wait for a decision."},
    },
)
async def decide_plan(
    caller: Dispatcher, region: InRegion, decided: PlanDecision, gateway: ThisGateway, response: Response
) -> PlanAnswer:
    """Accepts or rejects a proposed revision."""
    record = desk_message({"type": "plan.decided"} | decided.model_dump(), {"plan.decided"}, caller, region).record
    answer = await gateway.ask(record, "plan.reviewed")
    if answer and (refusal := reason_in(answer)):
        raise Refused(409, "refused", refusal, outcome="refused")
    response.status_code = 200 if answer else 202
    return PlanAnswer(revision=decided.revision, outcome="stands" if answer else "pending")
