"""What the commands that simulate share: their options, reading the region, and wiring the services to a trial."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from drawbar.opening import RegionFolder
from drawbar.problems import BadInput, Problem
from drawbar.region import Policy
from drawbar_cli import console, wiring
from drawbar_cli.columns import mapping
from drawbar_simulator import trials
from drawbar_simulator.fleets import with_standing_fleet, with_stations_chosen

MOST_DAYS = 366

Days = Annotated[float, typer.Option(help="How long a run lasts.")]
Seed = Annotated[int, typer.Option(help="One seed gives the same disturbances under every policy.")]
Seeds = Annotated[int, typer.Option(min=1, max=1000, help="How many runs, from --seed upwards.")]
PolicyOption = Annotated[Policy | None, typer.Option(help="[default: the region's]", show_default=False)]
Jobs = Annotated[int | None, typer.Option(min=1, max=256, help="Runs at once.  [default: one a core]")]


def trial(folder: RegionFolder, policy: Policy, seed: int, days: float) -> trials.Trial:
    return trials.Trial(folder, policy, seed, days, wiring.service)


def runner(jobs: int | None) -> trials.TrialRunner:
    return trials.TrialRunner(wiring.service, jobs, _with_progress_bar)


def read_for_trials(path: Path, days: float, column: list[str] | None, services: tuple[str, ...] = ()) -> RegionFolder:
    if not 1 / 1440 <= days <= MOST_DAYS:
        raise BadInput(f"--days is {days:g}; a run lasts from one minute to {MOST_DAYS} days")
    folder = wiring.read_region(path, services, mapping(column))
    traffic = trial(folder, "none", 0, days).traffic()
    if not traffic.runs:
        start = f"{folder.region.local(traffic.start):%Y-%m-%d %H:%M}"
        cause = f"no train runs in the {days:g} days from {start}: see `start` under `simulation` in region.yaml"
        raise BadInput(Problem(cause, str(path)))
    if unknown := traffic.settings.failed_at_start.keys() - {row.locomotive for row in folder.fleet}:
        cause = f"simulation: failed_at_start names {min(unknown)}, which is not among the listed locomotives"
        raise BadInput(Problem(cause, "region.yaml"))
    if not folder.fleet:
        folder = with_standing_fleet(folder, days)
        console.warn(f"No locomotives are listed, so the {len(folder.fleet)} that run the timetable are assumed.")
    elif unplaced := sum(row.station is None for row in folder.fleet):
        folder = with_stations_chosen(folder, days)
        console.warn(f"Locomotives listed with no station ({unplaced}) start where the timetable needs them most.")
    return folder


def _with_progress_bar(results: Iterator[Any], count: int, about: str) -> list[Any]:
    if not count:
        return []
    with console.progress() as progress:
        return list(progress.track(results, count, description=about))
