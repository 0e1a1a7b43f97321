"""Dataclasses back from JSON."""

from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")


def load(kind: type[T], data: bytes) -> T:
    """Raises pydantic's ValidationError, which is a ValueError."""
    loaded: T = _adapter(kind).validate_json(data)
    return loaded


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
