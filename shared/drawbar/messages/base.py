"""What every message has, and the topics that carry them."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

FORMAT = 1
# Under Kafka's default of 1 MiB for a record, with room for headers.
MOST_BYTES = 1_000_000
MOST_NESTING = 32


class Topic(StrEnum):
    EVENTS = "drawbar.events"
    BALANCE = "drawbar.balance"
    ALERTS = "drawbar.alerts"
    ORDERS = "drawbar.orders"
    PLANS = "drawbar.plans"
    ROSTERS = "drawbar.rosters"
    ENERGY = "drawbar.energy"
    YARD = "drawbar.yard"
    SIMULATION = "drawbar.simulation"
    REJECTED = "drawbar.rejected"


def deeper_than(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(deeper_than(item, depth - 1) for item in inner)


def _has_time_of_day(value: Any) -> Any:
    # pydantic would read 20270111 as seconds since 1970, and a bare date as midnight.
    if isinstance(value, datetime) or (isinstance(value, str) and ":" in value):
        return value
    raise ValueError("should be an ISO 8601 date and time, such as 2027-01-11T06:10:00+07:00")


def _in_living_memory(moment: datetime) -> datetime:
    if not 1971 <= moment.year <= 2200:
        raise ValueError(f"the year {moment.year} is not between 1971 and 2200")
    return moment


Moment = Annotated[datetime, BeforeValidator(_has_time_of_day), AfterValidator(_in_living_memory)]


class Message(BaseModel):
    """One flat JSON object. A handler sets `time`; the runtime fills in `id`, `region` and the sender."""

    model_config = ConfigDict(
        validate_by_name=True, serialize_by_alias=True, coerce_numbers_to_str=True, defer_build=True
    )
    topics: ClassVar[tuple[Topic, ...]] = (Topic.EVENTS,)

    type: str
    id: str = Field("", max_length=200)
    region: str = Field("", max_length=200)
    time: Moment = Field(description="With no offset, it is in the region's time zone.")
    format_version: int = Field(FORMAT, ge=0, le=FORMAT)
    sender: str | None = Field(None, description="The service that sent it.")
    sender_seq: int | None = Field(
        None, ge=0, le=2**53, description="Counts a service's messages in a region, so that repeats show."
    )
