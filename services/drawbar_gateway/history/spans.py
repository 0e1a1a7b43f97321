"""The spans that a report is made for: a shift, a railway day or a month, by the region's clock."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Literal

from drawbar.region import Region

SpanKind = Literal["shift", "day", "month"]


def span_around(region: Region, kind: SpanKind, moment: int, shift_starts: Sequence[time] = ()) -> tuple[int, int]:
    """With no `shift_starts`, a shift is half of the railway day. A month is the calendar's."""
    if kind == "month":
        first = datetime.combine(region.local(moment).date().replace(day=1), time())
        return region.seconds(first), region.seconds((first + timedelta(days=31)).replace(day=1))
    bounds = region.railway_day(moment)[:: 8 if kind == "day" else 4]
    if kind == "shift" and shift_starts:
        days = [region.local(moment).date() + timedelta(days=off) for off in (-1, 0, 1)]
        bounds = sorted({region.seconds(datetime.combine(day, start)) for day in days for start in shift_starts})
    after = bisect_right(bounds, moment)
    return bounds[after - 1], bounds[after]


def periods_in(region: Region, since: int, until: int) -> Iterator[tuple[int, int, int]]:
    """Each 3-hour period that the span touches: its place in the railway day, its start and its end."""
    moment = since
    while moment < until:
        bounds = region.railway_day(moment)
        for number, (start, end) in enumerate(pairwise(bounds)):
            if start < until and end > since:
                yield number, start, end
        moment = bounds[-1]
