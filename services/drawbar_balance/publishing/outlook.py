"""What has changed over the planning horizon, in messages small enough for any bus."""

from collections.abc import Container
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime
from math import inf
from operator import attrgetter

import orjson

from drawbar.feed_health import Counts
from drawbar.messages.outlook import Leg, OrderProgress, OutlookUpdated, RunOutlook, TrainState, Unit
from drawbar.messages.wire import MOST_BYTES
from drawbar.network import Hop
from drawbar.rules.running_time import present_kmh
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports.steps import Effect
from drawbar_balance.reports.urgency import UNFORESEEN
from drawbar_balance.state.run import Run
from drawbar_balance.state.traffic import Changed

# Sizes are estimated, so leave room for long names.
BUDGET_BYTES = MOST_BYTES // 4
_LEG = attrgetter(*Leg.__match_args__)
_UNIT = attrgetter(*Unit.__match_args__)
# On a quiet feed the next sweep may be far off, and a desk is to see a train leave or arrive at once.
_QUIET_REPORTS_AN_HOUR = 60
_MOST_EARLY_PARTS = 20


@dataclass(slots=True)
class Unsent:
    """What dispatch and the desks have not been told yet."""

    runs: set[str] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    speeds: list[Hop] = field(default_factory=list)
    orders: dict[str, OrderProgress] = field(default_factory=dict)
    ended: list[Run] = field(default_factory=list)
    closures: bool = False
    departures: set[str] = field(default_factory=set)
    corrected: bool = False
    entered: list[str] = field(default_factory=list)
    early_parts: int = 0
    """How many parts have been sent since the last complete outlook."""
    quiet: bool = True

    @property
    def has_news(self) -> bool:
        return bool(self.runs or self.units or self.closures or self.entered or self.early_parts)

    def worth_sending_early(self, effect: Effect) -> bool:
        moved = effect.changed.pools and (effect.changed.runs or effect.urgency is UNFORESEEN)
        return bool(moved) and self.early_parts < _MOST_EARLY_PARTS and self.quiet


class Outlook:
    def __init__(self, stored: Stored) -> None:
        self.unsent = load(Unsent, stored.get("unsent", b"{}"))

    def note(self, changed: Changed, corrected: bool = False) -> Unsent:
        unsent = self.unsent
        unsent.runs |= changed.runs
        unsent.units |= changed.locomotives
        unsent.speeds += changed.speeds
        unsent.orders |= changed.orders
        if changed.ended:  # A dropped run goes on changing, and must read the same after a restart.
            unsent.ended += [deepcopy(run) if run.legs else run for run in changed.ended]
        unsent.closures |= changed.closures
        unsent.departures |= changed.departures
        unsent.corrected |= corrected
        return unsent

    def send(self, state: RegionState, waiting: Container[str], feed: Counts | None = None) -> list[OutlookUpdated]:
        """`waiting` are the runs for which the ledger has no locomotive in time. With no `feed` the part is early."""
        unsent, complete = self.unsent, feed is not None
        quiet = feed is None or feed.used < _QUIET_REPORTS_AN_HOUR
        self.unsent = Unsent(early_parts=0 if complete else unsent.early_parts + 1, quiet=quiet)
        pools, network, stretch = state.traffic.pools, state.network, state.forecaster.speeds.stretch
        now, facts, time = state.times.now, state.tallies.facts, state.region.local(state.times.now)
        others = sum([count for minute, count in facts.other_trains if minute >= now // 60 - 60])
        parts, size = [_empty(time, unsent.corrected, others)], 0

        def room(length: int) -> OutlookUpdated:
            nonlocal size
            size += length
            if size > BUDGET_BYTES:
                size = length
                parts.append(_empty(time, unsent.corrected, others))
            return parts[-1]

        for id in sorted(unsent.units):
            if unit := pools.units.get(id):
                room(220 + 100 * len(unit.absences)).units.append(Unit(*_UNIT(unit)))
            else:
                room(30).units_gone.append(id)
        gone = unsent.runs - pools.runs.keys()
        ended = {run.run: run for run in unsent.ended if run.run in gone}
        for run in [*ended.values(), *(pools.runs[key] for key in sorted(unsent.runs - gone))]:
            part = room(400 + 70 * len(run.stations) + 300 * len(run.legs) + 2200 * len(run.holds))
            part.runs.append(outlook_of(run, now, run.run in waiting))
        for key in sorted(gone):
            room(40).runs_gone.append(key)
        for hop in sorted(network.section.keys() & unsent.speeds):
            room(50).speeds.append((*hop, round(present_kmh(network, hop, stretch.get(hop, 0)), 2)))
        for station in sorted(unsent.departures):
            times = facts.departed.get(station, [])
            room(30 + 11 * len(times)).departures[station] = times
        if unsent.closures:
            room(BUDGET_BYTES // 2).closures = [one for one in state.traffic.closures if (one.until or inf) > now]
        last, orders = parts[-1], state.tallies.orders
        last.complete, last.orders, last.entered = complete, unsent.orders, unsent.entered
        last.punctuality = state.forecaster.punctuality if complete else None
        if unsent.orders:
            last.orders_impossible = [id for id in unsent.orders if id in orders and orders[id].impossible]
        return parts

    def changes(self) -> Changes:
        return {"unsent": orjson.dumps(self.unsent, default=sorted)}


def outlook_of(run: Run, now: int = 0, waiting: bool = False) -> RunOutlook:
    """What other services are told of a run: a copy, since the ledger goes on changing its own."""
    legs = [Leg(*_LEG(leg)) for leg in run.legs]
    if legs and legs[0].aboard is not None:
        legs[0].aboard = legs[0].aboard.copy()
    train = run.run, run.train, run.category, run.mass_t, run.locomotives, run.order
    times = run.stations, run.planned, run.expected.copy(), run.passed, run.silent
    known = _state_of(run, now, waiting), run.reported.copy(), run.inferred, run.holds, run.blocked_at
    return RunOutlook(*train, legs, *times, *known, run.late_locomotives)


def _state_of(run: Run, now: int, waiting: bool) -> TrainState:
    if not run.legs:
        return "cancelled" if run.cancelled else "arrived"
    if run.holds and any(one.until > now and one.station == run.stations[(run.passed - 1) // 2] for one in run.holds):
        return "held"
    if run.under_way:
        return "silent" if run.silent else "running"
    if run.legs[0].due <= now:
        return "waiting" if waiting else "overdue"
    return "scheduled" if run.passed == 1 else "running"


def _empty(time: datetime, corrected: bool, other_trains: int) -> OutlookUpdated:
    # Left to its defaults, pydantic makes a deep copy of each.
    return OutlookUpdated(
        time=time,
        runs=[],
        runs_gone=[],
        units=[],
        units_gone=[],
        speeds=[],
        orders={},
        complete=False,
        orders_impossible=[],
        departures={},
        corrected=corrected,
        entered=[],
        other_trains=other_trains,
    )
