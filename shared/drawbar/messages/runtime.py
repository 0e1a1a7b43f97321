"""Messages that the runtime sends on a service's behalf."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from drawbar.messages.base import Message, Topic


class InputRejected(Message):
    """A message that could not be used, and why."""

    topics = (Topic.REJECTED,)
    type: Literal["input.rejected"] = "input.rejected"
    reason: str
    input: str = Field(description="The message as it came. Base64 where `encoding` says so.")
    encoding: Literal["base64"] | None = None
    topic: str | None = Field(None, description="Where it was read.")
    clock: datetime | None = Field(None, description="The region's clock when it was refused.")
    set_aside: bool | None = Field(None, description="True if the sender refuses all of this region's input.")


class JobFinished(Message):
    """A solver's answer. It goes to the topic that its service reads, so that a rebuild never solves again."""

    topics = (Topic.EVENTS, Topic.BALANCE)
    type: Literal["job.finished"] = "job.finished"
    service: str
    job: str
    result: dict[str, Any] | None = None
    error: str | None = None


class RegionReset(Message):
    """Has the named services drop their state of the region. `drawbar publish --reset` sends it."""

    type: Literal["region.reset"] = "region.reset"
    services: list[Annotated[str, Field(max_length=60)]] = Field(max_length=60)


class ResetPassed(Message):
    """A reset, for the services that read what balance says. All that balance knows follows it."""

    topics = (Topic.BALANCE,)
    type: Literal["reset.passed"] = "reset.passed"
    services: list[Annotated[str, Field(max_length=60)]] = Field(max_length=60)
