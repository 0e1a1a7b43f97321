"""The life of an order, as one table. Whatever is not in the table cannot happen to an order."""

from typing import Literal

from drawbar.messages import orders
from drawbar.messages.outlook import OrderProgress

Stage = Literal["new", "proposed", "issued", "counted", "departed", "completed", "rejected", "withdrawn"]
"""An order is `issued` until the ledger has `counted` it."""
Step = Literal["propose", "accept", "reject", "withdraw"] | OrderProgress
"""A command, or a fact that the ledger reports."""

IN_FORCE: tuple[Stage, ...] = ("issued", "counted", "departed")
LIVE: tuple[Stage, ...] = ("proposed", *IN_FORCE)

# The stages in which a step is possible, the step, the stage that follows, and the message that says so.
_TABLE: list[tuple[tuple[Stage, ...], Step, Stage, type[orders.Order] | None]] = [
    (("new",), "propose", "proposed", orders.OrderProposed),
    (("proposed",), "accept", "issued", orders.OrderIssued),
    (("proposed",), "reject", "rejected", orders.OrderRejected),
    (("proposed",), "withdraw", "withdrawn", orders.OrderWithdrawn),
    (("issued",), "counted", "counted", None),
    (("issued", "counted"), "departed", "departed", None),
    (IN_FORCE, "arrived", "completed", orders.OrderCompleted),
    (IN_FORCE, "lapsed", "withdrawn", orders.OrderWithdrawn),
]
TRANSITIONS = {(stage, step): (after, message) for stages, step, after, message in _TABLE for stage in stages}
