"""Runs the simulated railway against the real balance and dispatch handlers, on a bus in memory."""

import operator
import os
import signal
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any, TypeVar

from drawbar.messages.base import Message
from drawbar.network import PoolKey
from drawbar.opening import RegionFolder
from drawbar.region import Policy
from drawbar.runtime.memory import MemoryBus
from drawbar.service import Service
from drawbar_simulator.comparison import Comparison, compare
from drawbar_simulator.fleets import with_region
from drawbar_simulator.loop import play
from drawbar_simulator.railway import SimulatedRailway
from drawbar_simulator.settings import settings_of
from drawbar_simulator.totals import Totals, Wait
from drawbar_simulator.traffic import SimulatedTraffic

R = TypeVar("R")
Services = Callable[[str], Service]
"""Gives the service of a name. The caller supplies it, since the simulator imports no other service."""
Progress = Callable[[Iterator[Any], int, str], Iterable[Any]]
"""Passes results on as they come, given how many there will be and what they are about."""


@dataclass(frozen=True, slots=True)
class Outcome:
    totals: Totals
    locomotives: int
    waiting_s: Counter[PoolKey]
    """How long trains waited for a locomotive."""
    waits: list[Wait]
    queued_s: Counter[str]
    """How long locomotives waited for a stall."""
    held_s: int = 0
    """How long orders held trains."""


@dataclass(frozen=True, slots=True)
class Trial:
    """One region, under one policy, with one seed's disturbances."""

    folder: RegionFolder
    policy: Policy
    seed: int
    days: float
    services: Services

    def traffic(self) -> SimulatedTraffic:
        region = self.folder.region
        return SimulatedTraffic(region, self.folder.paths, settings_of(region), self.seed, self.days)

    def run(self, watch: Callable[[Message], None] | None = None, *, alerts: bool = False) -> Outcome:
        """`watch` sees every message of either side. With no policy, balance runs only if `alerts` are wanted."""
        folder = with_region(self.folder, policy=self.policy)
        railway = SimulatedRailway(self.traffic(), folder.fleet)
        names = ["balance", "dispatch"] if self.policy != "none" else ["balance"] * alerts
        bus = MemoryBus(folder.region.id, map(self.services, names))
        for message in folder.opening(folder.region.local(railway.now)) if names else ():
            bus.send(message)
        for message in play(railway, bus.send if names else lambda _: ()):
            if watch:
                watch(message)
        waiting_s: Counter[PoolKey] = Counter()
        waits = [wait for wait in railway.waits if wait.length_s(railway.now)]
        for wait in waits:
            waiting_s[wait.pool] += wait.length_s(railway.now) if wait.for_locomotive else 0
        held_s, depots = sum(wait.length_s(railway.now) for wait in waits if wait.on_order), railway.depots
        return Outcome(railway.totals(), len(depots.locomotives), +waiting_s, waits, +depots.queued_s, held_s)

    def hindsight(self) -> float:
        from drawbar_simulator.hindsight import least_cost

        return least_cost(self.traffic(), self.folder.fleet)


@dataclass(frozen=True, slots=True)
class TrialRunner:
    """Runs many trials, several at once."""

    services: Services
    jobs: int | None = None
    """None means one a core."""
    progress: Progress | None = None

    def results(self, work: Sequence[Callable[[], R]], about: str) -> list[R]:
        """The results come in the order of `work`."""
        results = _in_processes(work, min(self.jobs or os.cpu_count() or 1, len(work)))
        return list(self.progress(results, len(work), about) if self.progress else results)

    def compare_policies(self, folder: RegionFolder, days: float, seeds: Sequence[int]) -> Comparison:
        policies: tuple[Policy, ...] = ("none", "rule", "optimal")
        bounded = seeds if settings_of(folder.region).has_hindsight else []
        bounds = self.results([Trial(folder, "none", n, days, self.services).hindsight for n in bounded], "Hindsight")
        work = [Trial(folder, policy, seed, days, self.services).run for seed in seeds for policy in policies]
        totals = [outcome.totals for outcome in self.results(work, "Policies")]
        return compare(days, seeds, {policy: totals[n :: len(policies)] for n, policy in enumerate(policies)}, bounds)


def _in_processes(work: Sequence[Callable[[], R]], processes: int) -> Iterator[R]:
    if processes <= 1:
        yield from (one() for one in work)
        return
    # Spawned, since a fork would copy the progress bar's thread mid-write. Ctrl-C is the parent's to handle.
    with get_context("spawn").Pool(processes, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(operator.call, work)
