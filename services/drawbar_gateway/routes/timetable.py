"""A timetable file: what it would change, and putting it in force. The versions that this leaves, and going back."""

import asyncio
import datetime as dt
import mimetypes
from dataclasses import replace
from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from drawbar.effects import EffectName
from drawbar.files.export import csv_bytes, xlsx_bytes
from drawbar.files.source import Upload, did_you_mean
from drawbar.files.timetable import timetable_rows
from drawbar.problems import BadInput
from drawbar.region import Code
from drawbar.timetable import Path
from drawbar_gateway.access import Caller
from drawbar_gateway.gateway import clock_of
from drawbar_gateway.preview import Difference, Preview, difference, doubts_of, read_upload
from drawbar_gateway.refusals import Fault, Refused
from drawbar_gateway.routes.dependencies import REGION, Dispatcher, InRegion, OpenRegion, Reader, Reporter, ThisGateway
from drawbar_gateway.timetable_edit import TimetableEdit
from drawbar_gateway.versions import Version

router = APIRouter(tags=["Timetable"])

_FILE: dict[str, Any] = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_BODY = {"requestBody": {"required": True, "description": "A CSV file or a workbook.", "content": _FILE}}
_VERSION = f"{REGION}/timetables/{{version}}"


class ChangeOptions(BaseModel):
    based_on: str | None = Field(None, description="From a preview: refuse if the timetable has changed since.")
    effective: dt.date | None = Field(None, description="It holds for the runs that begin on this day or later.")
    effects: list[EffectName | Literal["all"]] = Field([], description="What else to work out. Each may take a minute.")
    by: Code | None = Field(None, description="Where there are no tokens, the name to record.")
    note: str | None = Field(None, max_length=300, description="Kept with the version. By default the file's name.")

    def asked(self, caller: Caller) -> list[EffectName]:
        if self.effects and caller.role != "dispatcher":
            raise Refused(403, "forbidden", "Effects show the region's state, and need the role dispatcher.")
        return [name for name in get_args(EffectName) if name in self.effects or "all" in self.effects]

    def signed(self, caller: Caller) -> str:
        if len(name := caller.signs(self.by)) > 200:
            raise Refused(422, "bad_request", "A name has at most 200 characters. Nothing was changed.")
        return name


class UploadOptions(ChangeOptions):
    name: str = Field("timetable.csv", max_length=300, description="The file's name, for messages.")
    replace: bool = Field(True, description="Trains that are not in the file are removed.")
    column: list[str] = Field([], description="OURS=THEIRS, for a heading that is not recognised.")


class RestorationOptions(ChangeOptions):
    # A mistyped `effective` would put the version in force at once.
    model_config = ConfigDict(extra="forbid")


class Versions(BaseModel):
    versions: list[Version] = Field(description="Oldest first. The last is the present one.")


async def _uploaded(
    caller: Caller, region: OpenRegion, options: UploadOptions, request: Request, gateway: ThisGateway
) -> tuple[TimetableEdit, Preview]:
    file = Upload(options.name, await request.body())
    columns = dict(pair.partition("=")[::2] for pair in options.column)
    try:
        paths, warnings = await asyncio.to_thread(read_upload, file, region.definition, columns)
    except BadInput as error:
        faults = [Fault(line=problem.row, reason=str(problem)) for problem in error.problems]
        raise Refused(422, "bad_timetable", f"{faults[0].reason}. Nothing was changed.", faults) from None
    if not paths:
        raise Refused(422, "bad_timetable", f"{file.name} has no trains. Nothing was changed.")
    for name in request.query_params.keys() - UploadOptions.model_fields.keys():
        reason = f"{name[:80]!r} is not a parameter of this route{did_you_mean(name, UploadOptions.model_fields)}"
        if did_you_mean(name, ["effective"]):  # Drawbar 0.1 let any pass, but this one would be in force at once.
            raise Refused(422, "bad_request", f"{reason} Nothing was changed.")
        warnings.append(reason)
    edit = TimetableEdit(region.definition, region.view, paths, options.replace, options.effective)
    return edit, await edit.preview(gateway, options.based_on, warnings, options.asked(caller))


@router.post(f"{REGION}/timetable/preview", openapi_extra=_BODY)
async def preview_timetable(
    _: Reporter, region: InRegion, reading: Annotated[UploadOptions, Query()], request: Request, gateway: ThisGateway
) -> Preview:
    """Tells what the file would change, and changes nothing."""
    return (await _uploaded(_, region, reading, request, gateway))[1]


