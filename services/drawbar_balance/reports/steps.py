"""One message's way through the state: is it usable, what is due before it, and what does it change."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from drawbar.messages import events
from drawbar.messages.base import Message
from drawbar.network import WINDOW_S
from drawbar.problems import Unusable
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import locomotives, movements, orders, silence, timetable
from drawbar_balance.reports.urgency import ROUTINE, UNFORESEEN, Urgency
from drawbar_balance.state.tallies import REMEMBER_S
from drawbar_balance.state.traffic import Changed

SWEEP_S = 5 * 60
_LONGEST_LEAD_S = 48 * 3600
# A pool's chance looks this far past its window.
_PAST_THE_WINDOW_S = 3600

REPORTS: dict[str, Callable[[RegionState, Any, int], Urgency] | None] = {
    "train.departed": movements.move,
    "train.arrived": movements.move,
    "train.passed": movements.move,
    "train.expected": movements.expect,
    "train.cancelled": movements.cancel,
    "locomotive.status": locomotives.report,
    "train.ready": None,
    "crew.ready": None,
    "clock.tick": None,
}
"""The messages that move the clock. Some do nothing else."""
COMMANDS: dict[str, Callable[[RegionState, Any], None]] = {
    "region.defined": timetable.redefine,
    "timetable.changed": timetable.change,
    "fleet.listed": lambda state, listed: locomotives.enrol(state, listed.locomotives),
    "order.issued": orders.count_order,
}
"""What people and other services say, which does not move the clock."""


@dataclass(slots=True)
class Effect:
    changed: Changed
    urgency: Urgency = UNFORESEEN
    swept: bool = False
    new_day: bool = False


def check(state: RegionState, event: Message) -> None:
    """Raises Unusable for a report that cannot be used, before it can move the clock."""
    station = vars(event).get("station")
    if station is not None and station not in state.region.station:
        raise Unusable(f"{event.type}: region {state.region.id} has no station {station}")
    if type(event) is events.LocomotiveStatus:
        locomotives.check(state, event)


def report(state: RegionState, reports: list[tuple[Message, int]], now: int) -> Effect:
    """Takes reports from the railway, each with its time, and the clock that they lead to."""
    times, urgency = state.times, ROUTINE
    times.now = now
    if times.start is None:
        times.start, times.made_until = now, now - state.schedule.longest_s
        locomotives.start(state)
    sweeping, times.swept = now // SWEEP_S != times.swept, now // SWEEP_S
    new_day = sweeping and state.tallies.turn_day(state.region, now) and times.start != now
    if sweeping:
        _look_ahead(state)
    for event, time in reports:
        if take := REPORTS[event.type]:
            urgency = max(urgency, take(state, event, time))
    if sweeping:
        silence.sweep(state)
    return Effect(state.traffic.take_changed(), urgency, sweeping, new_day)


def command(state: RegionState, message: Message) -> Effect:
    if take := COMMANDS.get(message.type):
        take(state, message)
    return Effect(state.traffic.take_changed())


def refresh(state: RegionState) -> Effect:
    """Makes every forecast afresh, and counts all as changed."""
    _look_ahead(state)
    silence.sweep(state, every_run=True)
    changed = state.traffic.take_changed()
    changed.runs, changed.locomotives = set(state.traffic.pools.runs), set(state.traffic.locomotives)
    changed.speeds = list(state.forecaster.speeds.stretch)
    return Effect(changed, swept=True)


def _look_ahead(state: RegionState) -> None:
    times, lead_s = state.times, min(state.network.longest_lead_s, _LONGEST_LEAD_S)
    until = times.now + max(state.region.horizon_h * 3600, lead_s + WINDOW_S + _PAST_THE_WINDOW_S) + SWEEP_S
    if until > times.made_until:
        since = times.made_until if times.start == times.now else max(times.made_until, times.now - REMEMBER_S)
        timetable.add_runs(state, since, until)
        times.made_until = until
