"""`drawbar import`: a region's folder from GTFS, Digitraffic or the railway's own reports."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.source import load
from drawbar_cli import console, drafts
from drawbar_cli.arguments import day_named
from drawbar_cli.commands.movements import movements
from drawbar_feeds import saving
from drawbar_feeds.digitraffic.recording import read_recording
from drawbar_feeds.digitraffic.trains import CREDIT, FREIGHT, TIMEZONE, places_in, records_in
from drawbar_feeds.drafting import Choices, draft_region
from drawbar_feeds.gtfs.feed import feeds_in
from drawbar_feeds.gtfs.schedule import RAIL, read_schedules

app = console.command("Make a region's folder from GTFS, Digitraffic or your own reports.")


@app.command()
@drafts.with_choices
def digitraffic(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Saved answers of /trains or /live-trains.")],
    out: drafts.Out,
    region_id: drafts.RegionId = "finland",
    category: drafts.Categories = None,
    stations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A saved answer of /metadata/stations, for names and places.")
    ] = None,
    *,
    choices: Choices,
    force: drafts.Force = False,
    as_json: console.AsJson = False,
) -> None:
    """Finland's trains, with their real movements as events.jsonl."""
    places = places_in(records_in(load(stations)), str(stations)) if stations else {}
    with console.progress() as progress:
        recording = read_recording(progress.track(files, description="Reading"), category or FREIGHT)
    paths, cancelled = [run.path for run in recording.runs], {run.path.key for run in recording.runs if run.cancelled}
    draft = draft_region(region_id, paths, choices, TIMEZONE, places=places, start=recording.start, cancelled=cancelled)
    if cancelled:
        draft.assumed.append(
            f"Cancellations: the feed does not date them, so all {len(cancelled):,} are known at the start."
        )
    written = saving.save(draft, out, CREDIT, force=force, events=recording.events)
    drafts.report(draft, written, as_json, len(recording.events))


@app.command()
@drafts.with_choices
def gtfs(
    feed: Annotated[list[Path], typer.Argument(metavar="FEED", help="GTFS zips, or folders of their files.")],
    date: Annotated[str, typer.Option(metavar="DAY", help="The service day, as 2027-01-11.")],
    out: drafts.Out,
    days: Annotated[int, typer.Option(min=1, max=366, help="How many service days, from that one.")] = 1,
    region_id: drafts.RegionId = "gtfs",
    route_type: Annotated[
        list[int] | None, typer.Option(help="A route_type to take. May be repeated.", show_default="rail: 2, 100-117")
    ] = None,
    all_routes: Annotated[bool, typer.Option("--all-routes", help="Take routes of every type.")] = False,
    *,
    choices: Choices,
    force: drafts.Force = False,
    as_json: console.AsJson = False,
) -> None:
    """The trains of a GTFS schedule."""
    first = day_named(date, "--date")
    with console.progress() as progress:
        progress.add_task("Reading", total=None)
        chosen = [first + dt.timedelta(days=offset) for offset in range(days)]
        given = [feed] if isinstance(feed, Path) else feed
        feeds = [found for path in given for found in feeds_in(path)]
        schedule = read_schedules(feeds, chosen, None if all_routes else route_type or RAIL)
    draft = draft_region(region_id, schedule.paths, choices, schedule.timezone, places=schedule.places)
    draft.assumed[:0] = schedule.assumed
    source = f"From the GTFS feed {' and '.join(path.resolve().name for path in given)}."
    drafts.report(draft, saving.save(draft, out, source, force=force), as_json)


app.command()(movements)
