"""Dispatch and the planner as they were first released."""

from collections.abc import Callable
from typing import Any

_ARGUMENTS = {
    "prospect": "projected",
    "book": "register",
    "entry": "record",
    "trip": "leg",
    "trips": "legs",
    "errand": "light",
    "errands": "lights",
    "workings": "tables",
}


def with_old_arguments(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function or method, also taking its arguments under their released names."""

    def released(*arguments: Any, **named: Any) -> Any:
        return function(*arguments, **{_ARGUMENTS.get(name, name): value for name, value in named.items()})

    released.__doc__ = function.__doc__
    return released
