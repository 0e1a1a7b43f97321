"""Lost reports make no locomotives: one that leaves an empty pool has come by a run that went unreported.

Each leg that was not reported is remembered, with whether a locomotive has been moved along it. A chain of them leads
from a pool that has a locomotive too many to the one that lacks it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from drawbar.network import PoolKey
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import arrivals, diversions
from drawbar_balance.state.run import Run
from drawbar_balance.state.tallies import UnreportedLeg
from drawbar_balance.state.traffic import LocomotiveRecord


@dataclass(frozen=True, slots=True)
class InferenceLimits:
    least_running: float = 0.75
    """A silent train is not taken to have arrived before this share of its scheduled running time is over."""
    early_s: int = 3 * 3600
    """A run that was never reported may have been this early, where only that explains a counted locomotive."""
    skew_s: int = 15 * 60
    """A report this soon after a run was inferred confirms it, since stations' clocks differ."""
    followers: int = 2
    """A silent train is no longer on its section once this many trains have run through it behind."""


INFERENCE = InferenceLimits()


@dataclass(frozen=True, slots=True)
class _Way:
    """One way in which a locomotive may have come to a pool unreported."""

    origin: PoolKey | None
    """None where the train is known to have had locomotives."""
    run: Run | None = None
    end: int = 0
    leg: UnreportedLeg | None = None


def explain(
    state: RegionState, pool: PoolKey, time: int, *, besides: Run | None = None, lapsed_only: bool = False
) -> LocomotiveRecord | None:
    """Brings a pool the likeliest of the locomotives that may have come by `time`, along the shortest chain of runs."""
    if not state.tallies.facts.fleet_listed:
        return None
    ways: defaultdict[PoolKey, list[_Way]] = defaultdict(list)
    for destination, way in _ways(state, time, lapsed_only):
        if way.run is None or way.run is not besides:
            ways[destination].append(way)
    chains: list[tuple[PoolKey, list[_Way]]] = [(pool, [])]
    reached, before = {pool}, set(state.traffic.pools.standing[pool])
    for here, chain in chains:
        for way in ways[here]:
            if way.origin in reached:
                continue
            if way.origin is None or movable(state, way.origin):
                for step in [way, *chain]:
                    _follow(state, step, time)
                return next((unit for unit in movable(state, pool) if unit.id not in before), None)
            reached.add(way.origin)
            chains.append((way.origin, [way, *chain]))
    return None


def movable(state: RegionState, pool: PoolKey) -> list[LocomotiveRecord]:
    """A pool's locomotives that a train may have taken, the likeliest first."""
    units = [unit for unit in state.traffic.pools.standing[pool].values() if unit.status != "out"]
    return sorted(units, key=lambda unit: (unit.status == "reserve", unit.ready, unit.id))


def may_have_arrived(run: Run, end: int, time: int) -> bool:
    last = run.passed - 1 if run.passed > 1 else 1
    since = run.expected[last] if run.passed > 1 else run.planned[1]
    since = max([since, *(hold.until for hold in run.holds)])
    return not run.obstructed and since + INFERENCE.least_running * (run.planned[end] - run.planned[last]) <= time


