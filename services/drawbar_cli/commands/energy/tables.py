"""How `drawbar energy` prints."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from drawbar.messages.energy import Consumption, EnergyAdvice, EnergyScore, PathScore
from drawbar.money import money, priced
from drawbar_cli.console import print_filled, say
from drawbar_energy.usage import figure

if TYPE_CHECKING:
    from drawbar_energy.fitting import Fit


def _amounts(of: Consumption) -> list[str]:
    return [figure(of.kwh, 1), figure(of.fuel_kg, 1), figure(of.cost)]


def _train(row: PathScore | EnergyAdvice) -> str:
    return f"{row.train} on {row.date}" if row.date else row.train


def print_score(score: EnergyScore, top: int) -> None:
    amounts = ["kWh>", "Fuel, kg>", priced("Cost>", score.currency)]
    totals = [["Timetable", f"{score.paths:,}", *_amounts(score), figure(score.co2_kg, 0)]]
    if was := score.reference:
        totals.append(["Reference", f"{was.paths:,}", *_amounts(was), figure(was.co2_kg, 0)])
    if score.saving is not None:
        saved = [figure(score.saving_kwh, 1), figure(score.saving_fuel_kg, 1), figure(score.saving)]
        totals.append(["Saving", "", *saved, figure(score.saving_co2_kg, 0)])
    print_filled(f"Energy by {score.method}", ["", "Paths>", *amounts, "CO₂, kg>"], totals)
    if score.extra_cost is not None:
        say(f"Change in total cost: {money(f'{score.extra_cost:+,.2f}', score.currency)}.")
        if score.saving_per_path is not None:
            say(f"Change in the mean cost of a path: {money(f'{0 - score.saving_per_path:+,.2f}', score.currency)}.")
        say("")
    print_filled(
        "By cause",
        ["Cause", *amounts, "Saving>", "Saving a path>"],
        [[row.cause, *_amounts(row), figure(row.saving), figure(row.saving_per_path)] for row in score.by_cause],
    )
    if len(score.by_category) > 1:
        print_filled(
            "By category",
            [
                "Category",
                "Paths>",
                priced("Cost a path>", score.currency),
                "Reference paths>",
                "Reference cost a path>",
                "Saving a path>",
            ],
            [
                [
                    row.category,
                    row.paths,
                    figure(row.cost_per_path),
                    row.reference_paths,
                    figure(row.reference_cost_per_path),
                    figure(row.saving_per_path),
                ]
                for row in score.by_category
            ],
        )
    paths = ([row for row in score.by_path if row.change != "same"] or score.by_path)[:top]
    print_filled(
        "By path" + (f" ({len(paths)} of {score.by_path_count:,})" if len(paths) < score.by_path_count else ""),
        ["Train", "km>", *amounts, "Change", "Saving>", "Because of"],
        [[_train(row), figure(row.km, 1), *_amounts(row), row.change, figure(row.saving), _why(row)] for row in paths],
    )
    if score.advice:
        _print_advice(score.advice, top, score.currency)
    for note in score.notes:
        say(note)


def _why(path: PathScore) -> str:
    causes = sorted(path.savings.items(), key=lambda pair: -abs(pair[1]))
    return ", ".join(f"{cause} {saving:+,.2f}" for cause, saving in causes[:3] if abs(saving) >= 0.005)


def _print_advice(advice: Sequence[EnergyAdvice], top: int, currency: str | None) -> None:
    """The first items, and after them the best of each kind that is not among those."""
    kinds: dict[str, int] = {}
    shown = [n for n, each in enumerate(advice) if kinds.setdefault(each.kind, n) == n or n < top]
    print_filled(
        "Advice" + (f" ({len(shown)} of {len(advice):,})" if len(shown) < len(advice) else ""),
        ["No.>", "Train", "What to do", priced("Saves>", currency), "By"],
        [[n + 1, _train(advice[n]), advice[n].text, figure(advice[n].saving), advice[n].method] for n in shown],
    )


def fits_json(fits: "Sequence[Fit]") -> dict[str, Any]:
    return {
        "diesel" if fit.diesel else "electric": fit.norms.model_dump()
        | {"runs": fit.runs, "speeds_kmh": fit.speeds_kmh, "error": fit.error, "error_before": fit.error_before}
        for fit in fits
    }


def print_fits(fits: "Sequence[Fit]") -> None:
    print_filled(
        "Norms fitted to traction calculations",
        ["", "A minute standing>", "A stop>", "A minute running", "Runs>", "v, km/h", "Error>", "Error before>"],
        [
            [
                "diesel, kg" if fit.diesel else "electric, kWh",
                figure(fit.norms.standing),
                figure(fit.norms.stop),
                f"{fit.norms.running_by_kmh:.4g}·v {fit.norms.running:+.4g}",
                fit.runs,
                "{:.0f} to {:.0f}".format(*fit.speeds_kmh),
                f"{fit.error:.1%}",
                f"{fit.error_before:.1%}",
            ]
            for fit in fits
        ],
    )
    say("The error is the mean difference from the traction calculation, over the runs that were fitted.")
