"""Trains move along as they report, and their locomotives with them."""

from collections.abc import Sequence

from drawbar.messages.events import Movement, TrainCancelled, TrainExpected
from drawbar.timetable import Path, times_from
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import coupling, locomotives, silence
from drawbar_balance.reports.meaning import between_calls, point_meant, run_cancelled, run_meant
from drawbar_balance.reports.urgency import MISTIMED, ROUTINE, UNFORESEEN, Urgency, mistimed_by
from drawbar_balance.state.run import EXTRA, Course, Run, calls_along
from drawbar_balance.state.tallies import REMEMBER_S, FinishedRun


def move(state: RegionState, event: Movement, time: int) -> Urgency:
    station, arrived, start = event.station, event.type == "train.arrived", state.times.start or 0
    state.forecaster.reporting.add(station)
    if time < state.times.now - REMEMBER_S:
        return ROUTINE
    found = run_meant(state, event, station, time)
    if isinstance(found, FinishedRun):
        if not found.cancelled or time <= found.cancelled:
            return ROUTINE
        found = _reinstated(state, found, event, time)
    run = found or _extra(state, event, time)
    if run is None:
        return locomotives.seen_with_stranger(state, event, time)
    point, estimate = point_meant(run, station, time, arrived), None
    if point is None and (between := between_calls(run, station, state.network)):
        arrival, left = between
        running_s = run.planned[arrival] - run.planned[arrival - 1]
        point, estimate = arrival - 1, [arrival, time + round(running_s * left)]
        if point >= run.passed:
            time -= round(running_s * (1 - left))
    if not point or (run.heard is None and time < start and run.planned[point] < start):
        return ROUTINE
    urgency = _held_by_ledger(state, run)
    if run.heard is None and point < run.passed and (fresh := state.schedule.again(run)):
        # A train that was taken to be on time turns out to be late.
        coupling.put_back(state, run)
        silence.assume(state, run := fresh, point)
        state.traffic.put_run(run)
        urgency = UNFORESEEN
    if point >= run.passed:
        urgency = max(urgency, _advance(state, run, point, time, event))
    elif estimate is None or time <= (run.heard or 0):
        if run.under_way and point >= run.begins and event.locomotives:
            urgency = max(urgency, coupling.identify(state, run, time, event.locomotives))
            state.traffic.put_run(run)
        return urgency
    if run.legs:
        run.heard, run.estimate = max(time, run.heard or 0), estimate
        urgency = max(urgency, _heard_from(state, run), silence.forecast(state, run, reported=estimate is None))
    if estimate is None:
        state.traffic.changed.reported.append((run, point, time))
    return urgency


def expect(state: RegionState, event: TrainExpected, time: int) -> Urgency:
    run = run_meant(state, event, event.station, time)
    if not isinstance(run, Run) or time < (run.heard or 0) or time < run.estimated_at:
        return ROUTINE
    ahead = [2 * call for call, name in enumerate(run.stations) if name == event.station and 2 * call >= run.passed]
    if not ahead:
        return ROUTINE
    urgency = _held_by_ledger(state, run)
    run.estimate, run.estimated_at = [ahead[0], state.region.seconds(event.arrival)], time
    return max(urgency, _heard_from(state, run), silence.forecast(state, run))


