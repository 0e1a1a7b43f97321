"""The locomotives that a plan has put to each train, which the ledger then prefers."""

from drawbar.messages.plan import LocomotivesPlanned
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.run import Run
from drawbar_balance.state.schedule import run_key


def take_plan(state: RegionState, message: LocomotivesPlanned) -> None:
    planned = {} if message.replace else {key: dict(legs) for key, legs in state.traffic.planned.items()}
    for row in message.legs:
        planned.setdefault(run_key(row.train, row.date), {})[row.origin] = row.locomotives
    state.traffic.set_planned(planned)
    for _, run in sorted(state.traffic.runs.items()):
        put_to(state, run, state.schedule.again(run))
        state.traffic.put_run(run)


def put_to(state: RegionState, run: Run, as_timetabled: Run | None = None) -> None:
    """A leg takes from the pool of its planned locomotive, which may be of another traction than its path's."""
    planned, units = state.traffic.planned.get(run.run, {}), state.traffic.locomotives
    usual = {(leg.origin, leg.destination): leg for leg in as_timetabled.legs} if as_timetabled else {}
    for leg in (leg for leg in run.legs if leg.aboard is None):
        if own := usual.get((leg.origin, leg.destination)):
            leg.takes, leg.gives, leg.series = own.takes, own.gives, own.series
        leg.prefers = [id for id in planned.get(leg.origin, ()) if id in units] or None
        if leg.prefers and len({units[id].traction for id in leg.prefers} - {leg.takes}) == 1:
            leg.takes = leg.gives = units[leg.prefers[0]].traction
            leg.series = None
