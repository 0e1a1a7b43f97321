"""An issued order enters the ledger, and counts at both ends from then on."""

from drawbar.messages.events import TrainHeld
from drawbar.messages.orders import OrderIssued, OrderRecalled, ReserveWithheld
from drawbar.problems import Unusable
from drawbar.region import Status
from drawbar.timetable import DAY_S, LONGEST_PATH_DAYS, times_from
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import arrivals, coupling, incidents, silence
from drawbar_balance.state.run import EXTRA, Run, RunLeg, calls_along


def count_order(state: RegionState, order: OrderIssued) -> None:
    traffic, network, region = state.traffic, state.network, state.region
    if state.times.start is None:
        raise Unusable(f"order {order.order} comes before any report has started the region's clock")
    if strangers := sorted({order.origin, order.destination, *order.route} - region.station.keys()):
        raise Unusable(f"order {order.order} names stations that region {region.id} lacks: {', '.join(strangers)}")
    if order.order in state.tallies.orders:
        return
    if order.kind == "hold":
        _count_hold(state, order)
        return
    known = [traffic.locomotives[name].traction for name in order.locomotives if name in traffic.locomotives]
    traction = order.traction or next(iter(known or network.tractions(order.origin)), None)
    if traction is None or (order.kind == "send" and (order.train is None or order.origin == order.destination)):
        raise Unusable(f"order {order.order} does not say its traction, its train or where it goes")
    if region.seconds(order.arrive) - region.seconds(order.depart) > LONGEST_PATH_DAYS * DAY_S:
        raise Unusable(f"order {order.order} would run for more than {LONGEST_PATH_DAYS} days")
    _undo(state, order.replaces)
    if order.kind == "send":
        _count_light_engine(state, order, traction)
        return
    drawn = order.kind == "draw_reserve"
    among: tuple[Status, ...] = ("reserve",) if drawn else ("free", "servicing")
    units = coupling.pick(state, order.origin, traction, order.locomotives, order.count, among)
    for unit in units:
        unit.status = "free" if drawn else "reserve"
        traffic.put_unit(unit)
    state.order_reached(order.order, "arrived" if units else "lapsed")
    state.tallies.orders[order.order].moved = [unit.id for unit in units]


def recall(state: RegionState, message: OrderRecalled) -> None:
    _undo(state, message.order)


def withhold_reserve(state: RegionState, message: ReserveWithheld) -> None:
    pool, facts = (message.station, message.traction), state.tallies.facts
    facts.withheld = [other for other in facts.withheld if other != pool] + [pool] * message.withheld
    state.traffic.changed.pools.add(pool)


def _undo(state: RegionState, order: str | None) -> None:
    """A light engine that has left before its recall came runs on: the reports say where it is."""
    traffic, counted = state.traffic, state.tallies.orders.get(order or "")
    if order is None or counted is None:
        return
    incidents.lift_holds(state, order)
    for unit in (traffic.locomotives[id] for id in counted.moved if id in traffic.locomotives):
        if unit.station and unit.status in ("free", "reserve"):
            unit.status = "reserve" if unit.status == "free" else "free"
            traffic.put_unit(unit)
    state.tallies.note_order(order, state.times.now).moved = []
    for run in [run for run in traffic.runs.values() if run.order == order and not run.under_way]:
        coupling.put_back(state, run)
        arrivals.close(state, run, cancelled=state.times.now)


def _count_hold(state: RegionState, order: OrderIssued) -> None:
    """The train may have left while the order was on its way, and the order then lapses."""
    _undo(state, order.replaces)
    held = {"train": order.train or "?", "date": order.date, "station": order.origin, "until": order.depart}
    try:
        incidents.hold(state, TrainHeld(time=order.time, by=order.by or None, **held), order.order)
    except Unusable:
        state.order_reached(order.order, "lapsed")
    else:
        state.order_reached(order.order, "counted")


def _count_light_engine(state: RegionState, order: OrderIssued, traction: str) -> None:
    network, region = state.network, state.region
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
    state.order_reached(order.order, "counted" if run.locomotives else "lapsed")
    state.tallies.orders[order.order].impossible = not run.locomotives
    if run.locomotives:
        silence.add(state, run)
