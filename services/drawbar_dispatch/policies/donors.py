"""What each donor can do for a train that lacks a locomotive."""

from dataclasses import dataclass

from drawbar.messages.orders import Donor, Verdict
from drawbar.network import PoolKey, Route
from drawbar.rules.allocation import Need, Supply, suits
from drawbar_dispatch.move import Barred, Move
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING

MOST_LISTED = 12


@dataclass(frozen=True, slots=True)
class Offer:
    """With a `supply`, the donor can help; without, the verdict says why not."""

    station: str
    route: Route | None
    verdict: Verdict
    supply: Supply | None = None
    depart: int = 0


def offers(projected: ProjectedPools, pool: PoolKey, need: Need, waits_until: int, barred: Barred) -> list[Offer]:
    """Each donor's offer, the best first: of those that end the wait soonest, the quickest."""

    def merit(offer: Offer) -> tuple[bool, float, float, float]:
        if offer.route is None:
            return True, float("inf"), 0, 0
        ready = offer.depart + offer.route.running_s + projected.turnaround_s(pool[0])
        return offer.supply is None, max(ready, need.time), offer.route.running_s, offer.route.km

    found = [
        _offer(projected, pool, need, waits_until, donor, barred)
        for donor, route in projected.routes.into(pool).items()
        if route or projected.pools.standing.get((donor, pool[1]))
    ]
    return sorted(found, key=merit)


def in_time(
    projected: ProjectedPools, donor: str, pool: PoolKey, need_time: int, ready: int = 0
) -> tuple[int, Route] | None:
    """The last departure that has a light engine ready for a train, or else the first that can be, and its way."""
    return projected.routes.timed(donor, pool, max(ready, projected.now), need_time - projected.turnaround_s(pool[0]))


def send(pool: PoolKey, route: Route, supply: Supply, depart: int) -> Move:
    assert supply.unit is not None
    arrive = depart + int(route.running_s)
    way = list(route.stations)
    return Move("send", way[0], *pool, [supply.unit], [supply.series], depart, arrive, way, round(route.km, 1))


def listed(found: list[Offer], need: Need, chosen: Move | None = None, passed_over: Verdict = "slower") -> list[Donor]:
    """The donors as an order shows them, the chosen one first."""
    rows = []
    for offer in found:
        route, series = offer.route, offer.supply.series if offer.supply else None
        verdict = passed_over if offer.supply else offer.verdict
        if chosen and offer.station == chosen.origin:
            verdict, series = "chosen", chosen.series[0]
        rows.append(
            Donor(
                station=offer.station,
                route=list(route.stations) if route else [],
                train=need.train,
                mass_t=need.mass_t or None,
                series=series,
                km=round(route.km, 1) if route else None,
                speed_kmh=round(route.km / route.running_s * 3600, 1) if route else None,
                time_min=round(route.running_s / 60) if route else None,
                verdict=verdict,
            )
        )
    return sorted(rows, key=lambda row: row.verdict != "chosen")[:MOST_LISTED]


def _offer(projected: ProjectedPools, pool: PoolKey, need: Need, waits_until: int, donor: str, barred: Barred) -> Offer:
    if (timed := in_time(projected, donor, pool, need.time)) is None:
        return Offer(donor, None, "no_route")
    leave, route = timed
    if ("send", donor, *pool) in barred:
        return Offer(donor, route, "rejected")
    last_useful = waits_until - TUNING.least_saving_s - projected.turnaround_s(pool[0]) - route.running_s
    if leave > last_useful:
        return Offer(donor, route, "too_late")
    home = donor, pool[1]
    promised = projected.promised()
    # The donor's ledger counts on the very trains that cannot leave.
    stuck = projected.stuck(pool)
    at_hand = [
        supply
        for supply in projected.supplies(home)
        if supply.source != "reserve" and supply.ready <= last_useful and supply.unit not in promised
        if projected.exists(supply) or (supply.brought_by not in stuck and supply.brought_by != need.train)
    ]
    suitable = [one for one in at_hand if suits(one, need) and not projected.booked_out(one, leave, need.time)]
    if not suitable:
        return Offer(donor, route, "unsuitable" if at_hand else "none_ready")
    # The weakest that will do, and of those the last in, since the donor's own trains take the first.
    suitable.sort(
        key=lambda one: (
            max(one.ready, leave) + projected.stay_s(one.unit, pool, max(one.ready, leave) + int(route.running_s)),
            one.brought_by is not None,
            one.max_mass_t,
            -one.ready,
        )
    )
    ledger = projected.ledger(home)
    for supply in suitable:
        if (ledger.spare or supply.ready >= ledger.window_end) and projected.can_spare(home, supply):
            timed = in_time(projected, donor, pool, need.time, supply.ready)
            return Offer(donor, timed[1], "chosen", supply, timed[0]) if timed else Offer(donor, None, "no_route")
    return Offer(donor, route, "needed_at_home")
