"""Trials that find their services and their progress bar by themselves, as the released ones did."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from drawbar.opening import RegionFolder
from drawbar.region import Policy
from drawbar_cli import wiring
from drawbar_cli.trials import runner
from drawbar_simulator import trials
from drawbar_simulator.comparison import Comparison
from drawbar_simulator.sizing import SeededRuns

R = TypeVar("R")


@dataclass(frozen=True)
class Trial(trials.Trial):
    services: trials.Services = wiring.service


@dataclass(frozen=True)
class Runs:
    policy: Policy
    days: float
    seeds: Sequence[int]
    jobs: int | None

    def of(self, folders: Sequence[RegionFolder], about: str) -> list[list[trials.Outcome]]:
        return SeededRuns(self.policy, self.days, self.seeds, runner(self.jobs)).of(folders, about)


def compare_policies(folder: RegionFolder, days: float, seeds: Sequence[int], jobs: int | None) -> Comparison:
    return runner(jobs).compare_policies(folder, days, seeds)


def in_parallel(work: Sequence[Callable[[], R]], jobs: int | None, about: str) -> list[R]:
    return runner(jobs).results(work, about)
