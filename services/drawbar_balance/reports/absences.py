"""A locomotive is booked out for a time: it is there until then, and back afterwards."""

from drawbar.messages.events import LocomotiveStatus
from drawbar.messages.outlook import Absence
from drawbar.problems import Unusable
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.traffic import LocomotiveRecord

MOST_ABSENCES = 50


def book(state: RegionState, unit: LocomotiveRecord, event: LocomotiveStatus, since: int) -> None:
    """A booking replaces those that it overlaps. `free` takes them away, and books nothing."""
    until = state.region.seconds(event.ready_at) if event.ready_at else None
    if event.status == "reserve":
        raise Unusable(f"locomotive {unit.id} cannot be booked into the reserve: leave `since` out, when it goes in")
    if until is not None and until <= since:
        raise Unusable(f"locomotive {unit.id} would be back at `ready_at` before it goes at `since`")
    if event.status == "servicing" and until is None and (station := state.region.station.get(unit.station or "")):
        until = since + station.servicing_min * 60
    others = [one for one in unit.absences if not one.overlaps(since, until or since + 1)]
    if len(others) >= MOST_ABSENCES:
        raise Unusable(f"locomotive {unit.id} has {MOST_ABSENCES} absences booked, which is the limit")
    new = [] if event.status == "free" else [Absence(since, until, event.id, event.by)]
    unit.absences = sorted([*others, *new], key=lambda one: one.since)
    state.traffic.put_unit(unit)


def follow(state: RegionState) -> None:
    """Absences begin and end by the clock. A locomotive that is with a train goes when it has come off."""
    now = state.times.now
    for _, unit in sorted(state.traffic.booked.items()):
        first = unit.absences[0]
        if first.until is not None and first.until <= now:
            unit.absences = unit.absences[1:]
            if unit.status == "out" and unit.seen < first.until:
                unit.status, unit.ready = "free", first.until
        elif first.since <= now and unit.station and unit.status != "out":
            unit.status = "out"
        else:
            continue
        state.traffic.put_unit(unit)
