"""How long a light engine takes from each donor, at the present speed of each section."""

from drawbar.network import Hop, Network, PoolKey, Route
from drawbar.rules.running_time import LineConditions, whole_minutes


class LightRoutes:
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
                donor: _turned(back[donor]) if donor in back else None for donor in self._donors if donor != pool[0]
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
        back = self._network.routes(*pool)[donor]
        running_s = LineConditions(self._network, self._backwards).over(back.stations, pool[1], 0)
        return _turned(Route(back.stations, back.km, running_s))


def _turned(back: Route) -> Route:
    return Route(back.stations[::-1], back.km, whole_minutes(back.running_s))
