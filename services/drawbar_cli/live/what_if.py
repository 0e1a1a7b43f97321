"""The work of the gateway's what-if processes. They alone load the services, and a gateway stays small."""

import importlib
import pickle
from typing import Any

from drawbar.effects import Effect
from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.problems import BadInput, NoSolution, Unusable
from drawbar.runtime.step import RegionStep
from drawbar.what_if import what_if

READS = {"balance": Topic.EVENTS, "dispatch": Topic.BALANCE}
"""The services whose state is copied. The topic that each reads decides where that state is stored."""


def work(question: bytes) -> dict[str, Any]:
    from drawbar_cli import wiring

    services = [wiring.service(name) for name in READS]
    if not question:
        return {}
    region, stored, events = pickle.loads(question)
    answer = what_if(region, services, stored, map(wire.decode, events))
    return answer.model_dump(mode="json")


def effect(question: bytes) -> dict[str, Any]:
    """One effect of a timetable, by the service whose state has come with it."""
    from drawbar_cli import wiring

    if not question:
        return {}
    region, stored, trial = pickle.loads(question)
    handlers = [RegionStep(wiring.service(name), region, state).handler for name, state in stored.items()]
    try:
        found: Effect = importlib.import_module(f"drawbar_{next(iter(stored), 'simulator')}.effect").effect(
            trial, *handlers
        )
    except (BadInput, NoSolution, Unusable) as error:
        found = Effect(problem=str(error))
    return found.model_dump(mode="json")
