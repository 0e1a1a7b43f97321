"""How long a train or a light engine takes over a route, at present speeds and with the closures that are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, inf

from drawbar.messages.outlook import Closure
from drawbar.network import Hop, Network, Route

# Two calls that no sections join still need a length, when a time is shared out among them.
_UNJOINED_S = 3600


def whole_minutes(running_s: float) -> int:
    """Orders give their times to the minute, and a light engine is never promised too early."""
    return max(ceil(running_s / 60 - 1e-6), 1) * 60


def scheduled_s(network: Network, stations: Sequence[str]) -> list[float]:
    """The time for each section of a way, at its scheduled speed."""
    return [network.section[hop].running_s if hop in network.section else _UNJOINED_S for hop in pairwise(stations)]


def present_kmh(network: Network, hop: Hop, stretch: float) -> float:
    """The speed of a section on which running takes longer than scheduled by the share `stretch`."""
    return network.section[hop].speed_kmh / (1 + stretch)


@dataclass(frozen=True, slots=True)
class LineConditions:
    """The network as a train meets it now. A section with no speed of its own here runs at the scheduled one."""

    network: Network
    speeds: Mapping[Hop, float]
    closures: Sequence[Closure] = ()

    def passage(self, hop: Hop, traction: str | None, reached: float, running_s: float | None = None) -> float:
        """When a train that is ready to enter a section at `reached` is through it: `inf` if it is closed for good.

        `running_s` is the train's own time over the open section, where that is not the line's.
        """
        section = self.network.section[hop]
        if running_s is None:
            running_s = section.running_at(self.speeds.get(hop))
        enters = self.opens(hop, traction, reached)
        for closure in self.closures:
            if closure.speed_kmh and closure.binds(hop, traction, enters):
                running_s = max(running_s, section.running_at(closure.speed_kmh))
        return enters + running_s

    def opens(self, hop: Hop, traction: str | None, reached: float) -> float:
        """When a train may enter a section. One closure may run on into the next."""
        for closure in self.closures:
            if not closure.speed_kmh and closure.binds(hop, traction, reached):
                return inf if closure.until is None else self.opens(hop, traction, closure.until)
        return reached

    def over(self, stations: Sequence[str], traction: str | None, depart: float) -> float:
        """The running time over a given route, with any wait before a closure. `inf` where it is cut for good."""
        clock = depart
        for hop in pairwise(stations):
            clock = self.passage(hop, traction, clock)
        return clock - depart

    def quickest(self, origin: str, traction: str | None, depart: float) -> dict[str, Route]:
        """The quickest way to each station: round a closure, or waiting for it where that is quicker."""
        return self.network.search(origin, traction, lambda hop, s: self.passage(hop, traction, depart + s) - depart)
