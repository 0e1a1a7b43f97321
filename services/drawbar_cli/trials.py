"""Runs the simulated railway against the real balance and dispatch handlers, on a bus in memory."""

import operator
import os
import signal
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from drawbar.messages.base import Message
from drawbar.network import PoolKey
from drawbar.opening import RegionFolder
from drawbar.problems import BadInput, Problem
from drawbar.region import Policy
from drawbar.runtime.memory import MemoryBus
from drawbar_cli import console, wiring
from drawbar_cli.columns import mapping
from drawbar_simulator.comparison import Comparison, compare
from drawbar_simulator.fleets import with_region, with_standing_fleet
from drawbar_simulator.loop import play
from drawbar_simulator.railway import Railway
from drawbar_simulator.settings import settings_of
from drawbar_simulator.totals import Totals, Wait
from drawbar_simulator.traffic import Traffic

MOST_DAYS = 366

Days = Annotated[float, typer.Option(help="How long a run lasts.")]
Seed = Annotated[int, typer.Option(help="One seed gives the same disturbances under every policy.")]
Seeds = Annotated[int, typer.Option(min=1, max=1000, help="How many runs, from --seed upwards.")]
PolicyOption = Annotated[Policy | None, typer.Option(help="[default: the region's]", show_default=False)]
Jobs = Annotated[int | None, typer.Option(min=1, max=256, help="Runs at once.  [default: one a core]")]

R = TypeVar("R")


@dataclass(frozen=True, slots=True)
class Outcome:
    totals: Totals
    locomotives: int
    waiting_s: Counter[PoolKey]
    """How long trains waited for a locomotive."""
    waits: list[Wait]
    queued_s: Counter[str]
    """How long locomotives waited for a stall."""


@dataclass(frozen=True, slots=True)
class Trial:
    folder: RegionFolder
    policy: Policy
    seed: int
    days: float

    def traffic(self) -> Traffic:
        region = self.folder.region
        return Traffic(region, self.folder.paths, settings_of(region), self.seed, self.days)

    def run(self, watch: Callable[[Message], None] | None = None, *, alerts: bool = False) -> Outcome:
        """`watch` sees every message of either side. With no policy, balance runs only if `alerts` are wanted."""
        folder = with_region(self.folder, policy=self.policy)
        railway = Railway(self.traffic(), folder.fleet)
        names = ["balance", "dispatch"] if self.policy != "none" else ["balance"] * alerts
        bus = MemoryBus(folder.region.id, map(wiring.service, names))
        for message in folder.opening(folder.region.local(railway.now)) if names else ():
            bus.send(message)
        for message in play(railway, bus.send if names else lambda _: ()):
            if watch:
                watch(message)
        waiting_s: Counter[PoolKey] = Counter()
        waits = [wait for wait in railway.waits if wait.length_s(railway.now)]
        for wait in waits:
            waiting_s[wait.pool] += 0 if wait.held else wait.length_s(railway.now)
        return Outcome(railway.totals(), len(railway.depots.engines), +waiting_s, waits, +railway.depots.queued_s)

    def hindsight(self) -> float:
        from drawbar_simulator.hindsight import least_cost

        return least_cost(self.traffic(), self.folder.fleet)


def read_for_trials(path: Path, days: float, column: list[str] | None, services: tuple[str, ...] = ()) -> RegionFolder:
    if not 1 / 1440 <= days <= MOST_DAYS:
        raise BadInput(f"--days is {days:g}; a run lasts from one minute to {MOST_DAYS} days")
    folder = wiring.read_region(path, services, mapping(column))
    traffic = Trial(folder, "none", 0, days).traffic()
    if not traffic.runs:
        start = f"{folder.region.local(traffic.start):%Y-%m-%d %H:%M}"
        cause = f"no train runs in the {days:g} days from {start}: see `start` under `simulation` in region.yaml"
        raise BadInput(Problem(cause, str(path)))
    if unknown := traffic.settings.failed_at_start.keys() - {row.locomotive for row in folder.fleet}:
        cause = f"simulation: failed_at_start names {min(unknown)}, which is not among the listed locomotives"
        raise BadInput(Problem(cause, "region.yaml"))
    if not folder.fleet:
        folder = with_standing_fleet(folder, days)
        console.warn(f"No locomotives are listed, so the {len(folder.fleet)} that run the timetable are assumed.")
    return folder


def compare_policies(folder: RegionFolder, days: float, seeds: Sequence[int], jobs: int | None) -> Comparison:
    policies: tuple[Policy, ...] = ("none", "rule", "optimal")
    bounds = in_parallel([Trial(folder, "none", seed, days).hindsight for seed in seeds], jobs, "Hindsight")
    work = [Trial(folder, policy, seed, days).run for seed in seeds for policy in policies]
    totals = [outcome.totals for outcome in in_parallel(work, jobs, "Policies")]
    return compare(days, seeds, {policy: totals[n :: len(policies)] for n, policy in enumerate(policies)}, bounds)


def in_parallel(work: Sequence[Callable[[], R]], jobs: int | None, about: str) -> list[R]:
    """The results in the order of `work`, with a progress bar."""
    with console.progress() as progress:
        return list(progress.track(_results(work, jobs or os.cpu_count() or 1), len(work), description=about))


def _results(work: Sequence[Callable[[], R]], jobs: int) -> Iterator[R]:
    if min(jobs, len(work)) <= 1:
        yield from (one() for one in work)
        return
    # Spawned, since a fork would copy the progress bar's thread mid-write. Ctrl-C is the parent's to handle.
    context = get_context("spawn")
    with context.Pool(min(jobs, len(work)), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(operator.call, work)
