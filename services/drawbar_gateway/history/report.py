"""The report on a span of a region's past."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime
from statistics import median
from typing import get_args

from pydantic import BaseModel, Field

from drawbar.rules.cost import light_cost, waiting_cost
from drawbar.shortages import IN_TIME_S
from drawbar_gateway.history import handover
from drawbar_gateway.history.alerts import Shortage, alert_messages, shortages_begun
from drawbar_gateway.history.orders import Decision, PastOrder, Result, held_s, order_lives, past_orders
from drawbar_gateway.history.past import Past
from drawbar_gateway.history.traffic import PeriodTotals, light_km, period_totals
from drawbar_gateway.history.waits import AROUND_S, Wait, WaitCause, waits_in

# A railway day has 25 hours when the clocks go back.
_LONGEST_HANDOVER_S = 25 * 3600


class Waiting(BaseModel):
    station: str
    traction: str
    cause: WaitCause
    trains: int
    train_hours: float


class Report(BaseModel):
    region: str
    since: datetime
    until: datetime
    recorded_since: datetime | None = Field(description="Set where history begins after the span does.")
    recorded_until: datetime | None = Field(description="Set where the region's clock has not reached the span's end.")
    complete: bool = Field(True, description="False where history is behind the topics, and may lack the latest.")
    waiting_train_hours: float = Field(description="A train was due and ready, and no locomotive that suits it was.")
    unconfirmed_train_hours: float = Field(description="Of those, the hours of trains with no departure reported.")
    held_train_hours: float = Field(description="Besides those, the hours for which orders held trains.")
    light_km: float = Field(description="Locomotive-km of light engines that are in no timetable.")
    timetabled_light_km: float
    cost: float = Field(description="Of `waiting_train_hours` and `light_km`, at the region's present rates.")
    currency: str | None
    waiting: list[Waiting] = Field(description="By station and cause, the most first.")
    shortages: list[Shortage] = Field(description="Those that began in the span, each to its end.")
    warned_in_time: int = Field(description="How many of them an alert had stood for an hour before.")
    median_warned_min: int | None = Field(description="A shortage with no alert counts as 0.")
    order_counts: dict[str, int] = Field(description="`proposed`, and how many orders have each `decision`.")
    result_counts: dict[Result, int]
    saved_train_hours: float = Field(description="What the completed orders' proposals foresaw. It is no measurement.")
    orders: list[PastOrder]
    periods: list[PeriodTotals]
    open: handover.StillOpen | None = Field(description="With `notes`, for a span of up to a day.")
    notes: list[handover.Note] | None


def make_report(past: Past, since: int, until: int) -> Report:
    region, local, begins = past.region, past.region.local, past.begins()
    runs = past.runs(since - AROUND_S, until + AROUND_S)
    waits = waits_in(past, since, until, runs)
    alerts, lives = alert_messages(past, since, until), order_lives(past, since, until)
    shortages, orders = (
        shortages_begun(past, waits, alerts, since, until),
        past_orders(past, lives, waits, since, until),
    )
    km, timetabled_km = light_km(region, runs, since, until)
    waits_cost = sum(waiting_cost(region.costs, wait.within(since, until), wait.run.category) for wait in waits)
    warned = [shortage.warned_min or 0 for shortage in shortages]
    decisions, results = Counter(order.decision for order in orders), Counter(order.result for order in orders)
    handed_over = until - since <= _LONGEST_HANDOVER_S
    return Report(
        region=region.id,
        since=local(since),
        until=local(until),
        recorded_since=local(min(begins or until, until)) if (begins or until) > since else None,
        recorded_until=local(max(past.now, since)) if past.now < until else None,
        waiting_train_hours=_hours(wait.within(since, until) for wait in waits),
        unconfirmed_train_hours=_hours(wait.within(since, until) for wait in waits if not wait.confirmed),
        held_train_hours=_hours([held_s(past, lives, runs, since, until)]),
        light_km=km,
        timetabled_light_km=timetabled_km,
        cost=round(waits_cost + light_cost(region.costs, km), 2),
        currency=region.currency,
        waiting=_by_cause(waits, since, until),
        shortages=shortages,
        warned_in_time=sum(minutes * 60 >= IN_TIME_S for minutes in warned),
        median_warned_min=round(median(warned)) if warned else None,
        order_counts={"proposed": len(orders) - decisions["own"]} | {one: decisions[one] for one in get_args(Decision)},
        result_counts={one: results[one] for one in get_args(Result)},
        saved_train_hours=round(sum(order.saved_train_hours for order in orders if order.result == "completed"), 2),
        orders=orders,
        periods=period_totals(region, runs, waits, since, until),
        open=handover.still_open(past, until, alerts, lives, waits, runs) if handed_over else None,
        notes=handover.notes(past, since, until) if handed_over else None,
    )


def _hours(seconds: Iterable[int]) -> float:
    return round(sum(seconds) / 3600, 2)


def _by_cause(waits: Iterable[Wait], since: int, until: int) -> list[Waiting]:
    groups = defaultdict(list)
    for wait in (wait for wait in waits if wait.within(since, until)):
        groups[*wait.pool, wait.cause].append(wait)
    rows = [
        Waiting(
            station=station,
            traction=traction,
            cause=cause,
            trains=len({wait.run for wait in own}),
            train_hours=_hours(wait.within(since, until) for wait in own),
        )
        for (station, traction, cause), own in groups.items()
    ]
    return sorted(rows, key=lambda row: -row.train_hours)
