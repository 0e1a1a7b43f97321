"""Locomotives are listed, and seen by name."""

from collections.abc import Sequence

from drawbar.messages.events import LocomotiveStatus, Movement
from drawbar.network import UNKNOWN_TRACTION
from drawbar.problems import Unusable
from drawbar.region import Locomotive, Status
from drawbar.rules import servicing
from drawbar.timetable import DAY_S
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import coupling
from drawbar_balance.reports.urgency import ROUTINE, UNFORESEEN, Urgency, mistimed_by
from drawbar_balance.state.traffic import LocomotiveRecord

# Until the clock starts, "now" is 0, so a time that was worked out from it lies in 1970.
_BEFORE_ANY_DATE = 365 * DAY_S
_WORKING = {"free", "servicing"}


def enrol(state: RegionState, rows: Sequence[Locomotive]) -> None:
    region = state.region
    if strangers := sorted({row.station for row in rows if row.station} - region.station.keys()):
        raise Unusable(f"fleet.listed names stations that region {region.id} lacks: {', '.join(strangers[:20])}")
    for row in rows:
        unit = _described(state, row.locomotive, row.series, row.station, row.traction)
        unit.service_due = None if row.service_due is None else region.seconds(row.service_due)
        ready = None if row.ready_at is None else region.seconds(row.ready_at)
        _sight(state, unit, row.station, row.status, state.times.now, ready)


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
    region, traffic = state.region, state.traffic
    if event.status == "out" and time > (state.times.start or 0):
        state.forecaster.weights.came(False)
    unit = traffic.locomotives.get(event.locomotive) or LocomotiveRecord(event.locomotive)
    if time < unit.seen or (time == unit.seen and unit.run):
        return ROUTINE
    run = traffic.runs.get(unit.run or "")
    station = event.station or unit.station or (run.legs[0].origin if run and not run.under_way else None)
    unit = _described(state, event.locomotive, event.series, station)
    if event.service_due:
        unit.service_due = region.seconds(event.service_due)
    ready = None if event.ready_at is None else region.seconds(event.ready_at)
    if unit.status == "servicing" and unit.station and time < unit.ready:
        instead = None if event.status == "out" else ready or time
        state.tallies.let_down((unit.station, unit.traction), unit.ready, instead)
    set_aside = run and not run.under_way and station == run.legs[0].origin and event.train in (None, run.train)
    if station and not (set_aside and event.status == "free"):
        return _sight(state, unit, station, event.status, time, ready)
    unit.status, unit.seen = "out" if event.status == "out" else "free", time
    traffic.put_unit(unit)
    if run:
        traffic.put_run(run)
    return UNFORESEEN


def seen_with_stranger(state: RegionState, event: Movement, time: int) -> Urgency:
    """A train that is in no timetable, bound for nobody knows where, names its locomotives."""
    station, arrived, urgency = event.station, event.type == "train.arrived", ROUTINE
    ready = time + servicing.stay_s(state.region.station[station], serviced=False)
    for name in event.locomotives if event.type != "train.passed" else ():
        unit = state.traffic.locomotives.get(name) or LocomotiveRecord(name)
        if unit.seen < time or (unit.seen == time and not arrived and unit.station):
            unit = _described(state, name, None, station)
            urgency = max(urgency, _sight(state, unit, station if arrived else None, "free", time, ready))
    return urgency


def _sight(
    state: RegionState, unit: LocomotiveRecord, station: str | None, status: Status, time: int, ready: int | None
) -> Urgency:
    run = coupling.leave_train(state, unit)
    if run and unit.guessed and run.legs[0].aboard is not None:
        # The train has a locomotive all the same, only not this one.
        others = coupling.promised(state, run, time, 1) if station == run.legs[0].origin else []
        if others or run.under_way:
            coupling.board(state, others[0] if others else coupling.unnamed(state, run), run)
        state.traffic.put_run(run)
    if status == "servicing" and station:
        going_in = unit.status != "servicing" or unit.ready <= time
        ready = ready or (time + state.region.station[station].servicing_min * 60 if going_in else unit.ready)
        if time and going_in and unit.service_due is not None and unit.service_due < ready + DAY_S // 2:
            unit.service_due = servicing.next_due(state.region, ready)
    as_foreseen = unit.station == station and (unit.status == status or {unit.status, status} == _WORKING)
    urgency = mistimed_by(max(unit.ready, time) - max(ready or 0, time)) if as_foreseen else UNFORESEEN
    unit.station, unit.status, unit.ready = station, status, ready or time
    unit.seen, unit.guessed, unit.provisional = time, False, False
    state.traffic.put_unit(unit)
    return urgency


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
