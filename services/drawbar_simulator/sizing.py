"""Planning questions that are answered by simulating a region with and without a change, on the same seeds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from drawbar.network import Network, PoolKey
from drawbar.opening import RegionFolder
from drawbar.problems import BadInput, NoSolution
from drawbar.region import Policy
from drawbar_simulator.depots import pool_of
from drawbar_simulator.estimates import Estimate, mean_of
from drawbar_simulator.fleets import with_locomotive, with_station, without_locomotive
from drawbar_simulator.trials import Outcome, Trial, TrialRunner

Addition = Literal["locomotive", "reserve", "stall"]


@dataclass(frozen=True, slots=True)
class SeededRuns:
    """The runs that each variant of a region is given, the same for all."""

    policy: Policy
    days: float
    seeds: Sequence[int]
    runner: TrialRunner

    def of(self, folders: Sequence[RegionFolder], about: str) -> list[list[Outcome]]:
        services = self.runner.services
        work = [Trial(folder, self.policy, seed, self.days, services).run for folder in folders for seed in self.seeds]
        outcomes, count = self.runner.results(work, about), len(self.seeds)
        return [outcomes[first : first + count] for first in range(0, len(outcomes), count)]


@dataclass(frozen=True, slots=True)
class Worth:
    addition: Addition
    station: str
    traction: str | None
    saving_a_day: Estimate
    train_hours_a_day: Estimate
    price: float | None
    payback_days: float | None
    """None with no price, or no saving."""
    proven: bool
    """The whole of the saving's interval is above nothing."""


@dataclass(frozen=True, slots=True)
class Step:
    locomotives: int
    change: str
    waiting_train_hours_a_day: Estimate
    cost_a_day: Estimate


def worth(
    folder: RegionFolder,
    runs: SeededRuns,
    station: str | None,
    locomotive_price: float | None,
    stall_price: float | None,
) -> list[Worth]:
    """With no station given, each addition goes where trains, or locomotives due for servicing, wait longest."""
    region = folder.region
    pools = [pool for pool in _pools(folder) if station in (None, pool[0])]
    depots = {place.id: place.stalls for place in region.stations if place.stalls and station in (None, place.id)}
    if not pools and not depots:
        raise BadInput(f"--station {station}: no train takes a locomotive there, and it has no stalls")
    (before,) = runs.of([folder], "As it is")
    waiting_s = _waiting_s(before)
    changes: dict[tuple[Addition, str, str | None], RegionFolder] = {}
    for traction in sorted({traction for _, traction in pools}):
        pool = max((pool for pool in pools if pool[1] == traction), key=waiting_s.__getitem__)
        changes["locomotive", *pool] = with_locomotive(folder, pool)
        changes["reserve", *pool] = with_locomotive(folder, pool, "reserve")
    if depots:
        depot = max(depots, key=lambda depot: sum(outcome.queued_s[depot] for outcome in before))
        changes["stall", depot, None] = with_station(folder, depot, stalls=depots[depot] + 1)
    found = []
    for change, after in zip(changes, runs.of(list(changes.values()), "With one more"), strict=True):
        pairs = [(old.totals, new.totals) for old, new in zip(before, after, strict=True)]
        saving = mean_of([(old.cost - new.cost) / runs.days for old, new in pairs])
        hours = mean_of([(old.waiting_train_hours - new.waiting_train_hours) / runs.days for old, new in pairs])
        price = stall_price if change[0] == "stall" else locomotive_price
        payback_days = round(price / saving.mean, 1) if price is not None and saving.mean > 0 else None
        proven = saving.margin is not None and saving.mean > saving.margin
        found.append(Worth(*change, saving, hours, price, payback_days, proven))
    return found


def enough(folder: RegionFolder, runs: SeededRuns, limit_h: float, most_steps: int) -> tuple[int, list[Step]]:
    """The fleet that just keeps waiting within the limit, found one locomotive at a time, and the steps to it."""
    steps: list[Step] = []
    change = "as listed"
    while len(steps) <= most_steps:
        (outcomes,) = runs.of([folder], f"Step {len(steps)}: {change}")
        waiting = mean_of([outcome.totals.waiting_train_hours / runs.days for outcome in outcomes])
        cost = mean_of([outcome.totals.cost / runs.days for outcome in outcomes])
        steps.append(Step(outcomes[0].locomotives, change, waiting, cost))
        waiting_s = _waiting_s(outcomes)
        if steps[0].waiting_train_hours_a_day.mean > limit_h:
            if waiting.mean <= limit_h:
                return steps[-1].locomotives, steps
            if not waiting_s:
                raise NoSolution("The waiting that is left is outside full stations, and no locomotive ends it.")
            pool = waiting_s.most_common(1)[0][0]
            folder, change = with_locomotive(folder, pool), f"one more {pool[1]} at {pool[0]}"
            continue
        if waiting.mean > limit_h:
            return steps[-2].locomotives, steps
        network = Network(folder.region)
        standing = Counter(pool_of(row, network) for row in folder.fleet if row.status == "free")
        if not standing:
            return steps[-1].locomotives, steps
        pool = min(standing, key=lambda pool: (waiting_s[pool], -standing[pool]))
        folder, change = without_locomotive(folder, pool), f"one fewer {pool[1]} at {pool[0]}"
    raise NoSolution(
        f"After {most_steps} steps, {steps[-1].locomotives} locomotives leave "
        f"{steps[-1].waiting_train_hours_a_day.mean:,.1f} train-hours of waiting a day, and the limit is "
        f"{limit_h:g}. Raise --most-steps to go on."
    )


def _pools(folder: RegionFolder) -> list[PoolKey]:
    network = Network(folder.region)
    paths = map(network.with_exchanges, folder.paths)
    return sorted({(path.calls[leg.first].station, leg.takes) for path in paths for leg in network.legs(path)})


def _waiting_s(outcomes: Sequence[Outcome]) -> Counter[PoolKey]:
    return sum((outcome.waiting_s for outcome in outcomes), Counter())
