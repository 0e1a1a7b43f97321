"""`drawbar plan`: name a locomotive and a driver for every train, or check a plan that was edited by hand."""

import datetime as dt
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.export import replacing
from drawbar.files.folder import read_folder
from drawbar.files.source import problem, refusal
from drawbar.files.table import own_headings
from drawbar.files.yaml import validate_block
from drawbar.messages.plan import Plan, Uncovered
from drawbar.problems import BadInput
from drawbar_cli import console
from drawbar_cli.arguments import RegionArg, day_named, moment_named, pairs
from drawbar_cli.columns import Columns, mapping
from drawbar_plan import checker, tables
from drawbar_plan.inputs import Inputs, first_day_of
from drawbar_plan.reading import read_staff
from drawbar_plan.saved import Saved, read_saved
from drawbar_plan.settings import MOST_DAYS, Rules
from drawbar_plan.solver.budget import Budget

app = console.command()

_MOST_SHOWN = 40


@app.command()
def plan(
    region: RegionArg,
    since: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first day.", show_default="of the timetable")
    ] = None,
    days: Annotated[int | None, typer.Option(min=1, max=MOST_DAYS, metavar="N", show_default="7")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="[default: 60]")] = None,
    previous: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The plan given out for these days, or for those before.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --previous, what left before this stays. [default: now]")
    ] = None,
    check: Annotated[Path | None, typer.Option(metavar="FILE", help="Check this plan instead of planning.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the workbook, calendars and pages.")] = None,
    rule: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A setting of `plan`, as shift_h=10. May be repeated."),
    ] = None,
    driver: Annotated[str | None, typer.Option(metavar="NAME", help="Print one driver's work.")] = None,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """Name a locomotive and a driver for every train. Ctrl-C gives the best plan so far.

    Exits with 0 also if trains are left uncovered, and with 1 if a checked plan breaks a rule.
    """
    began = time.monotonic()
    if at and not (previous or check):
        raise BadInput("--at says what has begun of a plan: give that with --previous")
    if out and out.exists() and not out.is_dir():
        raise refusal("--out needs a folder, and this is a file", str(out))
    settings = dict(pairs(rule, "--rule", "shift_h=10")) | (
        {} if time_limit is None else {"time_limit_s": f"{time_limit}"}
    )
    inputs = _inputs(region, mapping(column), settings)
    known = inputs.region, inputs.fleet, inputs.staff
    saved = read_saved(check, *known, strict=True) if check else None
    inputs.previous = read_saved(previous, *known, strict=False).plan if previous else None
    _set_days(inputs, since, days, at, saved.plan if saved else inputs.previous)
    if driver is not None and driver not in {one.driver for one in inputs.staff.drivers}:
        raise BadInput(f"--driver {driver} is not in drivers.csv")
    result = _checked(inputs, saved, as_json) if saved else _planned(inputs, began)
    if out:
        _write(result, out)
    if as_json:
        console.print_json(result.model_dump() | ({"lawful": True, "faults": []} if saved else {}))
    else:
        _print(result, driver, checked=saved is not None, written=out is not None)


def _inputs(folder: Path, columns: dict[str, str], settings: dict[str, str]) -> Inputs:
    opened = read_folder(folder, columns)
    region, folder = opened.region, folder.parent if folder.is_file() else folder
    rules = validate_block(region.plan, Rules, "plan", str(folder / "region.yaml"))
    rules = validate_block(region.plan | settings, Rules, "plan", "the command line") if settings else rules
    with own_headings(region.columns):
        staff = read_staff(folder, region, opened.paths, opened.fleet)
    if staff is None:
        raise refusal(
            "there is no drivers.csv; it needs one column, `driver`, and may have home, series and routes", str(folder)
        )
    today = dt.datetime.now(region.zone).date()
    return Inputs(region, opened.paths, opened.fleet, staff, rules, first_day_of(opened.paths, today), rules.days)


def _set_days(inputs: Inputs, since: str | None, days: int | None, at: str | None, known: Plan | None) -> None:
    """A plan that is read back brings its own days."""
    inputs.first_day = day_named(since, "--from") if since else known.first_day if known else inputs.first_day
    inputs.days = days or (known.days if known else inputs.days)
    if at:
        inputs.now = moment_named(inputs.region, at)
    elif inputs.previous and inputs.midnight(0) < time.time() < inputs.midnight(inputs.days):
        inputs.now = int(time.time())
    last = inputs.first_day + dt.timedelta(inputs.days - 1)
    dates = sorted(path.date for path in inputs.paths if path.date)
    if not inputs.runs:
        has = f"; the timetable runs from {dates[0]} to {dates[-1]}" if dates else ""
        raise BadInput(f"No train runs from {inputs.first_day} to {last}{has}")
    if outside := sum(not inputs.covers(date) for date in dates):
        console.warn(
            f"{console.counted(outside, 'trains')} on other days than {inputs.first_day} to {last}: not planned."
        )


