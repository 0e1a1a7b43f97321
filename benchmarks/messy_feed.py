"""How true the ledger stays when reports are lost, and what it costs to be able to correct the past.

To compare with an earlier Drawbar, give --python twice: first its interpreter, then this one's.
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

import orjson

from benchmarks import report
from benchmarks.regions import FIRST_SEED, junction, true_waits, without_reserve
from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.messages.events import ClockTick, ReportRetracted, TrainArrived
from drawbar.network import Network
from drawbar.opening import RegionFolder
from drawbar.shortages import AlertLives, Happened
from drawbar_cli import trials
from drawbar_simulator.faulty_feed import FeedFaults, spoil, without_names
from drawbar_simulator.trials import Outcome

LOST_SHARES = (0, 0.02, 0.1)
PAST_H, WARM_UP_H = 72, 12
COST_DAYS, COST_ROUNDS = 5, 3


@dataclass(frozen=True, slots=True)
class Reading:
    alerts: list[str]
    fleet_by_hour: list[int]
    cpu_s: float
    state_bytes: int


def simulated(folder: RegionFolder, days: float) -> tuple[list[Message], Outcome]:
    log: list[Message] = []
    return log, trials.trial(folder, "none", FIRST_SEED, days).run(log.append)


def read(python: str, folder: RegionFolder, untimed: Sequence[Message], timed: Sequence[Message]) -> Reading:
    before = [*folder.opening([*untimed, *timed][0].time), *untimed]
    with TemporaryDirectory() as scratch:
        log = Path(scratch) / "log.jsonl"
        log.write_bytes(b"\n".join(map(wire.encode, [*before, *timed])))
        command = [python, "-P", str(Path(__file__).with_name("ledger_reader.py")), str(log), folder.region.id]
        return Reading(**orjson.loads(subprocess.check_output([*command, str(len(before))])))


def show_losses(folder: RegionFolder, days: float, python: str) -> None:
    log, outcome = simulated(folder, days)
    report.heading(
        f"Lost reports, simulated: {days:g} days of the example's {outcome.locomotives} locomotives, {python}"
    )
    start, end, state_bytes = *(folder.region.seconds(one.time) for one in (log[0], log[-1])), 0
    happened = Happened(true_waits(outcome.waits, end), Network(folder.region), start + WARM_UP_H * 3600, end)
    for names in (True, False):
        for share in LOST_SHARES:
            feed = spoil(log if names else without_names(log), FeedFaults(lost_share=share), FIRST_SEED).messages
            reading, lives = read(python, folder, [], feed), AlertLives()
            for alert in reading.alerts:
                lives.note(wire.decode(alert.encode()))
            errors = [count - outcome.locomotives for count in reading.fleet_by_hour]
            missed, score = sum(lives.notice_s(one) is None for one in happened.shortages), happened.score(lives)
            about = f"{'named' if names else 'unnamed'}, {share:.0%} lost"
            report.figure(
                f"{about}: fleet's error, mean and at the end", f"{fmean(map(abs, errors)):.1f}, {errors[-1]:+}"
            )
            report.figure(f"{about}: shortages with no alert", f"{missed} of {score.shortages}")
            report.figure(f"{about}: critical alerts that were false", f"{score.false_critical} of {score.critical}")
            state_bytes = max(state_bytes, reading.state_bytes)
    report.figure("the largest stored state", f"{state_bytes / 1e6:.2f} MB", "5 at most", state_bytes <= 5e6)


def show_folding(folder: RegionFolder, python: str) -> None:
    report.heading(f"Correcting {PAST_H} hours of the example, in processor time")
    log, _ = simulated(folder, 4.1)
    end = log[-1].time - timedelta(minutes=30)
    begins = end - timedelta(hours=PAST_H, minutes=-10)
    past, after = [one for one in log if one.time <= end], [one for one in log if one.time > end]
    oldest = next(one for one in past if isinstance(one, TrainArrived) and one.time > begins)
    retraction = ReportRetracted(id="retraction", region=oldest.region, time=end, report=oldest.id, by="benchmark")
    reading = read(python, folder, past, [retraction, *after])
    report.figure("a retraction of the oldest report", f"{reading.cpu_s:.2f} s", "under 2", reading.cpu_s < 2)
    backlog = [one for one in past if one.time > begins and not isinstance(one, ClockTick)]
    late = {one.id for one in backlog}
    reading = read(python, folder, [one for one in past if one.id not in late], [*backlog, *after])
    report.figure(f"a backlog of {len(backlog):,} reports", f"{reading.cpu_s:.2f} s", "under 5", reading.cpu_s < 5)
    report.figure("the largest stored state", f"{reading.state_bytes / 1e6:.2f} MB", "5", reading.state_bytes <= 5e6)


def show_cost(folder: RegionFolder, pythons: Sequence[str]) -> None:
    report.heading(f"A clean feed of {COST_DAYS} days, in processor time: the median of {COST_ROUNDS} rounds")
    log, _ = simulated(folder, COST_DAYS)
    rounds = [[read(python, folder, [], log).cpu_s for python in pythons] for _ in range(COST_ROUNDS)]
    for python, times in zip(pythons, zip(*rounds, strict=True), strict=True):
        report.figure(f"a report, {python[-45:]}", f"{median(times) / len(log) * 1e6:.0f} µs")
    if pythons[1:]:
        more = median(times[-1] / times[0] for times in rounds) - 1
        report.figure("the last against the first", f"{more:+.0%}", "+10% at most", more <= 0.1)


def main() -> None:
    parts = ["lost", "fold", "cost"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--python", action="append", help="an interpreter with a Drawbar; by default this one")
    parser.add_argument("--days", type=float, default=30)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    folder, pythons, wanted = without_reserve(junction()), options.python or [sys.executable], options.parts or parts
    for python in pythons if "lost" in wanted else ():
        show_losses(folder, options.days, python)
    if "fold" in wanted:
        show_folding(folder, pythons[-1])
    if "cost" in wanted:
        show_cost(folder, pythons)


if __name__ == "__main__":
    main()
