"""Dataclasses back from the JSON that orjson wrote for them."""

from typing import Any, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")
_adapters: dict[type, TypeAdapter[Any]] = {}


def load(kind: type[T], data: bytes) -> T:
    """Raises pydantic's ValidationError, which is a ValueError."""
    if kind not in _adapters:
        _adapters[kind] = TypeAdapter(kind)
    loaded: T = _adapters[kind].validate_json(data)
    return loaded
