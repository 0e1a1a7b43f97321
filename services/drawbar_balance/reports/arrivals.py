"""Locomotives come off their trains, and runs leave the ledger."""

from drawbar.rules import servicing
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.run import Run
from drawbar_balance.state.tallies import FinishedRun
from drawbar_balance.state.traffic import LocomotiveRecord


def arrive(state: RegionState, run: Run, *, ready_by: int | None = None) -> None:
    """The run is at the end of its first leg. `ready_by` is when its locomotives are known to have been ready."""
    station, time = run.legs[0].destination, run.expected[run.ends[0]]
    given = give(state, run, station, time)
    for unit in given:
        state.tallies.count((station, unit.traction), time, arrivals=1)
        unit.ready = min(unit.ready, ready_by or unit.ready)
    state.forecaster.weights.came(True, any(unit.status == "servicing" for unit in given))
    del run.legs[0]
    run.passed = run.begins = run.ends.pop(0) + 1


def give(state: RegionState, run: Run, station: str, time: int) -> list[LocomotiveRecord]:
    """The first leg's locomotives come off at a station."""
    leg, pools, region = run.legs[0], state.traffic.pools, state.region
    given = [pools.units[id] for id in leg.aboard or ()]
    for unit in given:
        unit.traction = pools.traction_after(unit, leg)
        unit.station, unit.run, unit.provisional = station, None, False
        due = None if unit.status == "out" else unit.service_due
        serviced = servicing.is_serviced(state.network, (station, unit.traction), due, time)
        unit.ready = time + servicing.stay_s(region.station[station], serviced=serviced)
        if serviced:
            unit.status, unit.service_due = "servicing", servicing.next_due(region, unit.ready)
        state.traffic.put_unit(unit)
    leg.aboard = None
    return given


def file(state: RegionState, run: Run) -> None:
    """Files a run whose legs have changed, or closes it where none is left."""
    if run.legs:
        run.dropped, run.look_at = False, 0
        state.traffic.put_run(run)
    else:
        run.expected[-1], run.silent = run.expected[-2], False
        close(state, run)


def close(state: RegionState, run: Run, cancelled: int = 0) -> None:
    """A run that still has legs was cancelled or given up."""
    if run.run in state.traffic.runs:
        state.traffic.remove_run(run)
    if run.order:
        state.order_reached(run.order, "lapsed" if run.legs else "arrived")
    first, last = min(run.planned[1], run.expected[1]), run.planned[-1] if run.legs else run.expected[-2]
    unreported = run.inferred_at or (state.times.now if run.legs and not cancelled else 0)
    state.tallies.close(run.run, FinishedRun(run.train, first, last, cancelled, unreported))
    if cancelled:
        run.legs, run.cancelled = [], True
    state.traffic.changed.ended.append(run)


def replace(state: RegionState, unnamed: LocomotiveRecord, real: LocomotiveRecord) -> None:
    """A locomotive that was only counted turns out to be another, which takes its place."""
    run = state.traffic.runs.get(unnamed.run or "")
    real.station, real.run, real.status, real.ready = unnamed.station, unnamed.run, unnamed.status, unnamed.ready
    real.guessed = True
    state.traffic.put_unit(real)
    if run and (aboard := run.legs[0].aboard):
        aboard[aboard.index(unnamed.id)] = real.id
        state.traffic.put_run(run)
    strike_off(state, unnamed)


def strike_off(state: RegionState, unit: LocomotiveRecord) -> None:
    """Takes a locomotive that is with no train off the record."""
    if unit.counted:
        state.tallies.count(unit.counted.pool, unit.counted.time, empty=-1)
    state.traffic.remove_unit(unit)
