"""`drawbar fleet`: how many locomotives a timetable needs, and what one more is worth."""

import math
from typing import Annotated

import typer

from drawbar.money import priced
from drawbar.problems import BadInput, NoSolution
from drawbar_cli import console, trials, wiring
from drawbar_cli.arguments import RegionArg, station_named
from drawbar_cli.columns import Columns, mapping
from drawbar_simulator import sizing
from drawbar_simulator.sizing import SeededRuns, Worth

app = console.command("Find the least fleet for a timetable, and what one more locomotive or stall saves.")

_ADDITIONS = {"locomotive": "locomotive", "reserve": "reserve locomotive", "stall": "servicing stall"}


@app.command()
def least(region: RegionArg, column: Columns = None, as_json: console.AsJson = False) -> None:
    """The least fleet that runs the timetable on time, with and without light running.

    The answer is exact for locomotives that suit every train of their traction and need no servicing.
    """
    from drawbar_simulator.least_fleet import least_fleet, repeats_daily

    folder = wiring.read_region(region, (), mapping(column))
    fleets, daily = least_fleet(folder.region, folder.paths), repeats_daily(folder.paths)
    unpaired = {
        fleet.traction: ", ".join(f"{station} {gain:+}" for station, gain in fleet.unpaired.items()) for fleet in fleets
    }
    for fleet in fleets:
        if fleet.with_light is None:
            raise NoSolution(
                f"No {fleet.traction} fleet runs this timetable day after day. Stations gain or lose locomotives "
                f"({unpaired[fleet.traction]} a day), and no {fleet.traction} sections lead back."
            )
    without = [fleet.without_light for fleet in fleets]
    total_without = None if None in without else sum(filter(None, without))
    total_with = sum(fleet.with_light or 0 for fleet in fleets)
    total_km = round(sum(fleet.light_km or 0 for fleet in fleets), 1)
    if as_json:
        totals = {"without_light": total_without, "with_light": total_with, "light_km": total_km}
        console.print_json(totals | {"daily": daily, "tractions": fleets})
        return
    rows = [(fleet.traction, fleet.without_light, fleet.with_light, fleet.light_km) for fleet in fleets]
    if len(rows) != 1:
        rows.append(("all", total_without, total_with, total_km))
    console.print_table(
        "Least fleet, with no train waiting",
        ["Traction", "No light running>", "With light running>", "Light km a day>" if daily else "Light km>"],
        [
            [name, "none will do" if without is None else without, with_light, f"{km:,.0f}"]
            for name, without, with_light, km in rows
        ],
    )
    console.say("\nSeries, servicing, the reserve and delays are left out: `drawbar fleet enough` counts them.")
    for traction, stations in unpaired.items():
        if stations:
            console.say(f"Traction {traction} needs light running, since stations gain or lose daily: {stations}.")


@app.command()
def enough(
    region: RegionArg,
    waiting_limit: Annotated[float, typer.Option(help="Train-hours of waiting a day.", show_default=False)],
    days: trials.Days = 2,
    seed: trials.Seed = 1,
    seeds: trials.Seeds = 4,
    policy: trials.PolicyOption = None,
    most_steps: Annotated[int, typer.Option(min=1, help="Give up after this many locomotives.")] = 30,
    jobs: trials.Jobs = None,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """The fleet that keeps simulated waiting within a limit.

    From the listed fleet, locomotives are added one at a time where trains wait longest. If it is within the limit
    already, they are taken away.
    """
    _check_amounts({"--waiting-limit": waiting_limit})
    folder = trials.read_for_trials(region, days, column)
    runs = SeededRuns(policy or folder.region.policy, days, range(seed, seed + seeds), trials.runner(jobs))
    locomotives, steps = sizing.enough(folder, runs, waiting_limit, most_steps)
    if as_json:
        console.print_json({"locomotives": locomotives, "policy": runs.policy, "steps": steps})
        return
    console.print_table(
        _title(runs),
        ["Locomotives>", "Change", "Waiting, train-h a day>", priced("Cost a day>", folder.region.currency)],
        [[s.locomotives, s.change, s.waiting_train_hours_a_day.text(",.1f"), s.cost_a_day.text()] for s in steps],
    )
    console.say(f"\n{locomotives} locomotives keep waiting within {waiting_limit:g} train-hours a day.")
    console.say("That counts the reserve, and those that are under way at the start.")


@app.command()
def worth(
    region: RegionArg,
    station: Annotated[str | None, typer.Option(help="Where to add.  [default: where waiting is longest]")] = None,
    locomotive_price: Annotated[float | None, typer.Option(help="In the currency of the region's costs.")] = None,
    stall_price: Annotated[float | None, typer.Option(help="In the same currency.")] = None,
    days: trials.Days = 2,
    seed: trials.Seed = 1,
    seeds: trials.Seeds = 4,
    policy: trials.PolicyOption = None,
    jobs: trials.Jobs = None,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """What one more locomotive, reserve locomotive or servicing stall saves, and when it has paid for itself."""
    _check_amounts({"--locomotive-price": locomotive_price, "--stall-price": stall_price})
    folder = trials.read_for_trials(region, days, column)
    runs = SeededRuns(policy or folder.region.policy, days, range(seed, seed + seeds), trials.runner(jobs))
    station = station_named(folder.region, station) if station else None
    found = sizing.worth(folder, runs, station, locomotive_price, stall_price)
    if as_json:
        console.print_json({"policy": runs.policy, "additions": found})
        return
    console.print_table(
        _title(runs),
        [
            "One more",
            "Station",
            "Traction",
            "Train-h saved a day>",
            priced("Saving a day>", folder.region.currency),
            "Payback",
        ],
        [
            [
                _ADDITIONS[one.addition],
                one.station,
                one.traction,
                one.train_hours_a_day.text(",.1f"),
                one.saving_a_day.text(),
                _payback(one),
            ]
            for one in found
        ],
    )
    console.say("")
    if not all(one.proven for one in found):
        console.say("A saving no larger than its interval may be chance. More --seeds or --days narrow it.")
    if all(one.addition != "stall" for one in found):
        console.say("A stall is valued only at a station whose `stalls` are given in region.yaml.")
    console.say("Payback is the price over the saving, with no upkeep or interest.")


def _check_amounts(amounts: dict[str, float | None]) -> None:
    for flag, amount in amounts.items():
        if amount is not None and not 0 <= amount < math.inf:
            raise BadInput(f"{flag} is {amount:g}; it should be a number, 0 or more")


def _title(runs: SeededRuns) -> str:
    over = f"mean of {len(runs.seeds)} seeds, ± the 95% interval" if runs.seeds[1:] else f"seed {runs.seeds[0]}"
    return f"Simulated under {runs.policy}: {runs.days * 24:g} hours, {over}"


def _payback(one: Worth) -> str:
    if one.price is None:
        return "no price given"
    if one.payback_days is None:
        return "no saving shown"
    days = one.payback_days
    return (f"{days:,.0f} days" if days < 730 else f"{days / 365.25:,.1f} years") + ("" if one.proven else ", unsure")
