"""What the yard service publishes."""

from typing import Literal

from drawbar.messages.base import Message, Topic


class YardUpdated(Message):
    topics = (Topic.YARD,)
    type: Literal["yard.updated"] = "yard.updated"
