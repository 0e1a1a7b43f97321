"""A pool's ledger, written out for people."""

from bisect import bisect_left
from datetime import datetime, tzinfo
from functools import lru_cache
from itertools import accumulate, repeat

from drawbar.ledger import Ledger
from drawbar.messages.balance import Flows, PathRow, Period, Pool, Sign
from drawbar.network import WINDOW_S, PoolKey
from drawbar_balance.pools import norms
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.tallies import PoolDay, Tallies
from drawbar_balance.state.traffic import UNNAMED, Traffic


def write_out(state: RegionState, pool: PoolKey, ledger: Ledger, chance: float, flows: Flows | None) -> Pool:
    traffic, tallies, now = state.traffic, state.tallies, state.times.now
    station, traction = pool
    region, waiting, day = traffic.network.region, ledger.waiting, tallies.day(pool)
    statuses = [unit.status for unit in traffic.pools.standing[pool].values()]
    reserve, norm = statuses.count("reserve"), region.station[station].reserve.get(traction, 0)
    moves, on_hand = _moves(ledger, now)
    times = sorted(moves)
    # The table and the steps share their moments, which are dear to make.
    local = dict(zip(times, map(datetime.fromtimestamp, times, repeat(region.zone)), strict=True))
    paths = []
    for need, got in zip(ledger.needs, ledger.given, strict=True):
        time = need.time
        needed = local[time]
        due = region.local(need.due) if 0 < need.due < time else needed
        if got is None:
            waiting_min = -((time - ledger.window_end) // 60)
            paths.append(PathRow(need.train, need.category, needed, None, None, None, None, waiting_min, due))
            continue
        ready = got.ready if got.ready > now else now
        name = got.unit if got.unit and got.unit[0] != UNNAMED else None
        waiting_min = -((time - ready) // 60) if ready > time else 0
        moment = local.get(ready) or region.local(ready)
        paths.append(
            PathRow(need.train, need.category, needed, name, got.source, got.brought_by, moment, waiting_min, due)
        )
    periods = _periods(pool, traffic, tallies, day, now, statuses.count("free") + statuses.count("servicing"))
    if region.station[station].departures_per_period is not None:
        norms.fill_in(state, station, periods)
    if traffic.booked:  # One that is booked out is on hand until it goes, though no train may have it.
        on_hand = sum(
            one.status in ("free", "servicing") and one.ready <= now for one in traffic.pools.standing[pool].values()
        )
    return Pool(
        station=station,
        traction=traction,
        window_start=region.local(ledger.window_start),
        window_end=region.local(ledger.window_end),
        state=ledger.state,
        missing=ledger.missing,
        peak_missing=ledger.peak_missing,
        surplus=ledger.surplus,
        unserved=ledger.unserved,
        waiting_early=list(dict.fromkeys([need.train for need, _ in waiting if need.time < ledger.window_start])),
        short_from=region.local(min([need.due or need.time for need, _ in waiting])) if waiting else None,
        chance=chance,
        on_hand=on_hand,
        reserve=reserve,
        reserve_norm=norm,
        signs=_signs(pool, ledger, now, traffic, day, reserve - len(ledger.from_reserve) < norm),
        empty_departures=day.empty_departures,
        paths=paths,
        steps=list(zip(local.values(), accumulate(map(moves.__getitem__, times)), strict=True)),
        periods=periods,
        flows=flows,
    )


def _moves(ledger: Ledger, now: int) -> tuple[dict[int, int], int]:
    """Locomotives that become ready less those needed, at each moment, and how many are ready now. Reserve aside."""
    moves = {now: 0}
    for supply in ledger.supplies:
        if supply.source != "reserve":
            time = supply.ready if supply.ready > now else now
            moves[time] = moves.get(time, 0) + 1
    on_hand = moves[now]
    for need in ledger.needs:
        moves[need.time] = moves.get(need.time, 0) - 1
    return moves, on_hand


def _signs(pool: PoolKey, ledger: Ledger, now: int, traffic: Traffic, day: PoolDay, reserve_short: bool) -> list[Sign]:
    """The two warning signs of the published method."""
    traction, board = pool[1], traffic.pools.boards[pool]
    start, end = ledger.window_start, ledger.window_end
    balance = -len([leg for _, _, leg in board.departures if start <= leg.planned < end])
    let_down = any(now - WINDOW_S < planned < end <= instead for planned, instead in day.let_downs)
    for _, run, leg in board.arrivals:
        if run.category == "light" and leg.arrive >= end:
            planned = next(run.planned[point] for own, point in zip(run.legs, run.ends, strict=True) if own is leg)
            let_down |= leg.gives == traction and planned < end
        elif start <= leg.arrive < end and leg.gives == traction and run.category != "light":
            balance += run.locomotives
    signs: list[Sign] = []
    if balance < 0:
        signs.append("arrivals_below_departures")
    if reserve_short or let_down:
        signs.append("supply_below_plan")
    return signs


def _periods(pool: PoolKey, traffic: Traffic, tallies: Tallies, day: PoolDay, now: int, standing: int) -> list[Period]:
    traction, board, bounds = pool[1], traffic.pools.boards[pool], tallies.bounds
    arrivals = [leg.arrive for _, run, leg in board.arrivals if leg.gives == traction and run.locomotives]
    arrivals += [
        leg.arrive
        for _, run, leg in board.arrivals
        if run.locomotives > 1 and leg.gives == traction
        for _ in range(run.locomotives - 1)
    ]
    arrivals.sort()
    departures = sorted([leg.depart for _, _, leg in board.departures])
    stock, arrived, departed = standing - sum(day.arrivals) + sum(day.departures), 0, 0
    periods, starts = [], _local(tuple(bounds), traffic.network.region.zone)
    for start, end, came, left in zip(starts, bounds[1:], day.arrivals, day.departures, strict=False):
        if end > now:  # What is overdue counts in the present period.
            arrived, came = (count := bisect_left(arrivals, end)), came + count - arrived
            departed, left = (count := bisect_left(departures, end)), left + count - departed
        stock += came - left
        periods.append(Period(start, came, left, stock))
    return periods


@lru_cache(maxsize=256)
def _local(bounds: tuple[int, ...], zone: tzinfo) -> list[datetime]:
    return [datetime.fromtimestamp(bound, zone) for bound in bounds]
