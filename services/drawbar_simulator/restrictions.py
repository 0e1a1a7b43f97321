"""What keeps simulated trains from running as timetabled: closures, holds, cancellations and diversions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from drawbar.messages.outlook import Closure
from drawbar.network import Hop, Network
from drawbar.rules.running_time import LineConditions
from drawbar_simulator.traffic import SimulatedRun

TrainKey = SimulatedRun | str
"""A timetabled run, or the number of a light engine."""


@dataclass(frozen=True, slots=True)
class Hold:
    train: TrainKey
    station: str
    until: int
    ordered: bool = False
    """Drawbar issued the hold, so the train's waiting is part of the cost."""


class Restrictions:
    def __init__(self, network: Network) -> None:
        self.closures: list[Closure] = []
        self.line = LineConditions(network, {}, self.closures)
        self.holds: dict[str, Hold] = {}
        """The holds, by the id of the order or entry that made each."""
        self.cancelled: set[TrainKey] = set()
        self.diversions: dict[TrainKey, list[str]] = {}
        """The stations that a train is to run by, its new destination last, until it takes that way."""
        self.listeners: list[Callable[[], None]] = []

    def changed(self) -> None:
        """Has every standing train look again at whether it may leave."""
        for listener in self.listeners:
            listener()

    def held_until(self, train: TrainKey, station: str, *, ordered_only: bool = False) -> int:
        holds = (hold for hold in self.holds.values() if hold.train == train and hold.station == station)
        return max((hold.until for hold in holds if hold.ordered or not ordered_only), default=0)

    def earliest(self, train: TrainKey, hop: Hop, traction: str, due: int) -> float:
        """When a train that is due to leave may do so: `inf` before a closure with no end."""
        leaves: float = max(due, self.held_until(train, hop[0]))
        if self.closures:
            way = self.line.network.way(*hop)
            for section in pairwise(way):
                leaves = self.line.opens(section, traction, leaves)
        return leaves

    def running_s(self, hop: Hop, traction: str, enters: int, own_s: int) -> int:
        """A train's own time over a section, or the longer one that a slow order allows."""
        if not self.closures or hop not in self.line.network.section:
            return own_s
        return round(self.line.passage(hop, traction, enters, own_s)) - enters

    def way(self, origin: str, stations: Sequence[str], traction: str | None, now: int) -> list[str] | None:
        """The quickest open way through each of `stations` in turn."""
        way = [origin]
        for station in stations:
            route = self.line.quickest(way[-1], traction, now).get(station)
            if route is None:
                return None
            way += route.stations[1:]
        return way
