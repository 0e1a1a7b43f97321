"""`drawbar roster`: plan a depot's month, or check a roster that was edited by hand."""

import time
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.export import replacing
from drawbar.files.source import load, refusal
from drawbar.messages.roster import Roster
from drawbar.problems import BadInput, NoSolution
from drawbar_cli import console
from drawbar_cli.arguments import day_named, month_named
from drawbar_cli.columns import Columns, mapping
from drawbar_cli.depot import Depot, RuleSettings, RulesFile, Timezone, read_depot
from drawbar_roster import checker, tables
from drawbar_roster.budget import Budget
from drawbar_roster.job import Request
from drawbar_roster.month import duties_by_crew, lines, month_of, set_schedule
from drawbar_roster.saved import Saved, read_json
from drawbar_roster.staff import read_staff
from drawbar_roster.trips import read_trips

app = console.command()

_MOST_BREACHES_SHOWN = 50
_WEEK = 7


@app.command()
def roster(
    source: Annotated[Path, typer.Argument(metavar="TRIPS", help="A table of trips, or a region's folder.")],
    month: Annotated[str | None, typer.Option(help="Such as 2027-01.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For the search. [default: 60]")] = None,
    seed: Annotated[int | None, typer.Option(help="The same input and seed give the same roster.")] = None,
    most_crews: Annotated[int | None, typer.Option(help="A cap on crews.")] = None,
    fixed_day_off: Annotated[int | None, typer.Option(metavar="MINUTES", help="One length for all days off.")] = None,
    rules_file: RulesFile = None,
    rule: RuleSettings = None,
    timezone: Timezone = None,
    depot: Annotated[str | None, typer.Option(help="Which of a region's crew depots.")] = None,
    staff: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of crew,driver,assistant.")] = None,
    previous: Annotated[
        list[Path] | None, typer.Option(metavar="JSON", help="The roster given out for this month, or last month's.")
    ] = None,
    since: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day that may change.")] = None,
    check: Annotated[Path | None, typer.Option(metavar="FILE", help="Check this roster instead of planning.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the workbook, calendars and pages.")] = None,
    by_crew: Annotated[bool, typer.Option("--by-crew", help="Print the month instead of the cycle.")] = False,
    crew: Annotated[str | None, typer.Option(help="Print one crew's schedule, by its number or a name.")] = None,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """Plan a lawful month for every crew. Exits with 1 if there is none, or if a checked roster breaks a rule."""
    if check and (previous or since):
        raise BadInput("--check judges one file by itself: leave out --previous and --from")
    saved = Saved(check) if check else None
    earlier = {file: _given_out(file) for file in previous or ()}
    about = saved.about() if saved else max(earlier.values(), key=lambda roster: roster.month, default=None)
    if not (month or about):
        raise BadInput("Which month? Give it as in --month 2027-01.")
    own = read_depot(
        rules_file or (source if source.is_dir() else None),
        rule,
        timezone,
        Depot(about.rules, about.timezone) if about else None,
        time_limit_s=time_limit,
        seed=seed,
        most_crews=most_crews,
        fixed_day_off_min=fixed_day_off,
    )
    name = month_named(month or (about.month if about else ""))
    wanted = Roster(
        depot=depot or (about.depot if about else ""), month=name, timezone=own.timezone or "UTC", rules=own.rules
    )
    wanted.staff = about.staff if about else []
    request = _request(source, wanted, mapping(column))
    wanted.staff = read_staff(staff) if staff else wanted.staff
    if out and out.exists() and not out.is_dir():
        raise refusal("--out needs a folder, and this is a file", str(out))
    if saved:
        wanted.from_day = about.from_day if about and about.month == name else 1
        result = _checked(saved, request.with_trips(), as_json)
    else:
        _follow(request, earlier, since)
        result = _planned(request, as_json)
    if out:
        _write(result, out)
    if as_json:
        console.print_json(result.model_dump() | ({"lawful": True, "breaches": []} if saved else {}))
    elif saved and not (crew or by_crew):
        figures = f" {result.crews} crews; rests differ from their norms by {result.deviation_min} min."
        console.say(f"The roster keeps every rule.{figures if result.cycle else ''}")
    else:
        _print(result, crew, by_crew)


def _request(source: Path, wanted: Roster, columns: dict[str, str]) -> Request:
    if not source.is_dir():
        wanted.trips = read_trips(source, wanted.rules, columns)
        return Request(wanted=wanted)
    from drawbar.files.folder import read_folder
    from drawbar.files.table import find_table, own_headings
    from drawbar_roster.dates import Month
    from drawbar_roster.pairing import half_trips

    folder = read_folder(source, columns)
    depots = half_trips(folder.region, folder.paths, Month.named(wanted.month).first)
    first = next(iter(depots), folder.region.id)
    wanted.depot = wanted.depot or first
    if wanted.depot == first and (file := find_table(source, "staff")):
        with own_headings(folder.region.columns):
            wanted.staff = read_staff(file)
    if file := find_table(source, "trips"):
        wanted.trips = read_trips(file, wanted.rules, folder.region.columns | columns, shared=True)
    elif wanted.depot not in depots:
        cause = f"{wanted.depot} is not one of its crew depots, {', '.join(depots)}"
        raise refusal(cause if depots else "there is no trips.csv, and no station has crew_depot: true", str(source))
    return Request(wanted=wanted, legs=depots.get(wanted.depot, [])).take_note_of(folder.paths)


def _given_out(file: Path) -> Roster:
    if file.is_dir():
        file /= "roster.json"
    if file.suffix.lower() in (".xlsx", ".csv"):
        raise refusal("--previous reads the roster.json that --out wrote beside this", str(file))
    given = read_json(load(file))
    if not given.schedule or sorted(step.trip for step in given.cycle) != sorted(trip.trip for trip in given.trips):
        raise refusal("there is no whole roster in this file", str(file))
    if not given.cycle:
        raise refusal("this roster has a month but no cycle to go on from", str(file))
    return given


def _follow(request: Request, earlier: dict[Path, Roster], since: str | None) -> None:
    month = month_of(request.wanted)
    for file, given in earlier.items():
        if given.month == month.name:
            request.previous = given
        elif month_of(given).following.name == month.name:
            request.before = given
        else:
            raise refusal(f"this roster is for {given.month}, not for {month.name} or the month before", str(file))
    if bool(since) != bool(request.previous):
        raise BadInput(
            f"To change the roster for {month.name}, give both --previous and --from. For a new month, --month."
        )
    if since:
        request.wanted.from_day = month.day(day_named(since, "--from"))
        if not 1 <= request.wanted.from_day <= month.days:
            raise BadInput(f"--from {since!r} is not a day of {month.name}")


def _planned(request: Request, as_json: bool) -> Roster:
    from drawbar_roster.clash import Clash
    from drawbar_roster.planning import plan

    wanted = request.with_trips()
    budget = Budget.of(wanted.rules.time_limit_s, time.monotonic, wanted.rules.seed)
    try:
        with console.progress() as progress:
            task = progress.add_task("Planning", total=None)
            budget.tell = lambda stage: progress.update(task, description=stage)
            result = plan(wanted, budget, request.previous, request.before)
    except Clash as clash:
        if as_json:
            console.print_json(
                {"problem": clash.cause, "rules": clash.rules, "trips": clash.trips, "changes": clash.changes}
            )
        raise NoSolution(str(clash)) from None
    for note in result.notes:
        console.warn(note)
    if result.cut_short:
        console.warn("The time limit ended the search, so another run may differ. Give it longer with --time-limit.")
    if result.staff and (unnamed := [crew for crew, own in tables.staff_of(result).items() if not own.driver]):
        console.warn(f"Crews with no driver named: {len(unnamed)}, from crew {unnamed[0]}.")
    return result


def _checked(saved: Saved, result: Roster, as_json: bool) -> Roster:
    saved.fill(result)
    verdict = checker.check_cycle(result) if result.cycle or not result.schedule else checker.Verdict()
    result.crews, result.deviation_min = verdict.crews, verdict.deviation_min
    result.night_pairs, result.spread_min = verdict.night_pairs, verdict.spread_min
    if not (result.schedule or verdict.breaches):
        set_schedule(result, dict(enumerate(lines(result), 1)))  # A change of the clocks shows only on real dates.
    breaches = verdict.breaches + (checker.check_month(result) if result.schedule else [])
    if not breaches:
        return result
    if as_json:
        console.print_json({"lawful": False, "breaches": breaches})
    else:
        for breach in breaches[:_MOST_BREACHES_SHOWN]:
            console.say(breach.text)
    hints = [f"Breaches of the rules: {len(breaches)}."]
    hints += ["--json lists them all."] * (len(breaches) > _MOST_BREACHES_SHOWN and not as_json)
    hints += ["An empty rest_min is worked out for you."] * any(breach.rule == "closing" for breach in breaches)
    raise NoSolution(" ".join(hints))


def _write(result: Roster, folder: Path) -> None:
    from drawbar_roster.downloads import FILES
    from drawbar_roster.schedules import calendars

    if not result.cycle:
        raise BadInput("--out needs the cycle as well as the month: check the whole workbook")
    files = {folder / name: make(result) for name, make in FILES.items()}
    files |= {folder / "calendars" / name: content for name, content in calendars(result)}
    (folder / "calendars").mkdir(parents=True, exist_ok=True)
    for file, content in files.items():
        with replacing(file) as stream:
            stream.write(content)
    if stale := sorted(set((folder / "calendars").glob("crew-*.ics")) - set(files)):
        console.warn(f"Calendars left from another roster: {len(stale)}, such as {stale[0]}.")
    console.warn(f"Wrote {', '.join(FILES)} and calendars/ to {folder}.")


def _print(result: Roster, crew: str | None, by_crew: bool) -> None:
    if crew:
        from drawbar_roster.downloads import crew_named

        own = tables.staff_of(result)[crew_named(result, crew)]
        title = ", ".join(filter(None, [f"Crew {own.crew}", own.driver, own.assistant, tables.title(result)]))
        _show(title, tables.personal_table(result, duties_by_crew(result)[own.crew]))
        return
    if by_crew:
        (_, *dates), rows = tables.month_table(result)
        for start in range(len(dates) - month_of(result).days, len(dates), _WEEK):
            week = [[row[0], *row[start + 1 : start + 1 + _WEEK]] for row in rows]
            _show(None, (["crew", *dates[start : start + _WEEK]], week))
        _show("Hours, nights and days off", tables.crew_table(result))
    else:
        _show(f"The cycle for {tables.title(result)}", tables.cycle_table(result))
    summary = tables.summary(result)
    width = max(len(item) for item, _ in summary)
    for item, value in summary:
        console.say(f"{item:<{width}}  {value}")


def _show(title: str | None, table: tables.Table) -> None:
    headings, rows = table
    cells = [["yes" if cell is True else "" if cell is False else cell for cell in row] for row in rows]
    marked = [name + (">" if cells and isinstance(cells[0][n], int | float) else "") for n, name in enumerate(headings)]
    console.print_filled(title, marked, cells)
