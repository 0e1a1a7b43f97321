"""What each dispatch policy costs on a simulated railway, and how far alerts can be trusted.

Tuning (`--tune`) uses seeds under 3000 and the first Polish week. The figures come from other seeds and the second.
"""

import argparse
import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks import polish, report
from benchmarks.alert_scores import AlertWatch, Scores
from drawbar.files.folder import read_folder
from drawbar.opening import RegionFolder
from drawbar.region import Policy
from drawbar_cli import trials
from drawbar_simulator.comparison import Comparison, cost_chart
from drawbar_simulator.fleets import with_locomotive, with_region, without_locomotive
from drawbar_simulator.settings import settings_of
from drawbar_simulator.totals import Wait
from drawbar_simulator.trials import Trial

JUNCTION = Path(__file__).parents[1] / "examples" / "junction"
FIRST_SEED = 3000
# Days in a run, and seeds.
RUNS = {"tight": (3, 12), "ample": (3, 10), "otherwise": (2, 10), "poland": (polish.DAYS, 4)}
ALERT_DAYS, ALERT_SEEDS, WARM_UP_H = 3, 12, 12
# The example has 75 locomotives. The tight fleet has two fewer in each of these pools, and the ample one has one more.
CHANGED_POOLS = [("STK", "DC"), ("STK", "AC"), ("ZAP", "DC"), ("VOS", "AC")]
# The tight fleet again, at stations that work in no way as the planner assumes.
OTHERWISE = {
    "allocation": "longest_standing",
    "queue": "first_come",
    "coupling_min": 30,
    "turnaround_delay_min": 10,
    "order_delay_min": 10,
    "service_ahead_h": 12,
}


def scenario(name: str, *, tuning: bool = True) -> RegionFolder | None:
    """None where the real data is absent."""
    if name == "poland":
        data = report.real_data()
        return polish.polish_week(data, 1 if tuning else 2) if data else None
    # The example's own slowdown and failure are the same on every seed, so a policy could be tuned to them.
    folder = read_folder(JUNCTION)
    folder = with_region(folder, simulation=settings_of(folder.region).unscripted().model_dump())
    if name == "otherwise":
        folder = with_region(folder, simulation=folder.region.simulation | {"practice": OTHERWISE})
    for pool in CHANGED_POOLS * {"tight": 2, "otherwise": 2, "ample": 1, "example": 0}[name]:
        folder = with_locomotive(folder, pool) if name == "ample" else without_locomotive(folder, pool)
    return folder


def example_with_no_reserve() -> RegionFolder:
    """With no orders the reserve would never be drawn, which the ledger takes for granted. So it is in service."""
    folder = scenario("example")
    assert folder
    freed = replace(folder, fleet=[row.model_copy(update={"status": "free"}) for row in folder.fleet])
    stations = [station.model_copy(update={"reserve": {}}) for station in folder.region.stations]
    return with_region(freed, stations=stations)


def show_policies(name: str, comparison: Comparison) -> None:
    days = comparison.days
    for figures in comparison.policies:
        a_day = (
            f"{figures.waiting_train_hours.mean / days:.1f} train-h, {figures.light_km.mean / days:,.0f} km, "
            f"{figures.non_acceptance_hours.mean / days:.2f} h closed"
        )
        report.figure(f"{figures.policy}: cost a day ({a_day})", figures.cost.over(days).text())
    report.figure("hindsight, a lower bound: cost a day", comparison.hindsight.over(days).text())
    saving, closed, worse = comparison.saving, comparison.gap_closed, comparison.seeds_worse
    assert saving and closed, f"{name}: the rule costs no more than hindsight"
    report.figure("optimal costs less than rule by", saving.text(".0%"), "15% or more", saving.mean >= 0.15)
    report.figure("seeds on which it costs more", f"{len(worse)} of {len(comparison.seeds)}", "none", not worse)
    report.figure("share of the gap to hindsight that it closes", closed.text(".0%"), "60%", closed.mean >= 0.6)
    cheapest = [min(costs) for costs in zip(*(figures.costs for figures in comparison.policies), strict=True)]
    beaten = sum(cost < bound - 1 for cost, bound in zip(cheapest, comparison.hindsight_costs, strict=True))
    report.figure("seeds on which a policy beats the bound", str(beaten), "none", not beaten)


def watched(trial: Trial) -> tuple[AlertWatch, list[Wait]]:
    watch = AlertWatch(trial.folder.region)
    return watch, trial.run(watch, alerts=True).waits


def alert_scores(folder: RegionFolder, policy: Policy, seeds: range, jobs: int | None) -> Scores:
    scores = Scores()
    work = [partial(watched, trials.trial(folder, policy, seed, ALERT_DAYS)) for seed in seeds]
    for watch, waits in trials.runner(jobs).results(work, "Alerts"):
        watch.add_to(scores, waits, WARM_UP_H * 3600)
    return scores


