"""An issued order enters the ledger, and counts at both ends from then on."""

from drawbar.messages.orders import OrderIssued
from drawbar.problems import Unusable
from drawbar.region import Status
from drawbar.timetable import DAY_S, LONGEST_PATH_DAYS, times_from
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import coupling, silence
from drawbar_balance.state.run import EXTRA, Run, RunLeg, calls_along


def count_order(state: RegionState, order: OrderIssued) -> None:
    traffic, network, region = state.traffic, state.network, state.region
    if state.times.start is None:
        raise Unusable(f"order {order.order} comes before any report has started the region's clock")
    if strangers := sorted({order.origin, order.destination, *order.route} - region.station.keys()):
        raise Unusable(f"order {order.order} names stations that region {region.id} lacks: {', '.join(strangers)}")
    known = [traffic.locomotives[name].traction for name in order.locomotives if name in traffic.locomotives]
    traction = order.traction or next(iter(known or network.tractions(order.origin)), None)
    if traction is None or (order.kind == "send" and (order.train is None or order.origin == order.destination)):
        raise Unusable(f"order {order.order} does not say its traction, its train or where it goes")
    if region.seconds(order.arrive) - region.seconds(order.depart) > LONGEST_PATH_DAYS * DAY_S:
        raise Unusable(f"order {order.order} would run for more than {LONGEST_PATH_DAYS} days")
    if order.order in state.tallies.orders:
        return
    state.tallies.note_order(order.order, state.times.now)
    if order.kind != "send":
        drawn = order.kind == "draw_reserve"
        among: tuple[Status, ...] = ("reserve",) if drawn else ("free", "servicing")
        units = coupling.pick(state, order.origin, traction, order.locomotives, order.count, among)
        for unit in units:
            unit.status = "free" if drawn else "reserve"
            traffic.put_unit(unit)
        traffic.changed.orders[order.order] = "arrived" if units else "lapsed"
        return
    depart = region.seconds(order.depart)
    arrive = max(region.seconds(order.arrive), depart)
    routed = len(order.route) > 1 and (order.route[0], order.route[-1]) == (order.origin, order.destination)
    stations = list(order.route if routed else network.way(order.origin, order.destination))
    calls = calls_along(stations, network, within_s=arrive - depart)
    planned = times_from(depart, calls)
    leg = RunLeg(order.origin, order.destination, traction, traction, None, depart, depart, arrive)
    key, train, ends = f"{order.train}{EXTRA}{order.order}", order.train or "", [len(planned) - 2]
    run = Run(key, train, "light", None, order.count, order.order, [leg], stations, planned, planned.copy(), ends=ends)
    coupling.set_aside(state, run, order.locomotives)
    traffic.changed.orders[order.order] = "counted" if run.locomotives else "lapsed"
    if run.locomotives:
        silence.add(state, run)
