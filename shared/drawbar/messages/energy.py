"""What the energy service publishes, and `drawbar energy --json` prints. A saving is reference − variant, in money."""

import datetime as dt
from typing import Literal

from pydantic import Field

from drawbar.messages.base import Message, Topic
from drawbar.region import Category, Part

Method = Literal["norms", "published", "traction"]
Cause = Literal["standing", "stops", "running", "climbing", "braking", "regeneration"]
FaultKind = Literal["distance", "profile", "locomotive", "stall", "time", "calculation"]
AdviceKind = Literal[
    "drop_stop", "shorten_stop", "move_stop", "driving", "slower_running", "locomotive", "regeneration"
]


class Consumption(Part):
    kwh: float = 0
    fuel_kg: float = 0
    cost: float = 0
    co2_kg: float | None = Field(None, description="Null until a CO₂ factor is set for all that is used.")


class ReferenceTotal(Consumption):
    paths: int


class CauseScore(Consumption):
    cause: Cause
    saving: float | None = None
    saving_per_path: float | None = None


class CategoryScore(Part):
    category: Category
    paths: int
    cost_per_path: float | None
    reference_paths: int | None = None
    reference_cost_per_path: float | None = None
    saving_per_path: float | None = None


class PathScore(Consumption):
    train: str
    date: dt.date | None = None
    category: Category
    km: float
    causes: dict[Cause, float] = Field(description="Cost by cause.")
    change: Literal["same", "changed", "added", "removed"] | None = None
    saving: float | None = Field(None, description="Only for a path that is in both timetables.")
    savings: dict[Cause, float] = {}


class LeftOut(Part):
    train: str
    date: dt.date | None = None
    timetable: Literal["timetable", "reference"]
    kind: FaultKind
    place: str
    reason: str


class EnergyAdvice(Part):
    kind: AdviceKind
    train: str
    date: dt.date | None = None
    method: Method = Field(description="The method under which it saves this much.")
    saving: float
    kwh: float
    fuel_kg: float
    text: str
    changes_timetable: bool
    station: str | None = None
    to_station: str | None = None
    minutes: float | None = None
    series: str | None = None
    locomotives: int | None = None


class RunAlongLine(Part):
    """One path, point by point. The lists are equally long."""

    train: str
    date: dt.date | None = None
    timetable: Literal["timetable", "reference"] = "timetable"
    stations: list[tuple[str, float]] = Field(description="Each with its km.")
    km: list[float]
    speed_kmh: list[float]
    limit_kmh: list[float]
    height_m: list[float]
    mode: list[Literal["power", "hold", "coast", "brake"]]
    kwh: list[float] = Field(description="Drawn since the origin.")
    fuel_kg: list[float]


class EnergyScore(Consumption):
    method: Method
    paths: int = Field(description="How many are in the totals.")
    has_profile: bool = Field(False, description="Else traction calculations take the line as level.")
    currency: str | None = Field(None, description="The region's, if it names one.")
    reference: ReferenceTotal | None = None
    day: dt.date | None = Field(None, description="Where only the paths in force on one day are scored, that day.")
    extra_cost: float | None = Field(
        None, description="The total less the reference's, also where numbers of trains differ. Below 0 it costs less."
    )
    saving: float | None = Field(None, description="Null without a reference, or where numbers of trains differ.")
    saving_per_path: float | None = None
    saving_kwh: float | None = None
    saving_fuel_kg: float | None = None
    saving_co2_kg: float | None = None
    by_cause: list[CauseScore] = []
    by_category: list[CategoryScore] = []
    by_path: list[PathScore] = Field([], description="Greatest difference, then greatest cost, first.")
    by_path_count: int = Field(0, description="A message lists only the first of them.")
    left_out: list[LeftOut] = []
    left_out_count: int = 0
    advice: list[EnergyAdvice] = Field([], description="Ranked. It does not check conflicts between trains.")
    runs: list[RunAlongLine] = []
    notes: list[str] = []


class EnergyScored(EnergyScore, Message):
    """A timetable's energy, against the timetable before it if there was one."""

    model_config = Message.model_config | {"frozen": False}
    topics = (Topic.ENERGY,)
    type: Literal["energy.scored"] = "energy.scored"
    change: str = Field("", description="The latest timetable change that it covers.")
    computed: int = Field(0, description="How many different paths had to be computed for it.")
