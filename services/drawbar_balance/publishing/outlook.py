"""What has changed over the planning horizon, in messages small enough for any bus."""

from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter

import orjson

from drawbar.messages.outlook import Leg, OrderProgress, OutlookUpdated, RunOutlook, Unit
from drawbar.messages.wire import MOST_BYTES
from drawbar.network import Hop
from drawbar.rules.running_time import present_kmh
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.run import Run
from drawbar_balance.state.traffic import Changed

# Sizes are estimated, so leave room for long names.
BUDGET_BYTES = MOST_BYTES // 4
_LEG = attrgetter(*Leg.__match_args__)
_UNIT = attrgetter("id", "series", "traction", "station", "status", "ready", "service_due", "run", "seen", "guessed")


@dataclass(slots=True)
class Unsent:
    """What dispatch has not been told yet."""

    runs: set[str] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    speeds: list[Hop] = field(default_factory=list)
    orders: dict[str, OrderProgress] = field(default_factory=dict)
    ended: list[Run] = field(default_factory=list)


class Outlook:
    def __init__(self, stored: Stored) -> None:
        self.unsent = load(Unsent, stored.get("unsent", b"{}"))

    def note(self, changed: Changed) -> Unsent:
        unsent = self.unsent
        unsent.runs |= changed.runs
        unsent.units |= changed.locomotives
        unsent.speeds += changed.speeds
        unsent.orders |= changed.orders
        unsent.ended += changed.ended
        return unsent

    def send(self, state: RegionState, time: datetime) -> list[OutlookUpdated]:
        unsent, self.unsent = self.unsent, Unsent()
        pools, network, stretch = state.traffic.pools, state.network, state.forecaster.speeds.stretch
        parts, size = [_empty(time)], 0

        def room(length: int) -> OutlookUpdated:
            nonlocal size
            size += length
            if size > BUDGET_BYTES:
                parts[-1].complete, size = False, length
                parts.append(_empty(time))
            return parts[-1]

        for id in sorted(unsent.units):
            if unit := pools.units.get(id):
                room(200).units.append(Unit(*_UNIT(unit)))
            else:
                room(30).units_gone.append(id)
        for run in [*unsent.ended, *(pools.runs[key] for key in sorted(unsent.runs & pools.runs.keys()))]:
            room(300 + 70 * len(run.stations) + 250 * len(run.legs)).runs.append(outlook_of(run))
        for key in sorted(unsent.runs - pools.runs.keys()):
            room(40).runs_gone.append(key)
        for hop in sorted(network.section.keys() & unsent.speeds):
            room(50).speeds.append((*hop, round(present_kmh(network, hop, stretch.get(hop, 0)), 2)))
        parts[-1].orders = unsent.orders
        return parts

    def changes(self) -> Changes:
        return {"unsent": orjson.dumps(self.unsent, default=sorted)}


def outlook_of(run: Run) -> RunOutlook:
    """What other services are told of a run: a copy, since the ledger goes on changing its own."""
    legs = [Leg(*_LEG(leg)) for leg in run.legs]
    if legs and legs[0].aboard is not None:
        legs[0].aboard = legs[0].aboard.copy()
    train = run.run, run.train, run.category, run.mass_t, run.locomotives, run.order
    return RunOutlook(*train, legs, run.stations, run.planned, run.expected.copy(), run.passed, run.silent)


def _empty(time: datetime) -> OutlookUpdated:
    # Left to its defaults, pydantic makes a deep copy of each.
    lists = ("runs", "runs_gone", "units", "units_gone", "speeds", "orders_impossible", "entered")
    return OutlookUpdated(time=time, orders={}, departures={}, **{name: [] for name in lists})
