"""The difference that folding the past again has made, as one effect."""

from drawbar.past.folding import Outcome
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports.steps import Effect
from drawbar_balance.state.traffic import Changed


def difference(outcome: Outcome[Effect], state: RegionState, before: RegionState) -> Effect:
    keys: dict[str, set[str]] = {kind: set() for kind in ("run", "unit", "finished", "order")}
    for key in outcome.refolded or ():
        kind, _, name = key.partition("/")
        keys.setdefault(kind, set()).add(name)
    changed = Changed(
        keys["run"] | keys["finished"] - _forgotten(state, before), keys["unit"], closures="closures" in keys
    )
    last = {run.run: run for effect in outcome.effects for run in effect.changed.ended}
    changed.ended = [last[key] for key in sorted(changed.runs & last.keys()) if key not in state.traffic.pools.runs]
    for one in state, before:
        pools = one.traffic.pools
        changed.pools |= {
            (unit.station, unit.traction) for id in keys["unit"] if (unit := pools.units.get(id)) and unit.station
        }
        for leg in (leg for key in keys["run"] if key in pools.runs for leg in pools.runs[key].legs):
            changed.retimed_pools |= {(leg.origin, leg.takes), (leg.destination, leg.gives)}
    speeds, speeds_before = state.forecaster.speeds.stretch, before.forecaster.speeds.stretch
    changed.speeds = sorted(hop for hop in speeds.keys() | speeds_before if speeds.get(hop) != speeds_before.get(hop))
    changed.departures = state.tallies.facts.departed.keys() | before.tallies.facts.departed
    for id in sorted(keys["order"] & state.tallies.orders.keys()):
        was, progress = before.tallies.orders.get(id), state.tallies.orders[id].progress
        if was is None or was.progress != progress:
            changed.orders[id] = progress
    new_day = state.tallies.bounds != before.tallies.bounds or state.network is not before.network
    return Effect(changed, swept=True, new_day=new_day)


def _forgotten(state: RegionState, before: RegionState) -> set[str]:
    """The finished runs that have only grown too old to be remembered."""
    old = state.times.now - 86_400
    return {key for key, run in before.tallies.finished.items() if run.last < old and key not in state.tallies.finished}
