"""Judges a plan from its rows and the input files alone. It imports nothing of the solver, and a lint rule says so."""

import math
from dataclasses import dataclass

from drawbar.messages.plan import DriverTotals, Fault, PlanLeg
from drawbar_plan.checker.drivers import WorkingRules, check_drivers
from drawbar_plan.checker.locomotives import check_locomotives
from drawbar_plan.checker.rows import Findings, Row
from drawbar_plan.checker.trains import check_trains
from drawbar_plan.inputs import Inputs, RunKey

__all__ = ["Verdict", "check"]

_LONGEST_WAIT_S = 3600


@dataclass(slots=True)
class Verdict:
    faults: list[Fault]
    uncovered: list[RunKey]
    light_km: float
    drivers: list[DriverTotals]


def check(inputs: Inputs, legs: list[PlanLeg], *, as_forecast: bool = False) -> Verdict:
    """What has begun is not judged, but counts towards what follows it.

    With `as_forecast`, trains are taken at their forecast times, whatever times the legs have, and a light run
    waits a while for its locomotive and its driver.
    """
    found = Findings(inputs)
    rows = [Row.of(leg, inputs) for leg in legs]
    uncovered, light_km = check_trains(found, rows, as_forecast)
    rows = [row for row in rows if not row.void]
    rows += [Row.of(leg, inputs, earlier=True) for leg in inputs.earlier]
    rows.sort(key=lambda row: (row.depart, row.arrive))
    if as_forecast:
        _let_light_runs_wait(found, rows)
    check_locomotives(found, rows)
    drivers = check_drivers(found, rows)
    faults = sorted(found.faults, key=lambda fault: (fault.at.timestamp() if fault.at else 0, fault.summary))
    return Verdict(faults, uncovered, light_km, drivers)


def _let_light_runs_wait(found: Findings, rows: list[Row]) -> None:
    """A light run is in no timetable, so leaving a little late is no fault unless something then comes of it."""
    travel_s, stations = WorkingRules(found).travel_s, found.inputs.region.station
    of_driver: dict[str, Row] = {}
    arrived: dict[str, int] = {}
    for row in rows:
        if row.leg.light and not row.begun and (station := stations.get(row.leg.origin)):
            ready: list[float] = [arrived[id] + 60 * station.turnaround_min for id in row.locomotives if id in arrived]
            if before := of_driver.get(row.leg.driver):
                ready.append(before.arrive + travel_s(before.leg.destination, station.id))
            if 0 < (wait_s := max(ready, default=0) - row.depart) <= _LONGEST_WAIT_S:
                row.depart, row.arrive = row.depart + math.ceil(wait_s), row.arrive + math.ceil(wait_s)
        of_driver[row.leg.driver] = row
        arrived |= dict.fromkeys(row.locomotives, row.arrive)
