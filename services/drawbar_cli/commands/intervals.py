"""`drawbar intervals`: guarantee intervals in past departures."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drawbar.problems import BadInput
from drawbar_cli import console
from drawbar_cli.arguments import day_named, month_named
from drawbar_cli.columns import Columns, mapping
from drawbar_cli.depot import RuleSettings, RulesFile, Timezone, read_depot

if TYPE_CHECKING:
    from drawbar_roster.intervals.sections import Group, Section
    from drawbar_roster.intervals.study import Departure, Study

app = console.command()


def _file(about: str, flag: str) -> object:
    return typer.Option(flag, metavar="FILE", help=about, show_default=False)


@app.command()
def intervals(
    source: Annotated[
        Path, typer.Argument(metavar="DEPARTURES", help="A table with time[,station,section], or an event log.")
    ],
    days: Annotated[
        list[str] | None, typer.Option(help="Weekdays, as in tue-fri. Repeat to fit several groups.")
    ] = None,
    station: Annotated[str | None, typer.Option(help="Only this station.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Fit up to this day, and test on the rest.")] = None,
    share: Annotated[float, typer.Option(min=0.5, max=1, help="Of days on which an interval must hold.")] = 0.85,
    longest: Annotated[int, typer.Option(min=5, max=180, help="The longest interval, in minutes.")] = 60,
    pool: Annotated[bool, typer.Option(help="Pool sections where that gives more intervals.")] = True,
    group: Annotated[list[str] | None, typer.Option(help="Pool just these, as in east,west. May be repeated.")] = None,
    sections_file: Annotated[
        Path | None, _file("section,out_min,turnaround_min,back_min[,sigma_min,longest_min]", "--sections")
    ] = None,
    paths_file: Annotated[
        Path | None, _file("train,departure[,arrival,station,section,recommended]", "--paths")
    ] = None,
    region: Annotated[Path | None, typer.Option(help="A region's folder, for its paths, sections and rules.")] = None,
    recommend: Annotated[list[str] | None, typer.Option(metavar="TRAIN", help="Prefer this path.")] = None,
    windows_file: Annotated[Path | None, _file("Maintenance: from,to[,date,section]", "--windows")] = None,
    month: Annotated[str | None, typer.Option(help="Whose windows count. [default: the one after the history]")] = None,
    trips_file: Annotated[Path | None, _file("Write the intervals as trips for `drawbar roster`.", "--trips")] = None,
    rules_file: RulesFile = None,
    rule: RuleSettings = None,
    timezone: Timezone = None,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """Find the times of day in which some train almost surely leaves, from 15 to 20 days of departures."""
    from drawbar.files.export import write_table
    from drawbar.files.folder import read_folder
    from drawbar_roster import trips
    from drawbar_roster.dates import Month
    from drawbar_roster.intervals import paths as timetable
    from drawbar_roster.intervals import reading, study
    from drawbar_roster.intervals.sections import usual_sections
    from drawbar_roster.pairing import half_trips, paired_trips

    if math.isnan(share):
        raise BadInput("--share must be a number from 0.5 to 1")
    depot = read_depot(rules_file or region, rule, timezone)
    folder = read_folder(region) if region else None
    sections = reading.read_sections(sections_file, depot.rules, longest) if sections_file else {}
    paths = timetable.departing(folder) if folder else []
    departures = reading.read_departures(source, depot.zone, paths, mapping(column), sections)
    depots = [own.id for own in folder.region.stations if own.crew_depot] if folder else []
    departures = _at(departures, [station] if station else depots)
    stations = sorted({departure.station for departure in departures})
    if folder and not sections and len(stations) == 1:
        legs = half_trips(folder.region, folder.paths).get(stations[0], [])
        sections = usual_sections(paired_trips(legs, depot.rules)[0], depot.rules, longest)
    departures = _on(departures, sections, strict=bool(sections_file))

    paths = reading.recommend(
        reading.read_paths(paths_file, sections, departures) if paths_file else paths, recommend or []
    )
    if windows_file:
        if not paths:
            raise BadInput("--windows needs paths to keep clear of them: give --paths or --region")
        history = Month.named(f"{max(departures).time:%Y-%m}")
        closed = Month.named(month_named(month)) if month else history.following
        paths = timetable.clear_of(paths, reading.read_windows(windows_file, closed, paths))
    if trips_file and not sections:
        raise BadInput("--trips needs each section's running times: give --sections or --region")
    if trips_file and (len(stations) > 1 or len(days or ()) > 1):
        raise BadInput("--trips writes one depot's day: give one --station, and --days at most once")

    asked = study.Asked(
        weekdays=days or [study.EVERY_DAY],
        share=share,
        longest_min=longest,
        until=day_named(until, "--until") if until else None,
        pool=pool,
        groups=_groups(group or [], departures, sections),
        sections=sections,
        paths=paths,
    )
    found = study.study(departures, asked)
    for warning in found.warnings:
        console.warn(warning)
    if trips_file:
        write_table(trips_file, trips.HEADINGS, trips.trip_rows(study.as_trips(found.intervals, sections)))
        console.warn(f"Wrote {len(found.intervals)} trips to {trips_file}.")
    if as_json:
        console.print_json(found)
    else:
        _print(found, with_paths=bool(paths_file or folder))


def _at(departures: list["Departure"], stations: Sequence[str]) -> list["Departure"]:
    known = sorted({departure.station for departure in departures})
    if known == [""] and len(stations) == 1:
        return [departure._replace(station=stations[0]) for departure in departures]
    if stations and not set(stations) & set(known):
        raise BadInput(f"No train leaves {' or '.join(stations)}. The stations are {', '.join(known[:30])}.")
    return [departure for departure in departures if not stations or departure.station in stations]


def _on(departures: list["Departure"], sections: Mapping[str, "Section"], strict: bool) -> list["Departure"]:
    """Those on sections whose times are known."""
    names = {departure.section for departure in departures}
    if not sections or names == {""} or not (unknown := names - set(sections)):
        return departures
    listed = console.plain(", ".join(sorted(name or "(none)" for name in unknown)[:30]))
    if strict or unknown == names:
        raise BadInput(f"These sections have departures but no running times in --sections: {listed}")
    console.warn(f"Left out, since no crew of the timetable works them: departures to {listed}.")
    return [departure for departure in departures if departure.section in sections]


def _groups(given: Sequence[str], departures: list["Departure"], sections: Mapping[str, "Section"]) -> list["Group"]:
    groups = [tuple(sorted({name.strip() for name in text.split(",")})) for text in given]
    left = {departure.section for departure in departures}
    for names in groups:
        if odd := [name for name in names if name not in left]:
            raise BadInput(f"--group: {odd[0]!r} is not a section of these departures, or is in two groups")
        if len({sections[name].rest_away for name in names if name in sections}) > 1:
            raise BadInput(f"--group {','.join(names)}: sections with a rest away are pooled only with their like")
        left -= set(names)
    return groups


def _print(found: "Study", with_paths: bool) -> None:
    for fit in found.fits:
        own = [i for i in found.intervals if (i.station, i.sections, i.days) == (fit.station, fit.sections, fit.days)]
        title = ", ".join(filter(None, [fit.station, " + ".join(fit.sections), fit.days]))
        if own:
            rows = [[i.start, i.minutes, *([i.path or "none", i.path_departs] if with_paths else [])] for i in own]
            console.print_table(title, ["start", "minutes>", *(["path", "leaves"] if with_paths else [])], rows)
            console.say(
                f"Intervals: {len(own)}, of {fit.mean_minutes:.0f} minutes on average, from {fit.days_fitted} days."
            )
        else:
            console.say(f"{title}: no interval holds on enough of the {fit.days_fitted} days.")
        if fit.held_later is not None:
            console.say(
                f"Fitted without the last {fit.days_tested} days, intervals held on {fit.held_later:.0%} of them."
            )
        if fit.unpooled:
            alone = ", ".join(f"{name or '(none)'} {count}" for name, count in fit.unpooled.items())
            console.say(f"Each section alone (--no-pool) gives about: {alone}.")
        if fit.other_days:
            more = ", ".join(f"--days {name} gives {count}" for name, count in fit.other_days.items())
            console.say(f"Some weekdays give more: {more}.")
        console.say("")
