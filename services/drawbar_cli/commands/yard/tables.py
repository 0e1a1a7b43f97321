"""How `drawbar yard` prints."""

from collections.abc import Sequence

from drawbar.messages.yard import Estimate, ShareResult, WaitTotal, YardComparison, YardFormulas, YardWaits
from drawbar.money import money, priced
from drawbar_cli.console import print_table, say
from drawbar_yard.formulas import RECONSTRUCTED
from drawbar_yard.waits import CAUSES

_LISTED = 20
_MEANINGS = {
    "vasilyev": "wagon-hours a day: waiting of trains tied to kept paths",
    "extra": "wagon-hours a day: added waiting of the others, against taking the next path",
    "vishnevetsky": "wagon-hours a day",
    "bernhard": "wagon-hours a day",
    "delayed": "trains a day held up by the kept paths",
}
_WAYS = {"when_ready": "when ready", "mixed": "", "by_schedule": "by schedule"}


def _hours(total: WaitTotal) -> list[str]:
    pairs = [(total.wagon_hours[cause], total.train_hours[cause]) for cause in CAUSES]
    pairs.append((sum(total.wagon_hours.values()), sum(total.train_hours.values())))
    return [f"{wagons:,.0f} ({trains:,.1f})" if trains else "–" for wagons, trains in pairs]


def _first(title: str, count: int) -> str:
    return title + (f": {_LISTED} of {count:,}" if count > _LISTED else "")


def print_waits(waits: YardWaits) -> None:
    causes = [*(f"{cause.capitalize()}>" for cause in CAUSES), "All>"]
    rows = [[each.station, *_hours(each)] for each in waits.stations] + [["All", *_hours(waits)]]
    span = f"{waits.since:%Y-%m-%d %H:%M} to {waits.until:%Y-%m-%d %H:%M}"
    print_table(f"Wagon-hours (train-hours) of waiting, {span}", ["Station", *causes], rows)
    say("")
    periods = [[f"{each.start:%Y-%m-%d %H:%M}–{each.end:%H:%M}", each.station, *_hours(each)] for each in waits.periods]
    print_table("By period", ["Period", "Station", *causes], periods)
    if waits.waiting:
        say("")
        print_table(
            _first("Waiting now", waits.waiting_count),
            ["Train", "Station", "Ready", "Wagons>", "Minutes>", "Waits for"],
            [
                [
                    c.train,
                    c.station,
                    f"{c.ready:%Y-%m-%d %H:%M}",
                    c.wagons,
                    f"{c.wait_min:,.0f}",
                    ", ".join(c.waits_for),
                ]
                for c in waits.waiting[:_LISTED]
            ],
        )
    if waits.flagged:
        say("")
        print_table(
            _first("Flagged: never reported leaving", waits.flagged_count),
            ["Train", "Station", "Ready", "Counted until"],
            [
                [c.train, c.station, f"{c.ready:%Y-%m-%d %H:%M}", f"{c.until:%Y-%m-%d %H:%M}"]
                for c in waits.flagged[:_LISTED]
            ],
        )


def print_formulas(results: YardFormulas, notes: Sequence[str]) -> None:
    rows = [[name + " *" * (name in RECONSTRUCTED), f"{value:,.1f}", _MEANINGS[name]] for name, value in results]
    print_table(None, ["Formula", "Value>", ""], rows)
    say("\n* " + "\n".join(notes))


def _within(estimate: Estimate) -> str:
    return f"{estimate.mean:,.0f} ± {estimate.margin:,.0f}"


def _share(each: ShareResult) -> list[str]:
    return [f"{each.share:.0%}", str(each.dedicated), "overloaded" if each.overloaded else _WAYS[each.way]]


def print_comparison(result: YardComparison, currency: str | None = None) -> None:
    say(
        f"{result.yard + ': ' if result.yard else ''}{result.trains:g} trains of {result.wagons} wagons a day, "
        f"paths: {result.paths}, destinations: {result.destinations}. "
        f"Simulated: {result.runs} runs of {result.days} days.\n"
    )
    share = ["Kept>", "Paths>", ""]
    print_table(
        "A day's work, with 95% confidence intervals",
        [
            *share,
            "Building up, wagon-h>",
            "Waiting, wagon-h>",
            "Trains>",
            "Wagons>",
            "Punctual>",
            priced("Cost>", currency),
            priced("Saving>", currency),
        ],
        [
            [
                *_share(each),
                f"{each.building_wagon_hours.mean:,.0f}",
                f"{each.waiting_wagon_hours.mean:,.0f}",
                f"{each.trains.mean:.1f}",
                f"{each.mean_wagons.mean:.1f}",
                f"{each.punctuality.mean:.0%}",
                f"{each.cost.mean:,.0f}",
                _within(each.saving),
            ]
            for each in result.shares
        ],
    )
    say("")
    names = ("vasilyev", "extra", "vishnevetsky", "bernhard")
    rows = []
    for each in result.shares:
        kept, extra, *others = (f"{getattr(each.formulas, name):,.0f}" if each.formulas else "" for name in names)
        simulated = map(_within, (each.kept_wagon_hours, each.extra_wagon_hours, each.path_wagon_hours))
        rows.append([*_share(each), next(simulated), kept, next(simulated), extra, next(simulated), *others])
    print_table(
        "Wagon-hours of waiting for a path: the simulation beside the formulas",
        [*share, "On kept paths>", "vasilyev>", "Added to others>", "extra>", "All>", "vishnevetsky *>", "bernhard *>"],
        rows,
    )
    say("* " + "\n".join(result.notes))
    if advice := result.recommended:
        interval = f"95% confidence interval {advice.share_low:.0%} to {advice.share_high:.0%}"
        if not advice.dedicated:
            return say(f"\nRecommended: keep no paths, and send when ready ({interval}).")
        say(f"\nRecommended: keep {advice.share:.0%} of the paths, {advice.dedicated} a day ({interval}).")
        say(f"That saves {money(_within(advice.saving), currency)} a day against sending when ready.")
        say("Kept for: " + ", ".join(f"{name} ({count})" for name, count in advice.kept_for.items()))
    return None
