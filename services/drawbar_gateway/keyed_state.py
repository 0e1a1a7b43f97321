"""JSON values under keys such as `alert/ID`. This is the form in which state is saved, and sent to desks."""

from collections.abc import Iterator
from typing import Any

import orjson

Fields = dict[str, Any]


class KeyedState:
    def __init__(self, entries: dict[str, bytes]) -> None:
        self.entries = entries
        self._changed: set[str] = set()

    def get(self, key: str) -> Any:
        return orjson.loads(self.entries.get(key, b"null"))

    def each(self, kind: str) -> Iterator[Fields]:
        prefix = f"{kind}/"
        keys = sorted(key for key in self.entries if key.startswith(prefix))
        return (orjson.loads(self.entries[key]) for key in keys)

    def put(self, key: str, value: object) -> None:
        """None removes the key."""
        self.put_bytes(key, None if value is None else orjson.dumps(value))

    def put_bytes(self, key: str, data: bytes | None) -> None:
        if data == self.entries.get(key):
            return
        self._changed.add(key)
        if data is None:
            del self.entries[key]
        else:
            self.entries[key] = data

    def changed_keys(self) -> set[str]:
        """The keys that have changed since the last call."""
        changed, self._changed = self._changed, set()
        return changed
