"""A pool's ledger, written out for people."""

from bisect import bisect_right
from datetime import datetime
from functools import lru_cache
from itertools import accumulate
from typing import Literal
from zoneinfo import ZoneInfo

from drawbar.ledger import Ledger
from drawbar.messages.balance import Flows, PathRow, Period, Pool
from drawbar.network import WINDOW_S, PoolKey
from drawbar_balance.books import Books
from drawbar_balance.fleet import UNNAMED
from drawbar_balance.railway import Railway


@lru_cache(maxsize=8192)
def _local(seconds: int, zone: ZoneInfo) -> datetime:
    return datetime.fromtimestamp(seconds, zone)


def _waiting_early(ledger: Ledger) -> list[str]:
    return list(dict.fromkeys(need.train for need, _ in ledger.waiting if need.time < ledger.window_start))


def _on_hand(ledger: Ledger, now: int) -> int:
    return sum([supply.ready <= now and supply.source != "reserve" for supply in ledger.supplies])


def write_out(
    pool: PoolKey, ledger: Ledger, now: int, railway: Railway, books: Books, chance: float, flows: Flows | None
) -> Pool:
    station, traction = pool
    region = railway.network.region
    zone, waiting = region.zone, ledger.waiting
    reserve = sum([unit.status == "reserve" for unit in railway.pools.standing[pool].values()])
    norm = region.station[station].reserve.get(traction, 0)
    paths = [
        PathRow(
            need.train,
            need.category,
            _local(need.time, zone),
            got.unit if got and got.unit and not got.unit.startswith(UNNAMED) else None,
            got.source if got else None,
            got.brought_by if got else None,
            _local(max(got.ready, now), zone) if got else None,
            max(-((need.time - (got.ready if got else ledger.window_end)) // 60), 0),
        )
        for need, got in zip(ledger.needs, ledger.given, strict=True)
    ]
    return Pool(
        station=station,
        traction=traction,
        window_start=_local(ledger.window_start, zone),
        window_end=_local(ledger.window_end, zone),
        state=ledger.state,
        missing=ledger.missing,
        peak_missing=ledger.peak_missing,
        surplus=ledger.surplus,
        unserved=ledger.unserved,
        waiting_early=_waiting_early(ledger),
        short_from=_local(waiting[0][0].time, zone) if waiting else None,
        chance=chance,
        on_hand=_on_hand(ledger, now),
        reserve=reserve,
        reserve_norm=norm,
        signs=_signs(pool, ledger, now, railway, books, reserve - len(ledger.from_reserve) < norm),
        empty_departures=books.day(pool).empty_departures,
        paths=paths,
        steps=[(_local(time, zone), count) for time, count in _steps(ledger, now)],
        periods=_periods(pool, now, railway, books),
        flows=flows,
    )


def _steps(ledger: Ledger, now: int) -> list[tuple[int, int]]:
    moves = {now: 0}
    for supply in ledger.supplies:
        if supply.source != "reserve":
            time = supply.ready if supply.ready > now else now
            moves[time] = moves.get(time, 0) + 1
    for need in ledger.needs:
        moves[need.time] = moves.get(need.time, 0) - 1
    times = sorted(moves)
    return list(zip(times, accumulate(map(moves.__getitem__, times)), strict=True))


def _signs(
    pool: PoolKey, ledger: Ledger, now: int, railway: Railway, books: Books, reserve_short: bool
) -> list[Literal["arrivals_below_departures", "supply_below_plan"]]:
    """The two warning signs of the published method."""
    station, traction = pool
    start, end = ledger.window_start, ledger.window_end
    balance = 0
    let_down = any(now - WINDOW_S < planned < end <= instead for planned, instead in books.day(pool).let_downs)
    for run in railway.pools.touching[pool].values():
        if run.planned[1] >= end and run.passed == 1:
            continue
        for leg, point in zip(run.legs, run.ends, strict=True):
            if leg.destination == station and leg.gives == traction:
                if run.category == "light":
                    let_down |= run.planned[point] < end <= leg.arrive
                elif start <= leg.arrive < end:
                    balance += run.locomotives
            if leg.origin == station and leg.takes == traction and leg.aboard is None and start <= leg.planned < end:
                balance -= run.locomotives
    signs: list[Literal["arrivals_below_departures", "supply_below_plan"]] = []
    if balance < 0:
        signs.append("arrivals_below_departures")
    if reserve_short or let_down:
        signs.append("supply_below_plan")
    return signs


def _periods(pool: PoolKey, now: int, railway: Railway, books: Books) -> list[Period]:
    station, traction = pool
    bounds, day = books.bounds, books.day(pool)
    arrivals, departures = day.arrivals.copy(), day.departures.copy()
    end = bounds[-1]
    present = bisect_right(bounds, now)
    for run in railway.pools.touching[pool].values():
        for leg in run.legs:
            if leg.depart >= end:
                break
            if leg.gives == traction and leg.destination == station and leg.arrive < end:
                arrivals[bisect_right(bounds, leg.arrive, present) - 1] += run.locomotives
            if leg.takes == traction and leg.origin == station and leg.aboard is None:
                departures[bisect_right(bounds, leg.depart, present) - 1] += run.locomotives
    standing = sum([unit.status in ("free", "servicing") for unit in railway.pools.standing[pool].values()])
    stock = standing - sum(day.arrivals) + sum(day.departures)
    periods = []
    for start, came, left in zip(bounds, arrivals, departures, strict=False):
        stock += came - left
        periods.append(Period(_local(start, railway.network.region.zone), came, left, stock))
    return periods
