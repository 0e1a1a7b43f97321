"""`drawbar init`: a region drafted from a timetable alone."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from drawbar.files import headings
from drawbar.files.fleet import fleet_in
from drawbar.files.grid import folded
from drawbar.files.names import Codes, usual_traction
from drawbar.files.source import did_you_mean, refusal
from drawbar.files.table import Column, Row, Table, find_table, read_table
from drawbar.files.timetable import paths_in, timetable_table
from drawbar.problems import BadInput
from drawbar.region import DIESEL, Region, Series
from drawbar.timetable import Path as TrainPath
from drawbar_cli import console, drafts
from drawbar_cli.arguments import pairs, timezone_named
from drawbar_cli.columns import Columns, mapping
from drawbar_feeds import saving
from drawbar_feeds.drafting import Choices, Draft, draft_region
from drawbar_feeds.sections import Ends

app = console.command()

_DISTANCES = (
    Column("from", "origin", "откуда", "от"),
    Column("to", "destination", "куда", "до"),
    Column("km", "distance km", "length km", "км", "расстояние км", required=False),
    Column("metres", "meters", "distance m", "length m", "расстояние м", required=False),
)


@app.command()
@drafts.with_choices
def init(
    timetable: Annotated[Path, typer.Argument(help="A table with a row for each station of a train, or each train.")],
    out: drafts.Out = Path("region"),
    region_id: Annotated[str | None, typer.Option("--id", help="The region's id.", show_default="the folder")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Of the timetable, as Europe/Warsaw.", show_default="UTC")
    ] = None,
    column: Columns = None,
    distances: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of from, to and km (or metres).")
    ] = None,
    traction: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=WORD", help="The file's word for a traction, as diesel=H_D. May be repeated."),
    ] = None,
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADING=VALUE", help="Leave out the trains that have this value. May be repeated."),
    ] = None,
    locomotives: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own fleet, in place of a made-up one.")
    ] = None,
    drivers: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your drivers, with their series and routes.")
    ] = None,
    foreign: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADING=VALUE", help="What marks another operator's locomotives, and the trains they haul."
        ),
    ] = None,
    *,
    choices: Choices,
    force: drafts.Force = False,
    as_json: console.AsJson = False,
) -> None:
    """Draft a region's folder from a timetable, and say what had to be assumed."""
    name = region_id or out.resolve().name or "region"
    in_place = timetable.resolve().parent == out.resolve() and timetable.stem.lower() == "timetable"
    if in_place and (skip or traction or foreign or locomotives):
        changing = "--skip and --traction" if skip or traction else "--foreign and --locomotives"
        raise BadInput(f"{changing} would change {timetable} itself, or its folder; choose another with --out")
    zone, columns = timezone_named(timezone or "UTC"), mapping(column)
    table = timetable_table(timetable, columns, others=bool(skip or foreign))
    skipped = pairs(skip, "--skip", "status=cancelled")
    for heading, value in skipped:
        _leave_out(table, heading, value)
    words = {theirs.casefold(): usual_traction(ours) for ours, theirs in pairs(traction, "--traction", "diesel=H_D")}
    marks = pairs(foreign, "--foreign", "owner=other")
    hauled_by_others = {row.number for heading, value in marks for row in _marked(table, "--foreign", heading, value)}
    paths = [
        path.model_copy(update={"locomotives": 0, "traction": None})
        if row in hauled_by_others
        else _with_traction(path, words)
        for row, path in paths_in(table, None, zone).items()
    ]
    table.check()
    if not paths:
        raise refusal("there are no trains", table.name)
    stations = Codes({call.station for path in paths for call in path.calls})
    draft = draft_region(name, paths, choices, zone.key, lengths=_lengths(distances, stations) if distances else {})
    if timezone is None:
        draft.assumed.insert(0, "Time zone: UTC (--timezone).")
    if unread := [
        one for one in table.unclaimed() if folded(one) not in [folded(name) for name, _ in (*skipped, *marks)]
    ]:
        listed = ", ".join(one[:40] for one in unread[:20])
        draft.assumed.append(f"Columns that are not read: {listed} (--column NAME=HEADING).")
    if locomotives:
        _take_fleet(draft, read_table(locomotives, headings.FLEET, columns, shared=True, others=True), words, marks)
    with TemporaryDirectory() as scratch:
        staff = _drivers_file(draft, drivers, Path(scratch) / "drivers.csv", out, force) if drivers else None
        source = f"Drafted from {timetable.name}."
        files = saving.save(draft, out, source, force=force, own_columns=columns if in_place else None)
        if staff:
            files.append(Path(shutil.copyfile(staff, out / staff.name)))
    drafts.report(draft, files, as_json)


