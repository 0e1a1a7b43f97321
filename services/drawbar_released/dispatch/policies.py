"""The policies. They returned each move inside an `Advice`, and a saving as a `Relief`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from drawbar.ledger import Ledger
from drawbar.messages.orders import Donor
from drawbar.messages.outlook import RunOutlook, Unit
from drawbar.network import PoolKey, Route
from drawbar.outlook import Pools
from drawbar_dispatch import move as moves
from drawbar_dispatch.light_routes import LightRoutes
from drawbar_dispatch.move import MOST_COUPLED, Barred, Move
from drawbar_dispatch.policies import donors, horizon, optimal, remedies, reserve, rule
from drawbar_dispatch.policies.donors import Offer, listed
from drawbar_dispatch.projection import ProjectedPools, savings, waits
from drawbar_released.dispatch import with_old_arguments

__all__ = ["MOST_COUPLED", "Barred", "Move", "Offer", "listed", "waits"]


@dataclass(slots=True)
class Advice:
    move: Move
    donors: list[Donor] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Relief:
    runs: dict[str, int]
    weighted_s: float

    @property
    def seconds(self) -> int:
        return sum(self.runs.values())


class _Saved(dict[str, int]):
    """Today's policies read a saving as a dictionary, and released programs as a `Relief`."""

    weighted_s: float
    runs = property(dict)
    seconds = property(lambda self: sum(self.values()))


class Prospect(ProjectedPools):
    def __init__(
        self, pools: Pools[RunOutlook, Unit], ways: LightRoutes, now: int, *, whole_horizon: bool = False
    ) -> None:
        super().__init__(pools, ways, now)
        self.ways, self.whole_horizon = ways, whole_horizon or self.region.lead_min is not None

    def servicing_s(self, unit: str | None, pool: PoolKey, arrive: int) -> int:
        return self.stay_s(unit, pool, arrive) - self.turnaround_s(pool[0])

    def help_from(self, move: Move) -> _Saved:
        saved = _Saved(super().help_from(move))
        saved.weighted_s = self._weighted_s(saved)
        return saved

    def relief(self, worse: Ledger, better: Ledger) -> Relief:
        saved = savings(worse, better)
        return Relief(saved, self._weighted_s(saved))

    def _weighted_s(self, saved: dict[str, int]) -> float:
        return sum(gain * self.region.costs.weight(self.pools.runs[run].category) for run, gain in saved.items())


def _advising(function: Callable[..., list[Move]]) -> Callable[..., Any]:
    def advise(*arguments: Any, **named: Any) -> list[Advice]:
        return [Advice(move, move.donors) for move in function(*arguments, **named)]

    return with_old_arguments(advise)


def coupled(advice: list[Advice]) -> list[Advice]:
    return [Advice(move, move.donors) for move in moves.coupled([replace(a.move, donors=a.donors) for a in advice])]


def must_leave(prospect: ProjectedPools, route: Route, need_time: int) -> int:
    latest = int(need_time - prospect.turnaround_s(route.stations[-1]) - route.running_s)
    return max(latest - latest % 60, prospect.now)


class Planner(optimal.OptimalPolicy):
    wants_plan = with_old_arguments(optimal.OptimalPolicy.wants_plan)
    ask = with_old_arguments(optimal.OptimalPolicy.ask)
    answered = with_old_arguments(optimal.OptimalPolicy.answered)
    giving = with_old_arguments(optimal.OptimalPolicy.giving)
    foresee = with_old_arguments(optimal.OptimalPolicy.foresee)
    sends = _advising(optimal.OptimalPolicy.sends)


Ways, Unhelped, sending = LightRoutes, remedies.UnhelpedPool, donors.send
sends = _advising(rule.sends)
draws = _advising(reserve.draws)
refills = _advising(reserve.refills)
offers = with_old_arguments(donors.offers)
problem = with_old_arguments(horizon.problem)
objection = with_old_arguments(rule.objection)
still_wanted = with_old_arguments(reserve.still_wanted)
review = with_old_arguments(remedies.review)
cleared = with_old_arguments(remedies.cleared)
