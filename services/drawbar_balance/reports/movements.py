"""Trains move along as they report, and their locomotives with them."""

from collections.abc import Sequence

from drawbar.messages.events import Movement, TrainCancelled, TrainExpected, TrainReady
from drawbar.problems import Unusable
from drawbar.timetable import DAY_S, Path, times_from
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import arrivals, contradictions, coupling, diversions, locomotives, silence, waits
from drawbar_balance.reports.conservation import INFERENCE
from drawbar_balance.reports.meaning import between_calls, open_run, point_meant, run_meant
from drawbar_balance.reports.urgency import MISTIMED, ROUTINE, UNFORESEEN, Urgency, mistimed_by
from drawbar_balance.state.run import EXTRA, Course, Run, calls_along
from drawbar_balance.state.tallies import FinishedRun

# Freight runs hours early, but not half a day.
_MOST_EARLY_S = 12 * 3600


def move(state: RegionState, event: Movement, time: int) -> Urgency:
    """Finds the run that a movement is about, and makes its path agree with the report."""
    station = event.station
    state.forecaster.reporting.add(station)
    found = run_meant(state, event, station, time)
    urgency = ROUTINE
    if isinstance(found, FinishedRun):
        presumed_over = found.cancelled or (found.unreported and found.unreported + INFERENCE.skew_s)
        if presumed_over and time > presumed_over:
            found, urgency = contradictions.reinstated(state, found, event, time), UNFORESEEN
        else:
            return contradictions.after_its_end(state, found, event, time)
    run = found or _extra(state, event, time)
    if run is None:
        return locomotives.seen_with_stranger(state, event, time)
    if event.date and run.planned[1] - time > _MOST_EARLY_S:
        hours = (run.planned[1] - time) / 3600
        raise Unusable(
            f"train {run.train} of {event.date} would be {hours:,.0f} h early: its date or its time is wrong"
        )
    if event.locomotives:
        state.tallies.facts.named_at = time
    if time >= (run.heard or 0) and contradictions.is_off_path(state, run, station, event.destination):
        contradictions.believe(state, run, station, event.destination)
        if not run.legs:
            return UNFORESEEN
        urgency = UNFORESEEN
    return _place(state, run, event, time, urgency)


def _place(state: RegionState, run: Run, event: Movement, time: int, urgency: Urgency) -> Urgency:
    """Puts the run at the point reported. A station with no row gives an estimate for the next that has one."""
    station, start = event.station, state.times.start or 0
    point, estimate = point_meant(run, station, time, event.type == "train.arrived"), None
    if point is None and (between := between_calls(run, station, state.network)):
        arrival, left = between
        running_s = run.planned[arrival] - run.planned[arrival - 1]
        point, estimate = arrival - 1, [arrival, time + round(running_s * left)]
        if point >= run.passed:
            time -= round(running_s * (1 - left))
    if point == 0 and run.passed == 1:  # The consist has come to its origin, maybe with a locomotive of its own.
        return locomotives.seen_with_stranger(state, event, time) if event.locomotives else ROUTINE
    if urgency is ROUTINE and (not point or (point < run.passed - 1 and estimate is None and not run.inferred)):
        contradictions.check_repeat(state, run, station, time)
    if not point or (run.heard is None and time < start and run.planned[point] < start):
        return ROUTINE
    urgency = max(urgency, silence.admit(state, run))
    overturned = 0 < run.inferred_at < time - INFERENCE.skew_s
    if (overturned or (run.heard is None and not run.inferred)) and point < run.passed:
        run, urgency = contradictions.not_so_far(state, run, point, time), UNFORESEEN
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
    run, station, urgency = run_meant(state, event, event.station, time), event.station, ROUTINE
    if run is None:
        state.tallies.note_other_train(state.times.now)
    if isinstance(run, FinishedRun) and not run.unreported and time > max(run.last, run.cancelled) + INFERENCE.skew_s:
        raise Unusable(f"train {run.train} has {'been cancelled' if run.cancelled else 'arrived'}, and is not expected")
    if not isinstance(run, Run) or time < (run.heard or 0) or time < run.estimated_at:
        return ROUTINE
    if contradictions.is_off_path(state, run, station, None):
        contradictions.believe(state, run, station, None)
        urgency = UNFORESEEN
    elif station not in run.stations:
        diversions.call_at(state, run, station)
    first = 0 if run.passed == 1 else run.passed
    ahead = [2 * call for call, name in enumerate(run.stations) if name == station and 2 * call >= first]
    if not ahead:
        contradictions.check_repeat(state, run, station, time)
        return urgency
    arrival = state.region.seconds(event.arrival)
    point = min(ahead, key=lambda point: abs(run.planned[point] - arrival)) if ahead[0] == 0 else ahead[0]
    urgency = max(urgency, silence.admit(state, run))
    run.estimate, run.estimated_at = [point, arrival], time
    return max(urgency, _heard_from(state, run), silence.forecast(state, run))


def ready(state: RegionState, event: TrainReady, time: int) -> Urgency:
    """The yard service answers for these reports, so one that fits no train is not rejected here too."""
    urgency = ROUTINE
    for run in list(state.traffic.by_train.get(event.train, {}).values()):
        for leg in run.legs[run.under_way :]:
            if leg.origin == event.station and not leg.ready_at and abs(leg.depart - time) < _MOST_EARLY_S:
                leg.ready_at = time
                state.traffic.keep(run)
                if leg is run.legs[0] and not run.dropped and leg.depart > leg.due > 0:
                    urgency = silence.forecast(state, run, alive=True)
    return urgency


def cancel(state: RegionState, event: TrainCancelled, time: int) -> Urgency:
    run = open_run(state, event, time)
    if isinstance(run, FinishedRun) or time < (run.heard or 0):
        return ROUTINE
    leg = run.legs[0]
    if run.category == "light":
        state.tallies.let_down((leg.destination, leg.gives), run.planned[run.ends[0]], None)
    for own, end in zip(run.legs, run.ends, strict=True):
        state.tallies.note_cancelled((own.destination, own.gives), run.train, run.planned[end])
    if run.under_way and run.heard is not None:
        arrivals.give(state, run, run.stations[diversions.last_call(run)], time)
    else:
        coupling.put_back(state, run)
    if time > (state.times.start or 0):
        state.forecaster.weights.came(False)
    arrivals.close(state, run, cancelled=time)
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
        arrivals.arrive(state, run)
        changed = True
    run.passed = point + 1
    run.reported += (point - 1, point) if event.type == "train.passed" and point & 1 else (point,)
    run.inferred, run.inferred_at = False, 0
    if run.holds:
        run.holds = [hold for hold in run.holds if hold.station in run.stations[run.passed // 2 :]]
    if not run.legs:
        arrivals.file(state, run)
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
    held_up = run.order is None and waits.note_departure(state, run, aboard, seen=seen)
    if seen:
        state.forecaster.learn_start(run, time, held_up=held_up)
    empty = any(unit.provisional for unit in aboard)
    state.tallies.count((leg.origin, leg.takes), leg.depart, departures=len(aboard))
    if (
        run.category != "light"
        and not leg.failed
        and state.region.station[leg.origin].departures_per_period is not None
    ):
        departed = state.tallies.facts.departed
        departed[leg.origin] = [*(at for at in departed.get(leg.origin, ()) if at > time - DAY_S - 3600), leg.depart]
        state.traffic.changed.departures.add(leg.origin)
    run.passed, run.could_leave_since = run.begins + 1, None
    if run.order:
        state.order_reached(run.order, "departed")
    return UNFORESEEN if empty or len(aboard) != run.locomotives else urgency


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
