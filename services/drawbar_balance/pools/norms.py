"""A station's departures in each period against its norm, and the norm that the junction ahead could bear."""

from bisect import bisect_right

from drawbar.ledger import draw_up
from drawbar.messages.balance import Period
from drawbar.network import PoolKey
from drawbar_balance.region_state import RegionState

# A shorter wait is within the forecast's error, and no reason to send fewer trains.
_WAIT_S = 15 * 60


def fill_in(state: RegionState, station: str, periods: list[Period]) -> None:
    place, bounds, now = state.region.station[station], state.tallies.bounds, state.times.now
    for number, period in enumerate(periods):
        period.norm = place.departure_norm(number)
    for time in state.tallies.facts.departed.get(station, ()):
        if bounds[0] <= time < bounds[-1]:
            periods[bisect_right(bounds, time) - 1].trains += 1
    unserved: dict[PoolKey, set[str]] = {}
    too_many: dict[int, int] = {}
    for run in state.traffic.pools.runs.values():
        for leg, onward in zip(run.legs, [*run.legs[1:], None], strict=True):
            left = run.under_way and leg is run.legs[0]
            if leg.origin != station or left or run.category == "light" or max(leg.depart, now) >= bounds[-1]:
                continue
            number = bisect_right(bounds, max(leg.depart, now)) - 1
            periods[number].trains += 1
            if onward:
                pool = onward.origin, onward.takes
                unserved[pool] = unserved[pool] if pool in unserved else _unserved(state, pool)
                too_many[number] = too_many.get(number, 0) + (run.run in unserved[pool])
    for number, count in too_many.items():
        periods[number].suggested_norm = periods[number].trains - count


def _unserved(state: RegionState, pool: PoolKey) -> set[str]:
    now, until = state.times.now, state.times.made_until
    ledger = draw_up(*state.entries(pool, until), now, until)
    return {need.run for need, served in ledger.waiting if served - need.time >= _WAIT_S}
