"""The plan of named locomotives and drivers. Drivers' names are on `drawbar.events` and `drawbar.plans` alone."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from drawbar.messages.base import Message, Moment, Topic
from drawbar.messages.outlook import OutlookUpdated
from drawbar.region import Code

_PART_BYTES = 500_000
_LISTS = ("legs", "uncovered", "drivers", "thin", "changes", "earlier")

Lack = Literal["series", "locomotive", "shift", "route", "licence", "driver", "light_run", "search"]


class _Row(BaseModel):
    model_config = ConfigDict(
        validate_by_name=True, serialize_by_alias=True, coerce_numbers_to_str=True, defer_build=True
    )


class PlanLeg(_Row):
    """A train between two changes of locomotive or driver, or a light run."""

    train: str
    date: dt.date
    origin: str = Field(alias="from")
    destination: str = Field(alias="to")
    depart: dt.datetime
    arrive: dt.datetime
    light: bool = False
    route: list[str] = Field([], description="A light run's stations.")
    locomotives: list[str] = []
    driver: str


class Uncovered(_Row):
    train: str
    date: dt.date
    reason: str
    lacks: Lack = "search"
    remedy: str = Field("", description="The least that would cover it.")
    origin: str = Field("", alias="from")
    destination: str = Field("", alias="to")
    depart: dt.datetime | None = None


class DriverTotals(_Row):
    driver: str
    shifts: int = 0
    work_min: int = 0
    driving_min: int = 0
    travel_min: int = 0
    nights: int = 0
    weekends: int = 0


class Thin(_Row):
    """A route or a series that hangs on one or two drivers."""

    kind: Literal["route", "series"]
    name: str
    drivers: list[str]
    trains: int


class Change(_Row):
    """How one driver's or one locomotive's work differs from the plan before."""

    kind: Literal["driver", "locomotive"]
    name: str
    first: dt.datetime
    added: list[str] = []
    removed: list[str] = []


class Totals(_Row):
    trains: int = 0
    uncovered: int = 0
    light_km: float = 0
    locomotives: int = 0
    locomotives_bound: int = Field(0, description="No plan that covers as much with no more light km has fewer.")
    drivers: int = 0
    travel_min: int = 0
    stopped: Literal["settled", "time_limit", "interrupted"] = "settled"


class Plan(_Row):
    first_day: dt.date
    days: int
    timezone: str = "UTC"
    revision: int = 1
    kept_until: dt.datetime | None = Field(None, description="What left before this stays as it was.")
    totals: Totals = Totals()
    legs: list[PlanLeg] = []
    uncovered: list[Uncovered] = []
    drivers: list[DriverTotals] = []
    thin: list[Thin] = []
    changes: list[Change] = []
    earlier: list[PlanLeg] = Field([], description="Work of the weeks before, which rests and Sundays go on from.")


class _PlanPart(Message, Plan):
    topics = (Topic.PLANS,)
    part: int = 1
    parts: int = Field(1, description="The parts of one revision share out its lists, and repeat the rest.")

    @classmethod
    def of(cls, plan: Plan, time: dt.datetime) -> list[Self]:
        shares, rest = list(_shared_out(plan)), {name: value for name, value in plan if name not in _LISTS}
        return [cls(time=time, part=n, parts=len(shares), **rest, **own) for n, own in enumerate(shares, 1)]


class PlanProposed(_PlanPart):
    """A new revision. It waits for a dispatcher, unless `plan.adopted` follows at once."""

    type: Literal["plan.proposed"] = "plan.proposed"


class PlanAdopted(_PlanPart):
    """The plan that is in force from now on."""

    type: Literal["plan.adopted"] = "plan.adopted"


def joined(parts: Iterable[Plan]) -> Plan:
    """The plan that these parts of one revision make, given in their order."""
    parts = list(parts)
    lists = {name: [row for part in parts for row in getattr(part, name)] for name in _LISTS}
    return Plan(**{name: getattr(parts[0], name) for name in Plan.model_fields} | lists)


def _shared_out(plan: Plan) -> Iterator[dict[str, Any]]:
    share: dict[str, list[Any]] = {}
    size = 0
    for name in _LISTS:
        for row in getattr(plan, name):
            length = len(row.model_dump_json().encode())
            if share and size + length > _PART_BYTES:
                yield share
                share, size = {}, 0
            share.setdefault(name, []).append(row)
            size += length
    yield share


class Fault(_Row):
    """A rule that a plan breaks, or will break if trains run as forecast."""

    rule: str
    summary: str
    driver: str | None = None
    locomotive: str | None = None
    train: str | None = None
    date: dt.date | None = None
    at: dt.datetime | None = None


class TimeAway(_Row):
    driver: str | None = None
    locomotive: str | None = None
    since: Moment
    until: Moment | None = None


class PlanReviewed(Message):
    """How the plan in force stands. Sent whenever any of this changes, and in answer to each `plan.decided`."""

    topics = (Topic.PLANS,)
    type: Literal["plan.reviewed"] = "plan.reviewed"
    in_force: int | None = Field(None, description="The revision.")
    proposed: int | None = Field(None, description="The revision that waits for a dispatcher.")
    planning: bool = False
    warnings: list[Fault] = []
    absences: list[TimeAway] = []
    problem: str | None = Field(None, description="Why there is no new plan.")
    decided: str | None = Field(None, description="The id of the `plan.decided` that this answers.")
    refused: str | None = Field(None, description="Why that decision does not stand.")


class PlanDecided(Message):
    """A dispatcher's answer to a proposed revision. Does not move the clock."""

    type: Literal["plan.decided"] = "plan.decided"
    revision: int = Field(ge=0, le=10**9)
    decision: Literal["accepted", "rejected"]
    by: Code
    reason: str | None = Field(None, max_length=2000)


class PlannedLocomotives(_Row):
    train: str
    date: dt.date
    origin: str
    locomotives: list[str]


class LocomotivesPlanned(Message):
    """Between services: the locomotives that the plan in force gives each train from each station. Not the clock."""

    type: Literal["locomotives.planned"] = "locomotives.planned"
    replace: bool = Field(True, description="False in the later parts of a long list, which add to the first.")
    legs: list[PlannedLocomotives] = []


class RunForecast(_Row):
    train: str
    stations: list[str]
    planned: list[int]
    """Arrival and departure at each station in turn, in seconds since 1970."""
    expected: list[int]
    passed: int
    """How many of those times have happened."""
    aboard: dict[str, list[str]] = {}
    """The locomotives that the train was reported with, by the station from which it has them."""


class ForecastPassed(Message):
    """Between services: what balance's outlook says of the trains, for a region with a plan. `time` is the clock."""

    type: Literal["forecast.passed"] = "forecast.passed"
    runs: list[RunForecast] = []
    stands: dict[str, tuple[str, int]] = Field({}, description="Where and when a locomotive was reported to stand.")

    @classmethod
    def of(cls, outlook: OutlookUpdated) -> Self:
        # The ledger does not know the plan's light runs, so the plan is a better guess than the ledger's own.
        reported = {unit.id: unit for unit in outlook.units if unit.seen and not unit.guessed}
        runs = [
            RunForecast(
                train=run.train,
                stations=run.stations,
                planned=run.planned,
                expected=run.expected,
                passed=run.passed,
                aboard={leg.origin: leg.aboard for leg in run.legs if leg.aboard and reported.keys() >= {*leg.aboard}},
            )
            for run in outlook.runs
        ]
        stands = {id: (unit.station, unit.seen) for id, unit in reported.items() if unit.station}
        return cls(time=outlook.time, runs=runs, stands=stands)
