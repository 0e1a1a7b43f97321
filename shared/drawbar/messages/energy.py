"""What the energy service publishes."""

from typing import Literal

from drawbar.messages.base import Message, Topic


class EnergyScored(Message):
    topics = (Topic.ENERGY,)
    type: Literal["energy.scored"] = "energy.scored"