@router.post(f"{REGION}/timetable", status_code=202, openapi_extra=_BODY)
async def change_timetable(
    _: Reporter, region: InRegion, reading: Annotated[UploadOptions, Query()], request: Request, gateway: ThisGateway
) -> Preview:
    """Puts the file in force, and tells what it changes."""
    edit, preview = await _uploaded(_, region, reading, request, gateway)
    if preview.changes:
        preview.version = await edit.apply(
            gateway, reading.based_on, by=reading.signed(_), note=reading.note or reading.name
        )
    return preview


@router.get(f"{REGION}/timetables")
async def timetable_versions(_: Reader, region: InRegion) -> Versions:
    """Who changed the timetable and when."""
    return Versions(versions=region.view.versions.listed(region.view.timetable.paths, clock_of(region.view).date()))


def _known(region: OpenRegion, version: str) -> Version:
    numbers = region.view.versions.numbers
    if version not in map(str, numbers):
        kept = f"{numbers[0]} to {numbers[-1]} are kept" if numbers else "The region has had no timetable"
        raise Refused(404, "unknown_version", f"There is no version {version[:80]!r}. {kept}.")
    return region.view.versions[int(version)]


async def _paths(region: OpenRegion, *versions: Version) -> list[dict[str, Path]]:
    readers = [region.view.versions.reader(one.version, region.view.timetable.paths) for one in versions]
    return [await asyncio.to_thread(read) for read in readers]


@router.get(f"{_VERSION}/difference")
async def timetable_difference(
    _: Reader,
    region: InRegion,
    version: str,
    earlier: Annotated[str | None, Query(alias="from", description="By default the version before.")] = None,
) -> Difference:
    """What leads from one version to this one."""
    versions = [_known(region, version)]
    if earlier is not None or version != "1":
        versions.append(_known(region, str(versions[0].version - 1) if earlier is None else earlier))
    after, *before = await _paths(region, *versions)
    # A change that was set for later is seen from its own day, but only if it is all that lies between the two.
    newest = max(versions, key=lambda one: one.version)
    alone = abs(versions[0].version - versions[-1].version) <= 1
    since = newest.day if alone or not newest.time else newest.time.date()
    return await asyncio.to_thread(difference, before[0] if before else {}, after, region.definition, since)


@router.get(f"{_VERSION}/timetable.{{form}}", response_class=Response)
async def timetable_file(_: Reader, region: InRegion, version: str, form: Literal["csv", "xlsx"]) -> Response:
    """A version as a table that reads back as the same paths."""
    (paths,) = await _paths(region, _known(region, version))
    write, name = csv_bytes if form == "csv" else xlsx_bytes, f"timetable-{version}.{form}"
    try:
        content = await asyncio.to_thread(lambda: write(*timetable_rows(paths.values(), region.definition.zone)))
    except BadInput as error:
        raise Refused(400, "bad_request", str(error)) from None
    headers = {"content-disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=mimetypes.guess_type(name)[0])


async def _restored(
    caller: Caller, region: OpenRegion, version: str, options: ChangeOptions, gateway: ThisGateway
) -> tuple[TimetableEdit, Preview]:
    paths = list((await _paths(region, _known(region, version)))[0].values())
    if lost := sorted({call.station for path in paths for call in path.calls} - region.definition.station.keys()):
        detail = f"Version {version} calls at stations that the region no longer has: {', '.join(lost[:20])}."
        raise Refused(409, "stations_gone", f"{detail} Nothing was changed.")
    doubts = await asyncio.to_thread(doubts_of, dict(enumerate(paths)), region.definition, f"version {version}")
    edit = TimetableEdit(region.definition, region.view, paths, True, options.effective)
    warnings = [str(replace(doubt, row=None)) for doubt in doubts]
    return edit, await edit.preview(gateway, options.based_on, warnings, options.asked(caller))


@router.post(f"{_VERSION}/preview")
async def preview_restoration(
    caller: Dispatcher,
    region: InRegion,
    version: str,
    options: Annotated[RestorationOptions, Query()],
    gateway: ThisGateway,
) -> Preview:
    """Tells what going back to a version would change, and changes nothing."""
    return (await _restored(caller, region, version, options, gateway))[1]


@router.post(f"{_VERSION}/restoration", status_code=202)
async def restore_timetable(
    caller: Dispatcher,
    region: InRegion,
    version: str,
    options: Annotated[RestorationOptions, Query()],
    gateway: ThisGateway,
) -> Preview:
    """Puts an earlier version in force again, as a new version."""
    edit, preview = await _restored(caller, region, version, options, gateway)
    preview.version = await edit.apply(
        gateway, options.based_on, by=options.signed(caller), note=options.note, restores=int(version)
    )
    return preview
