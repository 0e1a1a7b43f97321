"""A report disagrees with a run's path, or with what the ledger took it to have done. It is believed, or rejected."""

from itertools import pairwise

from drawbar.messages.events import Movement
from drawbar.problems import Unusable
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import conservation, coupling, diversions, silence
from drawbar_balance.reports.conservation import INFERENCE
from drawbar_balance.reports.meaning import point_meant
from drawbar_balance.reports.urgency import ROUTINE, Urgency
from drawbar_balance.state.run import Run
from drawbar_balance.state.tallies import FinishedRun
from drawbar_balance.state.traffic import Counted


def is_off_path(state: RegionState, run: Run, station: str, destination: str | None) -> bool:
    """A destination outside the region contradicts nothing: the path ends where the train leaves it."""
    if destination is not None and destination != run.stations[-1] and destination in state.region.station:
        return True
    if station in run.stations:
        return False
    return not any(station in state.network.way(*calls) for calls in pairwise(run.stations))


def believe(state: RegionState, run: Run, station: str, destination: str | None) -> None:
    """The railway is where the report says, and the run goes on from there to its destination."""
    silence.admit(state, run)
    end = destination if destination is not None and destination in state.region.station else run.stations[-1]
    if station in run.stations[: diversions.last_call(run)]:
        diversions.reroute(state, run, [end], believed=True)
    else:
        on_path = run.stations[diversions.last_call(run) + 1 :]
        diversions.reroute(
            state, run, [*on_path[: on_path.index(station) if station in on_path else 0], station, end], believed=True
        )


def check_repeat(state: RegionState, run: Run, station: str, time: int) -> None:
    """A report from behind the train repeats what is known, unless it is clearly newer than the one from ahead."""
    if run.heard is not None and time > run.heard + INFERENCE.skew_s:
        last = f"{run.stations[diversions.last_call(run)]} at {state.region.local(run.heard):%H:%M}"
        raise Unusable(f"train {run.train} is past {station}: it reported from {last}. Retract that, if it was wrong")


def after_its_end(state: RegionState, finished: FinishedRun, event: Movement, time: int) -> Urgency:
    """A report of a run that is over is a repeat, or shows it leave the region. One that was inferred is confirmed."""
    key = _key_of(state, finished)
    if finished.unreported:
        for leg in [leg for leg in state.tallies.unreported.values() if leg.run == key and leg.moved_at]:
            state.tallies.forget_unreported(leg)
    elif not finished.cancelled and time > finished.last + INFERENCE.skew_s:
        run = state.schedule.by_key(key)
        if not (run and event.station == run.stations[-1] and event.type != "train.arrived"):
            ended = f"{state.region.local(finished.last):%H:%M}"
            raise Unusable(f"train {event.train} ended its run at {ended}. Retract that arrival, if it was wrong")
        state.tallies.note_other_train(state.times.now)
    return ROUTINE


def reinstated(state: RegionState, finished: FinishedRun, event: Movement, time: int) -> Run | None:
    """A train that was cancelled, inferred or given up, and reports afterwards, is running after all."""
    key = _key_of(state, finished)
    run = state.schedule.by_key(key)
    state.tallies.reopen(key)
    if run and finished.unreported:
        _take_back(state, run, point_meant(run, event.station, time, event.type == "train.arrived") or 1, time)
        state.traffic.put_run(run)
    return run


def not_so_far(state: RegionState, run: Run, point: int, time: int) -> Run:
    """A train that was taken to be on time, or inferred to have run, turns out not to have passed a point."""
    fresh = state.schedule.again(run)
    if fresh is None or fresh.stations != run.stations:
        return run
    coupling.put_back(state, run)
    if run.inferred_at:
        state.traffic.remove_run(run)
        _take_back(state, fresh, point, time)
    else:
        silence.assume(state, fresh, point)
    state.traffic.put_run(fresh)
    return fresh


def _take_back(state: RegionState, fresh: Run, point: int, time: int) -> None:
    """Puts a run that went unreported at the beginning of the leg on which it has now reported."""
    silence.assume(state, fresh, max([1, *(end + 1 for end in fresh.ends if end < point)]))
    for lacking, (station, traction) in conservation.undo(state, fresh.run, point, time):
        unit = coupling.unnamed(state, fresh)
        unit.station, unit.traction, unit.provisional = station, traction, False
        coupling.count_in(state, unit, Counted(lacking, fresh.train, time))
        state.traffic.put_unit(unit)


def _key_of(state: RegionState, finished: FinishedRun) -> str:
    return next(key for key in state.tallies.finished_of(finished.train) if state.tallies.finished[key] is finished)
