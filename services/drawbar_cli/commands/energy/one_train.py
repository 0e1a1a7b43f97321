"""`drawbar energy` with no timetable: one train over one line."""

from pathlib import Path as File

from pydantic import ValidationError

from drawbar.files.export import replacing
from drawbar.files.folder import read_region_file
from drawbar.messages.wire import explain
from drawbar.money import money
from drawbar.problems import BadInput, NoSolution
from drawbar.timetable import DAY_S, LONGEST_PATH_DAYS, Call, Path
from drawbar_cli import console
from drawbar_cli.commands.energy.study import Sources, read_railway
from drawbar_energy import stop_to_stop
from drawbar_energy.comparison import Scored, compare
from drawbar_energy.report import html_report
from drawbar_energy.scoring import Scorer
from drawbar_energy.traction import KWH
from drawbar_energy.usage import Unscorable, duration, figure

_ANY_TIME_S = LONGEST_PATH_DAYS * DAY_S


def run_one_train(
    sources: Sources,
    series: str | None,
    mass_t: float | None,
    minutes: float | None,
    report: File | None,
    as_json: bool,
) -> None:
    railway = read_railway(sources, read_region_file(sources.region) if sources.region else None, None, [])
    if len(railway.plant.lines) > 1:
        raise BadInput(f"A run with no timetable needs one line, and --track has {len(railway.plant.lines)}.")
    if minutes is not None and not 0 < minutes * 60 <= _ANY_TIME_S:
        raise BadInput(f"--minutes should be above 0 and at most {_ANY_TIME_S // 60:,}.")
    line, stock = railway.plant.lines[0], railway.plant.locomotives
    if line.end_m - line.start_m < stop_to_stop.SHORTEST_M:
        raise BadInput(f"Line {line.id} is shorter than {stop_to_stop.SHORTEST_M} m.")
    ends = {"the start": line.start_m, "the end": line.end_m}
    plant = railway.plant.model_copy(update={"lines": [line.model_copy(update={"stations": ends})]})
    scorer = Scorer(railway := railway.model_copy(update={"plant": plant}))
    series = series or (stock[0].id if stock else None)

    def path(running_s: int) -> Path:
        calls = [Call(station=end, arrival_s=at, departure_s=at) for end, at in zip(ends, (0, running_s), strict=True)]
        category = "light" if mass_t == 0 else "normal"
        return Path(train=series or "1", series=series, mass_t=mass_t or None, category=category, calls=calls)

    traction = scorer.traction
    style: stop_to_stop.Style = "fastest" if minutes is None else "least_energy"
    try:
        shortest_s = float(
            traction.runs(traction.plan(path(_ANY_TIME_S)), "fastest")[0].account[stop_to_stop.SECONDS, -1]
        )
        plan = traction.plan(path(round(shortest_s if minutes is None else minutes * 60) + (minutes is None)))
        run = traction.runs(plan, style)[0]
    except Unscorable as unscorable:
        refuse = BadInput if unscorable.fault.kind == "locomotive" else NoSolution
        raise refuse(f"On line {line.id}: {unscorable}") from None
    except ValidationError as error:
        raise BadInput(f"--mass or --series: {explain(error)}") from None
    scored = Scored(plan.path.train, None, "normal", traction.score([plan], style=style)[0])
    score = compare(railway, "traction", {"": scored}).model_copy(
        update={"runs": [traction.along_line(plan.path, style)]}
    )
    if report:
        with replacing(report) as out:
            out.write(html_report(score, line.id))
    work_kwh, running_s = float(run.account[stop_to_stop.WORK, -1] / KWH), float(run.account[stop_to_stop.SECONDS, -1])
    if as_json:
        times = {"shortest_s": round(shortest_s, 2), "running_s": round(running_s, 2), "work_kwh": round(work_kwh, 3)}
        return console.print_json(times | score.model_dump())
    train = plan.trains[0]
    shares = [
        run.course.steps_m[run.mode == mode].sum() / run.course.ends_m[-1] for mode in range(len(stop_to_stop.MODES))
    ]
    rows = [
        ("Shortest running time", f"{duration(shortest_s)} ({shortest_s:,.1f} s)"),
        ("This run", f"{duration(running_s)}, {'flat out' if minutes is None else 'on the least energy'}"),
        (
            "Distance by mode",
            ", ".join(f"{mode} {share:.0%}" for mode, share in zip(stop_to_stop.MODES, shares, strict=True)),
        ),
        ("Work at the wheel", f"{figure(work_kwh, 1)} kWh"),
        ("Fuel", f"{figure(score.fuel_kg, 1)} kg")
        if train.locomotive.diesel
        else ("Power", f"{figure(score.kwh, 1)} kWh"),
        ("Cost", money(figure(score.cost), score.currency)),
    ]
    console.say(f"{train.locomotive.id} with {train.load_t:,.0f} t over {line.id}, {score.by_path[0].km:.1f} km")
    for name, value in rows:
        console.say(f"  {name:<24}{value}")
    return None
