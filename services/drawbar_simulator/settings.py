"""What goes wrong on the simulated railway, and how often: the `simulation` block of region.yaml."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field

from drawbar.files.yaml import validate_block
from drawbar.messages.base import Moment
from drawbar.problems import BadInput, Problem
from drawbar.region import Amount, Code, Part, Region

Direction = Literal["even", "odd"]
Share = Annotated[float, Field(ge=0, le=1)]
Spread = Annotated[float, Field(ge=0, le=0.5)]
Hours = Annotated[float, Field(gt=0, le=24 * 366)]


class Slowdown(Part):
    """One flow runs slowly for a time, as it does past track work."""

    model_config = ConfigDict(extra="forbid")

    direction: Direction
    traction: Code | None = Field(None, description="Only on sections of this traction.")
    after_h: float = Field(0, ge=0, le=24 * 366, description="From the start of the simulation.")
    for_h: Hours
    speed_share: float = Field(ge=0.1, le=1, description="Of the speed that it would have had.")


class Settings(Part):
    """The defaults are made up: a railway sets its own."""

    model_config = ConfigDict(extra="forbid")

    start: Moment | None = None
    speed_spread: Spread = Field(0.15, description="Standard deviation of a flow's speed, as a share of it.")
    speed_memory_h: Hours = Field(6, description="How long a flow stays slow or fast.")
    train_spread: Spread = Field(0.05, description="The same for one train on one section.")
    late_share: Share = Field(0.2, description="Of trains, at their origin.")
    late_mean_min: float = Field(25, gt=0, le=1440)
    crew_late_share: Share = Field(0.04, description="Of departures from a crew depot.")
    crew_late_mean_min: float = Field(20, gt=0, le=1440)
    cancelled_share: Share = 0.01
    failures_per_1000_h: Amount = Field(1, description="Of hauling.")
    repair_mean_h: Hours = 8
    slowdowns: list[Slowdown] = Field([], max_length=1000)
    failed_at_start: dict[Code, Hours] = Field({}, description="Listed locomotives, and how long each is out.")

    def undisturbed(self) -> Self:
        shares = ("speed_spread", "train_spread", "late_share", "crew_late_share", "cancelled_share")
        return self.unscripted().model_copy(update=dict.fromkeys(shares, 0) | {"failures_per_1000_h": 0})

    def unscripted(self) -> Self:
        """With only what happens by chance."""
        return self.model_copy(update={"slowdowns": [], "failed_at_start": {}})


def settings_of(region: Region) -> Settings:
    settings = validate_block(region.simulation, Settings, "simulation")
    tractions = {None, *(section.traction for section in region.sections)}
    for slowdown in settings.slowdowns:
        if slowdown.traction not in tractions:
            cause = f"simulation: a slowdown names traction {slowdown.traction}, which no section has"
            raise BadInput(Problem(cause, "region.yaml"))
    return settings
