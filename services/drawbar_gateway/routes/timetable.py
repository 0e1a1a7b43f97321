"""A timetable file: what it would change, and putting it in force."""

import asyncio
import secrets
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from drawbar.files.source import Upload
from drawbar.opening import timetable_change
from drawbar.problems import BadInput
from drawbar.runtime.step import Outgoing, addressed
from drawbar.timetable import Path
from drawbar_gateway.gateway import clock_of
from drawbar_gateway.preview import Preview, compare, read_upload
from drawbar_gateway.refusals import Fault, Refused
from drawbar_gateway.routes.dependencies import REGION, InRegion, OpenRegion, Reporter, ThisGateway

router = APIRouter(tags=["Timetable"])

_FILE: dict[str, Any] = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_BODY = {"requestBody": {"required": True, "description": "A CSV file or a workbook.", "content": _FILE}}
_SHOWN_S = 5


class UploadOptions(BaseModel):
    name: str = Field("timetable.csv", max_length=300, description="The file's name, for messages.")
    replace: bool = Field(True, description="Trains that are not in the file are removed.")
    column: list[str] = Field([], description="OURS=THEIRS, for a heading that is not recognised.")
    based_on: str | None = Field(None, description="From a preview: refuse if the timetable has changed since.")


def _based_on(region: OpenRegion) -> str:
    return str(region.view.get("timetable") or "none")


async def _read(region: OpenRegion, reading: UploadOptions, request: Request) -> tuple[list[Path], Preview]:
    file = Upload(reading.name, await request.body())
    columns = dict(pair.partition("=")[::2] for pair in reading.column)
    try:
        paths, warnings = await asyncio.to_thread(read_upload, file, region.definition, columns)
    except BadInput as error:
        faults = [Fault(line=problem.row, reason=str(problem)) for problem in error.problems]
        raise Refused(422, "bad_timetable", f"{faults[0].reason}. Nothing was changed.", faults) from None
    if not paths:
        raise Refused(422, "bad_timetable", f"{file.name} has no trains. Nothing was changed.")
    kept, based_on = region.view.timetable.paths, _based_on(region)
    if reading.based_on not in (None, based_on):
        raise Refused(409, "timetable_moved", "The timetable has changed since the preview. Nothing was changed.")
    return paths, await asyncio.to_thread(compare, kept, paths, reading.replace, region.definition, based_on, warnings)


@router.post(f"{REGION}/timetable/preview", openapi_extra=_BODY)
async def preview_timetable(
    _: Reporter, region: InRegion, reading: Annotated[UploadOptions, Query()], request: Request
) -> Preview:
    """Tells what the file would change, and changes nothing."""
    return (await _read(region, reading, request))[1]


@router.post(f"{REGION}/timetable", status_code=202, openapi_extra=_BODY)
async def change_timetable(
    _: Reporter, region: InRegion, reading: Annotated[UploadOptions, Query()], request: Request, gateway: ThisGateway
) -> Preview:
    """Puts the file in force, and tells what it changes."""
    paths, preview = await _read(region, reading, request)

    # A change's id is made from its time and content, and the same file may be put in force twice on a paused clock.
    now = clock_of(region.view).replace(microsecond=secrets.randbelow(10**6))

    def records() -> list[Outgoing]:
        parts = timetable_change(region.id, now, paths, replace=reading.replace)
        return [record for part in parts for record in addressed(part)]

    if preview.changes:
        await gateway.publish(await asyncio.to_thread(records))
        # So that the caller's next preview starts from this one.
        await gateway.present.until(lambda: _based_on(region) != preview.based_on, _SHOWN_S)
    return preview
