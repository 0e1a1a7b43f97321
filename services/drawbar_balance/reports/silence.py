"""Runs come into the ledger, are forecast again while they say nothing, and leave it."""

from dataclasses import dataclass
from operator import attrgetter
from typing import cast

from drawbar.ledger import draw_up
from drawbar.rules import servicing
from drawbar_balance.forecast.times import ORDER_GRACE_S
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import absences, arrivals, conservation, coupling, planned, waits
from drawbar_balance.reports.urgency import ROUTINE, UNFORESEEN, Urgency, mistimed_by
from drawbar_balance.state.run import EXTRA, Run, RunLeg


@dataclass(frozen=True, slots=True)
class SilenceLimits:
    """How long a run may be overdue. Each is long enough for a real delay, so that only a lost report passes it."""

    flagged_s: int = 3600
    dropped_s: int = 4 * 3600
    given_up_s: int = 86_400
    """After it was dropped."""
    never_left_s: int = 6 * 3600
    """For a train that has had a locomotive all that time. One with none is really waiting."""
    longest_wait_s: int = 3 * 86_400
    refresh_s: int = 30 * 60
    """Measured speeds change slowly, so a forecast with no news is made again only this often."""
    near_s: int = 6 * 3600
    """A run that leaves later than this is looked at more rarely still."""


LIMITS = SilenceLimits()
_FORECAST = attrgetter("depart", "arrive", "depart_spread_s", "arrive_spread_s", "unready_at")


def add(state: RegionState, run: Run) -> None:
    """A run that left before the log began is under way, with locomotives of its own."""
    passed = sum(time < (state.times.start or 0) for time in run.planned)
    if passed > 1 and run.order is None and EXTRA not in run.run:
        assume(state, run, min(passed, len(run.planned) - 2))
    if state.traffic.planned:
        planned.put_to(state, run)
    state.traffic.put_run(run)
    forecast(state, run)


def admit(state: RegionState, run: Run) -> Urgency:
    """Adds a run that has been reported, unless the ledger holds it already."""
    if run.run in state.traffic.runs:
        return ROUTINE
    add(state, run)
    return UNFORESEEN


def assume(state: RegionState, run: Run, passed: int) -> None:
    """Takes a run that has no locomotives yet to have come this far."""
    while passed > run.ends[0]:
        del run.legs[0]
        run.begins = run.ends.pop(0) + 1
    run.passed = passed
    if run.under_way:
        coupling.take(state, run, state.times.start or 0, (), from_pool=False)