def cancel(state: RegionState, event: TrainCancelled, time: int) -> Urgency:
    run = run_cancelled(state, event, time)
    if run is None or time < (run.heard or 0):
        return ROUTINE
    leg = run.legs[0]
    if run.category == "light":
        state.tallies.let_down((leg.destination, leg.gives), run.planned[run.ends[0]], None)
    if run.under_way and run.heard is not None:
        coupling.give(state, run, run.stations[(run.passed - 1) // 2], time)
    else:
        coupling.put_back(state, run)
    if time > (state.times.start or 0):
        state.forecaster.weights.came(False)
    silence.close(state, run, cancelled=time)
    return UNFORESEEN


def _held_by_ledger(state: RegionState, run: Run) -> Urgency:
    if run.run in state.traffic.runs:
        return ROUTINE
    silence.add(state, run)
    return UNFORESEEN


def _heard_from(state: RegionState, run: Run) -> Urgency:
    if not run.dropped:
        return ROUTINE
    run.dropped, run.could_leave_since = False, None
    state.traffic.put_run(run)
    return UNFORESEEN


def _advance(state: RegionState, run: Run, point: int, time: int, event: Movement) -> Urgency:
    urgency = ROUTINE
    # Only a point where locomotives change matters by itself; the rest matter through the forecast.
    if point >= run.ends[0] or not run.under_way:
        foreseen = run.expected[point] if run.under_way else max(run.expected[point], time)
        urgency = MISTIMED if point > run.ends[0] + 1 else mistimed_by(time - foreseen)
    _fill_in(run, point, time)
    changed = event.mass_t not in (None, run.mass_t)
    run.mass_t = event.mass_t or run.mass_t
    state.forecaster.learn(run, point, time, passing=event.type == "train.passed")
    while run.legs and point >= run.begins:
        names = event.locomotives if point <= run.ends[0] else ()
        if not run.under_way:
            urgency, changed = max(urgency, _depart(state, run, names, run.begins == point, time)), True
        elif names and names != run.legs[0].aboard:
            urgency, changed = max(urgency, coupling.identify(state, run, time, names)), True
        if point < run.ends[0]:
            break
        _arrive(state, run)
        changed = True
    run.passed = point + 1
    if not run.legs:
        run.expected[-1], run.silent = run.expected[-2], False
        state.traffic.changed.ended.append(run)
        silence.close(state, run)
    elif changed:
        state.traffic.put_run(run)
    return urgency


def _fill_in(run: Run, point: int, time: int) -> None:
    """Times for the points that went unreported. A clock that steps back does not take the train with it."""
    planned, expected, last = run.planned, run.expected, run.passed - 1
    if last == 0 or run.heard is None:
        for earlier in range(last + 1 if last else 0, point):
            expected[earlier] = time - (planned[point] - planned[earlier])
        for earlier in range(last + 1):
            expected[earlier] = min(expected[earlier], expected[last + 1] if last + 1 < point else time)
        expected[point] = time
        return
    taken_s, scheduled_s = max(time - expected[last], 0), planned[point] - planned[last]
    for later in range(last + 1, point):
        expected[later] = expected[last] + taken_s * (planned[later] - planned[last]) // (scheduled_s or 1)
    expected[point] = expected[last] + taken_s


def _depart(state: RegionState, run: Run, names: Sequence[str], seen: bool, time: int) -> Urgency:
    leg = run.legs[0]
    leg.depart, leg.depart_spread_s = run.expected[run.begins], 0
    in_the_log = seen or max(leg.depart, leg.planned) >= (state.times.start or 0)
    urgency = coupling.take(state, run, time, names, from_pool=in_the_log)
    aboard = [state.traffic.locomotives[id] for id in leg.aboard or ()]
    empty = any(unit.provisional for unit in aboard)
    state.tallies.count((leg.origin, leg.takes), leg.depart, departures=len(aboard), empty=empty)
    run.passed, run.could_leave_since = run.begins + 1, None
    if run.order:
        state.traffic.changed.orders[run.order] = "departed"
    return UNFORESEEN if empty or len(aboard) != run.locomotives else urgency


def _arrive(state: RegionState, run: Run) -> None:
    station, time = run.legs[0].destination, run.expected[run.ends[0]]
    for unit in coupling.give(state, run, station, time):
        state.tallies.count((station, unit.traction), time, arrivals=1)
    state.forecaster.weights.came(True)
    del run.legs[0]
    run.passed = run.begins = run.ends.pop(0) + 1


def _extra(state: RegionState, event: Movement, time: int) -> Run | None:
    """A train that is in no timetable runs by the quickest way to the destination that it gives."""
    network, destination = state.network, event.destination
    if event.type == "train.arrived" or destination not in state.region.station or destination == event.station:
        return None
    calls = calls_along(list(network.way(event.station, destination)), network)
    category, count = event.category or "normal", len(event.locomotives) or 1
    path = Path.model_construct(
        train=event.train, category=category, mass_t=event.mass_t, locomotives=count, calls=calls
    )
    return Course(path, network).run(f"{event.train}{EXTRA}{time}", times_from(time, calls))


def _reinstated(state: RegionState, finished: FinishedRun, event: Movement, time: int) -> Run | None:
    """A cancelled train that reports afterwards is running after all."""
    tallies = state.tallies
    tallies.reopen(next(key for key in sorted(tallies.finished_of(event.train)) if tallies.finished[key] is finished))
    found = run_meant(state, event, event.station, time)
    return found if isinstance(found, Run) else None
