"""The work of the gateway's what-if process. That process alone loads the services, and a gateway stays small."""

import pickle
from typing import Any

from drawbar.messages import wire
from drawbar.messages.base import Topic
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
