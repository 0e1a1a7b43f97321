"""A made-up change to a daily timetable, so that the demo shows what follows from one."""

from dataclasses import replace

from drawbar.timetable import Path
from drawbar_simulator.traffic import SimulatedTraffic

_TRAINS = 4
_PUT_BACK_S = 20 * 60


def amended_paths(traffic: SimulatedTraffic, announced: int) -> list[Path]:
    """A few trains lose their stops on the way and run 20 minutes later. None has run before it is announced."""
    stations = traffic.region.station
    begun = {run.path.train for run in traffic.runs if run.legs[0].need < announced + 2 * 3600}
    amended: dict[str, Path] = {}
    for run in traffic.runs:
        path, calls = run.path, []
        if path.date or path.train in begun or len(amended) == _TRAINS:
            continue
        for call in path.calls:
            arrival_s, departure_s = call.arrival_s, call.departure_s
            if not stations[call.station].exchange:
                arrival_s = departure_s = arrival_s + (departure_s - arrival_s) // 120 * 60
            calls.append(replace(call, arrival_s=arrival_s + _PUT_BACK_S, departure_s=departure_s + _PUT_BACK_S))
        if any(call.arrival_s < call.departure_s and not stations[call.station].exchange for call in path.calls):
            amended[path.key] = path.model_copy(update={"calls": calls})
    return list(amended.values())
