"""What it is worth to tell Drawbar of closures and failures on the line, and to let it hold trains.

Every variant meets the same incidents on one seed, so differences are taken seed by seed.
"""

import argparse
import os
from dataclasses import dataclass
from statistics import fmean

from benchmarks import report
from benchmarks.regions import FIRST_SEED, tight_junction
from drawbar.opening import RegionFolder
from drawbar.region import Policy
from drawbar_cli import trials
from drawbar_simulator.estimates import mean_of, share_of
from drawbar_simulator.fleets import with_region
from drawbar_simulator.trials import Outcome

SEEDS, DAYS, HORIZON_H = 20, 1, 12
# Far more than a railway has, so that most days have both.
INCIDENTS = {"closures_per_day": 2, "closure_mean_h": 2, "line_failures_per_1000_h": 2}
# The planner expects neither delay.
PRACTICE = {"turnaround_delay_min": 5, "order_delay_min": 10}


@dataclass(frozen=True, slots=True)
class Variant:
    policy: Policy
    told: bool = True
    holding: bool = False

    def __str__(self) -> str:
        return f"{self.policy}, {'told' if self.told else 'not told'}{', with holds' * self.holding}"

    def of(self, folder: RegionFolder) -> RegionFolder:
        simulation = folder.region.simulation | INCIDENTS | {"incidents_reported": self.told, "practice": PRACTICE}
        return with_region(folder, simulation=simulation, holding=self.holding, horizon_h=HORIZON_H)


PAIRS = [
    (Variant("optimal", told=False), Variant("optimal")),
    (Variant("optimal"), Variant("optimal", holding=True)),
]


def show(variant: Variant, outcomes: list[Outcome], days: float) -> None:
    waiting_h = fmean(outcome.totals.waiting_train_hours for outcome in outcomes) / days
    held_h = fmean(outcome.held_s for outcome in outcomes) / days / 3600
    km = fmean(outcome.totals.light_km for outcome in outcomes) / days
    cost = mean_of([outcome.totals.cost / days for outcome in outcomes])
    report.figure(f"{variant} ({waiting_h:.1f} train-h, {held_h:.1f} held, {km:,.0f} km)", cost.text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tune", action="store_true", help="use the seeds kept for tuning")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--days", type=float, default=DAYS)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    folder, first = tight_junction(), 1 if options.tune else FIRST_SEED
    seeds, costs = range(first, first + options.seeds), {}
    report.heading(f"Cost a day with incidents, simulated: seeds {seeds[0]} to {seeds[-1]}, {options.days:g} days each")
    for variant in dict.fromkeys([Variant("none", told=False), *(variant for pair in PAIRS for variant in pair)]):
        work = [trials.trial(variant.of(folder), variant.policy, seed, options.days).run for seed in seeds]
        outcomes = trials.runner(options.jobs).results(work, str(variant))
        costs[variant] = [outcome.totals.cost for outcome in outcomes]
        show(variant, outcomes, options.days)
    for without, with_it in PAIRS:
        saved = [before - after for before, after in zip(costs[without], costs[with_it], strict=True)]
        share = share_of(saved, costs[without])
        report.figure(f"{with_it} saves over {without}", share.text(".1%") if share else "nothing to save")
        better, worse = sum(saving > 0 for saving in saved), sum(saving < 0 for saving in saved)
        report.figure("  seeds on which it costs less, and more", f"{better}, {worse}")
    report.figure("processor time", f"{sum(os.times()[:4]) / 60:.1f} min")


if __name__ == "__main__":
    main()