def is_overtaken(state: RegionState, run: Run) -> bool:
    """A silent train was on its leg's last section, and others have come through that since: its arrival was lost."""
    end = run.ends[0]
    hop = run.stations[end // 2 - 1], run.stations[end // 2]
    if not (run.silent and run.passed == end and run.legs[0].aboard and hop in state.network.section) or run.holds:
        return False
    due = run.expected[end - 1] + run.planned[end] - run.planned[end - 1]
    return state.forecaster.speeds.trains_through(hop, due) >= INFERENCE.followers


def infer(state: RegionState, run: Run, end: int, time: int, *, certain: bool = False) -> None:
    """The run is taken to have come as far as a leg's end. `certain`: a report has found its locomotive there."""
    for point in range(run.passed, end + 1):
        run.expected[point] = max(min(run.expected[point], time), run.expected[point - 1] if point > 1 else 0)
    while run.legs and run.ends[0] <= end:
        if run.legs[0].aboard is None:
            for leg in note_unreported(state, run, 1):
                _move_along(state, leg, time)
        elif not certain:
            for leg in note_unreported(state, run, 1):
                leg.moved_at, leg.left = time, True
        arrivals.arrive(state, run, ready_by=time)
    run.inferred, run.estimate, run.could_leave_since = True, None, None
    run.inferred_at = run.inferred_at if certain else time
    arrivals.file(state, run)


def note_unreported(state: RegionState, run: Run, count: int | None = None) -> list[UnreportedLeg]:
    """Remembers the run's next legs, or all that are left, once for each of their locomotives."""
    noted = [
        UnreportedLeg(run.run, end, number, (leg.origin, leg.takes), (leg.destination, leg.gives), run.planned[end])
        for leg, end in zip(run.legs[:count], run.ends, strict=False)
        for number in range(run.locomotives if leg.aboard is None else len(leg.aboard))
    ]
    for leg in noted:
        state.tallies.note_unreported(leg)
    return noted


def undo(state: RegionState, key: str, point: int, time: int) -> list[tuple[PoolKey, PoolKey]]:
    """A run turns out not to have passed a point. Returns the two ends of each leg whose locomotive is not found."""
    lacking = []
    legs = [leg for leg in state.tallies.unreported.values() if leg.run == key and leg.end >= point]
    for leg in legs:
        state.tallies.forget_unreported(leg)
    for leg in sorted(legs, key=lambda leg: -leg.end):
        if leg.moved_at and (movable(state, leg.destination) or explain(state, leg.destination, time)):
            _put(state, movable(state, leg.destination)[-1], leg.origin, time)
        elif leg.moved_at:
            lacking.append((leg.destination, leg.origin))
    return lacking


def reconcile(state: RegionState) -> None:
    """A counted locomotive goes again where a run that has since lapsed explains it."""
    for unit in sorted(state.traffic.counted.values(), key=lambda unit: unit.id):
        assert unit.counted
        pool, time = unit.counted.pool, unit.counted.time + INFERENCE.early_s
        if real := explain(state, pool, time, lapsed_only=True):
            arrivals.replace(state, unit, real)


def _ways(state: RegionState, time: int, lapsed_only: bool) -> Iterator[tuple[PoolKey, _Way]]:
    """The likeliest first: silent trains, runs that are still awaited, lapsed ones, and inferences taken back.

    Last comes a silent train that has ended at the station where it last arrived.
    """
    runs = sorted(state.traffic.runs.values(), key=lambda run: (run.legs[0].aboard is None, run.planned[1], run.run))
    for run in runs:
        for leg, end in zip(run.legs, run.ends, strict=True) if run.dropped or not lapsed_only else ():
            had = leg.aboard is not None
            if may_have_arrived(run, end, time) and (leg.aboard if had else run.locomotives):
                yield (leg.destination, leg.gives), _Way(None if had else (leg.origin, leg.takes), run, end)
    legs = sorted(state.tallies.unreported.values(), key=lambda leg: (leg.moved_at, -leg.arrive, leg.key))
    for one in legs:
        if not one.moved_at and one.arrive <= time:
            yield one.destination, _Way(one.origin, leg=one)
        elif one.moved_at and not one.left:
            yield one.origin, _Way(one.destination, leg=one)
    for run in runs:
        if run.silent and run.under_way and run.passed % 2 and run.legs[0].aboard and not lapsed_only:
            yield (run.stations[run.passed // 2], run.legs[0].takes), _Way(None, run, run.passed - 1)


def _follow(state: RegionState, way: _Way, time: int) -> None:
    if way.run and way.run.legs and way.run.ends[0] <= way.end:
        infer(state, way.run, way.end, min(time, state.times.now))
    elif way.run and way.end == way.run.passed - 1 and way.run.under_way:
        way.run.inferred, way.run.inferred_at = True, state.times.now
        diversions.reroute(state, way.run, [], believed=True)
    elif way.leg:
        _move_along(state, way.leg, min(time, state.times.now))


def _move_along(state: RegionState, leg: UnreportedLeg, time: int) -> None:
    """Moves a locomotive to the leg's end or, where one had been moved, back again."""
    origin, destination = (leg.destination, leg.origin) if leg.moved_at else (leg.origin, leg.destination)
    if units := movable(state, origin):
        _put(state, units[0], destination, time)
        leg.moved_at = 0 if leg.moved_at else time
        state.tallies.note_unreported(leg)


def _put(state: RegionState, unit: LocomotiveRecord, pool: PoolKey, time: int) -> None:
    unit.station, unit.status, unit.ready, unit.guessed = pool[0], "free", min(unit.ready, time), True
    unit.traction = pool[1] if unit.series is None else unit.traction
    state.traffic.put_unit(unit)
