"""Locomotives are listed, and seen by name."""

from collections.abc import Sequence

from drawbar.messages.events import LocomotiveStatus, Movement
from drawbar.network import UNKNOWN_TRACTION
from drawbar.problems import Unusable
from drawbar.region import Locomotive, Status
from drawbar.rules import servicing
from drawbar.timetable import DAY_S
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import absences, arrivals, conservation, coupling, incidents, silence
from drawbar_balance.reports.diversions import last_call
from drawbar_balance.reports.urgency import ROUTINE, UNFORESEEN, Urgency, mistimed_by
from drawbar_balance.state.run import Run
from drawbar_balance.state.traffic import LocomotiveRecord

# Until the clock starts, "now" is 0, so a time that was worked out from it lies in 1970.
_BEFORE_ANY_DATE = 365 * DAY_S
_WORKING = {"free", "servicing"}


def enrol(state: RegionState, row: Locomotive, unlisted: Sequence[LocomotiveRecord] = ()) -> None:
    """A row of a list. `unlisted` are those that a count has not found, which a train may have instead of this one."""
    region, now = state.region, state.times.now
    known = row.locomotive in state.traffic.locomotives
    if known and row.station is None and state.times.start is not None:
        state.traffic.put_unit(_described(state, row.locomotive, row.series, None, row.traction))
        return
    unit = _described(state, row.locomotive, row.series, row.station, row.traction)
    if known and row.station:
        coupling.known_as(state, unit.id, (row.station, unit.traction), now + 1)
    unit.service_due, unit.counted = None if row.service_due is None else region.seconds(row.service_due), None
    ready = None if row.ready_at is None else region.seconds(row.ready_at)
    run = state.traffic.runs.get(unit.run or "")
    others = [one for one in unlisted if one.traction == unit.traction and not one.run]
    others = [one for one in others if run and (one.guessed or one.station == run.legs[0].origin)]
    unit.guessed &= bool(others) or not (run and run.silent)  # A count outweighs a train that nobody has heard of.
    _sight(state, unit, row.station, row.status, now, ready, others[0] if others else None)


def start(state: RegionState) -> None:
    """A locomotive that was listed as in servicing, with no time, has gone in as the clock starts."""
    for unit in list(state.traffic.locomotives.values()):
        if unit.status == "servicing" and unit.ready < _BEFORE_ANY_DATE:
            unit.ready += state.times.now
            state.traffic.put_unit(unit)


def check(state: RegionState, event: LocomotiveStatus) -> None:
    if event.locomotive not in state.traffic.locomotives and event.station is None:
        raise Unusable(f"locomotive {event.locomotive} is not known, and the message does not say where it is")


def report(state: RegionState, event: LocomotiveStatus, time: int) -> Urgency:
    region = state.region
    check(state, event)
    if event.since and (event.ready_at or event.status == "free" or region.seconds(event.since) > time):
        return _book(state, event, region.seconds(event.since), time)
    return _take_status(state, event, time)


def _book(state: RegionState, event: LocomotiveStatus, since: int, time: int) -> Urgency:
    unit = _described(state, event.locomotive, event.series, event.station)
    known = unit.id in state.traffic.locomotives
    unit.station = unit.station if known else event.station
    absences.book(state, unit, event, since)
    run = state.traffic.runs.get(unit.run or "")
    if since <= time and (event.ready_at is None or state.region.seconds(event.ready_at) > time):
        _take_status(state, event, time)
    elif (
        run and run.order and not run.under_way and any(one.overlaps(time, run.legs[0].arrive) for one in unit.absences)
    ):
        _sight(state, unit, run.legs[0].origin, "free", time, unit.ready)
    elif run:
        state.traffic.put_run(run)
    return UNFORESEEN


def _take_status(state: RegionState, event: LocomotiveStatus, time: int) -> Urgency:
    region, traffic = state.region, state.traffic
    unit = traffic.locomotives.get(event.locomotive)
    if unit and (time < unit.seen or (time == unit.seen and unit.run and event.status != "out")):
        return ROUTINE
    if event.status == "out" and time > (state.times.start or 0):
        state.forecaster.weights.came(False)
    if event.station and (unit is None or unit.run):
        traction = _described(state, event.locomotive, event.series, event.station).traction
        coupling.known_as(state, event.locomotive, (event.station, traction), time)
    unit = _described(state, event.locomotive, event.series, event.station)
    run = traffic.runs.get(unit.run or "")
    if run and run.under_way and event.status == "out" and not _left_behind(run, unit, event.station):
        unit.status, unit.guessed = "out", False
        if incidents.fail_on_the_line(state, run, unit, event.station, time) and run.legs:
            silence.forecast(state, run, alive=True)
        run = traffic.runs.get(unit.run or "")
    station = event.station or unit.station or (run.legs[0].origin if run and not run.under_way else None)
    if event.service_due:
        unit.service_due = region.seconds(event.service_due)
    ready = None if event.ready_at is None else region.seconds(event.ready_at)
    if unit.status == "servicing" and unit.station and time < unit.ready:
        instead = None if event.status == "out" else ready or time
        state.tallies.let_down((unit.station, unit.traction), unit.ready, instead)
    if event.status == "free" and unit.absences and unit.absences[0].since <= time:
        unit.absences = unit.absences[1:]  # The locomotive is back early.
    set_aside = run and not run.under_way and station == run.legs[0].origin and event.train in (None, run.train)
    if station and not (set_aside and event.status == "free"):
        urgency = _sight(state, unit, station, event.status, time, ready, _mistaken_for(state, unit, station, time))
        unit.put_to = event.train
        return UNFORESEEN if event.status == "out" else urgency
    unit.status, unit.seen = "out" if event.status == "out" else "free", time
    traffic.put_unit(unit)
    if run:
        traffic.put_run(run)
    return UNFORESEEN


