"""Whether a standing train is ready, and whether one that has left had waited for its locomotive."""

from collections.abc import Sequence

from drawbar.ledger import suits
from drawbar.messages.outlook import LateLocomotive
from drawbar_balance.forecast.starts import is_announced
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.run import Run
from drawbar_balance.state.tallies import SeenWait
from drawbar_balance.state.traffic import LocomotiveRecord

PROMPT_S = 10 * 60
"""A train that leaves this soon after its locomotive is ready has most likely waited for it."""
_NEAR_S = 90 * 60
"""Few trains leave earlier than this, so it is no news that one has not."""


def note_unready(state: RegionState, run: Run) -> None:
    """A train that has a locomotive to take and does not leave is not ready."""
    leg, now = run.legs[0], state.times.now
    if leg.planned - now > _NEAR_S or leg.ready_at or leg.failed or run.order or run.holds or run.obstructed:
        return
    if is_announced(state.forecaster.train_habits, leg.origin) or _could_have_left(state, run, now - PROMPT_S):
        leg.unready_at = now


def note_departure(state: RegionState, run: Run, aboard: Sequence[LocomotiveRecord], *, seen: bool) -> bool:
    """Says whether the train is `seen` to have left as soon as it had its locomotives."""
    leg, time = run.legs[0], run.legs[0].depart
    ready = min(max([unit.ready for unit in aboard if not unit.provisional], default=0), time)
    if ready > leg.due:
        run.late_locomotives = [*run.late_locomotives, LateLocomotive(run.begins, leg.takes, leg.due, ready)]
    if not seen or ready < time - PROMPT_S or _could_have_left(state, run, time - PROMPT_S):
        return False
    if (since := max(leg.due, leg.unready_at, leg.ready_at)) < ready:
        state.tallies.note_wait(SeenWait(leg.origin, leg.takes, run.train, since, time))
    return True


def _could_have_left(state: RegionState, run: Run, by: int) -> bool:
    pools, leg = state.traffic.pools, run.legs[0]
    need, lacking = pools.need(run, leg, by), run.locomotives
    for unit in pools.standing[leg.origin, leg.takes].values():
        if unit.ready <= by and unit.status in ("free", "servicing"):
            lacking -= suits(pools.supply(unit.series, unit=unit.id), need)
            if lacking <= 0:
                return True
    return False
