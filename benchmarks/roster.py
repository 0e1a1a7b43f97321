"""Rosters beside a plain CP-SAT circuit model, and guarantee intervals. All depots and departures are made up.

`--quick` leaves out the plain model, which takes minutes.
"""

import argparse
import resource
import sys
import time

from ortools.sat.python import cp_model

from benchmarks.report import figure, heading
from drawbar.messages.roster import Rules
from drawbar_roster import rules as law
from drawbar_roster.budget import Budget
from drawbar_roster.cycle import Search
from drawbar_roster.dates import DAY, Month
from drawbar_roster.intervals.study import Asked, study
from drawbar_roster.links import Links
from drawbar_roster.planning import plan
from tests.roster.depots import made_up_departures, made_up_trips, wanted

RULES, MONTH = Rules(), Month.named("2027-01")


def timed(work):
    """The result, seconds on the clock, and seconds of processor time."""
    wall, processor = time.monotonic(), time.process_time()
    return work(), time.monotonic() - wall, time.process_time() - processor


def seconds(wall_s, processor_s):
    return f"{wall_s:.1f} s ({processor_s:.1f} CPU)"


def plain_circuit(trips, limit_s):
    """A literal for each pair of trips, and counters for days off and nights. Gives the deviation if it is proved."""
    model, days_off = cp_model.CpModel(), law.days_off_due(trips, RULES, MONTH)
    block, nights = len(trips) // days_off, [sorted(law.nights(trip, RULES, trip.report_min)) for trip in trips]
    off = [model.new_bool_var("") for _ in trips]
    place = [model.new_int_var(1, block + 1, "") for _ in trips]
    running = [model.new_int_var(len(own), RULES.most_nights_running, "") for own in nights]
    arcs, deviation = [], 0
    for i, trip in enumerate(trips):
        model.add(place[i] >= block).only_enforce_if(off[i])
        for j, after in enumerate(trips):
            if i == j:
                continue
            ways = []
            for day_off in (False, True):
                least, norm = law.least(trip, RULES, day_off), law.norm(trip, RULES, day_off)
                shortest = least + (after.report_min - trip.report_min - trip.length_min - least) % DAY
                rest = min(shortest, shortest + DAY, key=lambda rest, norm=norm: abs(rest - norm))
                ways.append(used := model.new_bool_var(""))
                deviation += abs(rest - norm) * used
                model.add_implication(used, off[i] if day_off else ~off[i])
                model.add(place[j] == (1 if day_off else place[i] + 1)).only_enforce_if(used)
                apart = (trip.report_min + trip.length_min + rest) // DAY
                if nights[i] and nights[j] and apart + nights[j][0] == nights[i][-1] + 1:
                    model.add(running[j] >= running[i] + len(nights[j])).only_enforce_if(used)
            arcs.append((i, j, model.new_bool_var("")))
            model.add(sum(ways) == arcs[-1][2])
    model.add_circuit(arcs)
    model.add(sum(off) == days_off)
    model.minimize(deviation)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 2
    solver.parameters.catch_sigint_signal = False
    solver.parameters.max_time_in_seconds = limit_s
    return round(solver.objective_value) if solver.solve(model) == cp_model.OPTIMAL else None


def proved(count, seed, now):
    return Search(Links(made_up_trips(count, seed), RULES, MONTH), Budget.of(60, now)).cheapen()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--plain-limit", type=float, default=300, metavar="SECONDS")
    parser.add_argument("--busy", action="store_true", help="count processor time, on a machine that is shared")
    options = parser.parse_args()
    now = time.process_time if options.busy else time.monotonic
    counted = 1 if options.busy else 0

    heading("500 trips, with the whole month laid out and checked")
    roster, *took = timed(lambda: plan(wanted(made_up_trips(500, 0)), Budget.of(55, now)))
    gap = roster.deviation_min / roster.lower_bound_min - 1
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    figure("deviation above the lower bound", f"{gap:.2%}", "1% at most", gap <= 0.01)
    figure("time", seconds(*took), "60 s at most", took[counted] <= 60)
    figure("peak memory", f"{peak_gb:.2f} GB", "2 GB at most", peak_gb <= 2)

    heading("Intervals for 20 days of 200 departures, with the test on later days")
    found, *took = timed(lambda: study(made_up_departures(200, 20, 0), Asked()))
    figure(f"{len(found.intervals)} intervals", seconds(*took), "under 5 s", took[counted] < 5)

    heading("150 trips, proved optimal")
    runs = [timed(lambda seed=seed: proved(150, seed, now)) for seed in range(5)]
    for seed, (search, *took) in enumerate(runs):
        figure(f"depot {seed}: deviation {search.best.cost}, bound {search.bound}", seconds(*took))
    same = plan(wanted(made_up_trips(150, 0)), Budget.of(60, now)) == plan(
        wanted(made_up_trips(150, 0)), Budget.of(60, now)
    )
    figure("the same input and seed give the same roster", "yes" if same else "no", "yes", same)
    if not options.quick:
        search, *ours = runs[0]
        deviation, *plain = timed(lambda: plain_circuit(made_up_trips(150, 0), options.plain_limit))
        figure(f"depot 0, plain CP-SAT on 2 workers: {deviation or 'not proved when stopped'}", seconds(*plain))
        ratio = (plain[1] / 2 if options.busy else plain[0]) / ours[counted]  # Two workers would share it.
        met = ratio >= 10 and search.bound == search.best.cost == (deviation or search.bound)
        figure("times sooner", f"{'' if deviation else 'over '}{ratio:.0f}", "10 at least", met)


if __name__ == "__main__":
    main()
