"""A plan's rows as the checker reads them, and the faults that it finds."""

from dataclasses import dataclass, field
from typing import Self

from drawbar.messages.plan import Fault, PlanLeg
from drawbar_plan.inputs import Inputs


@dataclass(slots=True)
class Row:
    leg: PlanLeg
    depart: int
    arrive: int
    locomotives: list[str]
    begun: bool
    earlier: bool = False
    """It belongs to the plan before."""
    void: bool = False
    """It is no work that can be done, so it has one fault and no others."""
    routes: list[str] = field(default_factory=list)
    series: list[str] = field(default_factory=list)
    """The licences that its driver needs."""

    @classmethod
    def of(cls, leg: PlanLeg, inputs: Inputs, *, earlier: bool = False) -> Self:
        depart, arrive = inputs.region.seconds(leg.depart), inputs.region.seconds(leg.arrive)
        return cls(leg, depart, arrive, leg.locomotives, earlier or inputs.has_begun(leg), earlier)

    @property
    def name(self) -> str:
        return f"{'light run' if self.leg.light else 'train'} {self.leg.train} of {self.leg.date}"


class Findings:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.faults: list[Fault] = []

    def add(self, rule: str, row: Row, summary: str, driver: str | None = None, locomotive: str | None = None) -> None:
        at, leg = self.inputs.region.local(row.depart), row.leg
        self.faults.append(
            Fault(
                rule=rule, summary=summary, driver=driver, locomotive=locomotive, train=leg.train, date=leg.date, at=at
            )
        )

    def clock(self, seconds: float) -> str:
        return f"{self.inputs.region.local(seconds):%Y-%m-%d %H:%M}"
