"""What a dispatcher hears by telephone: a train is held or diverted, a line closes, a locomotive fails."""

from dataclasses import replace
from math import inf

from drawbar.messages.events import SectionClosed, SectionReopened, SectionReport, TrainEvent, TrainHeld, TrainRerouted
from drawbar.messages.outlook import Closure, Hold
from drawbar.problems import Unusable
from drawbar.region import DIESEL
from drawbar.timetable import DAY_S, LONGEST_PATH_DAYS
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import arrivals, diversions, silence
from drawbar_balance.reports.meaning import open_run
from drawbar_balance.state.run import Run
from drawbar_balance.state.tallies import REMEMBER_S
from drawbar_balance.state.traffic import LocomotiveRecord

MOST_CLOSURES = 500


def hold(state: RegionState, event: TrainHeld, order: str | None = None) -> None:
    """A later hold at one station replaces an earlier, so a time that is past lets the train go."""
    run, until = _run_told_of(state, event), state.region.seconds(event.until)
    if until > run.planned[-1] + LONGEST_PATH_DAYS * DAY_S:
        raise Unusable(f"train {run.train} would be held for more than {LONGEST_PATH_DAYS} days")
    if event.station == run.stations[-1] and event.station not in run.stations[diversions.last_call(run) : -1]:
        raise Unusable(f"train {run.train} ends at {event.station}: hold it at a station that it has yet to leave")
    if diversions.call_at(state, run, event.station) is None:
        ahead = ", ".join(run.stations[diversions.last_call(run) : -1][:12])
        raise Unusable(f"train {run.train} has no call at {event.station} ahead. It can be held at {ahead}")
    others = [one for one in run.holds if one.station != event.station or (order and not one.order)]
    run.holds = [*others, Hold(event.station, until, event.reason, event.id, event.by, order)]
    _forecast_anew(state, run)


def lift_holds(state: RegionState, order: str) -> None:
    for run in [run for _, run in sorted(state.traffic.runs.items()) if any(one.order == order for one in run.holds)]:
        run.holds = [one for one in run.holds if one.order != order]
        _forecast_anew(state, run)


def reroute(state: RegionState, event: TrainRerouted) -> None:
    run = _run_told_of(state, event)
    diversions.reroute(state, run, [*event.via, event.destination])
    if run.legs:
        _forecast_anew(state, run)


def close_section(state: RegionState, event: SectionClosed) -> None:
    region, now = state.region, state.times.now
    _check_section(state, event)
    since = region.seconds(event.since) if event.since else now
    until = region.seconds(event.until) if event.until else None
    if until is not None and until <= max(since, now - REMEMBER_S):
        raise Unusable(f"section {event.origin}–{event.destination} would open again before it closes")
    ends = event.origin, event.destination
    new = Closure(*ends, since, until, event.one_way, event.traction, event.speed_kmh, event.reason, event.id, event.by)
    closures = []
    for old in state.traffic.closures:
        alike = (old.traction, old.one_way, old.speed_kmh is None) == (new.traction, new.one_way, new.speed_kmh is None)
        if alike and old.covers(ends) and old.since <= since < (old.until or inf):
            old = replace(old, until=since)  # The same closure is told again, with another end.
        if old.until is None or old.until > max(old.since, now - REMEMBER_S):
            closures.append(old)
    if len(closures) >= MOST_CLOSURES:
        raise Unusable(f"region {region.id} has {MOST_CLOSURES} closures on record, which is the limit")
    _set_closures(state, [*closures, new])


