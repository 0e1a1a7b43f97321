"""`drawbar simulate`: a policy, or all of them, against a simulated railway."""

import json
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from drawbar.files.export import replacing
from drawbar.messages.base import Message
from drawbar.messages.events import ClockTick
from drawbar.money import priced
from drawbar.opening import RegionFolder
from drawbar.problems import BadInput
from drawbar_balance.reports.waits import PROMPT_S
from drawbar_balance.state.run import EXTRA, Run
from drawbar_cli import console, trials
from drawbar_cli.arguments import RegionArg, writable
from drawbar_cli.columns import Columns
from drawbar_cli.moment import opened, play
from drawbar_simulator.comparison import Comparison, cost_chart
from drawbar_simulator.event_log import log_line
from drawbar_simulator.fleets import with_region
from drawbar_simulator.profile import Journey, Profile, fitted
from drawbar_simulator.railway import TICK_S
from drawbar_simulator.settings import settings_of
from drawbar_simulator.trials import Trial

COMPARED_SEEDS = 5
_BAR = 24

app = console.command()


@app.command()
def simulate(
    region: RegionArg,
    days: trials.Days = 1,
    seed: trials.Seed = 1,
    policy: trials.PolicyOption = None,
    undisturbed: Annotated[bool, typer.Option("--undisturbed", help="Let nothing go wrong.")] = False,
    profile: Annotated[
        Literal["freight"] | None, typer.Option(help="Let trains be as unpunctual as real freight.")
    ] = None,
    fit: Annotated[
        Path | None, typer.Option(metavar="EVENTS", help="Let trains be as unpunctual as in this log of the region.")
    ] = None,
    events: Annotated[Path | None, typer.Option(help="Write the run's event log to this file.")] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Run every policy, and hindsight.")] = False,
    seeds: Annotated[
        int | None, typer.Option(min=1, max=1000, help=f"With --compare: how many runs.  [default: {COMPARED_SEEDS}]")
    ] = None,
    chart: Annotated[Path | None, typer.Option(help="With --compare: write the chart to this SVG file.")] = None,
    jobs: trials.Jobs = None,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """Run a region's trains on a simulated railway that accepts and obeys every proposal, and add up the cost.

    What goes wrong, and how often, is set under `simulation` in region.yaml.
    """
    if compare and (policy or events):
        raise BadInput("--policy and --events are for one run, and --compare makes many: leave one or the other out")
    if not compare and (seeds or chart):
        raise BadInput("--seeds and --chart need --compare")
    if undisturbed + bool(profile) + bool(fit) > 1:
        raise BadInput("--undisturbed, --profile and --fit each say how trains run: give one of them")
    writable(events, chart)
    folder = trials.read_for_trials(region, days, column)
    if undisturbed:
        folder = with_region(folder, simulation=settings_of(folder.region).undisturbed().model_dump())
    if profile or fit:
        settings = settings_of(folder.region).with_profile(_fitted(folder, fit) if fit else Profile())
        folder = with_region(folder, simulation=settings.model_dump())
    if not compare:
        _run_once(trials.trial(folder, policy or folder.region.policy, seed, days), events, as_json)
        return
    comparison = trials.runner(jobs).compare_policies(folder, days, range(seed, seed + (seeds or COMPARED_SEEDS)))
    if as_json:
        console.print_json(comparison)
    else:
        _print_comparison(comparison, folder.region.currency)
    if chart:
        with replacing(chart) as out:
            out.write(cost_chart(comparison, folder.region.name or folder.region.id, folder.region.currency).encode())


def _fitted(folder: RegionFolder, log: Path) -> Profile:
    handler, journeys = opened(folder), dict[str, Journey]()

    def note(run: Run, point: int, time: int) -> None:
        planned, known = run.planned, journeys.get(run.run)
        if point == 1 and not (run.order or run.holds or EXTRA in run.run):
            waited = bool(run.late_locomotives) and time - run.late_locomotives[0].until <= PROMPT_S
            journeys[run.run] = Journey(run.train, run.stations[0], planned[1], time - planned[1], waited=waited)
        elif known and known.running_s is None and point == run.begins - 1:
            lost_s = time - planned[point] - known.late_s
            journeys[run.run] = known._replace(running_s=planned[point] - planned[1], lost_s=lost_s)

    handler.witness = note
    for _ in play(handler, folder, log):
        pass
    profile = fitted(list(journeys.values()))
    console.warn(f"Fitted to {len(journeys):,} trains. To keep it, put this under `simulation` in region.yaml:")
    console.err.print(f"  profile: {json.dumps(profile.model_dump())}", soft_wrap=True)
    return profile


def _run_once(trial: Trial, events: Path | None, as_json: bool) -> None:
    with ExitStack() as stack:
        log = stack.enter_context(replacing(events)) if events else None
        progress = stack.enter_context(console.progress())
        task = progress.add_task("Simulating", total=trial.days * 86_400 / TICK_S)

        def watch(message: Message) -> None:
            if isinstance(message, ClockTick):
                progress.advance(task)
            if log:
                log.write(log_line(message))

        outcome = trial.run(watch)
    totals = outcome.totals
    waiting = {pool: round(seconds / 3600, 2) for pool, seconds in outcome.waiting_s.most_common()}
    if as_json:
        about = {"policy": trial.policy, "days": trial.days, "seed": trial.seed, "locomotives": outcome.locomotives}
        pools = [{"station": at, "traction": kind, "waiting_train_hours": h} for (at, kind), h in waiting.items()]
        console.print_json(asdict(totals) | about | {"pools": pools})
        return
    console.print_table(
        f"Simulated: {trial.days * 24:g} hours, {outcome.locomotives} locomotives, seed {trial.seed}",
        [
            "Policy",
            "Waiting, train-h>",
            "Light km>",
            "Non-acceptance, h>",
            "Orders>",
            priced("Cost>", trial.folder.region.currency),
        ],
        [
            [
                trial.policy,
                f"{totals.waiting_train_hours:,.1f}",
                f"{totals.light_km:,.0f}",
                f"{totals.non_acceptance_hours:,.1f}",
                totals.orders,
                f"{totals.cost:,.0f}",
            ]
        ],
    )
    if waiting:
        console.say("")
        rows = [[*pool, f"{hours:,.1f}"] for pool, hours in list(waiting.items())[:10]]
        console.print_table("Where trains waited longest for a locomotive", ["Station", "Traction", "Train-h>"], rows)


def _print_comparison(comparison: Comparison, currency: str | None) -> None:
    dearest = max(figures.cost.mean for figures in comparison.policies) or 1

    def bar(cost: float) -> str:
        return "█" * round(_BAR * cost / dearest)

    rows = [
        [
            figures.policy,
            figures.waiting_train_hours.text(",.1f"),
            figures.light_km.text(),
            figures.non_acceptance_hours.text(",.1f"),
            figures.cost.text(),
            bar(figures.cost.mean),
        ]
        for figures in comparison.policies
    ]
    if bound := comparison.hindsight:
        rows.append(["hindsight", "", "", "", bound.text(), bar(bound.mean)])
    seeds = comparison.seeds
    over = f"mean of seeds {seeds[0]} to {seeds[-1]}, ± the 95% interval" if seeds[1:] else f"seed {seeds[0]}"
    headings = ["Policy", "Waiting, train-h>", "Light km>", "Non-acceptance, h>", priced("Cost>", currency), ""]
    console.print_table(f"Simulated: {comparison.days * 24:g} hours, {over}", headings, rows)
    if bound:
        console.say("\nHindsight is a lower bound: no policy can cost less, even knowing every disturbance beforehand.")
    else:
        console.say(
            "\nHindsight is left out, since it is no bound with early trains, closures or failures on the line."
        )
    if comparison.saving:
        console.say(f"Saving of optimal over rule: {comparison.saving.text('.0%')}.")
    if comparison.gap_closed:
        console.say(f"Share of the gap from rule to hindsight that it closes: {comparison.gap_closed.text('.0%')}.")
    console.say(f"Seeds on which it costs more than rule: {len(comparison.seeds_worse)} of {len(seeds)}.")