def seen_with_stranger(state: RegionState, event: Movement, time: int) -> Urgency:
    """A train that is in no timetable, bound for nobody knows where, may name its locomotives."""
    station, arrived, urgency = event.station, event.type == "train.arrived", ROUTINE
    if not event.locomotives:
        state.tallies.note_other_train(state.times.now)
    ready = time + servicing.stay_s(state.region.station[station], serviced=False)
    for name in event.locomotives:
        unit = state.traffic.locomotives.get(name) or LocomotiveRecord(name)
        if event.type == "train.passed" and not unit.station:
            state.tallies.note_other_train(state.times.now)  # The locomotive is on the line, as the ledger has it.
        elif unit.seen < time or (unit.seen == time and not arrived and unit.station):
            unit = _described(state, name, None, station)
            urgency = max(urgency, _sight(state, unit, station if arrived else None, "free", time, ready))
    return urgency


def _left_behind(run: Run, unit: LocomotiveRecord, station: str | None) -> bool:
    """The locomotive is not with the train after all: it was only guessed to be, or is at a station long left."""
    call = last_call(run)
    if station is None or station in run.stations[call + 1 :] or (station == run.stations[call] and run.passed % 2):
        return False
    return unit.guessed or station in run.stations[:call]


def _mistaken_for(state: RegionState, unit: LocomotiveRecord, station: str, time: int) -> LocomotiveRecord | None:
    """A locomotive is found where the ledger does not have it. Where that came of a guess, two change places."""
    pool = station, unit.traction
    run = state.traffic.runs.get(unit.run or "")
    if unit.station == station or (unit.station is None and not (run and run.under_way and unit.guessed)):
        return None
    if run and station == run.legs[0].origin and (promised := coupling.promised(state, run, time, 1)):
        return promised[0]
    here = [one for one in conservation.movable(state, pool) if one.status != "reserve"]
    unsure = [one for one in here if one.guessed or (unit.guessed and one.seen <= unit.seen)]
    likeliest = min(unsure, key=lambda one: (not one.counted, not one.guessed, one.seen), default=None)
    return likeliest or (conservation.explain(state, pool, time, besides=run) if unit.guessed and not here else None)


def _sight(
    state: RegionState,
    unit: LocomotiveRecord,
    station: str | None,
    status: Status,
    time: int,
    ready: int | None,
    other: LocomotiveRecord | None = None,
) -> Urgency:
    """`other` is the locomotive that is really where the ledger had this one."""
    run = coupling.leave_train(state, unit)
    other = None if other is unit or unit.station == station else other
    if run and run.order and not run.under_way:
        coupling.stand_in(state, run, unit)
    elif run and unit.guessed and run.legs[0].aboard is not None:
        # The train has a locomotive all the same, only not this one.
        coupling.board(state, other or coupling.unnamed(state, run, time), run)
        state.traffic.put_run(run)
    elif other and other.counted:
        arrivals.strike_off(state, other)
    elif other and unit.station:
        other.station, other.status, other.ready, other.guessed = unit.station, "free", unit.ready, True
        state.traffic.put_unit(other)
    if status == "servicing" and station:
        going_in = unit.status != "servicing" or unit.ready <= time
        ready = ready or (time + state.region.station[station].servicing_min * 60 if going_in else unit.ready)
        if time and going_in and unit.service_due is not None and unit.service_due < ready + DAY_S // 2:
            unit.service_due = servicing.next_due(state.region, ready)
    as_foreseen = unit.station == station and (unit.status == status or {unit.status, status} == _WORKING)
    urgency = mistimed_by(max(unit.ready, time) - max(ready or 0, time)) if as_foreseen else UNFORESEEN
    if as_foreseen and status == "free" and ready is None:
        ready = min(unit.ready, time)  # How long it has stood shows whether its train waited for it.
    unit.station, unit.status, unit.ready = station, status, ready or time
    unit.seen, unit.guessed, unit.provisional = time, False, False
    state.traffic.put_unit(unit)
    return UNFORESEEN if run else urgency


def _described(
    state: RegionState, name: str, series: str | None, station: str | None, traction: str | None = None
) -> LocomotiveRecord:
    """The locomotive of this name, or a new one, with what a message says of its kind."""
    unit = state.traffic.locomotives.get(name) or LocomotiveRecord(name)
    unit.series = series or unit.series
    known = state.region.series_by_id.get(unit.series or "")
    unit.traction = traction or (known.traction if known else unit.traction)
    if not unit.traction:
        unit.traction = next(iter(state.network.tractions(station) if station else ()), UNKNOWN_TRACTION)
    return unit
