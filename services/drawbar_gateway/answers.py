"""Which of the services' messages answer which message that came in."""

from contextlib import suppress

import orjson

from drawbar_gateway.keyed_state import Fields

# Of the services that read the events, these say whether one was used. The others have no say in that.
_JUDGES = ("balance", "plan")


def rejected_input(message: Fields) -> Fields | None:
    """The fields of what an `input.rejected` turns down: none where it cannot be read. None for other messages."""
    if message["type"] != "input.rejected" or message["sender"] not in _JUDGES:
        return None
    with suppress(orjson.JSONDecodeError):
        if isinstance(fields := orjson.loads(message["input"]), dict):
            return fields
    return {}


def answered_ids(message: Fields) -> list[str]:
    """The ids of the entries and commands that this message answers."""
    match message["type"]:
        case "outlook.updated":
            ids = message.get("entered", [])
        case "decision.answered" | "plan.reviewed":
            ids = [message["decided"]]
        case "order.issued" | "order.refused":
            ids = [message.get("command")]
        case "order.withdrawn" if message.get("action") == "cancelled":
            ids = [message["command"]]
        case _:
            ids = [(rejected_input(message) or {}).get("id")]
    return [str(id) for id in ids if id]


def reason_in(answer: Fields) -> str | None:
    """Why an answer to an entry or to a decision on the plan says no. None if it says yes."""
    return answer.get("reason") or answer.get("refused")
