"""A move of locomotives that a policy wants, before and after it becomes an order."""

from dataclasses import dataclass, field, replace

from drawbar.messages.orders import Donor, OrderKind
from drawbar.network import PoolKey

MOST_COUPLED = 20  # A report names no more.
Barred = frozenset[tuple[str, str, str, str]]
"""The ways that dispatchers have rejected."""


@dataclass(slots=True)
class Move:
    """Times are seconds since 1970."""

    kind: OrderKind
    origin: str
    destination: str
    traction: str
    units: list[str]
    series: list[str | None]
    depart: int
    arrive: int
    route: list[str] = field(default_factory=list)
    km: float = 0
    runs: list[str] = field(default_factory=list)
    """The runs whose wait it shortens."""
    saved_s: float = 0
    probable: bool = False
    """No train waits by the forecast: the saving is what the forecast's errors make likely."""
    donors: list[Donor] = field(default_factory=list)
    """The stations that were considered for a send."""

    @property
    def source(self) -> PoolKey:
        return self.origin, self.traction

    @property
    def target(self) -> PoolKey:
        return self.destination, self.traction

    @property
    def way(self) -> tuple[str, str, str, str]:
        """What a dispatcher who rejects this move has said no to."""
        return self.kind, self.origin, self.destination, self.traction


def coupled(moves: list[Move]) -> list[Move]:
    """Locomotives that go the same way at the same time go under one order."""
    together: dict[tuple[object, ...], Move] = {}
    for move in moves:
        key: tuple[object, ...] = (*move.way, move.depart)
        while key in together and len(together[key].units) >= MOST_COUPLED:
            key = (*key, "")
        if first := together.get(key):
            first.units, first.series = first.units + move.units, first.series + move.series
            first.runs = list(dict.fromkeys(first.runs + move.runs))
            first.saved_s, first.probable = first.saved_s + move.saved_s, first.probable and move.probable
        else:
            together[key] = replace(move)
    return list(together.values())
