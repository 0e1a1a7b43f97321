"""A long list of drivers or a whole plan has to fit in one message, so it travels compressed."""

import base64
import zlib
from typing import Any, TypeVar

from pydantic import BaseModel

from drawbar.messages import wire

Model = TypeVar("Model", bound=BaseModel)

_ROOM_BYTES = wire.MOST_BYTES - 10_000
_MOST_UNPACKED_BYTES = 50_000_000


def packed(model: BaseModel) -> dict[str, Any]:
    """Its plain fields if they fit. Raises ValueError if it does not fit at all."""
    data = model.model_dump_json().encode()
    if len(data) < _ROOM_BYTES:
        return model.model_dump(mode="json")
    text = base64.b64encode(zlib.compress(data, 9)).decode()
    if len(text) > _ROOM_BYTES or len(data) > _MOST_UNPACKED_BYTES:
        raise ValueError(f"{len(text):,} bytes compressed, and a message holds {_ROOM_BYTES:,}")
    return {"packed": text}


def unpacked(kind: type[Model], fields: dict[str, Any]) -> Model:
    """Raises ValueError."""
    if not isinstance(text := fields.get("packed"), str):
        return kind.model_validate(fields)
    try:
        return kind.model_validate_json(zlib.decompressobj().decompress(base64.b64decode(text), _MOST_UNPACKED_BYTES))
    except zlib.error as error:
        raise ValueError(f"it cannot be unpacked: {error}") from None
