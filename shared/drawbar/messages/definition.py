"""A region's definition inside a message. One that is too large for a message as plain JSON travels packed."""

import base64
import bz2
from typing import Annotated, Any

import orjson
from pydantic import BeforeValidator, SerializerFunctionWrapHandler, WrapSerializer

from drawbar.messages.base import MOST_BYTES, MOST_NESTING, deeper_than
from drawbar.region import Region

MOST_DEFINITION_BYTES = MOST_BYTES - 5000
_MOST_UNPACKED_BYTES = 32_000_000


def as_sent(region: Region) -> dict[str, Any]:
    """The definition's fields, or its `id` and the rest under `packed`. That may still be too large."""
    fields = region.model_dump(mode="json")
    if len(orjson.dumps(fields)) <= MOST_DEFINITION_BYTES:
        return fields
    packed = bz2.compress(region.model_dump_json(exclude_defaults=True).encode())
    return {"id": region.id, "packed": base64.b85encode(packed).decode()}


def in_full(sent: dict[str, Any]) -> dict[str, Any]:
    """The fields of a definition, however it was sent."""
    return Region.model_validate(_unpacked(sent)).model_dump(mode="json") if "packed" in sent else sent


def _unpacked(sent: Any) -> Any:
    if not (isinstance(sent, dict) and "packed" in sent):
        return sent
    unpacker = bz2.BZ2Decompressor()
    try:
        data = unpacker.decompress(base64.b85decode(sent["packed"]), _MOST_UNPACKED_BYTES)
    except (OSError, TypeError, ValueError):
        data = b""
    if not unpacker.eof:
        raise ValueError(f"is damaged, or unpacks to more than the limit of {_MOST_UNPACKED_BYTES // 10**6} MB")
    fields = orjson.loads(data)
    if deeper_than(fields, MOST_NESTING):
        raise ValueError(f"is nested more than {MOST_NESTING} deep")
    return fields


def _serialized(region: Region, plainly: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
    # With no type for its result, the published schema stays that of a region.
    sent = as_sent(region)
    return sent if "packed" in sent else plainly(region)


Definition = Annotated[Region, BeforeValidator(_unpacked), WrapSerializer(_serialized, when_used="json")]
