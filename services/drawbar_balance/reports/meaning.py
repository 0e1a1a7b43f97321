"""Which run, and which point of it, a report is about."""

from collections.abc import Iterator

from drawbar.messages.events import TrainEvent
from drawbar.network import Network
from drawbar.problems import Unusable
from drawbar.rules.running_time import scheduled_s
from drawbar.timetable import DAY_S
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.run import EXTRA, Run
from drawbar_balance.state.schedule import run_key
from drawbar_balance.state.tallies import FinishedRun

_SURELY_S = 3 * 3600
# Freight runs many hours late far more often than as many hours early.
_EARLY_COUNTS = 2
_CORRECTION_S = 15 * 60


def run_meant(state: RegionState, event: TrainEvent, station: str, time: int) -> Run | FinishedRun | None:
    """The nearest run. One that the ledger does not hold yet is made, but not added. None for an unknown train."""
    if event.date is not None:
        if dated := state.traffic.runs.get(run_key(event.train, event.date)):
            return dated
    else:
        for run in state.traffic.by_train.get(event.train, {}).values():
            if _gap(run, station, time) < _SURELY_S and _no_rival(state, run, time):
                return run
    gaps = [(_gap(found, station, time), key, found) for key, found in _candidates(state, event, time)]
    gap, key, found = min(gaps, key=lambda entry: entry[:2], default=(0, "", None))
    if isinstance(found, FinishedRun) and EXTRA in key and gap > _CORRECTION_S:
        return None  # The number of an extra train is free again.
    return found if gap < 2 * DAY_S or event.date else None


def open_run(state: RegionState, event: TrainEvent, time: int) -> Run | FinishedRun:
    """The nearest run that is still to finish, or was cancelled before it could. Raises Unusable with none."""

    def away(found: Run | FinishedRun) -> int:
        first, last = (
            (found.first, found.last) if isinstance(found, FinishedRun) else (found.planned[1], found.expected[-1])
        )
        return max(first - time, time - last, 0)

    def is_open(found: Run | FinishedRun) -> bool:
        if isinstance(found, FinishedRun):
            return bool(found.cancelled) and found.last >= time
        return found.run in state.traffic.runs or found.planned[-1] >= time

    open_ = [(away(found), key, found) for key, found in _candidates(state, event, time) if is_open(found)]
    if not open_ and event.date is None and (later := state.schedule.next_dated(event.train, time)):
        return state.tallies.finished.get(run_key(event.train, later[1])) or state.schedule.run(*later)
    if open_:
        return min(open_, key=lambda entry: entry[:2])[2]
    if event.train in state.schedule.trains or state.tallies.finished_of(event.train):
        raise Unusable(
            f"{event.type}: train {event.train} has no run {f'on {event.date} ' if event.date else ''}still to finish"
        )
    raise Unusable(f"{event.type}: region {state.region.id} has no train {event.train}")


def point_meant(run: Run, station: str, time: int, arrival: bool) -> int | None:
    """Where a train calls twice, the visit that is nearest in time. None if the station is not on its path."""
    last = len(run.planned) - 2
    if run.stations.count(station) == 1:
        return min(2 * run.stations.index(station) + (not arrival), last)
    points = [min(2 * i + (not arrival), last) for i, name in enumerate(run.stations) if name == station]
    news = run.heard is not None and time > run.heard

    def unlikely(point: int) -> tuple[bool, int]:
        gap = abs(run.expected[point] - time)
        return point == 0 or (news and point < run.passed and gap > _CORRECTION_S), gap

    return min(points, key=unlikely, default=None)


def between_calls(run: Run, station: str, network: Network) -> tuple[int, float] | None:
    """For a station that the train runs through without a row: the next arrival, and the share of the way left."""
    for call in range(max(run.passed - 1, 0) // 2, len(run.stations) - 1):
        way = network.way(run.stations[call], run.stations[call + 1])
        if station in way[1:-1]:
            lengths = scheduled_s(network, way)
            return 2 * call + 2, sum(lengths[way.index(station) :]) / sum(lengths)
    return None


def _candidates(state: RegionState, event: TrainEvent, time: int) -> Iterator[tuple[str, Run | FinishedRun]]:
    held: dict[str, Run | FinishedRun] = {
        key: state.tallies.finished[key] for key in state.tallies.finished_of(event.train)
    }
    held |= state.traffic.by_train.get(event.train, {})
    if event.date and ((key := run_key(event.train, event.date)) in held or state.schedule.on(event.train, event.date)):
        path = state.schedule.on(event.train, event.date)
        yield key, held[key] if key in held or path is None else state.schedule.run(path, event.date)
        return
    yield from ((key, found) for key, found in held.items() if event.date is None or EXTRA in key)
    if event.date is None:
        for path, day in state.schedule.around(event.train, time):
            if (key := run_key(event.train, day)) not in held:
                yield key, state.schedule.run(path, day)


def _gap(found: Run | FinishedRun, station: str, time: int) -> int:
    if isinstance(found, FinishedRun):
        return max(found.first - time, time - found.last, 0)
    if station not in found.stations:
        return max(found.expected[1] - time, time - found.expected[-1], 0) + 3600
    times = found.planned if found.heard is None else found.expected
    point = 2 * found.stations.index(station)
    again = 2 * (len(found.stations) - found.stations[::-1].index(station)) - 1
    return max((times[point] - time) * _EARLY_COUNTS, time - times[again], 0)


def _no_rival(state: RegionState, run: Run, time: int) -> bool:
    """No other run of this number is on the line or only just over."""
    others = state.traffic.by_train[run.train].values()
    if any(other is not run and other.planned[1] < time + 2 * _SURELY_S for other in others):
        return False
    return all(state.tallies.finished[key].last < time - _SURELY_S for key in state.tallies.finished_of(run.train))
