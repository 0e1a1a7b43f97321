"""Looking back: stored messages, past alerts, waits and pools, the report, and the notes for the next shift."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from drawbar.region import Code
from drawbar_gateway.decision_export import Language
from drawbar_gateway.gateway import Gateway, clock_of
from drawbar_gateway.history import questions
from drawbar_gateway.history.past import Past
from drawbar_gateway.history.questions import Answer, Question
from drawbar_gateway.history.report import Report
from drawbar_gateway.history.sheets import report_workbook
from drawbar_gateway.refusals import Refused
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
from drawbar_gateway.routes.entries import Entered

router = APIRouter(tags=["History"])

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class WorkbookAsked(questions.ReportAsked):
    language: Language = "en"


class NewNote(Signed):
    id: Code | None = Field(None, description="With it, a note that is sent again is left once.")
    text: str


async def _answer(gateway: Gateway, region: OpenRegion, question: Question) -> Answer | Report:
    now, shift_starts = region.definition.seconds(clock_of(region.view)), gateway.settings.shift_starts
    answer, complete = await gateway.history.ask(
        lambda connection: question.answer(Past(connection, region.definition, now), shift_starts)
    )
    answer.complete = complete
    return answer


async def _as_json(gateway: Gateway, region: OpenRegion, question: Question) -> Response:
    return Response((await _answer(gateway, region, question)).model_dump_json(), media_type="application/json")


@router.get(f"{REGION}/history", response_model=questions.Messages)
async def history(
    _: Reader, region: InRegion, gateway: ThisGateway, asked: Annotated[questions.MessagesAsked, Query()]
) -> Response:
    """Reports, alerts, orders, decisions and rejections, oldest first, in pages. With `train`, that train's story."""
    return await _as_json(gateway, region, asked)


@router.get(f"{REGION}/past-alerts", response_model=questions.PastAlerts)
async def past_alerts(
    _: Reader, region: InRegion, gateway: ThisGateway, asked: Annotated[questions.AlertsAsked, Query()]
) -> Response:
    """The alerts that were open in a span, each once. With no span, the last day's."""
    return await _as_json(gateway, region, asked)


@router.get(f"{REGION}/past-waits", response_model=questions.PastWaits)
async def past_waits(
    _: Reader, region: InRegion, gateway: ThisGateway, asked: Annotated[questions.WaitsAsked, Query()]
) -> Response:
    """Where trains waited for a locomotive, and why. With no span, in the last day."""
    return await _as_json(gateway, region, asked)


@router.get(f"{REGION}/past-pools", response_model=questions.PastPools)
async def past_pools(
    _: Reader, region: InRegion, gateway: ThisGateway, asked: Annotated[questions.PoolsAsked, Query()]
) -> Response:
    """The pools as the desks showed them at a moment."""
    return await _as_json(gateway, region, asked)


@router.get(f"{REGION}/report", response_model=Report)
async def report(
    _: Reader, region: InRegion, gateway: ThisGateway, asked: Annotated[questions.ReportAsked, Query()]
) -> Response:
    """Waiting, light running, shortages, orders and the eight periods of a span. With no span, this shift's."""
    return await _as_json(gateway, region, asked)


@router.get(f"{REGION}/report.xlsx", response_class=Response, responses={200: {"content": {_XLSX: {}}}})
async def report_xlsx(
    _: Reader, region: InRegion, gateway: ThisGateway, asked: Annotated[WorkbookAsked, Query()]
) -> Response:
    """The report as a workbook, with times on the region's clock."""
    made = await _answer(gateway, region, asked)
    assert isinstance(made, Report)
    content = await asyncio.to_thread(report_workbook, made, region.definition, asked.language)
    name = f"report-{made.since:%Y-%m-%d-%H%M}.xlsx"
    return Response(content, media_type=_XLSX, headers={"content-disposition": f'attachment; filename="{name}"'})


@router.post(f"{REGION}/notes", status_code=201)
async def leave_note(caller: Dispatcher, region: InRegion, note: NewNote, gateway: ThisGateway) -> Entered:
    """Leaves a note in this shift's report, for the next shift."""
    gateway.history.check_kept()
    message = desk_message(note.model_dump() | {"type": "note.left"}, {"note.left"}, caller, region)
    await gateway.publish([message.record])
    return Entered(id=message.record.id, outcome="used", detail="The note is in this shift's report.")


@router.post(f"{REGION}/notes/{{note:path}}/withdrawal")
async def withdraw_note(
    caller: Dispatcher, region: InRegion, note: str, gateway: ThisGateway, signed: Signed | None = None
) -> Entered:
    """Takes a note out of the reports. History keeps it, and who withdrew it."""
    fields = {"type": "note.withdrawn", "note": note, "by": signed and signed.by}
    message = desk_message(fields, {"note.withdrawn"}, caller, region)
    known, complete = await gateway.history.ask(lambda opened: Past(opened, region.definition, 0).has_note(note))
    if complete and not known:
        raise Refused(404, "unknown_note", f"There is no note {note[:200]!r}.")
    await gateway.publish([message.record])
    return Entered(id=message.record.id, outcome="used", detail="The note is withdrawn.")
