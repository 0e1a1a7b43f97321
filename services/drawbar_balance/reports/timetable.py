"""A new timetable or network meets the runs that are already in the ledger."""

from collections.abc import Collection

from drawbar.messages.events import RegionDefined, TimetableChanged
from drawbar.network import Network
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import planned, silence
from drawbar_balance.state.run import EXTRA, Run
from drawbar_balance.state.schedule import Schedule, run_key


def change(state: RegionState, message: TimetableChanged) -> None:
    if taken := state.timetable.admit(message):
        state.schedule = Schedule(state.timetable.paths, state.network)
        replan(state, {path.train for paths in (taken.before, taken.after) for path in paths.values()})


def redefine(state: RegionState, message: RegionDefined) -> None:
    """Only what differs changes: a run whose path is as it was keeps all that is known of it."""
    region, traffic = message.definition, state.traffic
    state.timetable.define(message)
    if region.model_dump_json() == state.region.model_dump_json():
        return
    state.forecaster.network = network = Network(region)
    traffic.redefine(network)
    state.schedule = Schedule(state.timetable.paths, network)
    replan(state, None)
    for unit in list(traffic.locomotives.values()):
        series = region.series_by_id.get(unit.series or "")
        if unit.station is not None:
            unit.station = unit.station if unit.station in region.station else None
            unit.traction = series.traction if series else unit.traction
            traffic.put_unit(unit)
    traffic.changed.speeds += state.forecaster.speeds.stretch


def replan(state: RegionState, trains: Collection[str] | None) -> None:
    """Brings the runs of these trains, or of all, into line with the schedule."""
    traffic = state.traffic
    if state.times.start is None:
        return
    for key, run in sorted(traffic.runs.items()):
        if trains is not None and run.train not in trains:
            continue
        fresh = state.schedule.again(run)
        known = all(station in state.region.station for station in run.stations)
        if known and fresh and (run.diverted or (trains is None and _same_legs(run, fresh))):
            traffic.put_run(run)
            if not run.dropped:
                silence.forecast(state, run)
        elif run.passed == 1 and EXTRA not in key:
            traffic.remove_run(run)
            if fresh:
                fresh.estimate = run.estimate if fresh.stations == run.stations else None
                fresh.estimated_at, fresh.could_leave_since = run.estimated_at, run.could_leave_since
                fresh.holds = [hold for hold in run.holds if hold.station in fresh.stations]
                planned.put_to(state, fresh)
                traffic.put_run(fresh)
                silence.forecast(state, fresh)
        elif fresh and _carry_on(run, fresh):
            traffic.put_run(run)
            if not run.dropped:
                silence.forecast(state, run)
        elif not known:
            silence.give_up(state, run)
    add_runs(state, state.times.now, state.times.made_until, trains)


def add_runs(state: RegionState, since: int, until: int, trains: Collection[str] | None = None) -> None:
    """The runs that leave their origin between two times enter the ledger."""
    for path, day in list(state.schedule.leaving(since, until)):
        key = run_key(path.train, day)
        known = key in state.traffic.runs or key in state.tallies.finished
        if not known and (trains is None or path.train in trains):
            run = state.schedule.run(path, day)
            if run.planned[-2] >= (state.times.start or 0):
                silence.add(state, run)


def _same_legs(run: Run, fresh: Run) -> bool:
    ours, theirs = ([(leg.takes, leg.gives, leg.series) for leg in one.legs[-len(run.legs) :]] for one in (run, fresh))
    same_path = (run.stations, run.planned, run.ends) == (fresh.stations, fresh.planned, fresh.ends[-len(run.ends) :])
    return same_path and (ours == theirs or any(leg.prefers for leg in run.legs))


def _carry_on(run: Run, fresh: Run) -> bool:
    """A train on its way takes the new path if that agrees with where it has been."""
    been, same_calls = (run.passed + 1) // 2, fresh.stations == run.stations
    begins = [1, *(end + 1 for end in fresh.ends[:-1])]
    if fresh.stations[:been] != run.stations[:been] or run.begins not in begins:
        return False
    first = begins.index(run.begins)
    if fresh.ends[first] < run.passed:
        return False
    fresh.legs[first].aboard, fresh.legs[first].depart = run.legs[0].aboard, run.legs[0].depart
    run.expected = run.expected[: run.passed] + fresh.planned[run.passed :]
    run.legs, run.ends = fresh.legs[first:], fresh.ends[first:]
    run.stations, run.planned = fresh.stations, fresh.planned
    run.category, run.locomotives, run.mass_t = fresh.category, fresh.locomotives, fresh.mass_t or run.mass_t
    run.estimate, run.kept_forecasts = run.estimate if same_calls else None, []
    return True
