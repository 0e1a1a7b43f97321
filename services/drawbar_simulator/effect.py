"""The least fleet for two timetables."""

from drawbar.effects import Effect, Figure, TimetableTrial
from drawbar.timetable import Path
from drawbar.validity import in_force
from drawbar_simulator.least_fleet import LeastFleet, least_fleet

_FIGURES = {"least_fleet": "with_light", "least_fleet_without_light": "without_light", "light_km": "light_km"}


def effect(trial: TimetableTrial) -> Effect:
    def fleets(paths: list[Path]) -> dict[str, LeastFleet]:
        ahead = [path for path in in_force(paths, trial.day) if (path.date or trial.day) >= trial.day]
        return {fleet.traction: fleet for fleet in least_fleet(trial.region, ahead)}

    before, after, figures = fleets(trial.before), fleets(trial.after), []
    for traction in sorted(before | after):
        for name, field in _FIGURES.items():
            old, new = (getattr(side[traction], field) if traction in side else 0 for side in (before, after))
            figures.append(Figure(name=name, before=old, after=new, traction=traction))
    note = f"For the timetable in force on {trial.day}. Series, servicing, the reserve and delays are left out."
    return Effect(figures=figures, notes=[note])
