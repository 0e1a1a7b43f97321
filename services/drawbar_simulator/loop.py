"""The closed loop: the railway reports, the services answer, and every proposal is accepted at once."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

from drawbar.messages.base import Message
from drawbar.messages.events import OrderDecided
from drawbar.messages.orders import Order, OrderProposed
from drawbar_simulator.railway import SimulatedRailway

Send = Callable[[Message], Sequence[Message]]
"""Publishes a message, and gives all that the services say once they have settled."""


def acceptance(proposed: OrderProposed) -> OrderDecided:
    return OrderDecided(
        id=f"accept-{proposed.id}",
        region=proposed.region,
        time=proposed.time,
        order=proposed.order,
        decision="accepted",
        by="simulator",
    )


def play(railway: SimulatedRailway, send: Send) -> Iterator[Message]:
    """Runs to the end, and gives every message of either side in the order in which it was sent."""
    while not railway.finished:
        unsent: deque[Message] = deque(railway.step())
        while unsent:
            message = unsent.popleft()
            yield message
            for answer in send(message):
                yield answer
                if isinstance(answer, OrderProposed):
                    unsent.append(acceptance(answer))
                elif isinstance(answer, Order):
                    railway.obey(answer)
