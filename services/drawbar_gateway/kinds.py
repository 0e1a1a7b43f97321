"""Which types of message come in through the gateway, and which go out."""

from drawbar.messages import events, wire

_FOR_SERVICES = {"network.updated", "outlook.updated", "decision.passed", "job.finished"}

INCOMING = {kind: model for kind, model in wire.catalogue().items() if model.__module__ == events.__name__}
"""What the railway and its people may send."""
PUBLIC = wire.catalogue().keys() - INCOMING.keys() - _FOR_SERVICES
"""What streams and webhooks carry."""
