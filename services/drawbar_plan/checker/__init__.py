"""Judges a plan from its rows and the input files alone. It imports nothing of the solver, and a lint rule says so."""

from dataclasses import dataclass

from drawbar.messages.plan import DriverTotals, Fault, PlanLeg
from drawbar_plan.checker.drivers import check_drivers
from drawbar_plan.checker.locomotives import check_locomotives
from drawbar_plan.checker.rows import Findings, Row
from drawbar_plan.checker.trains import check_trains
from drawbar_plan.inputs import Inputs, RunKey

__all__ = ["Verdict", "check"]


@dataclass(slots=True)
class Verdict:
    faults: list[Fault]
    uncovered: list[RunKey]
    light_km: float
    drivers: list[DriverTotals]


def check(inputs: Inputs, legs: list[PlanLeg], *, as_forecast: bool = False) -> Verdict:
    """What has begun is not judged, but counts towards what follows it.

    With `as_forecast`, trains are taken at their forecast times, whatever times the legs have.
    """
    found = Findings(inputs)
    rows = [Row.of(leg, inputs) for leg in legs]
    uncovered, light_km = check_trains(found, rows, as_forecast)
    rows = [row for row in rows if not row.void]
    rows += [Row.of(leg, inputs, earlier=True) for leg in inputs.earlier]
    rows.sort(key=lambda row: (row.depart, row.arrive))
    check_locomotives(found, rows)
    drivers = check_drivers(found, rows)
    faults = sorted(found.faults, key=lambda fault: (fault.at.timestamp() if fault.at else 0, fault.summary))
    return Verdict(faults, uncovered, light_km, drivers)