def reopen_section(state: RegionState, event: SectionReopened) -> None:
    _check_section(state, event)
    now, hop = state.times.now, (event.origin, event.destination)
    ahead = [
        one
        for one in state.traffic.closures
        if (one.covers(hop) or (not event.one_way and one.covers(hop[::-1])))
        and (one.until is None or one.until > now)
        and event.traction in (None, one.traction)
    ]
    if not ahead:
        raise Unusable(f"section {event.origin}–{event.destination} is not closed, and has no slow order")
    ending = [one for one in ahead if one.since <= now] or [min(ahead, key=lambda one: one.since)]
    # A closure that has ended is kept, since it is why the trains behind it are late.
    closures = [one for one in state.traffic.closures if one not in ending]
    closures += [replace(one, until=now) for one in ending if one.since < now]
    if event.one_way:
        closures += [replace(one, origin=hop[1], destination=hop[0], one_way=True) for one in ending if not one.one_way]
    _set_closures(state, closures)


def fail_on_the_line(state: RegionState, run: Run, unit: LocomotiveRecord, station: str | None, time: int) -> bool:
    """Stops the train where its locomotive has failed, and says whether it did: those that are left may haul it on."""
    leg, pools = run.legs[0], state.traffic.pools
    left = [pools.units[id] for id in leg.aboard or () if id != unit.id and pools.units[id].status != "out"]
    if left and sum(pools.max_mass_t(one.series) for one in left) >= (run.mass_t or 0):
        return False
    call = diversions.call_at(state, run, station) if station else diversions.last_call(run)
    if call is None or 2 * call > run.ends[0]:
        diversions.reroute(state, run, [station or "", run.stations[-1]], believed=True)
        call, leg = run.stations.index(station or "", diversions.last_call(run)), run.legs[0]
    for point in range(run.passed, 2 * call + 1):
        run.expected[point] = max(min(run.expected[point], time), run.expected[point - 1])
    run.heard, run.estimate, run.kept_forecasts = max(time, run.heard or 0), None, []
    if 2 * call < run.ends[0] and run.category != "light":
        # The rest of the leg becomes a leg of its own, which needs its locomotives from this moment.
        rest = replace(leg, origin=run.stations[call], planned=time, depart=time, aboard=None, failed=unit.id)
        rest.usual = rest.due = time
        rest.unready_at = rest.ready_at = rest.not_before = 0
        run.legs.insert(1, rest)
        run.ends.insert(0, 2 * call)
    elif 2 * call < run.ends[0]:
        arrivals.give(state, run, run.stations[call], time)
        arrivals.close(state, run, cancelled=time)
        return True
    leg.destination, run.diverted = run.stations[call], True
    run.reported = [point for point in run.reported if point <= 2 * call]
    arrivals.arrive(state, run, ready_by=time if run.legs[1:] and run.legs[1].failed else None)
    arrivals.file(state, run)
    return True


def _run_told_of(state: RegionState, event: TrainEvent) -> Run:
    run = open_run(state, event, state.times.now or state.region.seconds(event.time))
    if not isinstance(run, Run):
        raise Unusable(f"train {event.train} has been cancelled")
    return run


def _forecast_anew(state: RegionState, run: Run) -> None:
    """A dispatcher's word shows that the run is still to come, however long it has been silent."""
    run.dropped, run.could_leave_since = False, None
    state.traffic.put_run(run)
    silence.forecast(state, run, alive=True)


def _check_section(state: RegionState, event: SectionReport) -> None:
    if (event.origin, event.destination) not in state.network.section:
        way = state.network.way(event.origin, event.destination)
        hint = f". The way between them is {'–'.join(way[:12])}: name one section of it" if len(way) > 2 else ""
        raise Unusable(f"region {state.region.id} has no section {event.origin}–{event.destination}{hint}")
    tractions = {DIESEL, *(one.traction for one in state.region.sections)}
    if event.traction not in (None, *tractions):
        raise Unusable(f"there is no traction {event.traction}. The region has {', '.join(sorted(tractions))}")


def _set_closures(state: RegionState, closures: list[Closure]) -> None:
    state.traffic.set_closures(closures)
    for _, run in sorted(state.traffic.runs.items()):
        if not run.dropped:
            silence.forecast(state, run)
