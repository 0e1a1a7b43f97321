"""The energy service."""

from drawbar.messages.base import Topic
from drawbar.service import Handler, Service

SERVICE = Service(name="energy", reads=Topic.EVENTS, takes=frozenset(), open=lambda stored: _Idle())


class _Idle(Handler):
    def changes(self) -> dict[str, bytes | None]:
        return {}
