"""The fuel and power of two timetables."""

from drawbar.effects import Effect, Figure, TimetableTrial
from drawbar.validity import in_force
from drawbar_energy.comparison import CALENDAR_NOTE, Scored, compare
from drawbar_energy.handler import EnergyHandler
from drawbar_energy.scoring import Scorer

_MOST_NAMED = 5


def effect(trial: TimetableTrial, energy: EnergyHandler) -> Effect:
    railway, method = energy.railway, energy.railway.settings.method
    scorer, sides, paths = Scorer(railway), [], []
    for timetable in trial.after, trial.before:
        paths += (own := in_force(timetable, trial.day))
        outcomes = {path.key: known for path in own if (known := energy.known_score(path))}
        new = [path for path in own if path.key not in outcomes]
        outcomes |= zip((path.key for path in new), scorer.score(new, method), strict=True)
        sides.append({path.key: Scored(path.train, path.date, path.category, outcomes[path.key]) for path in own})
    score = compare(railway, method, sides[0], sides[1], _MOST_NAMED)
    assert score.reference
    amounts = {
        name: (getattr(score.reference, name), getattr(score, name)) for name in ("cost", "kwh", "fuel_kg", "co2_kg")
    }
    figures = [Figure(name=name, before=old, after=new) for name, (old, new) in amounts.items() if old or new]
    notes = [f"By {method}, for the paths in force on {trial.day}.", *score.notes]
    notes += [CALENDAR_NOTE] * any(path.has_calendar for path in paths)
    notes += [f"Train {row.train} is left out: {row.reason}" for row in score.left_out[:_MOST_NAMED]]
    return Effect(figures=figures, notes=notes)
