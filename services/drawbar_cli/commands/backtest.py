"""`drawbar backtest`: what Drawbar would have said on a railway's own log, against what then happened."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from drawbar import chart
from drawbar.files.export import replacing
from drawbar.messages.balance import ChanceBand
from drawbar.problems import NoSolution
from drawbar.region import Region
from drawbar.shortages import IN_TIME_S, LEAST_WAIT_S, AlertScore
from drawbar_balance.backtest import Backtest, Findings
from drawbar_balance.forecast.scoring import Scores
from drawbar_cli import console
from drawbar_cli.arguments import LogArg, RegionArg, writable
from drawbar_cli.columns import Columns, mapping
from drawbar_cli.commands.forecast import print_scores
from drawbar_cli.moment import opened, play
from drawbar_cli.wiring import read_region

LEAST_DAYS, LEAST_SHORTAGES = 3, 10
_MOST_LISTED = 20

app = console.command()


@app.command()
def backtest(
    region: RegionArg,
    events: LogArg,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.svg", help="Draw how well the chances held.")] = None,
    skip_hours: Annotated[
        float, typer.Option(min=0, max=24 * 3660, help="The log's first hours are learned from, and not scored.")
    ] = IN_TIME_S / 3600,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """Play a railway's own log, and set the alerts, chances and forecasts against what then happened.

    Each has learnt only from the events before it. The shortages are those that the reports show.
    """
    writable(plot)
    folder = read_region(region, (), mapping(column))
    handler, scores, orders = opened(folder), Scores(), 0
    handler.witness, test = scores.note, Backtest(handler)
    for event, said in play(handler, folder, events):
        test.note(said)
        orders += event.type == "order.issued"
    if handler.clock.now is None:
        raise NoSolution(f"{events}: the log has no report, so there is nothing to test")
    found = test.findings(skip_s=round(skip_hours * 3600))
    doubts = _doubts(found, bool(folder.fleet), orders)
    if as_json:
        console.print_json(_as_json(found, scores, folder.region) | {"doubts": doubts})
    else:
        _print(found, scores, folder.region)
        for doubt in doubts:
            console.say(doubt)
    if plot:
        with replacing(plot) as out:
            out.write(_plot(found.chances.bands()).encode())


def _is_too_short(found: Findings) -> bool:
    return found.until - found.since < LEAST_DAYS * 86_400 or found.alerts.shortages < LEAST_SHORTAGES


def _doubts(found: Findings, fleet_listed: bool, orders: int) -> list[str]:
    doubts, days = [], max(found.until - found.since, 0) // 8640 / 10
    if _is_too_short(found):
        doubts.append(
            f"This log is too short to judge the alerts by: it has {days:.1f} days and "
            f"{console.counted(found.alerts.shortages, 'shortages')} to score. "
            f"Give at least {LEAST_DAYS} days, with {LEAST_SHORTAGES} shortages or more."
        )
    if found.learned_at is None:
        doubts.append("The log has too few trains to learn from, so its alerts follow the forecast alone.")
    if not fleet_listed:
        doubts.append("No locomotives are listed, so the first trains from each station look short of one.")
    if orders:
        doubts.append(
            f"The log has {console.counted(orders, 'orders')}. An alert that one answered may count as false."
        )
    return doubts


def _as_json(found: Findings, scores: Scores, region: Region) -> dict[str, Any]:
    return {
        "since": region.local(found.since),
        "until": region.local(found.until),
        "too_short": _is_too_short(found),
        "learned_at": found.learned_at and region.local(found.learned_at),
        "shortages": [
            {
                "station": one.shortage.pool[0],
                "traction": one.shortage.pool[1],
                "start": region.local(one.shortage.start),
                "end": region.local(one.shortage.end),
                "trains": one.shortage.trains,
                "waiting_min": one.shortage.waiting_s // 60,
                "notice_min": one.notice_s and one.notice_s // 60,
                "critical_notice_min": one.critical_notice_s and one.critical_notice_s // 60,
            }
            for one in found.shortages
        ],
        "alerts": found.alerts,
        "false_alerts": [
            {"station": pool[0], "traction": pool[1], "time": region.local(time)} for time, pool in found.false_critical
        ],
        "by_caution": [{"caution": caution, **asdict(score)} for caution, score in found.by_caution.items()],
        "chances": found.chances.bands(),
        "forecast": {"horizons": scores.horizons(), "starts": scores.starts()},
    }


def _print(found: Findings, scores: Scores, region: Region) -> None:
    def at(time: int) -> str:
        return f"{region.local(time):%Y-%m-%d %H:%M}"

    def notice(seconds: int | None) -> str:
        return "no" if seconds is None else f"{seconds // 3600}:{seconds // 60 % 60:02}"

    worst = sorted(found.shortages, key=lambda one: -one.shortage.waiting_s)[:_MOST_LISTED]
    title = (
        f"{console.counted(len(found.shortages), 'shortages')} in which a train waited {LEAST_WAIT_S // 60} min or more"
    )
    rows = [
        [
            at(one.shortage.start),
            *one.shortage.pool,
            len(one.shortage.trains),
            one.shortage.waiting_s // 60,
            notice(one.notice_s),
            notice(one.critical_notice_s),
        ]
        for one in sorted(worst, key=lambda one: one.shortage.start)
    ]
    headings = ["Began", "Station", "Traction", "Trains>", "Waited, min>", "Warned, h>", "Critical, h>"]
    _table(f"{title}; these waited longest" if len(worst) < len(found.shortages) else title, headings, rows)
    rows = [[at(time), *pool] for time, pool in found.false_critical[-_MOST_LISTED:]]
    _table("The last critical alerts after which no train waited", ["Critical from", "Station", "Traction"], rows)
    if not _is_too_short(found):
        by_caution = sorted((found.by_caution | {region.caution: found.alerts}).items())
        rows = [[f"{caution:g}{' (set)' * (caution == region.caution)}", *_shares(one)] for caution, one in by_caution]
        headings = ["Caution", "Warned 1 h ahead>", "Critical by then>", "Critical, false>", "All alerts, false>"]
        _table(f"Alerts from {at(found.since)} to {at(found.until)}", headings, rows)
        rows = [
            [f"{one.low:.0%} to {one.high:.0%}", f"{one.windows:,}", f"{one.given:.0%}", f"{one.fell_short:.0%}"]
            for one in found.chances.bands()
        ]
        _table("Chances, sampled every half hour", ["Band", "Windows>", "Given>", "Fell short>"], rows)
    print_scores(scores)
    console.say("")


def _table(title: str, headings: list[str], rows: list[list[Any]]) -> None:
    if rows:
        console.print_table(title, headings, rows, whole=1)
        console.say("")


def _shares(score: AlertScore) -> list[str]:
    pairs = (
        (score.warned, score.shortages),
        (score.warned_critically, score.shortages),
        (score.false_critical, score.critical),
        (score.false_alerts, score.alerts),
    )
    return [f"{part / whole:.0%} of {whole:,}" if whole else "" for part, whole in pairs]


def _plot(bands: list[ChanceBand]) -> str:
    lines = [
        chart.Line("Right on average", [(0, 0), (100, 100)]),
        chart.Line("This log", [(100 * one.given, 100 * one.fell_short) for one in bands], "dots"),
    ]
    return chart.line_chart("How well the chances held", lines, x_label="Chance given, %", y_label="Fell short, %")
