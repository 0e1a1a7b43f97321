"""Dataclasses back from the JSON that orjson wrote for them."""

from collections.abc import Iterator, Mapping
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


def under(prefix: str, stored: Mapping[str, bytes]) -> Iterator[tuple[str, bytes]]:
    """The entries whose keys begin so, in order of the rest of the key."""
    return ((key[len(prefix) :], stored[key]) for key in sorted(key for key in stored if key.startswith(prefix)))
