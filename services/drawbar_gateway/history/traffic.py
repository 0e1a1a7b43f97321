"""What the runs add up to: light running, and the trains that each period sent."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache
from itertools import pairwise

from pydantic import BaseModel, Field

from drawbar.network import Network
from drawbar.region import Region
from drawbar_gateway.history.past import PastRun
from drawbar_gateway.history.spans import periods_in
from drawbar_gateway.history.waits import Wait

_EXTRA = "@+"
"""In the key of a run that no timetable holds."""


class PeriodTotals(BaseModel):
    """One of the railway day's eight periods at one station, added up over the days of the span."""

    station: str
    period: int = Field(description="From 1.")
    start: datetime = Field(description="On the first of those days.")
    days: int = 0
    planned: int = Field(0, description="Freight trains that were to leave, cancelled ones too.")
    trains: int = Field(0, description="Those that left.")
    norm: int | None = Field(description="For one day.")
    days_over_norm: int = 0
    waiting_train_hours: float = 0


def light_km(region: Region, runs: Iterable[PastRun], since: int, until: int) -> tuple[float, float]:
    """Locomotive-km outside the timetable, and in it. A section counts when its far end is reached."""
    network, km = Network(region), {True: 0.0, False: 0.0}

    @cache
    def between(here: str, there: str) -> float:
        return sum(network.section[hop].km for hop in pairwise(network.way(here, there)) if hop in network.section)

    for run in (run for run in runs if run.category == "light"):
        for hop, reached in zip(pairwise(run.stations), run.happened[2::2], strict=False):
            if since < reached <= until:
                km[bool(run.order) or _EXTRA in run.run] += between(*hop) * run.locomotives
    return round(km[True], 1), round(km[False], 1)


def period_totals(
    region: Region, runs: Iterable[PastRun], waits: Sequence[Wait], since: int, until: int
) -> list[PeriodTotals]:
    """For the stations that have a norm, and those at which locomotives are changed."""
    stations = {one.id: one for one in region.stations if one.exchange or one.departures_per_period is not None}
    periods = list(periods_in(region, since, until))
    starts = [start for _, start, _ in periods]
    planned, left, waited_s = Counter[tuple[str, int]](), Counter[tuple[str, int]](), Counter[tuple[str, int]]()
    for run in (run for run in runs if run.category != "light"):
        for call, id in enumerate(run.stations[:-1]):
            if id in stations and (call == 0 or stations[id].exchange):  # A norm does not count trains that pass.
                booked = None if _EXTRA in run.run else run.planned[2 * call + 1]
                for counts, time in (planned, booked), (left, run.time_at(2 * call + 1)):
                    if time and since <= time < until:
                        counts[id, bisect_right(starts, time) - 1] += 1
    for wait in waits:
        for place in range(max(bisect_right(starts, wait.start) - 1, 0), bisect_right(starts, wait.end)):
            waited_s[wait.pool[0], place] += wait.within(max(since, starts[place]), min(until, periods[place][2]))
    rows: dict[tuple[str, int], PeriodTotals] = {}
    for id, station in stations.items():
        for place, (number, start, _) in enumerate(periods):
            norm = station.departure_norm(number)
            fresh = {"station": id, "period": number + 1, "start": region.local(start), "norm": norm}
            row = rows.get((id, number)) or rows.setdefault((id, number), PeriodTotals.model_validate(fresh))
            row.days, row.planned, row.trains = (
                row.days + 1,
                row.planned + planned[id, place],
                row.trains + left[id, place],
            )
            row.days_over_norm += norm is not None and left[id, place] > norm
            row.waiting_train_hours += waited_s[id, place] / 3600
    for row in rows.values():
        row.waiting_train_hours = round(row.waiting_train_hours, 2)
    # Several days have no first period but the railway day's own.
    several = len(periods) > 8
    return sorted(rows.values(), key=lambda row: (row.station, row.period if several else row.start.timestamp()))