def _planned(inputs: Inputs, began: float) -> Plan:
    from drawbar_plan.making import make_plan

    with console.progress() as progress:
        task = progress.add_task("Reading", total=inputs.rules.time_limit_s)

        def clock() -> float:
            now = time.monotonic()
            if now - began - progress.tasks[0].completed > 0.25:
                progress.update(task, completed=now - began)
            return now

        # The limit holds for the whole command, so some is kept back for checking and writing.
        left_s = inputs.rules.time_limit_s - (time.monotonic() - began) - 1 - len(inputs.runs) / 2000
        budget = Budget(
            max(left_s, inputs.rules.time_limit_s / 2), clock, lambda stage: progress.update(task, description=stage)
        )
        with _interruptible(budget):
            return make_plan(inputs, budget)


@contextmanager
def _interruptible(budget: Budget) -> Iterator[None]:
    """The first Ctrl-C ends the search, and a second one the command."""

    def interrupt(*_: object) -> None:
        budget.interrupted = True
        signal.signal(signal.SIGINT, usual)

    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _checked(inputs: Inputs, saved: Saved, as_json: bool) -> Plan:
    from drawbar_plan.making import described

    if inputs.previous is None and saved.plan.earlier:
        inputs.previous = saved.plan.model_copy(update={"revision": saved.plan.revision - 1})
    verdict = checker.check(inputs, saved.plan.legs)
    if faults := verdict.faults:
        rows = [
            saved.rows.get((f.train, f.date, f.at.timestamp())) if f.train and f.date and f.at else None for f in faults
        ]
        if as_json:
            console.print_json(
                {"lawful": False, "faults": [f.model_dump() | {"row": n} for f, n in zip(faults, rows, strict=True)]}
            )
        else:
            for fault, row in zip(faults, rows, strict=True):
                console.say(str(problem(fault.summary, saved.file, row)))
            console.say(f"The plan has {console.counted(len(faults), 'faults')}.")
        raise typer.Exit(1)
    left = [
        Uncovered(
            train=run.path.train,
            date=run.date,
            reason="The plan leaves it out.",
            origin=run.path.calls[0].station,
            destination=run.path.calls[-1].station,
            depart=inputs.region.local(run.times[1]),
        )
        for run in map(inputs.runs.__getitem__, verdict.uncovered)
    ]
    result = described(inputs, saved.plan.legs, verdict, left)
    result.revision = max(result.revision, saved.plan.revision)
    return result


def _write(result: Plan, out: Path) -> None:
    from drawbar_plan.downloads import FILES, calendars

    files = {out / "calendars" / name: content for name, content in calendars(result)}
    files |= {out / name: make(result) for name, make in FILES.items()}
    (out / "calendars").mkdir(parents=True, exist_ok=True)
    for stale in set((out / "calendars").glob("driver*.ics")) - files.keys():
        stale.unlink()
    for file, content in files.items():
        with replacing(file) as target:
            target.write(content)
    console.warn(f"Wrote {', '.join(FILES)} and calendars/ to {out}")


def _print(result: Plan, driver: str | None, *, checked: bool, written: bool) -> None:
    if driver is not None:
        console.print_filled(
            f"{driver}: {tables.title(result)}", *tables.personal_table(result, tables.by_driver(result)[driver])
        )
        return
    shown = [(None, tables.legs_table(result, result.legs))] if not (checked or written) else []
    for name, (headings, rows) in [
        *shown,
        ("Routes and series with few drivers", tables.thin_table(result)),
        ("Changes from the previous plan", tables.changes_table(result)),
        ("Uncovered", tables.uncovered_table(result)),
    ]:
        if rows:
            console.print_filled(name, headings, rows[:_MOST_SHOWN])
        if len(rows) > _MOST_SHOWN:
            console.say(f"… and {len(rows) - _MOST_SHOWN:,} more. --out and --json have them all.\n")
    console.say(
        f"{'The plan keeps every rule' if checked else 'Plan'}: {tables.title(result)}, revision {result.revision}"
    )
    touched = sum(change.kind == "driver" for change in result.changes)
    for name, value in [
        *tables.summary(result),
        *([("Drivers changed", f"{touched:,}")] if result.revision > 1 else []),
    ]:
        console.say(f"  {name:<17}{value}")
