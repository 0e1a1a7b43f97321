"""Messages as bytes."""

import base64
from datetime import datetime
from functools import cache
from typing import Any

import orjson
from pydantic import ValidationError

from drawbar.messages import balance, energy, events, learning, orders, outlook, plan, roster, runtime, simulation, yard
from drawbar.messages.base import FORMAT, MOST_NESTING, Message, deeper_than
from drawbar.messages.base import MOST_BYTES as MOST_BYTES
from drawbar.messages.runtime import InputRejected
from drawbar.problems import Unusable

UNMAPPED = "unmapped"
"""Stands in a railway's own report that its region's `feed` could not translate, and holds the reason."""
# A rejection has to fit in a message itself, however its input is escaped.
_KEPT_BYTES = MOST_BYTES - 10_000


@cache
def catalogue() -> dict[str, type[Message]]:
    """Every message class by its `type`."""
    return {
        model.model_fields["type"].default: model
        for module in (events, learning, balance, outlook, orders, plan, roster, energy, yard, simulation, runtime)
        for model in vars(module).values()
        if isinstance(model, type) and issubclass(model, Message) and not model.model_fields["type"].is_required()
    }


def encode(message: Message) -> bytes:
    if type(message) is balance.BalanceUpdated:
        # Half of all that Drawbar writes. orjson gives the same bytes in half the time.
        return orjson.dumps(message.__dict__, option=orjson.OPT_UTC_Z)
    return message.__pydantic_serializer__.to_json(message, by_alias=True)


def parse(data: bytes) -> dict[str, Any]:
    """The fields of a message, not yet checked."""
    if len(data) > MOST_BYTES:
        raise Unusable(f"the message has {len(data):,} bytes; the limit is {MOST_BYTES:,}")
    try:
        fields = orjson.loads(data)
    except orjson.JSONDecodeError as error:
        raise Unusable(f"not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise Unusable("not a JSON object")
    return fields


def validate(fields: dict[str, Any]) -> Message:
    kind = fields.get("type")
    model = catalogue().get(kind) if isinstance(kind, str) else None
    if model is None:
        if UNMAPPED in fields:
            raise Unusable(str(fields[UNMAPPED])[:2000])
        raise Unusable("the message has no type" if kind is None else f"unknown type {str(kind)[:80]!r}")
    if model in _OPEN_ENDED and deeper_than(fields, MOST_NESTING):
        raise Unusable(f"{kind}: nested more than {MOST_NESTING} deep")
    try:
        message: Message = model.__pydantic_validator__.validate_python(fields)
    except ValidationError as error:
        if isinstance(fields.get("format_version"), int) and fields["format_version"] > FORMAT:
            raise Unusable(
                f"format version {fields['format_version']} is newer than this Drawbar reads ({FORMAT})"
            ) from None
        raise Unusable(f"{kind}: {explain(error)}") from None
    if not (message.id and message.region):
        raise Unusable(f"{kind}: {'region' if message.id else 'id'} is missing")
    return message


def decode(data: bytes) -> Message:
    """Raises Unusable, with the reason."""
    return validate(parse(data))


def explain(error: ValidationError) -> str:
    faults = []
    for fault in error.errors(include_url=False)[:5]:
        field = ".".join(map(str, fault["loc"]))
        cause = "is missing" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
        faults.append(f"{field} {cause.removeprefix('Input ')}".strip())
    return "; ".join(faults)


def rejection(data: bytes, reason: str, time: datetime, topic: str | None = None) -> InputRejected:
    rejected = InputRejected(time=time, reason=reason[:2000], input="", topic=topic)
    try:
        rejected.input = data.decode()
        if len(orjson.dumps(rejected.input)) <= _KEPT_BYTES:
            return rejected
    except UnicodeDecodeError:
        pass
    kept = data[: _KEPT_BYTES // 4 * 3]
    rejected.input, rejected.encoding = base64.b64encode(kept).decode(), "base64"
    if len(kept) < len(data):
        rejected.reason += f" (only the first {len(kept):,} bytes are kept here)"
    return rejected


# Other models drop what they do not know, so only these can carry deep nesting.
_OPEN_ENDED = frozenset({events.RegionDefined, events.SettingsChanged, runtime.JobFinished})
