"""What the roster service publishes."""

from typing import Literal

from drawbar.messages.base import Message, Topic


class RosterProposed(Message):
    topics = (Topic.ROSTERS,)
    type: Literal["roster.proposed"] = "roster.proposed"
