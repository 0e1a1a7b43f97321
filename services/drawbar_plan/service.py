"""The plan service: what it reads from a region's folder, and from the bus."""

from pathlib import Path
from typing import Any

from drawbar.messages import events
from drawbar.messages.base import Topic
from drawbar.messages.plan import ForecastPassed, PlanDecided
from drawbar.messages.runtime import JobFinished
from drawbar.region import Region
from drawbar.service import Service
from drawbar_plan.handler import PlanHandler
from drawbar_plan.job import solve
from drawbar_plan.packing import packed


def read_settings(folder: Path, region: Region) -> dict[str, Any] | None:
    from drawbar.files.folder import examine_folder
    from drawbar.files.source import refusal, warnings_kept
    from drawbar.files.table import find_table
    from drawbar_plan.reading import read_staff, rules_of

    folder = folder.parent if folder.is_file() else folder
    rules_of(region, str(folder / "region.yaml"))
    if not any(find_table(folder, name) for name in ("drivers", "absences")):
        return None
    with warnings_kept():  # The caller has read these tables too, and has given their problems.
        found = examine_folder(folder)
    staff = read_staff(folder, region, list(found.paths.values()), found.fleet)
    try:
        return packed(staff) if staff else None
    except ValueError as error:
        raise refusal(f"drivers.csv and travel.csv are too large for the live service: {error}", str(folder)) from None


_TAKEN = (
    *(events.RegionDefined, events.SettingsChanged, events.TimetableChanged, events.FleetListed),
    *(events.DriverStatus, events.LocomotiveStatus, events.TrainCancelled, events.ReportRetracted),
    *(events.ClockTick, events.ClockSet, events.TrainDeparted, ForecastPassed, PlanDecided, JobFinished),
)

SERVICE = Service(
    name="plan",
    reads=Topic.EVENTS,
    takes=frozenset(model.model_fields["type"].default for model in _TAKEN),
    open=PlanHandler,
    solve=solve,
    read_settings=read_settings,
)
