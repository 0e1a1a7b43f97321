"""What one balance has learned, as a message that gives it to another."""

from dataclasses import dataclass, field
from typing import Any

import orjson
from pydantic import ValidationError

from drawbar.messages.base import MOST_BYTES
from drawbar.messages.learning import PunctualityLearned
from drawbar.problems import Unusable
from drawbar.stored import load
from drawbar_balance.forecast.calibration import Calibration
from drawbar_balance.forecast.errors import ShownErrors
from drawbar_balance.forecast.habits import LIMITS, Habit, Key
from drawbar_balance.forecast.times import Forecaster
from drawbar_balance.forecast.weights import ForecastWeights
from drawbar_balance.region_state import RegionState

_SIGNED = {"weights": 100, "products": 1e18, "gains_s": 1e12, "shift": 10, "usual": 86_400}
_MOST = {"share": 1, "lost": 1, "serviced": 1, "scatter": 4, "slope": 2, "hour_error_s": 3600, "start_error_s": 3600}


@dataclass(slots=True)
class Learned:
    weights: ForecastWeights
    errors: ShownErrors
    calibration: Calibration
    habits: list[tuple[Key, Habit]] = field(default_factory=list)


def handed_over(forecaster: Forecaster, calibration: Calibration) -> dict[str, Any]:
    """Where not all habits fit in a message, those of the trains seen least often are left out."""
    habits, room = [], MOST_BYTES - 100_000
    for key, habit in sorted(forecaster.train_habits.table.items(), key=lambda item: (-item[1].count, item[0])):
        row = key, Habit(habit.count, habit.usual, habit.scatter, habit.seen)
        if (room := room - len(orjson.dumps(row)) - 1) > 0:
            habits.append(row)
    learned = Learned(forecaster.weights, forecaster.errors, calibration, habits)
    fields: dict[str, Any] = orjson.loads(orjson.dumps(learned))
    fields["weights"]["pending"] = []
    return fields


def checked(message: PunctualityLearned) -> Learned:
    """Raises Unusable. A figure out of range would otherwise spoil every forecast from then on."""
    try:
        learned = load(Learned, orjson.dumps(message.learned))
    except (ValidationError, TypeError):
        raise Unusable("punctuality.learned: this is not what `drawbar learn` writes") from None
    blank = Learned(ForecastWeights(), ShownErrors(), Calibration())
    _check("learned", *(orjson.loads(orjson.dumps(one)) for one in (learned, blank)))
    return learned


def adopt(state: RegionState, message: PunctualityLearned) -> None:
    learned, forecaster = checked(message), state.forecaster
    forecaster.weights, forecaster.errors = learned.weights, learned.errors
    forecaster.train_habits.replace(dict(learned.habits))
    forecaster.sum_up()
    for run in state.traffic.runs.values():
        run.look_at = run.look_at if run.dropped else 0
        state.traffic.keep(run)


def _check(name: str, value: Any, blank: Any) -> None:
    if name == "habits" and len(value) <= LIMITS.most:
        for _, habit in value:
            _check("habit", habit, habit)
    elif isinstance(value, dict):
        for key in value:
            _check(key, value[key], blank[key])
    elif isinstance(value, list):
        if len(value) != len(blank):
            raise Unusable(
                f"punctuality.learned: {name} has {len(value):,} entries, which `drawbar learn` never writes"
            )
        for one, other in zip(value, blank, strict=True):
            _check(name, one, other)
    else:
        most = _SIGNED.get(name) or _MOST.get(name) or (1e18 if name == "squares" else 1e12)
        if not (-most if name in _SIGNED else 0) <= value <= most:
            raise Unusable(f"punctuality.learned: {name} is {value}, which `drawbar learn` never writes")
