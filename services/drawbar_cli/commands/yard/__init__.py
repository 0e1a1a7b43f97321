from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from pydantic import ValidationError

from drawbar.files.events import read_messages
from drawbar.files.export import replacing, write_table
from drawbar.files.folder import read_region_file
from drawbar.messages.base import Message
from drawbar.messages.events import ReportRetracted
from drawbar.messages.wire import explain
from drawbar.own_feed.translator import Translator
from drawbar.problems import BadInput, NoSolution
from drawbar.region import Region
from drawbar_cli import console
from drawbar_cli.arguments import LogArg, RegionArg, moment_named, station_named
from drawbar_cli.commands.yard import tables
from drawbar_yard import formulas as published
from drawbar_yard.log import Log
from drawbar_yard.service import REPORTS
from drawbar_yard.settings import History, Yard, settings_of
from drawbar_yard.waits import CAUSES

app = console.command("Show why consists wait, and compare ways of sending them.")

# A stray report dated further than this from the rest would make every consist seem to have waited until then.
_STRAY_S = 30 * 86_400
_MOST_STRAYS = 2


def _option(help: str, metavar: str = "N") -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


def _default(name: str, help: str, metavar: str = "N") -> Any:
    return _option(f"{help} [default: {Yard.model_fields[name].default}]", metavar)