def _take_fleet(draft: Draft, table: Table, words: Mapping[str, str], foreign: list[tuple[str, str]]) -> None:
    """Puts the user's fleet in place of the made-up one, and adds the series that no train asks for."""
    region, listed = draft.folder.region, len(table.rows)
    others = {row.number for mark in foreign if _column(table, mark[0]) for row in _marked(table, "--foreign", *mark)}
    table.rows = [row for row in table.rows if row.number not in others]
    fleet = fleet_in(table, region.model_copy(update={"series": []}))
    table.check()
    series, usual = {one.id: one for one in region.series}, region.sections[0].traction if region.sections else DIESEL
    draft.folder.fleet = []
    for one in fleet:
        traction = one.traction and words.get(one.traction.casefold(), one.traction)
        if one.series:
            series.setdefault(one.series, Series(id=one.series, traction=traction or usual))
        draft.folder.fleet.append(one.model_copy(update={"traction": None if one.series else traction}))
    draft.folder.region = Region.model_validate(
        region.model_dump(exclude_unset=True) | {"series": list(series.values())}
    )
    left_out = f", without {listed - len(fleet):,} of other operators" if others else ""
    about = f"Fleet: your {len(fleet):,} locomotives{left_out}. None stands in for another series (`stands_in_for`)."
    draft.assumed = [about if line.startswith("Fleet:") else line for line in draft.assumed]


def _drivers_file(draft: Draft, source: Path, file: Path, out: Path, force: bool) -> Path:
    from drawbar_plan.reading import read_drivers, write_drivers

    drivers = read_drivers(source, draft.folder.region, draft.folder.paths, draft.folder.fleet)
    write_drivers(file, drivers)
    there = find_table(out, "drivers") if out.is_dir() else None
    if there and (there.name != file.name or there.samefile(source)):
        raise BadInput(f"{there} is in the way of a new drivers.csv; choose another folder with --out")
    if there and not force and there.read_bytes() != file.read_bytes():
        raise BadInput(f"{out} already has {there.name}; choose another folder, or replace with --force")
    draft.assumed.append(
        f"Drivers: {len(drivers):,}. They travel at the sections' running times until there is a travel.csv."
    )
    return file


def _column(table: Table, heading: str) -> str | None:
    names = [
        *(column.name for column in (*headings.TIMETABLE, *headings.FLEET) if table.has(column.name)),
        *table.others,
    ]
    return next((name for name in names if folded(heading) in (folded(name), folded(table.heading(name) or ""))), None)


def _marked(table: Table, flag: str, heading: str, value: str) -> list[Row]:
    """The rows that have this value and, in a timetable, the other rows of their trains."""
    if (column := _column(table, heading)) is None:
        names = [*(column.name for column in headings.TIMETABLE if table.has(column.name)), *table.others]
        raise refusal(f"{flag}: no column is headed {heading}{did_you_mean(heading, names)}", table.name)
    rows, train = [], None
    for row in table.rows:
        train = row.code("train") or train
        rows.append((train or row.number, row))
    marked = {owner for owner, row in rows if (row.text(column) or "").casefold() == value.casefold()}
    return [row for owner, row in rows if owner in marked]


def _leave_out(table: Table, heading: str, value: str) -> None:
    unwanted = set(_marked(table, "--skip", heading, value))
    table.rows = [row for row in table.rows if row not in unwanted]
    trains = {row.code("train") for row in unwanted} - {None}
    console.warn(f"{len(trains):,} trains with {heading}={value} are left out.")


def _with_traction(path: TrainPath, words: Mapping[str, str]) -> TrainPath:
    def renamed(name: str | None) -> str | None:
        return name and words.get(name.casefold(), name)

    calls, so_far = [], renamed(path.traction)
    for call in path.calls:
        name = renamed(call.traction)
        calls.append(replace(call, traction=None if name == so_far else name) if name else call)
        so_far = name or so_far
    return path.model_copy(update={"traction": renamed(path.traction), "calls": calls})


def _lengths(file: Path, stations: Codes) -> dict[Ends, float]:
    table = read_table(file, _DISTANCES, words=stations.words())
    unit, per_km = ("metres", 1000) if table.has("metres") and not table.has("km") else ("km", 1)
    table.require(unit)
    lengths = {}
    for row in table.rows:
        names, length = [row.text(end, need=True) or "" for end in ("from", "to")], row.amount(unit)
        ends = frozenset(stations.find(name) or name for name in names)
        if length and length < 0:
            row.fault(f"{unit} is below zero")
        elif length:
            lengths[ends] = length / per_km
    table.check()
    return lengths
