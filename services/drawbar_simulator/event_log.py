"""A simulated run as a file of events, which `replay`, `balance` and `forecast` read."""

import orjson

from drawbar.messages.base import Message, Topic
from drawbar.messages.events import OrderDecided

# The sender's counter would make a live dispatch service's own orders look like repeats.
_LEFT_OUT = {"sender", "sender_seq", "donors"}


def log_line(message: Message, *, with_ids: bool = True) -> bytes:
    """Nothing for a message that is not the railway's report or an issued order."""
    if Topic.EVENTS not in message.topics or isinstance(message, OrderDecided):
        return b""
    left_out = _LEFT_OUT if with_ids else _LEFT_OUT | {"id", "region"}
    fields = message.model_dump(mode="json", exclude_defaults=True, exclude=left_out)
    return orjson.dumps({"type": message.type} | fields, option=orjson.OPT_APPEND_NEWLINE)
