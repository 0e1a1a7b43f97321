"""One message's way through the state: is it usable, what is due before it, and what does it change."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from drawbar.messages.base import Message
from drawbar.messages.events import TrainRerouted
from drawbar.network import WINDOW_S
from drawbar.problems import Unusable
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import (
    counts,
    incidents,
    locomotives,
    movements,
    orders,
    planned,
    priming,
    silence,
    timetable,
)
from drawbar_balance.reports.urgency import ROUTINE, UNFORESEEN, Urgency
from drawbar_balance.state.tallies import REMEMBER_S
from drawbar_balance.state.traffic import Changed

SWEEP_S = 5 * 60
_SUM_UP_S = 3600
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
    "train.ready": movements.ready,
    "crew.ready": None,
    "clock.tick": None,
    "clock.set": None,
}
"""The messages that move the clock. Some do nothing else."""
COMMANDS: dict[str, Callable[[RegionState, Any], None]] = {
    "region.defined": timetable.redefine,
    "timetable.changed": timetable.change,
    "fleet.listed": counts.take_list,
    "train.held": incidents.hold,
    "train.rerouted": incidents.reroute,
    "section.closed": incidents.close_section,
    "section.reopened": incidents.reopen_section,
    "driver.status": lambda state, status: None,  # The plan uses it. It is in the log so that it can be retracted.
    "order.issued": orders.count_order,
    "order.recalled": orders.recall,
    "reserve.withheld": orders.withhold_reserve,
    "punctuality.learned": priming.adopt,
    "locomotives.planned": planned.take_plan,
}
"""What people and other services say, which does not move the clock."""


@dataclass(slots=True)
class Effect:
    changed: Changed
    urgency: Urgency = UNFORESEEN
    swept: bool = False
    new_day: bool = False
    refusal: str | None = None
    """Why the message could not be used."""


def check(state: RegionState, event: Message) -> None:
    """Raises Unusable for a report that names a station which there is not, before it can move the clock."""
    for station in (event.destination, *event.via) if type(event) is TrainRerouted else (vars(event).get("station"),):
        if station is not None and station not in state.region.station:
            raise Unusable(f"{event.type}: region {state.region.id} has no station {station}")


def apply(state: RegionState, message: Message | None, now: int | None) -> Effect:
    """Takes one message. `now` is the clock that a report leads to, and with no message only the clock moves."""
    sweeping, new_day = (False, False) if now is None else _move_clock(state, now)
    urgency, refusal = ROUTINE if now else UNFORESEEN, None
    try:
        if message is not None:
            check(state, message)
            if now is None:
                COMMANDS[message.type](state, message)
            elif take := REPORTS[message.type]:
                urgency = take(state, message, state.region.seconds(message.time))
    except Unusable as unusable:
        refusal = str(unusable)
    if sweeping:
        silence.sweep(state)
    return Effect(state.traffic.take_changed(), urgency, sweeping, new_day, refusal)


def rewind(state: RegionState, now: int) -> None:
    """The clock has gone back beyond all checkpoints. Locomotives stay where they were bound, and runs begin afresh."""
    for _, run in sorted(state.traffic.runs.items()):
        silence.give_up(state, run)
    for key in list(state.tallies.finished):
        state.tallies.reopen(key)
    for leg in list(state.tallies.unreported.values()):
        state.tallies.forget_unreported(leg)
    for unit in list(state.traffic.locomotives.values()):
        unit.ready, unit.seen = min(unit.ready, now), 0
        state.traffic.put_unit(unit)
    facts = state.tallies.facts
    facts.departed, facts.other_trains, facts.named_at = {}, [], min(facts.named_at, now)
    state.times.start, state.times.now, state.times.made_until = now - state.schedule.longest_s, now, now
    state.traffic.take_changed()


def _move_clock(state: RegionState, now: int) -> tuple[bool, bool]:
    """Says whether a sweep is due, and whether a new railway day has begun."""
    times = state.times
    times.now = now
    if times.start is None:
        times.start, times.made_until = now, now - state.schedule.longest_s
        locomotives.start(state)
    if now // SWEEP_S == times.swept:
        return False, False
    if now // _SUM_UP_S != times.swept * SWEEP_S // _SUM_UP_S:
        state.forecaster.sum_up()
    times.swept = now // SWEEP_S
    new_day = state.tallies.turn_day(state.region, now) and times.start != now
    _look_ahead(state)
    return True, new_day


def refresh(state: RegionState) -> Effect:
    """Makes every forecast afresh, and counts all as changed."""
    _look_ahead(state)
    silence.sweep(state, every_run=True)
    changed = state.traffic.take_changed()
    changed.runs, changed.locomotives = set(state.traffic.pools.runs), set(state.traffic.locomotives)
    changed.speeds, changed.closures = list(state.forecaster.speeds.stretch), True
    changed.departures = set(state.tallies.facts.departed)
    return Effect(changed, swept=True)


def _look_ahead(state: RegionState) -> None:
    times, lead_s = state.times, min(state.network.longest_lead_s, _LONGEST_LEAD_S)
    until = times.now + max(state.region.horizon_h * 3600, lead_s + WINDOW_S + _PAST_THE_WINDOW_S) + SWEEP_S
    if until > times.made_until:
        since = times.made_until if times.start == times.now else max(times.made_until, times.now - REMEMBER_S)
        timetable.add_runs(state, since, until)
        times.made_until = until
