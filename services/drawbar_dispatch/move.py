"""A move of locomotives or a hold of a train, before and after it becomes an order."""

from dataclasses import dataclass, field, replace
from datetime import date

from drawbar.messages.orders import Donor, HoldCause, OrderKind
from drawbar.messages.outlook import RunOutlook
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
    held: str | None = None
    """The run that a hold keeps at `origin` until `depart`."""
    due: int = 0
    """When the held train would leave otherwise."""
    cause: HoldCause | None = None

    @property
    def named(self) -> list[str]:
        """A locomotive that the ledger only counts has no name that the railway knows."""
        return [unit for unit in self.units if not unit.startswith("~")]

    @property
    def source(self) -> PoolKey:
        return self.origin, self.traction

    @property
    def target(self) -> PoolKey:
        return self.destination, self.traction

    @property
    def way(self) -> tuple[str, str, str, str]:
        """What a dispatcher who rejects this move has said no to."""
        return self.kind, self.origin, self.held or self.destination, self.traction


def hold(run: RunOutlook, station: str, due: int, until: int, cause: HoldCause | None = None) -> Move:
    traction = next((leg for leg in run.legs if leg.origin == station), run.legs[0]).takes
    return Move("hold", station, station, traction, [], [], until, until, held=run.run, due=due, cause=cause)


def place_ahead(run: RunOutlook, station: str) -> int | None:
    """The place in `expected` of the run's next departure from a station. None if it has none to come."""
    places = (2 * call + 1 for call, name in enumerate(run.stations[:-1]) if name == station)
    return next((place for place in places if place >= run.passed), None)


def day_of(run: str) -> date | None:
    """The day on which a run of the timetable began, from its key."""
    try:
        return date.fromisoformat(run.rpartition("@")[2])
    except ValueError:
        return None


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
