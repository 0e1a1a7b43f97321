"""`drawbar import movements`: an event log, and a region, from tables of a railway's own reports."""

import gc
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import Progress

from drawbar.files.folder import read_region_file
from drawbar.files.source import load
from drawbar.files.yaml import validate_block
from drawbar.network import UNKNOWN_TRACTION
from drawbar.own_feed.tables import ReportTable
from drawbar.own_feed.translator import Translator
from drawbar.problems import BadInput
from drawbar.region import Feed, Locomotive, Region
from drawbar_cli import console, drafts
from drawbar_cli.arguments import pairs, timezone_named
from drawbar_cli.columns import Columns, mapping
from drawbar_feeds import saving
from drawbar_feeds.drafting import Choices, Draft, draft_region, listed
from drawbar_feeds.movements import Advance, Movements


@drafts.with_choices
def movements(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Tables of reports, as text or workbooks.")],
    out: drafts.Out,
    region: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A region that is there already. Only its log is written.")
    ] = None,
    region_id: Annotated[str | None, typer.Option("--id", help="The region's id.", show_default="the folder")] = None,
    timezone: Annotated[str | None, typer.Option(help="Of the reports, as Europe/Warsaw.", show_default="UTC")] = None,
    column: Columns = None,
    event: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE=MEANING", help="One of your event codes, as 02=departed. May be repeated."),
    ] = None,
    time_format: Annotated[
        str | None, typer.Option(metavar="PATTERN", help="unix, unix_ms, or a pattern such as %d%m%y %H%M.")
    ] = None,
    *,
    choices: Choices,
    force: drafts.Force = False,
    as_json: console.AsJson = False,
) -> None:
    """Your own system's reports, with a row for each event or with planned and actual times side by side."""
    known = read_region_file(region) if region else None
    feed = _feed(known, mapping(column), dict(pairs(event, "--event", "02=departed")), time_format, timezone)
    translator = Translator(known, feed)
    gc.disable()  # Millions of objects are made and kept, and none is in a cycle.
    try:
        with console.progress() as progress:
            found = _read(files, translator, mapping(column), progress)
            draft = None if known else _draft(found, region_id or out.resolve().name, feed, choices, progress)
            log = found.lines(not known or "date" in feed.fields, _bar(progress, "Writing", found.events))
            source = f"Drafted from {listed([file.name for file in files])}."
            written = (
                saving.save(draft, out, source, force=force, log=log)
                if draft
                else saving.save_log(log, out, force=force)
            )
    finally:
        gc.enable()
    if draft:
        drafts.report(draft, written, as_json, found.events)
    elif as_json:
        console.print_json({"files": written, "events": found.events, "assumed": found.assumed})
    else:
        console.say("\n".join([f"Wrote {console.counted(found.events, 'events')} to {written[0]}", *found.assumed]))


def _feed(
    region: Region | None, fields: dict[str, str], events: dict[str, str], pattern: str | None, timezone: str | None
) -> Feed:
    """The flags add to the region's own mapping."""
    own = (region and region.feed) or Feed()
    flags: dict[str, Any] = {"time_format": pattern, "timezone": timezone and timezone_named(timezone).key}
    block = own.model_dump() | {"fields": own.model_dump()["fields"] | fields, "events": own.events | events}
    return validate_block(block | {name: value for name, value in flags.items() if value}, Feed, "feed", "the flags")


def _bar(progress: Progress, description: str, total: int) -> Advance:
    return partial(progress.advance, progress.add_task(description, total=total))


def _read(files: list[Path], translator: Translator, columns: dict[str, str], progress: Progress) -> Movements:
    found, unread = Movements(translator), dict[str, None]()
    for file in files:
        source = load(file)
        bar = _bar(progress, f"Reading {console.plain(file.name)}", source.data.count(b"\n"))
        table = ReportTable(source, translator, columns)
        del source
        found.read(table, bar)
        unread |= dict.fromkeys(heading[:40] for heading in table.table.unclaimed())
    found.check()
    if unread:
        found.assumed.append(f"Columns that are not read: {listed(list(unread))} (--column NAME=HEADING).")
    return found


def _draft(found: Movements, region_id: str, feed: Feed, choices: Choices, progress: Progress) -> Draft:
    planned, unplanned = found.paths(_bar(progress, "Finding the runs", found.entries))
    if not planned and not unplanned:
        raise BadInput("No train has times at two stations, so no region can be drafted. Give yours with --region.")
    zone = feed.timezone or "UTC"
    progress.add_task("Drafting the region", total=None)
    draft = draft_region(region_id, [*planned, *unplanned], choices, zone, also=found.stations)
    own = feed.model_copy(update={"timezone": None})
    draft.folder.region = draft.folder.region.model_copy(update={"feed": own})
    draft.folder.paths = planned
    if not choices.fleet and (seen := found.first_sightings()):
        draft.folder.fleet = [
            Locomotive(locomotive=code, station=at, traction=UNKNOWN_TRACTION) for code, at in seen.items()
        ]
        draft.assumed[-1] = f"Fleet: the {len(seen):,} locomotives that the reports name, each where it is first seen."
    if unplanned:
        found.assumed.append(
            f"Timetable: {len(unplanned):,} runs have no planned times, and are not in it. "
            "Each one's first report names its last station as its destination."
        )
    draft.assumed[:0] = [*([] if feed.timezone else ["Time zone: UTC (--timezone)."]), *found.assumed]
    return draft
