"""Where the ledger is unsure, in words that a dispatcher can act on."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice

from drawbar.feed_health import Counts
from drawbar.messages.balance import Doubt
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.traffic import UNNAMED


@dataclass(frozen=True, slots=True)
class DoubtLimits:
    inferred_s: int = 12 * 3600
    """An inferred run is shown for a shift."""
    unseen_s: int = 2 * 86_400
    timetable_s: int = 2 * 86_400
    """A planner is to have a working day's notice of a timetable's end."""
    most_of_a_kind: int = 100


LIMITS = DoubtLimits()


def doubts_of(state: RegionState, feed: Counts) -> list[Doubt]:
    """Those about the whole region come first. They have no station."""
    doubts = [*_about_the_region(state, feed), *_counted(state), *_silent(state), *_inferred(state), *_unseen(state)]
    return [one for _, same in groupby(doubts, lambda one: one.kind) for one in islice(same, LIMITS.most_of_a_kind)]


def _about_the_region(state: RegionState, feed: Counts) -> Iterator[Doubt]:
    now, ends, local = state.times.now, state.schedule.last_departure, state.region.local
    if feed.mostly_rejected:
        yield Doubt("feed_rejected", "Most reports of the last hour were rejected. `drawbar rejected` says why.")
    if ends is not None and ends < now:
        words = (
            f"The timetable's last train was due out at {local(ends):%Y-%m-%d %H:%M}"
            if ends
            else "There is no timetable"
        )
        summary = f"{words}, so no shortage can be foreseen. Send a new one."
        yield Doubt("timetable_ended", summary, time=local(ends) if ends else None)
    elif ends is not None and ends < now + LIMITS.timetable_s:
        summary = f"The timetable has no train after {local(ends):%Y-%m-%d %H:%M}. Send the next one."
        yield Doubt("timetable_ending", summary, time=local(ends))
    for train, station in state.schedule.unusable.items():
        summary = f"Train {train} is not counted: it calls at {station}, which the region no longer has."
        yield Doubt("path_unusable", f"{summary} Change its path, or put the station back.", train=train)


def _counted(state: RegionState) -> Iterator[Doubt]:
    for id, unit in sorted(state.traffic.counted.items()):
        assert unit.counted
        run, time = state.traffic.runs.get(unit.run or ""), state.region.local(unit.counted.time)
        station = unit.station or (run.legs[0].destination if run else None)
        summary = (
            f"Train {unit.counted.train} left {unit.counted.pool[0]} at {time:%H:%M on %d %b} with a locomotive that "
            f"is not on record. It is counted at {station} as {id}. Say which it is, or count that yard."
        )
        yield Doubt("counted_locomotive", summary, station, unit.traction, unit.counted.train, unit.run, id, time)


def _silent(state: RegionState) -> Iterator[Doubt]:
    silent = [run for run in state.traffic.runs.values() if run.silent and run.under_way]
    for run in sorted(silent, key=lambda run: run.run):
        leg, time = run.legs[0], state.region.local(run.expected[run.passed - 1])
        counted = "no longer counted" if run.dropped else "still counted"
        summary = (
            f"Train {run.train} has not been heard of since {run.stations[(run.passed - 1) // 2]} at {time:%H:%M}. "
            f"Its locomotive is {counted} at {leg.destination}. Enter where the train is."
        )
        yield Doubt("silent_train", summary, leg.destination, leg.gives, run.train, run.run, None, time)


def _inferred(state: RegionState) -> Iterator[Doubt]:
    since = state.times.now - LIMITS.inferred_s
    recent = {(leg.run, leg.end): leg for leg in state.tallies.unreported.values() if leg.moved_at > since}
    for _, leg in sorted(recent.items()):
        train, time = leg.run.rpartition("@")[0], state.region.local(leg.moved_at)
        summary = (
            f"Train {train} is taken to have reached {leg.destination[0]} from {leg.origin[0]} by {time:%H:%M}, though "
            "no report says so. Enter its arrival, or where it really is."
        )
        yield Doubt("inferred_run", summary, *leg.destination, train, leg.run, None, time)


def _unseen(state: RegionState) -> Iterator[Doubt]:
    """Where the feed names no locomotives, not being named says nothing."""
    since, start = state.times.now - LIMITS.unseen_s, state.times.start or 0
    if state.tallies.facts.named_at < since or start >= since:
        return
    unseen = [unit for unit in state.traffic.locomotives.values() if unit.seen < since and unit.status != "out"]
    for unit in sorted(unseen, key=lambda unit: unit.id):
        if unit.station and not unit.id.startswith(UNNAMED):
            time = state.region.local(unit.seen or start)
            summary = f"No report has named {unit.id} since {time:%H:%M on %d %b}. Is it still at {unit.station}?"
            yield Doubt("unseen_locomotive", summary, unit.station, unit.traction, None, None, unit.id, time)
