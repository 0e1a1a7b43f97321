"""Each locomotive is where its next leg begins, turned round, serviced and not absent."""

from drawbar.region import DIESEL, Locomotive
from drawbar.rules import servicing
from drawbar_plan.checker.rows import Findings, Row
from drawbar_plan.wording import length


def check_locomotives(found: Findings, rows: list[Row]) -> None:
    """The rows are in order of time."""
    fleet = {one.locomotive: one for one in found.inputs.fleet}
    work: dict[str, list[Row]] = {}
    for row in rows:
        for id in dict.fromkeys(row.locomotives):
            if id in fleet:
                work.setdefault(id, []).append(row)
            elif not row.begun:
                found.add("unknown", row, f"{row.name} has locomotive {id}, which is not in the fleet", None, id)
    for id, own in work.items():
        _check_one(found, fleet[id], own)


def _check_one(found: Findings, one: Locomotive, rows: list[Row]) -> None:
    inputs, region, id = found.inputs, found.inputs.region, one.locomotive
    series = region.series_by_id.get(one.series or "")
    wires = inputs.network.tractions(one.station) if one.station in region.station else []
    traction = series.traction if series else one.traction or (wires[0] if len(wires) == 1 else DIESEL)
    start = inputs.midnight(0)
    released = max(region.seconds(one.ready_at), start) if one.ready_at else start
    if one.status == "servicing" and not one.ready_at and one.station in region.station:
        released += 60 * region.station[one.station].servicing_min
    due = region.seconds(one.service_due) if one.service_due else servicing.next_due(region, start)
    seen, seen_at = inputs.seen.get(id, ("", 0))
    where, before = one.station, None
    for row in rows:
        leg, station = row.leg, region.station.get(row.leg.origin)
        stays = before is not None and not leg.light and (before.leg.train, before.leg.date) == (leg.train, leg.date)
        if seen and not row.begun and (before is None or before.begun) and seen_at >= (before.arrive if before else 0):
            where = seen
        cause = None
        if row.begun or (stays and before and before.begun and station and not station.exchange):
            pass  # It is on its way, whatever has been said of it since.
        elif one.status == "out" and not one.ready_at:
            cause = "absent", f"is out of service, and has {row.name}"
        elif any(a < row.arrive and row.depart < b for a, b in inputs.absent.get(("locomotive", id), ())):
            cause = "absent", f"is absent during {row.name}"
        elif where not in (None, leg.origin):
            cause = "place", f"stands at {where}, and {row.name} leaves from {leg.origin}"
        elif row.depart < released and not stays:
            cause = "turnaround", f"is not ready until {found.clock(released)}, after {row.name} leaves"
        elif before and station and not stays:
            serviced = servicing.is_serviced(inputs.network, (station.id, traction), due, before.arrive)
            ready = before.arrive + servicing.stay_s(station, serviced=serviced)
            if row.depart < ready:
                after = f"{before.name}{' and its servicing' if serviced else ''}"
                cause = "turnaround", f"misses {row.name} by {length(ready - row.depart)}, after {after}"
        if cause:
            found.add(cause[0], row, f"{id} {cause[1]}", None, id)
        if station and due is not None:
            idle_from = before.arrive + 60 * station.turnaround_min if before else start if row.begun else released
            if row.depart - idle_from >= 60 * station.servicing_min:
                again = servicing.next_due(region, row.depart)
                due = again and max(again, due)
        where, before = leg.destination, row
