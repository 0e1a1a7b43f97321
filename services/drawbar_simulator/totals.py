"""What a simulated period costs."""

from collections.abc import Iterable
from dataclasses import dataclass

from drawbar.network import PoolKey
from drawbar.region import Category, Costs
from drawbar.rules.cost import light_cost, waiting_cost


@dataclass(slots=True)
class Wait:
    """A train that stands for want of a locomotive, outside a full station, or on an order to hold it."""

    pool: PoolKey
    train: str
    category: Category
    start: int
    end: int | None = None
    held: bool = False
    """The train is outside a full station."""
    on_order: bool = False

    @property
    def for_locomotive(self) -> bool:
        return not (self.held or self.on_order)

    def length_s(self, now: int) -> int:
        return max(0, (now if self.end is None else min(now, self.end)) - self.start)


@dataclass(frozen=True, slots=True)
class Totals:
    waiting_train_hours: float
    light_km: float
    cost: float
    non_acceptance_hours: float
    """Hours in which a station held trains outside, summed over stations."""
    waiting_cost: float
    orders: int


def add_up(waits: Iterable[Wait], light_km: float, orders: int, costs: Costs, now: int) -> Totals:
    waiting_s = waits_cost = closed_s = 0.0
    closed_until: dict[str, int] = {}
    for wait in waits:
        length_s = wait.length_s(now)
        waiting_s += length_s
        waits_cost += waiting_cost(costs, length_s, wait.category)
        if wait.held:
            end = wait.start + length_s
            counted = max(wait.start, closed_until.get(wait.pool[0], 0))
            closed_s += max(0, end - counted)
            closed_until[wait.pool[0]] = max(end, counted)
    return Totals(
        waiting_train_hours=round(waiting_s / 3600, 2),
        light_km=round(light_km, 1),
        cost=round(waits_cost + light_cost(costs, light_km), 2),
        non_acceptance_hours=round(closed_s / 3600, 2),
        waiting_cost=round(waits_cost, 2),
        orders=orders,
    )
