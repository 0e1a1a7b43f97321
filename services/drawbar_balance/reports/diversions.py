"""A run takes another way than its path: it is diverted, ends short, or calls at one more station."""

from collections.abc import Sequence
from heapq import heappop, heappush

from drawbar.problems import Unusable
from drawbar.region import DIESEL
from drawbar.rules.running_time import LineConditions, scheduled_s
from drawbar.timetable import Call, Path
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import arrivals
from drawbar_balance.state.run import Course, Run, calls_along


def last_call(run: Run) -> int:
    """The call that the run is at, or has last left."""
    return (run.passed - 1) // 2


def reroute(state: RegionState, run: Run, stops: Sequence[str], *, believed: bool = False) -> None:
    """From its last report the run goes by these stations, and ends at the last.

    Raises Unusable where its traction has no open way, unless the railway's own report says so and is `believed`.
    """
    way = [run.stations[last_call(run)]]
    traction, diesel = run.legs[0].takes, _is_diesel(state, run)
    for stop in stops:
        if stop == way[-1]:
            continue
        found = _open_way(
            state, way[-1], stop, traction, diesel or bool(run.order), free=len(way) == 1 and run.passed == 1
        )
        if found is None and not believed:
            raise Unusable(f"train {run.train} has no open way from {way[-1]} to {stop} that its traction can use")
        stations, traction = found or (state.network.way(way[-1], stop), traction)
        way += stations[1:]
    if len(way) == 1 and run.passed == 1:
        raise Unusable(f"train {run.train} has not left {way[0]}: cancel it, if it is not to run")
    if len(way) == 1 and run.under_way and last_call(run) == run.begins // 2:
        arrivals.give(state, run, way[0], state.times.now)  # The train goes back to where its leg began.
    _reshape(state, run, _timed(state, run, way))


def call_at(state: RegionState, run: Run, station: str) -> int | None:
    """The run's next call at a station. One is added where it runs through with no row. None if it is not ahead."""
    for call in range(last_call(run), len(run.stations)):
        if run.stations[call] == station:
            return call
        way = state.network.way(*run.stations[call : call + 2]) if call + 1 < len(run.stations) else ()
        if station in way[1:-1]:
            lengths, point = scheduled_s(state.network, way), 2 * call + 2
            share = sum(lengths[: way.index(station)]) / sum(lengths)
            for name in "planned", "expected":
                times = getattr(run, name)
                time = times[point - 1] + round(share * (times[point] - times[point - 1]))
                setattr(run, name, [*times[:point], time, time, *times[point:]])
            run.stations = [*run.stations[: call + 1], station, *run.stations[call + 1 :]]
            run.ends = [end + 2 * (end >= point) for end in run.ends]
            if run.estimate and run.estimate[0] >= point:
                run.estimate[0] += 2
            run.kept_forecasts, run.diverted = [], True
            return call + 1
    return None


def _is_diesel(state: RegionState, run: Run) -> bool:
    """The train is diesel-hauled by its own nature, and not because of the sections that it is on."""
    path = state.schedule.path_of(run)
    series = state.region.series_by_id.get((path and path.series) or "")
    return DIESEL in (path and path.traction, series and series.traction)


def _open_way(
    state: RegionState, origin: str, destination: str, traction: str, keeps_traction: bool, *, free: bool
) -> tuple[tuple[str, ...], str] | None:
    """The quickest way, with the traction that it ends under. That may change at exchange stations."""
    network, now = state.network, state.times.now
    line = LineConditions(network, {}, state.traffic.closures)
    fringe: list[tuple[float, tuple[str, ...], str]] = [(0, (origin,), traction)]
    done: set[str] = set()
    while fringe:
        running_s, way, traction = heappop(fringe)
        if (here := way[-1]) == destination:
            return way, traction
        if here in done:
            continue
        done.add(here)
        changes = not keeps_traction and (len(way) > 1 or free)
        for kind in sorted({traction, *network.tractions(here)}) if changes else [traction]:
            for there, route in line.quickest(here, kind, now + running_s).items():
                if there not in done and (there == destination or network.region.station[there].exchange):
                    heappush(fringe, (running_s + route.running_s, way + route.stations[1:], kind))
    return None


def _timed(state: RegionState, run: Run, way: list[str]) -> list[Call]:
    """The calls from the present leg's beginning on. As far as the new way is the old one, its times hold."""
    first, here, planned = run.begins // 2, last_call(run), run.planned
    kept, along = here, 0
    while kept + 1 < len(run.stations):
        step = list(state.network.way(*run.stations[kept : kept + 2]))
        if way[along : along + len(step)] != step:
            break
        kept, along = kept + 1, along + len(step) - 1
    start = planned[2 * first]
    times = [(run.stations[i], planned[2 * i] - start, planned[2 * i + 1] - start) for i in range(first, kept + 1)]
    station, arrival_s, leaves_s = times[-1]
    if along + 1 < len(way):
        onward = calls_along(way[along:], state.network)[1:]
        times += [(call.station, leaves_s + call.arrival_s, leaves_s + call.departure_s) for call in onward]
    else:
        times[-1] = station, arrival_s, arrival_s
    return [Call(station=name, arrival_s=arrival, departure_s=departure) for name, arrival, departure in times]


def _reshape(state: RegionState, run: Run, calls: list[Call]) -> None:
    first, old, path = run.begins // 2, run.legs[0], state.schedule.path_of(run)
    start = run.planned[2 * first]
    planned = [start + time for call in calls for time in (call.arrival_s, call.departure_s)]
    own = old.takes if run.order or _is_diesel(state, run) else None
    new = Path.model_construct(train=run.train, series=path.series if path else None, traction=own, calls=calls)
    fresh = Course(new, state.network).run(run.run, planned)
    if run.order:  # A light engine keeps its locomotives through exchange stations.
        fresh.legs[0].destination, fresh.legs, fresh.ends = calls[-1].station, fresh.legs[:1], fresh.ends[-1:]
    run.stations, run.planned = run.stations[:first] + fresh.stations, run.planned[: 2 * first] + planned
    run.legs, run.ends = fresh.legs, [end + 2 * first for end in fresh.ends]
    run.passed = min(run.passed, len(run.planned) - 1)
    run.expected = run.expected[: run.passed] + run.planned[run.passed :]
    run.estimate, run.kept_forecasts, run.diverted = None, [], True
    run.holds = [hold for hold in run.holds if hold.station in run.stations[last_call(run) : -1]]
    if run.legs and (old.aboard is not None or old.failed):
        leg = run.legs[0]
        leg.takes, leg.series, leg.planned, leg.depart = old.takes, old.series, old.planned, old.depart
        leg.aboard, leg.failed = old.aboard, old.failed
    if run.legs and run.passed > run.ends[0]:
        arrivals.arrive(state, run)
    arrivals.file(state, run)
