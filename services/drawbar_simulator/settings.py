"""What goes wrong on the simulated railway, and how often: the `simulation` block of region.yaml."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from drawbar.files.yaml import validate_block
from drawbar.messages.base import Moment
from drawbar.problems import BadInput, Problem
from drawbar.region import Amount, Code, Minutes, Part, Region
from drawbar_simulator.profile import Profile

Direction = Literal["even", "odd"]
Share = Annotated[float, Field(ge=0, le=1)]
Spread = Annotated[float, Field(ge=0, le=0.5)]
Hours = Annotated[float, Field(gt=0, le=24 * 366)]
_IN_A_PROFILE = ("late_share", "late_mean_min", "speed_spread", "train_spread")


class Slowdown(Part):
    """One flow runs slowly for a time, as it does past track work."""

    model_config = ConfigDict(extra="forbid")

    direction: Direction
    traction: Code | None = Field(None, description="Only on sections of this traction.")
    after_h: float = Field(0, ge=0, le=24 * 366, description="From the start of the simulation.")
    for_h: Hours
    speed_share: float = Field(ge=0.1, le=1, description="Of the speed that it would have had.")


class Practice(Part):
    """How the simulated stations work. The defaults are what Drawbar's planner assumes of them."""

    model_config = ConfigDict(extra="forbid")

    allocation: Literal["least_useful", "longest_standing", "last_in"] = Field(
        "least_useful", description="Which of the locomotives that suit a train it gets."
    )
    queue: Literal["priority", "first_come"] = Field("priority", description="Which waiting train goes first.")
    coupling_min: Minutes = Field(15, description="A train gets its locomotives this long before it leaves.")
    turnaround_delay_min: Minutes = Field(0, description="The mean of a random delay after each turnaround.")
    order_delay_min: Minutes = Field(0, description="The mean of a random delay in carrying out an order.")
    service_ahead_h: Hours | None = Field(None, description="An arrival that is due this soon is serviced.")
    assist_after_min: Minutes = Field(60, description="A failed train that no order helps is then helped anyway.")
    reports: Literal["all", "movements"] = Field(
        "all", description="With `movements`, nothing is said of ready consists and crews, or of coupling."
    )


class Settings(Part):
    """The defaults are made up: a railway sets its own."""

    model_config = ConfigDict(extra="forbid")

    start: Moment | None = None
    profile: Profile | None = Field(None, description="How trains start and run: `freight`, or a profile's figures.")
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
    closures_per_day: Amount = Field(0, le=1000, description="In the whole region, each of one section.")
    closure_mean_h: Hours = 3
    line_failures_per_1000_h: Amount = Field(0, description="Failures that stop the train, in hours of hauling.")
    incidents_reported: bool = Field(True, description="Whether Drawbar is told of closures and failures on the line.")
    report_after_min: Minutes = Field(10, description="How long after it begins an incident is reported.")
    estimate_spread: Share = Field(0.4, description="Of the time that an incident is said to last, as a share of it.")
    practice: Practice = Practice()

    @field_validator("profile", mode="before")
    @classmethod
    def _by_name(cls, profile: object) -> object:
        if isinstance(profile, str) and profile != "freight":
            raise ValueError(f"there is no profile {profile[:50]!r}: write `freight`, or give a profile's figures")
        return Profile() if profile == "freight" else profile

    @model_validator(mode="after")
    def _nothing_idle(self) -> Self:
        for name in _IN_A_PROFILE if self.profile else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"the profile takes the place of {name}, so leave one of them out")
        return self

    @property
    def has_hindsight(self) -> bool:
        """The bound knows no need that is put off by a closure, or brought forward by early running."""
        return not (self.closures_per_day or self.line_failures_per_1000_h or self.profile)

    def with_profile(self, profile: Profile) -> Self:
        defaults = {name: type(self).model_fields[name].default for name in _IN_A_PROFILE}
        return self.model_copy(update=defaults | {"profile": profile})

    def undisturbed(self) -> Self:
        shares = ("speed_spread", "train_spread", "late_share", "crew_late_share", "cancelled_share")
        rates = ("failures_per_1000_h", "line_failures_per_1000_h", "closures_per_day")
        return self.unscripted().model_copy(update=dict.fromkeys(shares + rates, 0) | {"profile": None})

    def unscripted(self) -> Self:
        """These settings with only what happens by chance."""
        return self.model_copy(update={"slowdowns": [], "failed_at_start": {}})


def settings_of(region: Region) -> Settings:
    settings = validate_block(region.simulation, Settings, "simulation")
    tractions = {None, *(section.traction for section in region.sections)}
    for slowdown in settings.slowdowns:
        if slowdown.traction not in tractions:
            cause = f"simulation: a slowdown names traction {slowdown.traction}, which no section has"
            raise BadInput(Problem(cause, "region.yaml"))
    return settings