def _read_log(region: Region, events: Path, at: int | None = None) -> Log:
    settings, reports, foreign = settings_of(region), [], 0
    retracted: set[tuple[str, bool]] = set()
    with console.progress() as progress:
        for event in progress.track(read_messages(events, region.id, Translator(region)), description="Reading events"):
            foreign += event.region != region.id
            time, own = region.seconds(event.time), event.region == region.id
            if own and event.type in REPORTS:
                reports.append((time, event))
            elif own and isinstance(event, ReportRetracted) and (at is None or time <= at):
                retracted.add((event.report, event.from_feed))
    if foreign:
        console.warn(f"{events}: {foreign:,} events are not for region {region.id}, and are skipped")
    reports = [(time, report) for time, report in reports if not _is_retracted(report, retracted)]
    reports.sort(key=lambda pair: pair[0])
    for count in range(min(_MOST_STRAYS, len(reports) // 3) if at is None else 0, 0, -1):
        if reports[-count][0] - reports[-count - 1][0] > _STRAY_S:
            for _, stray in reports[-count:]:
                console.warn(f"{events}: skipped a {stray.type} dated {stray.time:%Y-%m-%d}, long after the others")
            del reports[-count:]
            break
    return Log(region, settings, (pair for pair in reports if at is None or pair[0] <= at), at)


def _is_retracted(report: Message, retracted: set[tuple[str, bool]]) -> bool:
    """`retracted` has each retraction's report, and whether a feed sent it. A feed cannot undo a dispatcher's entry."""
    return (report.id, False) in retracted or ((report.id, True) in retracted and not vars(report).get("by"))


@app.command()
def waits(
    folder: RegionArg,
    events: LogArg,
    at: Annotated[str | None, _option("As of this time, rather than the log's end.", "TIME")] = None,
    station: Annotated[str | None, _option("Only this station.", "NAME")] = None,
    out: Annotated[Path | None, _option("Write each consist's wait to a .csv or .xlsx file.", "FILE")] = None,
    as_json: console.AsJson = False,
) -> None:
    """Split each consist's wait among locomotive, crew and path."""
    region = read_region_file(folder)
    until = moment_named(region, at) if at else None
    station = station_named(region, station) if station else None
    log = _read_log(region, events, until)
    summary, consists = log.summary(station), log.consists(station)
    if not consists:
        console.warn(f"{events}: no train.ready{f' at {station}' if station else ''}, so no wait is known")
    if out:
        names = ["train", "date", "station", "destination", "wagons", "ready", "until", "state", "wait_min"]
        rows = (
            [*(getattr(each, name) for name in names), *(each.minutes.get(c, 0) for c in CAUSES)] for each in consists
        )
        write_table(out, [*names, *(f"{cause}_min" for cause in CAUSES)], rows)
    if as_json:
        return console.print_json(dict(summary) | {"consists": consists})
    return tables.print_waits(summary) if consists else None


@app.command()
def formulas(
    wagons: Annotated[float, _option("m, in a train.")],
    paths: Annotated[float, _option("P, a day.")],
    dedicated: Annotated[float, _option("D, the paths that are kept for destinations.")],
    trains: Annotated[float, _option("n, a day.")],
    destinations: Annotated[float, typer.Option(help="K, for bernhard.", metavar="N")] = 1,
    c: Annotated[float, typer.Option("--c", help="From 1 to 3, for bernhard.", metavar="N")] = 2,
    c1: Annotated[float, typer.Option("--c1", help="At most 12, for vishnevetsky.", metavar="N")] = 12,
    as_json: console.AsJson = False,
) -> None:
    """Work out what kept paths cost in waiting, by the published formulas."""
    results = published.formulas(wagons, paths, dedicated, trains, destinations, c, c1)
    notes = [published.RECONSTRUCTED_NOTE]
    if dedicated > trains:
        notes.append("There are more kept paths than trains, so no other trains wait: their terms are taken as 0.")
    if as_json:
        given = {"alpha": dedicated / paths, "gamma": trains / paths, "interval_h": 24 / paths}
        return console.print_json(dict(results) | given | {"reconstructed": published.RECONSTRUCTED, "notes": notes})
    console.say(f"α = {dedicated / paths:.3g}, γ = {trains / paths:.3g}, {1440 / paths:.3g} min between paths\n")
    return tables.print_formulas(results, notes)


@app.command()
def compare(
    context: typer.Context,
    folder: Annotated[Path | None, typer.Argument(metavar="REGION", help="Its yard.compare block is read.")] = None,
    events: Annotated[Path | None, typer.Argument(metavar="EVENTS", help="The yard is as this log shows.")] = None,
    station: Annotated[str | None, _option("The yard in the log. Else the busiest.", "NAME")] = None,
    paths: Annotated[int | None, _option("Paths a day.")] = None,
    trains: Annotated[float | None, _option("A day's wagons, in full trains.")] = None,
    wagons: Annotated[int | None, _default("wagons", "In a full train.")] = None,
    destinations: Annotated[int | None, _option("With equal flows. [default: 1]")] = None,
    flow: Annotated[list[str] | None, _option("A destination's part of the wagons. Repeat it.", "NAME=N")] = None,
    group: Annotated[float | None, _default("group", "Wagons that arrive together, on average.")] = None,
    locomotive_wait_min: Annotated[float | None, _default("locomotive_wait_min", "Mean, when sent when ready.")] = None,
    crew_wait_min: Annotated[float | None, _default("crew_wait_min", "Mean, when sent when ready.")] = None,
    path_pattern: Annotated[
        Literal["even", "random"] | None, _default("path_pattern", "even or random.", "WORD")
    ] = None,
    fill: Annotated[float | None, _default("fill", "A schedule is for trains at most this full.")] = None,
    kept_first: Annotated[
        Literal["strong", "weak"] | None, _default("kept_first", "strong or weak flows.", "WORD")
    ] = None,
    least_wagons: Annotated[int | None, _default("least_wagons", "With fewer, a kept path goes unused.")] = None,
    punctual_min: Annotated[float | None, _default("punctual_min", "Later than this is late.")] = None,
    wagon_hour: Annotated[float | None, _default("wagon_hour", "Of a wagon standing for an hour.", "COST")] = None,
    train_run: Annotated[float | None, _default("train_run", "Of one more train, however short.", "COST")] = None,
    late_train: Annotated[float | None, _default("late_train", "Of a train that leaves late.", "COST")] = None,
    shares: Annotated[int | None, _default("shares", "How many to try, both ends included.")] = None,
    runs: Annotated[int | None, _default("runs", "For each share.")] = None,
    days: Annotated[int | None, _default("days", "In a run.")] = None,
    seed: Annotated[int | None, _default("seed", "Of the random numbers.")] = None,
    plot: Annotated[Path | None, _option("Draw the formulas beside the simulation.", "SVG")] = None,
    plot_saving: Annotated[Path | None, _option("Draw what each share saves.", "SVG")] = None,
    as_json: console.AsJson = False,
) -> None:
    """Simulate sending when ready, by schedule, and the shares of kept paths between. Recommend one."""
    flags = {name: value for name, value in context.params.items() if name in Yard.model_fields and value is not None}
    if flow:
        flags["flows"] = dict(map(_flow, flow))
    if station and not events:
        raise BadInput("--station chooses the yard in an event log; give REGION and EVENTS.")
    figures: dict[str, Any] = {}
    history, currency = History(), None
    if folder:
        region = read_region_file(folder)
        block, currency = settings_of(region).compare, region.currency
        figures = block.model_dump() if block else {}
        if events:
            shown, history = _read_log(region, events).yard(station_named(region, station) if station else None)
            figures |= {"destinations": None} | shown
    if "flows" in flags or "destinations" in flags:
        figures |= {"flows": {}, "destinations": None}
    if {"locomotive_wait_min", "crew_wait_min"} & flags.keys():
        history = history._replace(waits_min=())
    if "path_pattern" in flags:
        history = history._replace(departures_h=())
    if missing := [f"--{name}" for name in ("paths", "trains") if name not in figures | flags]:
        raise BadInput(f"Give {' and '.join(missing)}, or a region with a yard.compare block, or a region and its log.")
    try:
        yard = Yard.model_validate(figures | flags)
    except ValidationError as error:
        raise BadInput(explain(error)) from None

    from drawbar_yard import comparison, plots

    with console.progress() as progress:
        task = progress.add_task("Simulating", total=yard.runs)
        result = comparison.compare(yard, history, lambda: progress.advance(task))
    for file, draw in ((plot, plots.waiting_plot), (plot_saving, partial(plots.saving_plot, currency=currency))):
        if file:
            with replacing(file) as out:
                out.write(draw(result).encode())
    if as_json:
        console.print_json(result)
    else:
        tables.print_comparison(result, currency)
    if result.recommended is None:
        raise NoSolution(
            f"{yard.paths} paths cannot carry {yard.trains:g} trains a day at any share: consists pile up."
        )


def _flow(text: str) -> tuple[str, str]:
    name, _, part = text.rpartition("=")
    if not name:
        raise BadInput(f"--flow {text}: write a destination and its part, as North=300")
    return name, part
