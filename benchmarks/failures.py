"""The full failure test: `python -m benchmarks.failures`. It exits with 1 if the verifier finds a fault."""

import argparse
import asyncio
import statistics
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import structlog

from benchmarks import report
from drawbar_cli import wiring
from tests.support.brokers import Brokers
from tests.support.ordeal.plans import SHORT, UPGRADE, Plan
from tests.support.ordeal.run import undergo
from tests.support.ordeal.site import running_site
from tests.support.postgresql import PostgreSQL
from tests.support.saboteur import POINTS

_AT_EACH_STEP = [("kill", service, point) for point in POINTS for service in ("balance", "dispatch")]
_BETWEEN = [
    [("wipe_redis",), ("cut_redis_off",), ("lose_broker",), ("freeze", "dispatch", "then kill")],
    [("cut_network", "20", "one"), ("fail_over",), ("crash_history",), ("restart_brokers",)],
    [("lose_broker",), ("cut_network", "20"), ("freeze", "balance", "then kill")],
    [("fail_over",), ("lose_broker",), ("freeze", "dispatch")],
]
_MACHINES = [("kill_one_of_each",)] * 3 + [("kill_gateway", "leading")]
FULL = Plan(
    services=wiring.HANDLED,
    regions=4,
    partitions=2,
    events=16_000,
    days=7,
    faults=tuple(fault for others in _BETWEEN for fault in (*_MACHINES, *others, *_AT_EACH_STEP, *_MACHINES))[:-3],
)
RECOVERY = replace(FULL, services=("balance", "dispatch"), regions=25, partitions=6, events=16_000)
RECOVERY = replace(RECOVERY, days=3, faults=tuple(_AT_EACH_STEP))
_OLD = ("gateway", "dispatch", "balance", "roster", "energy", "yard")
ALL_UPGRADED = replace(UPGRADE, services=_OLD[1:], regions=6, events=10_000)
ALL_UPGRADED = replace(ALL_UPGRADED, faults=(*(("upgrade", name) for name in _OLD), ("use_new_messages",)))
_COUNTED = (
    *("events", "requests sent again", "alert.raised", "orders issued", "order.requested", "order.cancelled"),
    *("section.closed", "report.retracted", "plan.adopted", "input.rejected", "repeats"),
    *("webhooks", "webhooks that came again", "rows of history"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--short", dest="plan", action="store_const", const=SHORT, help="the size that the tests run")
    size.add_argument("--recovery", dest="plan", action="store_const", const=RECOVERY, help="kills alone, to time them")
    size.add_argument("--upgrade", dest="plan", action="store_const", const=ALL_UPGRADED, help="a rolling upgrade")
    parser.add_argument("--without", choices=["fence", "outbox"], default="", help="take this safeguard out")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the workers' logs in this new folder")
    options = parser.parse_args()
    plan = replace(options.plan or FULL, without=options.without)
    structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.stderr))
    if options.keep:
        options.keep.mkdir(parents=True)
    report.heading(f"Failures: {plan.regions} regions, two workers each of {', '.join(plan.services)}")
    with (
        tempfile.TemporaryDirectory(prefix="drawbar-failures-") as work,
        Brokers(Path(work, "kafka"), controllers=3) as brokers,
        PostgreSQL(durable=True) as postgresql,
        running_site(plan, (options.keep or Path(work)).absolute(), brokers, postgresql) as site,
    ):
        verdict, faults = asyncio.run(undergo(site))
    for name, count in faults.tally.items():
        report.figure(name, str(count))
    for name in _COUNTED:
        report.figure(name, f"{verdict.counts[name]:,}")
    for reason, count in verdict.rejections.most_common(5):
        print(f"    rejected {count} times: {reason}")
    if faults.recoveries:
        assigned_s, flowing_s = zip(*faults.recoveries, strict=True)
        for name, times_s in ("are given to another worker", assigned_s), ("flow again", flowing_s):
            report.figure(f"from a kill until its regions {name}, median", f"{statistics.median(times_s):.1f} s")
            report.figure("the same, longest", f"{max(times_s):.1f} s", "10 s", max(times_s) <= 10)
    report.figure("faults that the verifier found", str(len(verdict.faults)), "0", not verdict.faults)
    for fault in verdict.faults[:20]:
        print(f"    {fault}")
    sys.exit(1 if verdict.faults else 0)


if __name__ == "__main__":
    main()
