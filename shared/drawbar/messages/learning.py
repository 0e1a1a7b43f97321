"""What `drawbar learn` gives a region."""

from typing import Literal

from pydantic import Field, JsonValue

from drawbar.messages.base import Message


class PunctualityLearned(Message):
    """What an old log has shown of how a region's trains run. It replaces what the region had learned."""

    type: Literal["punctuality.learned"] = "punctuality.learned"
    learned: dict[str, JsonValue] = Field(description="As `drawbar learn` wrote it. Its fields are no interface.")