def forecast(state: RegionState, run: Run, *, reported: bool = False, alive: bool = False) -> Urgency:
    """Brings the run's forecast up to date. One that has been silent for too long is dropped, unless it is `alive`."""
    now, traffic = state.times.now, state.traffic
    before, was_silent = list(map(_FORECAST, run.legs)), run.silent
    if not run.under_way:
        waits.note_unready(state, run)
    help_at = _help_at(state, run) if run.legs[0].failed and not run.under_way else 0
    due = state.forecaster.project(run, now, reported=reported, closures=traffic.closures, help_at=help_at)
    overdue_s, under_way = now - due, run.under_way
    if under_way or run.order is not None:
        run.silent = overdue_s >= (ORDER_GRACE_S if run.order else LIMITS.flagged_s)
        lost = overdue_s >= LIMITS.dropped_s
    else:
        run.silent = False
        lost = overdue_s >= LIMITS.longest_wait_s or now - (run.could_leave_since or now) >= LIMITS.never_left_s
    if run.blocked_at is not None:
        run.could_leave_since, lost = None, run.passed == 1 and now - run.planned[1] >= LIMITS.longest_wait_s
    elif due > now:
        run.could_leave_since, lost = None, False
    if lost and not (reported or alive):
        _drop(state, run)
        return ROUTINE
    refresh_at = now + LIMITS.refresh_s
    refresh_at = refresh_at if under_way else max(refresh_at, (now + due) // 2, due - LIMITS.near_s)
    refresh_at = refresh_at if run.blocked_at is None else now + LIMITS.near_s
    run.look_at = refresh_at if refresh_at <= due else due + 1
    changed, moved_s = reported or run.silent != was_silent, 0
    for leg, was in zip(run.legs, before, strict=True):
        if _FORECAST(leg) != was:
            changed = True
            if leg.depart != was[0]:
                traffic.changed.retimed_pools.add((leg.origin, leg.takes))
            if leg.arrive != was[1]:
                traffic.changed.retimed_pools.add((leg.destination, leg.gives))
                moved_s = max(moved_s, abs(leg.arrive - was[1]))
    if changed:
        traffic.retimed(run)
    else:
        traffic.keep(run)
    return mistimed_by(moved_s)


def sweep(state: RegionState, *, every_run: bool = False) -> None:
    now, runs = state.times.now, state.traffic.runs
    state.traffic.changed.speeds += state.forecaster.speeds.refresh(now)
    due = [runs[key] for key in sorted([key for key, run in runs.items() if every_run or run.look_at <= now])]
    absences.follow(state)
    _note_who_could_leave(state, due)
    for run in due:
        if run.silent and conservation.is_overtaken(state, run):
            conservation.infer(state, run, run.ends[0], now)
        elif not run.dropped:
            forecast(state, run)
        elif run.look_at <= now:
            give_up(state, run)
    if state.traffic.counted and state.traffic.changed.ended:
        conservation.reconcile(state)


def give_up(state: RegionState, run: Run) -> None:
    """The run's reports were most likely lost, so its locomotives are where it was going."""
    leg, known = run.legs[0], state.region.station
    if not run.under_way:
        coupling.put_back(state, run)
    noted = conservation.note_unreported(state, run) if all(name in known for name in run.stations) else []
    if run.under_way:
        for one in noted[: len(leg.aboard or ())]:
            one.moved_at, one.left = state.times.now, True
        station = next(name for name in (leg.destination, leg.origin, *known) if name in known)
        arrivals.give(state, run, station, state.times.now)
    arrivals.close(state, run)


def _drop(state: RegionState, run: Run) -> None:
    if run.order and not run.under_way:
        give_up(state, run)
    else:
        run.dropped, run.look_at = True, state.times.now + LIMITS.given_up_s
        state.traffic.put_run(run)
        state.traffic.changed.ended.append(run)


def _help_at(state: RegionState, run: Run) -> int:
    """When a stranded train can have a locomotive: one that its pool has or is to get, or else the nearest other."""
    leg, now, pools = run.legs[0], state.times.now, state.traffic.pools
    _, supplies = pools.entries((leg.origin, leg.takes), now, now + LIMITS.longest_wait_s)
    times = sorted(supply.ready for supply in supplies if supply.brought_by != run.train)[run.locomotives - 1 :]
    turnaround_s = servicing.stay_s(state.region.station[leg.origin], serviced=False)
    for station, route in state.network.routes(leg.origin, leg.takes).items():
        if station != leg.origin and conservation.movable(state, (station, leg.takes)):
            times.append(now + round(route.running_s) + turnaround_s)
            break
    return min(times, default=now + LIMITS.dropped_s)


def _note_who_could_leave(state: RegionState, runs: list[Run]) -> None:
    """A train that stands for want of a locomotive stays in the ledger. One that has a locomotive will lapse."""
    now, pools = state.times.now, state.traffic.pools
    legs = [run.legs[0] for run in runs if not (run.dropped or run.under_way)]
    since: dict[str, int | None] = {}
    for pool in sorted({(leg.origin, leg.takes) for leg in legs if leg.due <= now - LIMITS.flagged_s}):
        rows = pools.boards[pool].departures
        due = [pools.need(run, leg, now) for _, run, leg in rows if cast(RunLeg, leg).due <= now]
        ledger = draw_up(due, state.entries(pool, now + 1)[1], now, now + 1)
        for need, got in zip(ledger.needs, ledger.given, strict=True):
            so_far = since.get(need.run, pools.runs[need.run].legs[0].due)
            since[need.run] = max(so_far, got.ready) if got and so_far is not None else None
    for key, time in since.items():
        run = pools.runs[key]
        run.could_leave_since = None if time is None or run.under_way else run.could_leave_since or time
        state.traffic.keep(run)
