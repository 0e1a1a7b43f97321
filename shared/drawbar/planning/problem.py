"""A region's locomotives and trains over a horizon, as plain data. Times are seconds since 1970."""

from dataclasses import dataclass, field

from drawbar.messages.outlook import Punctuality
from drawbar.network import PoolKey


@dataclass(slots=True)
class Depot:
    """How a pool takes in a locomotive."""

    pool: PoolKey
    turnaround_s: int
    servicing_s: int = 0
    foresees_s: int = 0
    """One that falls due this soon after its arrival is serviced there."""


@dataclass(slots=True)
class LegUnderWay:
    """A leg that has its locomotives."""

    run: str
    origin: PoolKey
    destination: PoolKey
    arrive: int
    dwell_s: int
    spread_s: int


@dataclass(slots=True)
class Stock:
    """One locomotive. Its `kind` is any name, such as its series."""

    pool: PoolKey
    kind: str
    ready: int
    reserve: bool = False
    """The reserve may haul the pool's trains, but is not sent away light."""
    haul: LegUnderWay | None = None
    """The train that brings it."""
    stands: bool = True
    """The locomotive is at the station now, so an order can name it."""
    service_due: int | None = None


@dataclass(slots=True)
class LegToHaul:
    """A leg that has yet to get its locomotives."""

    run: str
    origin: PoolKey
    destination: PoolKey | None
    """None where the locomotives do not come back."""
    need: int
    running_s: int
    turnaround_s: int
    dwell_s: int
    """The train's least stay before its next leg."""
    weight: float
    count: int
    kinds: tuple[str, ...]
    """The kinds that suit the train."""
    need_spread_s: int = 0
    arrive_spread_s: int = 0
    booked: int | None = None
    """The leg's time in the timetable. A train that is ready sooner is not waiting yet."""
    usual: int | None = None
    """This and the next two are as in the outlook's leg."""
    unready_at: int | None = None
    not_before: int | None = None
    onward: bool = False
    """The train has come from elsewhere, or will."""

    @property
    def waits_from(self) -> int:
        return self.need if self.booked is None else min(self.booked, self.need)

    @property
    def running_spread_s(self) -> float:
        """The part of its arrival's error that does not come from its start."""
        spread_s: float = max(self.arrive_spread_s**2 - self.need_spread_s**2, 0) ** 0.5
        return spread_s


@dataclass(frozen=True, order=True, slots=True)
class Link:
    """A way to run light. `running_s` lasts until the locomotive is ready at the far end."""

    origin: PoolKey
    destination: PoolKey
    running_s: int
    cost: float


@dataclass(slots=True)
class Proposal:
    """One locomotive of a move that dispatchers have been shown. The plan keeps it unless another is clearly better."""

    order: str
    link: Link
    kind: str
    ready: int
    depart: int


@dataclass(slots=True)
class Problem:
    """`trips` are the legs to haul, and a run's are consecutive. Waiting counts from `start` to `end`."""

    start: int
    end: int
    train_hour: float
    stock: list[Stock]
    trips: list[LegToHaul]
    links: list[Link]
    proposals: list[Proposal] = field(default_factory=list)
    depots: list[Depot] = field(default_factory=list)
    notice_s: int = 0
    """How long before it leaves a move should be proposed."""
    holding: bool = False
    """A train will be held for one of higher priority where that pays."""
    punctuality: Punctuality | None = None
    foresight_s: int = 24 * 3600
    """An uncertain cost this far ahead counts for 1/e."""

    @property
    def uncertain(self) -> bool:
        return any(one.haul and one.haul.spread_s for one in self.stock) or any(
            leg.need_spread_s or leg.arrive_spread_s for leg in self.trips
        )

    def light_ready(self, link: Link, depart: int) -> int:
        """Override this where the running time depends on when it leaves. Only `lower_bound` asks."""
        return depart + link.running_s

    def following(self, index: int) -> LegToHaul | None:
        legs = self.trips
        return legs[index + 1] if index + 1 < len(legs) and legs[index + 1].run == legs[index].run else None

    def earliest(self) -> list[int]:
        """When each leg would leave if no train ever waited."""
        times: list[int] = []
        arrived = self.start
        for index, leg in enumerate(self.trips):
            times.append(max(leg.need, arrived))
            arrived = times[-1] + leg.running_s + leg.dwell_s if self.following(index) else self.start
        return times


@dataclass(slots=True)
class PlannedSend:
    """One locomotive run light."""

    origin: PoolKey
    destination: PoolKey
    kinds: list[str]
    depart: int
    saved_s: int
    """The waiting at its destination that it prevents, or probably will."""
    runs: list[str]
    """The trains that are most at risk without it."""
    probable: bool
    """Most of the saving comes from the forecast's errors."""


@dataclass(slots=True)
class Plan:
    sendings: list[PlannedSend]
    kept: list[str]
    """The proposals that stay."""
    cost: float
    """The cost of the best plan for the forecast itself."""
    exact: bool
    """No time was rounded, and no train or locomotive split."""
    out_of_turn: bool = False
    """The plan counts on a train letting another go first, which no station does and no order will ask for."""