def show_alerts(seeds: range, jobs: int | None) -> None:
    """Nobody acts on these alerts, since a shortage that was prevented would look like a false alert."""
    report.heading(f"Alerts at the junction with no orders, simulated: {len(seeds)} seeds of {ALERT_DAYS} days")
    folder = scenario("example")
    assert folder
    scores = alert_scores(example_with_no_reserve(), "none", seeds, jobs)
    shortages = scores.shortages
    report.figure("shortages: a train waits 10 minutes or more", str(len(shortages)))
    for name, shares in {
        "an alert stood when it began": [one.notice_s is not None for one in shortages],
        "it had stood long enough for the nearest donor to help": [
            (one.notice_s or 0) >= one.help_s for one in shortages
        ],
        "it had named one of the trains that early": [(one.named_s or 0) >= one.help_s for one in shortages],
    }.items():
        report.figure(name, f"{fmean(shares):.0%}")
    report.figure(f"critical alerts that were false, of {scores.critical}", f"{scores.false / scores.critical:.0%}")
    rate = scores.alerts / scores.hours
    report.figure("new alerts an hour", f"{rate:.2f}", "6 at most", rate <= 6)
    for low, high in ((0, 0.1), (0.1, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 1.01)):
        if own := [sample for sample in scores.chances if low <= sample[0] < high]:
            name = f"of {len(own)} windows given {fmean(chance for chance, _ in own):.0%} on average, fell short"
            report.figure(name, f"{fmean(short for _, short in own):.0%}")
    base = fmean(short for _, short in scores.chances)
    brier = fmean((chance - short) ** 2 for chance, short in scores.chances)
    report.figure(f"Brier score (always saying {base:.0%} scores {base * (1 - base):.3f})", f"{brier:.3f}")
    acted = alert_scores(folder, "rule", seeds[:2], jobs)
    rate = acted.alerts / acted.hours
    report.figure("new alerts an hour with the reserve, and orders accepted", f"{rate:.2f}", "6 at most", rate <= 6)


def tune(folder: RegionFolder, days: float, seeds: range, policies: list[str]) -> None:
    for policy in policies:
        began = time.process_time()
        if policy == "hindsight":
            costs, more = [trials.trial(folder, "none", seed, days).hindsight() for seed in seeds], ""
        else:
            runs = [trials.trial(folder, policy, seed, days).run().totals for seed in seeds]  # type: ignore[arg-type]
            costs = [run.cost for run in runs]
            more = f"{fmean(r.waiting_train_hours for r in runs):.1f} train-h, {fmean(r.light_km for r in runs):.0f} km"
        each = " ".join(f"{cost:,.0f}" for cost in costs)
        cpu_s = (time.process_time() - began) / len(seeds)
        print(f"  {policy:<10}{fmean(costs):>10,.0f}  ({each})  {more}  {cpu_s:.0f} CPU s a run", flush=True)


def main() -> None:
    parts = [*RUNS, "alerts"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--tune", action="store_true", help="print costs seed by seed, on the seeds kept for tuning")
    parser.add_argument("--policies", default="rule,optimal", help="with --tune: none, rule, optimal, hindsight")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--days", type=float)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--charts", type=Path, help="a folder for a chart of each comparison")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    began, first = time.monotonic(), 1 if options.tune else FIRST_SEED
    for name in options.parts or parts:
        if name == "alerts":
            show_alerts(range(first, first + (options.seeds or ALERT_SEEDS)), options.jobs)
        elif folder := scenario(name, tuning=options.tune):
            days, seeds = options.days or RUNS[name][0], range(first, first + (options.seeds or RUNS[name][1]))
            size = trials.trial(folder, "none", 0, days).run().locomotives
            report.heading(f"{name}: {size} locomotives, simulated: {len(seeds)} seeds of {days:g} days")
            if options.tune:
                tune(folder, days, seeds, options.policies.split(","))
                continue
            comparison = trials.runner(options.jobs).compare_policies(folder, days, seeds)
            show_policies(name, comparison)
            if options.charts:
                chart = cost_chart(comparison, f"{folder.region.name or folder.region.id}, {size} locomotives")
                (options.charts / f"policies-{name}.svg").write_text(chart, encoding="utf-8")
    minutes = (time.monotonic() - began) / 60
    report.figure("processor time", f"{sum(os.times()[:4]) / 60:.1f} min")
    if not (options.parts or options.tune):
        report.figure("the whole benchmark", f"{minutes:.1f} min", "20 at most", minutes <= 20)


if __name__ == "__main__":
    main()
