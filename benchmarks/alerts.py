"""How far alerts, chances and forecasts hold on a simulated railway that is as unpunctual as real freight.

Nobody acts on the alerts, since a shortage that was prevented would look like a false alert. Each run starts with no
history, and its first day is not scored. Tuning (`--tune`) uses seeds under 3000 and the first Polish week.
"""

import argparse
from dataclasses import dataclass
from functools import partial

from benchmarks import polish, regions, report
from benchmarks.regions import FIRST_SEED, true_waits
from drawbar.messages.base import Message
from drawbar.shortages import AlertScore
from drawbar_balance.backtest import CAUTIONS, Backtest, Findings
from drawbar_balance.forecast.scoring import Horizon, Scores, Starts
from drawbar_balance.service import SERVICE
from drawbar_cli import trials
from drawbar_cli.moment import opened
from drawbar_simulator.estimates import share_of
from drawbar_simulator.trials import Trial

DAYS = {"junction": 5, "line": 7, "poland": polish.DAYS, "otherwise": 7}
SEEDS = 20


@dataclass(frozen=True)
class Scored:
    true: Findings
    seen: Findings
    """By the waits that the reports show, as `drawbar backtest` has it."""
    horizons: list[Horizon]
    starts: Starts


def scored(trial: Trial, skip_days: float) -> Scored:
    handler, scores = opened(trial.folder), Scores()
    test, scored_from = Backtest(handler), trial.traffic().start + round(skip_days * 86_400)

    def watch(message: Message) -> None:
        if message.type in SERVICE.takes:
            handler.witness = scores.note if (handler.clock.now or 0) >= scored_from else None
            test.note(handler.handle(message))

    waits, skip_s = true_waits(trial.run(watch).waits, handler.clock.now or 0), round(skip_days * 86_400)
    return Scored(test.findings(waits, skip_s), test.findings(None, skip_s), scores.horizons(), scores.starts())


def share(parts: list[float], wholes: list[float]) -> str:
    estimate = share_of(parts, wholes)
    return estimate.text(".0%") if estimate else "none"


def show_alerts(name: str, scores: list[AlertScore], days: float) -> None:
    def of(part: str, whole: str) -> str:
        return share([getattr(one, part) for one in scores], [getattr(one, whole) for one in scores])

    shares = of("warned", "shortages"), of("warned_critically", "shortages")
    shares += of("false_critical", "critical"), of("false_alerts", "alerts")
    load = sum(one.alerts for one in scores) / days, sum(one.alert_hours for one in scores) / 24 / days
    print(f"  {name:<18}" + "".join(f"{text:>13}" for text in shares) + f"{load[0]:>9.1f}{load[1]:>7.1f}")


def show(runs: list[Scored], days: float) -> None:
    own, days = [run.true.alerts for run in runs], days * len(runs)
    counts = sum(one.shortages for one in own), sum(one.critical for one in own)
    seen = sum(run.seen.alerts.shortages for run in runs)
    print(f"  {counts[0]:,} shortages ({seen:,} by the reports), {counts[1]:,} critical alerts")
    print(f"  {'':<18}{'warned':>13}{'critically':>13}{'crit. false':>13}{'all false':>13}{'a day':>9}{'open':>7}")
    show_alerts("as set", own, days)
    show_alerts("by the reports", [run.seen.alerts for run in runs], days)
    show_alerts("forecast alone", [run.true.by_forecast for run in runs], days)
    for caution in CAUTIONS:
        show_alerts(f"caution {caution:g}", [run.true.by_caution[caution] for run in runs], days)
    warned, false = sum(one.warned for one in own) / counts[0], sum(one.false_critical for one in own) / counts[1]
    report.figure("warned an hour ahead", f"{warned:.0%}", "80% or more", warned >= 0.8)
    report.figure("critical alerts that were false", f"{false:.0%}", "25% at most", false <= 0.25)
    for band in zip(*(run.true.chances.tallies for run in runs), strict=True):
        windows = [one.windows for one in band]
        if sum(windows) >= 100:
            given, short = (sum(getattr(one, name) for one in band) / sum(windows) for name in ("chances", "short"))
            text, close = share([one.short for one in band], windows), abs(given - short) <= 0.1
            report.figure(f"of {sum(windows):,.0f} windows given {given:.0%}, fell short", text, "within 10", close)
    for rows in zip(*(run.horizons for run in runs), strict=True):
        if rows := [row for row in rows if row.pairs]:
            errors, carried = (
                [row.pairs * getattr(row, name) for row in rows] for name in ("error_min", "carried_min")
            )
            name = f"forecast {rows[0].from_min} to {rows[0].to_min} min ahead, error over the delay carried"
            report.figure(name, share(errors, carried), "100% at most", sum(errors) <= sum(carried))
    starts = [[run.starts.pairs * getattr(run.starts, name) for run in runs] for name in ("error_min", "scheduled_min")]
    report.figure("forecast of starts, error over the timetable's", share(*starts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(DAYS)}; by default all")
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--days", type=float)
    parser.add_argument("--skip-days", type=float, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(DAYS):
        parser.error(f"there is no part {unknown.pop()}")
    first = 1 if options.tune else FIRST_SEED
    for name in options.parts or DAYS:
        if folder := regions.under_freight(name, tuning=options.tune):
            days = options.days or DAYS[name]
            report.heading(f"{name}, simulated under `freight`: {options.seeds} seeds of {days:g} days")
            runs = [
                trials.trial(regions.without_reserve(folder), "none", first + n, days) for n in range(options.seeds)
            ]
            work = [partial(scored, run, options.skip_days) for run in runs]
            show(trials.runner(options.jobs).results(work, "Alerts"), days - options.skip_days)


if __name__ == "__main__":
    main()
