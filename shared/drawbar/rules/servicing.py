"""Whether an arriving locomotive is serviced, and when it is ready. Times are seconds since 1970."""

from drawbar.network import WINDOW_S, Network, PoolKey
from drawbar.region import Region, Station


def foresight_s(network: Network, pool: PoolKey) -> int:
    """A station services an arriving locomotive that falls due before the end of the window as it then stands."""
    return network.lead_s(*pool) + WINDOW_S


def falls_due(service_due: int | None, arrive: int, foresight_s: int) -> bool:
    return service_due is not None and service_due < arrive + foresight_s


def is_serviced(network: Network, pool: PoolKey, service_due: int | None, arrive: int) -> bool:
    return falls_due(service_due, arrive, foresight_s(network, pool))


def stay_s(station: Station, *, serviced: bool) -> int:
    """The time from a locomotive's arrival until it is ready. Servicing follows the turnaround."""
    return 60 * (station.turnaround_min + station.servicing_min * serviced)


def next_due(region: Region, released: int) -> int | None:
    return None if region.service_every_h is None else released + round(region.service_every_h * 3600)
