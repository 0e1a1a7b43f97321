from drawbar.problems import NoSolution
from drawbar_balance.forecast.scoring import Horizon, Scores
from drawbar_balance.forecast.weights import TERMS
from drawbar_cli import console
from drawbar_cli.arguments import LogArg, RegionArg
from drawbar_cli.columns import Columns, mapping
from drawbar_cli.moment import opened, play
from drawbar_cli.wiring import read_region

app = console.command()


@app.command()
def forecast(region: RegionArg, events: LogArg, column: Columns = None, as_json: console.AsJson = False) -> None:
    """Measure the forecast's error on an event log, beside the timetable and the present delay carried forward.

    Each forecast has learnt only from the events before it.
    """
    folder = read_region(region, (), mapping(column))
    handler, scores = opened(folder), Scores()
    handler.witness = scores.note
    for _ in play(handler, folder, events):
        pass
    horizons = scores.horizons()
    if not any(horizon.pairs for horizon in horizons):
        raise NoSolution(f"{events}: no train reports twice within twelve hours, so there is no forecast to score")
    if as_json and handler.state:
        learnt = dict(zip(TERMS, handler.state.forecaster.weights.weights, strict=True))
        console.print_json({"horizons": horizons, "starts": scores.starts(), "weights": learnt})
    else:
        print_scores(scores)


def print_scores(scores: Scores) -> None:
    """A train that has not started has no delay to carry, so for starts the two baselines are one."""
    starts = scores.starts()
    named = [(f"{row.from_min}–{row.to_min}", row) for row in scores.horizons()]
    named.append(("starts", Horizon(0, 0, starts.pairs, starts.error_min, starts.scheduled_min, starts.scheduled_min)))
    console.print_table(
        "Mean absolute error, minutes",
        ["Ahead, min", "Pairs>", "Drawbar>", "As scheduled>", "Delay carried forward>", "Against that>"],
        [
            [
                name,
                f"{row.pairs:,}",
                *(f"{error:.1f}" for error in (row.error_min, row.scheduled_min, row.carried_min)),
                f"{(row.error_min or 0) / row.carried_min - 1:+.0%}" if row.carried_min else "",
            ]
            for name, row in named
            if row.pairs
        ],
    )
