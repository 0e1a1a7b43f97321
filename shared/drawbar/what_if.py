"""What would follow from some events, tried on a copy of the services' state. Nothing is published or stored."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from pydantic import BaseModel, Field

from drawbar.messages.balance import Alert, AlertResolved, BalanceUpdated, Doubt, Pool
from drawbar.messages.base import Message, Topic
from drawbar.messages.orders import DecisionAnswered, NoRemedy, Order, OrderProposed, OrderRefused
from drawbar.messages.outlook import NetworkUpdated, OutlookUpdated, RunOutlook
from drawbar.messages.runtime import InputRejected
from drawbar.region import Category, Region
from drawbar.rules.cost import light_cost, waiting_cost
from drawbar.runtime.memory import MemoryBus
from drawbar.service import Handler, Service, Stored


class Cost(BaseModel):
    """What lies ahead if no proposal is accepted."""

    waiting_train_hours: float = Field(0, description="For locomotives, up to the end of each pool's window.")
    held_train_hours: float = 0
    light_km: float = Field(0, description="Of the issued orders that are not yet completed.")
    total: float = Field(0, description="Those three, at the region's costs.")


class ExpectedTrain(BaseModel):
    train: str
    run: str
    arrival: datetime | None = Field(description="At its destination. None where a closure with no end is in its way.")


class OpenOrder(Order):
    status: str = Field(description="`proposed` or `issued`.")


class Situation(BaseModel):
    pools: list[Pool] = []
    alerts: list[Alert] = []
    orders: list[OpenOrder] = []
    no_remedy: list[NoRemedy] = []
    doubts: list[Doubt] = []
    cost: Cost = Cost()
    trains: list[ExpectedTrain] = Field([], description="Only those that are expected otherwise on the other side.")


class RefusedEvent(NamedTuple):
    position: int
    """The event's place in the list, from 1."""
    reason: str
    code: str | None = None


class WhatIf(BaseModel):
    time: datetime | None = Field(description="The region's clock before the events, once it has started.")
    before: Situation
    after: Situation
    refused: list[RefusedEvent] = Field(description="`after` is without these.")


def what_if(
    region: str, services: Sequence[Service], stored: Mapping[str, Stored], events: Iterable[Message]
) -> WhatIf:
    """`stored` is each service's state by its name. The events need their `id` and `region`."""
    # Solving is most of the work. So `before` has the proposals as they stand, and only the last event is planned for.
    unsolved = [replace(service, solve=None) for service in services]
    time, before = _situation(MemoryBus(region, unsolved, stored))
    bus, tried, refused = MemoryBus(region, unsolved, stored), list(events), []
    for position, event in enumerate(tried, 1):
        if position == len(tried):
            _plan_afresh(bus, services)
        refused += _refusals(position, bus.send(event))
    _, after = _situation(bus)
    unchanged = {(one.run, one.arrival) for one in before.trains} & {(one.run, one.arrival) for one in after.trains}
    for side in before, after:
        side.trains = [one for one in side.trains if (one.run, one.arrival) not in unchanged]
    return WhatIf(time=time, before=before, after=after, refused=refused)


def _plan_afresh(bus: MemoryBus, services: Sequence[Service]) -> None:
    for service in services:
        bus.steps[service.name].service = service
    for handler in _deciding(bus):
        handler.restate()  # One that has been asked for its orders plans afresh at the next outlook.


def _deciding(bus: MemoryBus) -> list[Handler]:
    return [step.handler for step in bus.steps.values() if step.service.reads is not Topic.EVENTS]


def _refusals(position: int, said: Sequence[Message]) -> list[RefusedEvent]:
    for message in said:
        match message:
            case InputRejected():
                return [RefusedEvent(position, message.reason)]
            case OrderRefused():
                return [RefusedEvent(position, message.reason, message.code)]
            case DecisionAnswered() if message.outcome != "stands":
                return [RefusedEvent(position, message.explanation, message.outcome)]
    return []


def _situation(bus: MemoryBus) -> tuple[datetime | None, Situation]:
    told = [name for name, step in bus.steps.items() if step.service.reads is Topic.EVENTS]
    said = [message for name in told for message in bus.restate(name)]
    region = next((message.definition for message in said if isinstance(message, NetworkUpdated)), None)
    outlooks = [message for message in said if isinstance(message, OutlookUpdated)]
    if region is None or not outlooks:
        return None, Situation()
    pools = {
        (pool.station, pool.traction): pool for one in said if isinstance(one, BalanceUpdated) for pool in one.pools
    }
    alerts = {message.alert: message for message in said if isinstance(message, Alert)}
    runs = {run.run: run for outlook in outlooks for run in outlook.runs if run.legs}
    decided = [message for handler in _deciding(bus) for message in handler.restate()]
    orders = [_open(message) for message in decided if isinstance(message, Order)]
    remedies = {(one.station, one.traction): one for one in [*said, *decided] if isinstance(one, NoRemedy)}
    doubts = [one.doubts for one in said if isinstance(one, BalanceUpdated) and one.doubts is not None]
    situation = Situation(
        pools=[pools[key] for key in sorted(pools)],
        alerts=[alert for alert in alerts.values() if not isinstance(alert, AlertResolved)],
        orders=orders,
        no_remedy=[remedy for remedy in remedies.values() if remedy.trains],
        doubts=doubts[-1] if doubts else [],
        cost=_cost(region, region.seconds(outlooks[-1].time), pools.values(), runs.values(), orders),
        trains=[_expected(region, runs[key]) for key in sorted(runs)],
    )
    return outlooks[-1].time, situation


def _open(order: Order) -> OpenOrder:
    fields: dict[str, Any] = dict(order)
    return OpenOrder(**fields, status="proposed" if isinstance(order, OrderProposed) else "issued")


def _expected(region: Region, run: RunOutlook) -> ExpectedTrain:
    arrival = region.local(run.expected[-2] // 60 * 60) if run.blocked_at is None else None
    return ExpectedTrain(train=run.train, run=run.run, arrival=arrival)


def _cost(region: Region, now: int, pools: Iterable[Pool], runs: Iterable[RunOutlook], orders: list[OpenOrder]) -> Cost:
    # A train with two locomotives has two rows, and waits for the later.
    waits: dict[object, tuple[int, Category]] = {}
    for pool in pools:
        for row in pool.paths:
            need = pool.station, row.train, row.need
            waits[need] = max(waits.get(need, (0, row.category)), (60 * row.waiting_min, row.category))
    holds = [
        (max(0, hold.until - max(now, run.planned[2 * run.stations.index(hold.station) + 1])), run.category)
        for run in runs
        for hold in run.holds
        if hold.station in run.stations
    ]
    sends = [order for order in orders if order.status == "issued" and order.kind == "send"]
    total = sum(waiting_cost(region.costs, wait_s, category) for wait_s, category in [*waits.values(), *holds])
    return Cost(
        waiting_train_hours=round(sum(wait_s for wait_s, _ in waits.values()) / 3600, 2),
        held_train_hours=round(sum(wait_s for wait_s, _ in holds) / 3600, 2),
        light_km=round(sum(order.km * order.count for order in sends), 1),
        total=round(total + sum(light_cost(region.costs, order.km, order.count) for order in sends), 2),
    )
