"""The dispatch service, started on a balance as it stands at one moment."""

from collections.abc import Sequence

from drawbar.messages.base import Message
from drawbar.messages.outlook import NetworkUpdated
from drawbar.region import Policy
from drawbar.runtime.memory import MemoryBus
from drawbar_cli.wiring import service


def dispatch_answers(outlook: Sequence[Message], region: str, policy: Policy | None = None) -> list[Message]:
    """What dispatch says to the messages of `BalanceHandler.as_of`, under this policy or else the region's."""
    bus, said = MemoryBus(region, [service("dispatch")]), []
    for number, message in enumerate(outlook):
        fields: dict[str, object] = {"id": f"as-of-{number}", "region": region}
        if policy and isinstance(message, NetworkUpdated):
            fields["definition"] = message.definition.model_copy(update={"policy": policy})
        said += bus.send(message.model_copy(update=fields))
    return said
