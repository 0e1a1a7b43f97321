"""What each dispatch policy costs on a simulated railway that is as unpunctual as real freight.

Each run starts with no history. Tuning (`--tune`) uses seeds under 3000 and the first Polish week.
"""

import argparse
import os
from pathlib import Path
from statistics import fmean

from benchmarks import regions, report
from benchmarks.regions import FIRST_SEED
from drawbar_cli import trials
from drawbar_simulator.comparison import Comparison, cost_chart
from drawbar_simulator.estimates import share_of

SEEDS = 20
DAYS = {"junction": 2, "line": 3, "poland": 4, "otherwise": 3}
RATIOS = {("optimal", "rule"): 0.9, ("optimal", "none"): 1, ("rule", "none"): None}


def show(comparison: Comparison) -> None:
    days, costs = comparison.days, {figures.policy: figures.costs for figures in comparison.policies}
    for figures in comparison.policies:
        a_day = f"{figures.waiting_train_hours.mean / days:.1f} train-h, {figures.light_km.mean / days:,.0f} km"
        report.figure(f"{figures.policy}: cost a day ({a_day})", figures.cost.over(days).text())
    for (policy, other), most in RATIOS.items():
        ratio = share_of(costs[policy], costs[other])
        assert ratio, f"{other} costs nothing"
        target = (f"{most:g} at most", ratio.mean <= most) if most else ()
        report.figure(f"{policy} over {other}", ratio.text(".2f"), *target)
        dearer = [(own, others) for own, others in zip(costs[policy], costs[other], strict=True) if own > others]
        by = f", by {fmean(own - others for own, others in dearer) / days:,.0f} a day" if dearer else ""
        report.figure("  seeds on which it costs more", f"{len(dearer)} of {len(comparison.seeds)}{by}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(DAYS)}; by default all")
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--days", type=float)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--charts", type=Path, help="a folder for a chart of each comparison")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(DAYS):
        parser.error(f"there is no part {unknown.pop()}")
    first = 1 if options.tune else FIRST_SEED
    for name in options.parts or DAYS:
        if folder := regions.under_freight(name, tuning=options.tune):
            days, seeds = options.days or DAYS[name], range(first, first + options.seeds)
            size = trials.trial(folder, "none", 0, days).run().locomotives
            report.heading(
                f"{name}: {size} locomotives, simulated under `freight`: {len(seeds)} seeds of {days:g} days"
            )
            show(comparison := trials.runner(options.jobs).compare_policies(folder, days, seeds))
            if options.charts:
                chart = cost_chart(comparison, f"{folder.region.name or folder.region.id}, {size} locomotives")
                (options.charts / f"policies-{name}.svg").write_text(chart, encoding="utf-8")
    report.figure("processor time", f"{sum(os.times()[:4]) / 60:.1f} min")


if __name__ == "__main__":
    main()
