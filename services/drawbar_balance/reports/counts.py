"""A list of the fleet, and a count of what stands in the region or in some of its yards."""

from drawbar.messages.events import FleetListed
from drawbar.problems import Unusable
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import arrivals, locomotives


def take_list(state: RegionState, message: FleetListed) -> None:
    """A list in parts takes effect with the last to come."""
    region, traffic = state.region, state.traffic
    named = {row.station for row in message.locomotives if row.station} | set(message.stations)
    if strangers := sorted(named - region.station.keys()):
        raise Unusable(f"fleet.listed names stations that region {region.id} lacks: {', '.join(strangers[:20])}")
    if message.part > message.parts:
        raise Unusable(f"fleet.listed is part {message.part} of only {message.parts}")
    parts = state.tallies.gather(message)
    rows = [row for part in parts for row in part.locomotives]
    counted = {name for part in parts if part.replace for name in part.stations or region.station}
    listed = {row.locomotive for row in rows}
    # In a count of the whole region, one that is at no station and with no train is not found either.
    places = counted | {None} if counted == region.station.keys() else counted
    absent = [unit for id, unit in sorted(traffic.locomotives.items()) if id not in listed and not unit.run]
    absent = [unit for unit in absent if unit.station in places]
    for row in rows:
        locomotives.enrol(state, row, absent)
        state.tallies.facts.fleet_listed = True
    for unit in absent:
        if not unit.run:
            arrivals.strike_off(state, unit)
    for leg in list(state.tallies.unreported.values()):
        if leg.destination[0] in counted:
            state.tallies.forget_unreported(leg)
