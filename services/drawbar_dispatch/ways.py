"""How long a light engine takes from each donor, at the present speed of each section."""

from itertools import pairwise
from math import ceil

from drawbar.network import Hop, Network, PoolKey, Route


class Ways:
    """Running times are in whole minutes."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._donors = sorted(station.id for station in network.region.stations if station.donor)
        self._backwards: dict[Hop, float] = {}
        self._into: dict[PoolKey, dict[str, Route | None]] = {}
        self._nearest: dict[PoolKey, list[str]] = {}

    def measure(self, speeds: dict[Hop, float]) -> None:
        # One search from the far end finds the way from every donor.
        backwards = {(there, here): kmh for (here, there), kmh in speeds.items() if kmh > 0}
        if backwards != self._backwards:
            self._backwards, self._into = backwards, {}

    def into(self, pool: PoolKey) -> dict[str, Route | None]:
        """The quickest from each other donor. None where this traction cannot make the journey."""
        if pool not in self._into:
            back = self._network.routes(*pool, self._backwards)
            self._into[pool] = {
                donor: _turned(back[donor], back[donor].running_s) if donor in back else None
                for donor in self._donors
                if donor != pool[0]
            }
        return self._into[pool]

    def nearest(self, pool: PoolKey) -> list[str]:
        """The donors that can reach a pool, by scheduled running time."""
        if pool not in self._nearest:
            back = self._network.routes(*pool)
            donors = [donor for donor in self._donors if donor in back and donor != pool[0]]
            self._nearest[pool] = sorted(donors, key=lambda donor: back[donor].running_s)
        return self._nearest[pool]

    def usual(self, donor: str, pool: PoolKey) -> Route:
        """The way that is quickest by the timetable. It needs no search, and a plan asks for thousands."""
        back, sections = self._network.routes(*pool)[donor], self._network.section
        hours = sum(
            sections[hop].km / self._backwards.get(hop, sections[hop].speed_kmh) for hop in pairwise(back.stations)
        )
        return _turned(back, hours * 3600)


def _turned(back: Route, running_s: float) -> Route:
    return Route(back.stations[::-1], back.km, max(ceil(running_s / 60 - 1e-6), 1) * 60)
