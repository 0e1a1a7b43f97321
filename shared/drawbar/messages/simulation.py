"""The simulator's running total, and its controls."""

from typing import Literal

from pydantic import Field

from drawbar.messages.base import Message, Topic


class SimulationUpdated(Message):
    topics = (Topic.SIMULATION,)
    type: Literal["simulation.updated"] = "simulation.updated"
    paused: bool = False
    speed: float = Field(description="Simulated seconds in a real one.")
    finished: bool = False
    waiting_train_hours: float
    light_km: float
    cost: float


class SimulationControlled(Message):
    topics = (Topic.SIMULATION,)
    type: Literal["simulation.controlled"] = "simulation.controlled"
    paused: bool | None = None
    speed: float | None = Field(None, gt=0, le=3600)
