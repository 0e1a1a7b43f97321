"""Why a pool is short: what keeps from it the locomotives that it would have had."""

from collections.abc import Iterator

from drawbar.messages.balance import Cause
from drawbar.network import WINDOW_S, PoolKey
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.traffic import UNNAMED

_MOST = 6
# A train that is less late than this is on time, as dispatchers count.
_LATE_S = 15 * 60


def causes_of(state: RegionState, pool: PoolKey, short_from: int) -> list[Cause]:
    """Those that a person has told of come first, then servicing and the latest trains."""
    causes = [Cause("reserve_withheld", "A draw on the reserve was rejected.")] * (pool in state.tallies.facts.withheld)
    causes += [*_locomotives(state, pool), *_cancelled(state, pool), *_trains(state, pool, short_from)]
    return sorted(causes, key=lambda cause: cause.kind in ("late", "servicing"))[:_MOST]


def failed_in(state: RegionState, pool: PoolKey) -> list[str]:
    return sorted(id for id, unit in state.traffic.pools.standing[pool].items() if unit.status == "out")


def _locomotives(state: RegionState, pool: PoolKey) -> Iterator[Cause]:
    pools, now, local = state.traffic.pools, state.times.now, state.region.local
    end = pools.window(pool, now)[1]
    away = [unit for unit in pools.standing[pool].values() if unit.status in ("out", "servicing") or unit.absences]
    stranded = {leg.failed: run.train for _, run, leg in pools.boards[pool].departures if leg.failed}
    for id, unit in sorted([(unit.id, unit) for unit in away], key=lambda item: (-item[1].seen, item[0])):
        name = "A locomotive" if id.startswith(UNNAMED) else id
        if absence := next((one for one in unit.absences if one.overlaps(now, end + WINDOW_S)), None):
            summary = f"{name} is booked out from {local(absence.since):%H:%M}."
            yield Cause("booked_out", summary, None, id, None, local(absence.until) if absence.until else None)
        elif unit.status == "out":
            train = stranded.get(id)
            summary = f"{name} has failed with train {train}." if train else f"{name} is out of service."
            yield Cause("failed", summary, train, id, None, local(unit.ready) if unit.ready > now else None)
        elif unit.status == "servicing" and unit.ready > now:
            yield Cause(
                "servicing",
                f"{name} is in servicing until {local(unit.ready):%H:%M}.",
                None,
                id,
                None,
                local(unit.ready),
            )


def _cancelled(state: RegionState, pool: PoolKey) -> Iterator[Cause]:
    end = state.traffic.pools.window(pool, state.times.now)[1]
    for train, time in state.tallies.day(pool).cancelled.items():
        if state.times.now - WINDOW_S < time < end:
            yield Cause("cancelled", f"Train {train} was to bring one, and is cancelled.", train)


def _trains(state: RegionState, pool: PoolKey, short_from: int) -> Iterator[Cause]:
    """Trains that would have brought a locomotive inside the window, and now come when the pool is already short."""
    pools, local = state.traffic.pools, state.region.local
    end, turnaround_s = pools.window(pool, state.times.now)[1], state.region.station[pool[0]].turnaround_min * 60
    late = []
    for _, run, leg in pools.boards[pool].arrivals:
        if leg.planned < end and leg.arrive + turnaround_s > short_from:
            planned = run.planned[run.ends[[own is leg for own in run.legs].index(True)]]
            if leg.arrive - planned >= _LATE_S and planned + turnaround_s < end:
                told = bool(run.holds or run.obstructed or run.legs[0].failed)
                late.append((not told, planned - leg.arrive, run.run, planned, run, leg))
    for *_, planned, run, leg in sorted(late, key=lambda row: row[:3])[:_MOST]:
        minutes = (leg.arrive - planned) // 60 if run.blocked_at is None else None
        if failed := run.legs[0].failed:
            summary = f"Train {run.train} stands at {run.legs[0].origin}, where its locomotive has failed."
            yield Cause("failed", summary, run.train, failed, minutes)
        elif run.obstructed:
            yield Cause("closed", f"Train {run.train} waits for a closed section.", run.train, None, minutes)
        elif run.holds:
            hold = max(run.holds, key=lambda hold: hold.until)
            summary = f"Train {run.train} is held at {hold.station} until {local(hold.until):%H:%M}."
            yield Cause("held", summary, run.train, None, minutes, local(hold.until))
        else:
            yield Cause("late", f"Train {run.train} is {minutes} min late.", run.train, None, minutes)
