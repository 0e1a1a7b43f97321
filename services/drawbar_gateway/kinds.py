"""Which types of message come in through the gateway, and which go out."""

from drawbar.feed_health import is_report
from drawbar.messages import events, wire
from drawbar.messages.base import Topic

_CATALOGUE = wire.catalogue()
_FOR_SERVICES = {"network.updated", "outlook.updated", "decision.passed", "command.passed", "job.finished"}
_FOR_SERVICES.add("reset.passed")

COMMANDS = frozenset({"order.decided", "order.requested", "order.cancelled"})
"""What the dispatch service answers, and the record of decisions keeps."""
NOTES = frozenset({"note.left", "note.withdrawn"})
PERSONAL = COMMANDS | NOTES | {"alert.acknowledged", "clock.set", "plan.decided"}
"""What only a dispatcher may send."""
INCOMING = {
    kind: model for kind, model in _CATALOGUE.items() if model.__module__ == events.__name__ or kind in PERSONAL
}
"""What the railway and its people may send."""
ENTRIES = frozenset(filter(is_report, INCOMING)) | {"fleet.listed", "clock.set", "report.retracted"}
"""What a dispatcher can enter, and is told whether it was used."""
PUBLIC = {kind for kind, model in _CATALOGUE.items() if model.topics != (Topic.EVENTS,)} - _FOR_SERVICES
"""What streams and webhooks carry."""
