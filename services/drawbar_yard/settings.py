"""The `yard:` block of region.yaml, and the yard that is simulated."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from drawbar.files.yaml import validate_block
from drawbar.region import Amount, Code, Part, Region

MOST_PATHS = 1440
_MOST_DESTINATIONS = 500
_MOST_WAGONS_A_RUN = 10_000_000
_MOST_TRAINS_IN_ALL = 30_000_000
WARM_UP_DAYS = 3

Wait = Annotated[Amount, Field(le=7 * 1440)]
Price = Annotated[Amount, Field(le=1e12)]


class Yard(Part):
    """The costs are examples: a railway sets its own."""

    model_config = ConfigDict(extra="forbid")

    name: str = Field("", max_length=200)
    wagons: int = Field(60, ge=1, le=1000, description="In a full train.")
    paths: int = Field(ge=1, le=MOST_PATHS, description="A day.")
    trains: float = Field(ge=0.01, allow_inf_nan=False, description="A day's wagons, in full trains.")
    destinations: int | None = Field(None, ge=1, le=_MOST_DESTINATIONS, description="With equal flows.")
    flows: dict[Code, Annotated[float, Field(gt=0, le=1e9)]] = Field(
        {}, max_length=_MOST_DESTINATIONS, description="Each destination's part of the wagons, in any unit."
    )
    group: float = Field(8, ge=1, le=1000, description="Wagons for one destination that arrive together, on average.")
    locomotive_wait_min: Wait = Field(40, description="The mean, for a train that is sent when ready.")
    crew_wait_min: Wait = 20
    path_pattern: Literal["even", "random"] = "even"
    fill: float = Field(0.85, ge=0.1, le=1, description="A schedule is drawn up for trains at most this full.")
    kept_first: Literal["strong", "weak"] = Field("strong", description="The flows that get kept paths first.")
    least_wagons: int = Field(1, ge=1, description="With fewer, a kept path goes unused.")
    punctual_min: Wait = 15
    wagon_hour: Price = 50
    train_run: Price = Field(10_000, description="What one more train costs, however short.")
    late_train: Price = 2000
    shares: int = Field(11, ge=2, le=101)
    runs: int = Field(20, ge=2, le=1000)
    days: int = Field(30, ge=1, le=3660)
    seed: int = Field(1, ge=0, lt=2**63)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.trains > self.paths:
            raise ValueError(f"trains is {self.trains:g}, more than the {self.paths} paths")
        if self.least_wagons > self.wagons:
            raise ValueError(f"least_wagons is {self.least_wagons}, more than the {self.wagons} wagons of a train")
        if self.flows and self.destinations not in (None, len(self.flows)):
            raise ValueError(f"destinations is {self.destinations}, but flows has {len(self.flows)}")
        days = self.days + WARM_UP_DAYS
        if (wagons := self.trains * self.wagons * days) > _MOST_WAGONS_A_RUN:
            raise ValueError(f"a run would have {wagons:,.0f} wagons; the limit is {_MOST_WAGONS_A_RUN:,}: lower days")
        work = (self.paths * days + 20 * len(self.parts) + wagons / 200) * self.runs * self.shares
        if work > _MOST_TRAINS_IN_ALL:
            raise ValueError(
                f"this is {work / _MOST_TRAINS_IN_ALL:.1f} times the limit of work: lower runs, days or shares"
            )
        return self

    @property
    def parts(self) -> dict[str, float]:
        """Full trains a day for each destination, in the order in which they get kept paths."""
        flows = self.flows or {str(number + 1): 1.0 for number in range(self.destinations or 1)}
        total = sum(flows.values())
        order = sorted(flows, key=flows.__getitem__, reverse=self.kept_first == "strong")
        return {name: self.trains * flows[name] / total for name in order}


class History(NamedTuple):
    """What a log shows of a yard, beyond its figures."""

    waits_min: Sequence[tuple[float, float]] = ()
    """How long after each consist its locomotive came, and its crew."""
    departures_h: Sequence[float] = ()
    """The times of day at which trains left on the busiest day."""


class Settings(Part):
    model_config = ConfigDict(extra="forbid")

    wagons: int = Field(60, ge=1, le=1000, description="Of a consist whose reports do not say.")
    longest_wait_h: float = Field(24, ge=1, le=7 * 24, description="Of silence, after which a consist is flagged.")
    update_min: int = Field(5, ge=1, le=180)
    compare: Yard | None = None


def settings_of(region: Region) -> Settings:
    """Raises BadInput."""
    return validate_block(region.yard, Settings, "yard")
