"""The life of an order, as one table. Whatever is not in the table cannot happen to an order."""

from typing import Literal

from drawbar.messages import orders
from drawbar.messages.outlook import OrderProgress

Stage = Literal["new", "proposed", "issued", "counted", "departed", "completed", "lapsed", "rejected", "withdrawn"]
"""An order is `issued` until the ledger has `counted` it. It is `lapsed` where the ledger has ended it."""
Step = Literal["propose", "request", "accept", "reject", "withdraw", "replace", "cancel", "amend"] | OrderProgress
"""A command, or a fact that the ledger reports."""

IN_FORCE: tuple[Stage, ...] = ("issued", "counted", "departed")
LIVE: tuple[Stage, ...] = ("proposed", *IN_FORCE)

# The stages in which a step is possible, the step, the stage that follows, and the messages that say so.
_TABLE: list[tuple[tuple[Stage, ...], Step, Stage, list[type[orders.Order | orders.OrderRecalled]]]] = [
    (("new",), "propose", "proposed", [orders.OrderProposed]),
    (("new",), "request", "issued", [orders.OrderIssued]),
    (("proposed",), "accept", "issued", [orders.OrderIssued]),
    (("proposed",), "reject", "rejected", [orders.OrderRejected]),
    (("proposed",), "withdraw", "withdrawn", [orders.OrderWithdrawn]),
    (("proposed",), "cancel", "withdrawn", [orders.OrderWithdrawn]),
    # The ledger learns of a replacement from the new order.
    (("proposed", "issued", "counted"), "replace", "withdrawn", [orders.OrderWithdrawn]),
    # A reserve move is completed at once, and can still be undone.
    (("issued", "counted", "completed"), "cancel", "withdrawn", [orders.OrderWithdrawn, orders.OrderRecalled]),
    (("issued", "departed"), "counted", "counted", []),
    (("counted",), "amend", "counted", [orders.OrderAmended]),
    (("departed",), "amend", "departed", [orders.OrderAmended]),
    (("issued", "counted"), "departed", "departed", []),
    ((*IN_FORCE, "lapsed"), "arrived", "completed", [orders.OrderCompleted]),
    ((*IN_FORCE, "completed"), "lapsed", "lapsed", [orders.OrderWithdrawn]),
    # The past has been corrected, or a light engine had left before it was called off. No order is issued twice.
    (("completed", "lapsed"), "counted", "counted", [orders.OrderAmended]),
    (("completed", "lapsed", "withdrawn"), "departed", "departed", [orders.OrderAmended]),
]
TRANSITIONS = {(stage, step): (after, messages) for stages, step, after, messages in _TABLE for stage in stages}
