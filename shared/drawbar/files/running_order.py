"""Which of a run's stops follows which, and when, whatever the order of its rows."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

from drawbar.files.stops import Disorder, Stop
from drawbar.files.times import When, clock_text
from drawbar.timetable import DAY_S, MOST_CALLS

# Leaving a little before arriving is a slip of the pen, not a stay of nearly a day.
_LONGEST_UNMARKED_STAY_S = 20 * 3600

Distance = Callable[[Sequence[str]], float | None]
"""The length of the way through these stations, if the region knows it."""


def is_misplaced(stops: list[Stop]) -> bool:
    """Whether the rows begin with a mere arrival or end with a mere departure, though another row would fit there."""
    return (not stops[0].departure and any(not stop.arrival for stop in stops)) or (
        not stops[-1].arrival and any(not stop.departure for stop in stops)
    )


def daily_order(stops: list[Stop], shuffled: bool, distance: Distance) -> list[Stop]:
    """Times of day fit any order, given days enough. So the file's order stands unless something speaks against it.

    `shuffled` says that other rows of the file are out of order.
    """
    if all(stop.sequence is not None for stop in stops):
        return sorted(stops, key=lambda stop: stop.sequence or 0)
    for ended, begun in pairwise(stops):
        if not (ended.departure or begun.arrival) and begun.station == stops[0].station and not stops[0].arrival:
            raise Disorder(begun, f"also begins on row {stops[0].row.number}; give each train its own number")
    by_time = _by_time_of_day(stops)
    if by_time == stops:
        return stops
    if is_misplaced(stops) or _ends(by_time[0], by_time[-1]) > _ends(stops[0], stops[-1]) == 0:
        return _reordered(stops, by_time)
    # The ends are right, so only the rows between can be out of order. The line knows best, where it is known.
    written, timed = (_length(order, distance) for order in (stops, by_time))
    if written is not None and timed is not None and abs(written - timed) > 1e-6:
        return by_time if timed < written and _span_s(stops) >= DAY_S else stops
    fits = _ends(by_time[0], by_time[-1]) >= _ends(stops[0], stops[-1])
    if shuffled and fits:
        return _reordered(stops, by_time)
    slow = any(later - earlier > _LONGEST_UNMARKED_STAY_S for earlier, later in pairwise(_rolled(stops)))
    return by_time if slow and fits and len(stops) > 2 else stops


def _reordered(stops: list[Stop], by_time: list[Stop]) -> list[Stop]:
    if all(stop.km is not None for stop in stops) and any(stop.km == 0 and not stop.arrival for stop in stops):
        return sorted(by_time, key=lambda stop: stop.km or 0)
    if is_misplaced(by_time) or (_has_plain_ends(stops) and _ends(by_time[0], by_time[-1]) < 2):
        raise Disorder(stops[0], "has rows out of order, and times that do not tell the order; mark later days with +1")
    return by_time


def daily_times(stops: list[Stop]) -> list[int]:
    """Arrival and departure at each stop in turn, in seconds after the first midnight."""
    times, written = _rolled(stops), _written(stops)
    for index in range(1, len(times)):
        rolled = times[index] != written[index].seconds
        marked = written[index].seconds >= DAY_S
        stay = index % 2 == 1 and times[index] - times[index - 1] > _LONGEST_UNMARKED_STAY_S
        if rolled and (marked or stay):
            hint = "" if marked else f"; if it stays that long, write {clock_text(times[index])}"
            raise _backwards(stops, written, index, hint)
    return times


def dated_order(stops: list[Stop], zone: dt.tzinfo) -> list[Stop]:
    def instant(stop: Stop) -> tuple[float, float, int]:
        first, last = (instants(stop, when, zone)[0] for when in stop.times)
        return first, last, bool(stop.arrival) - bool(stop.departure)

    # In the hour that happens twice the clock is no guide, so there the file's order is tried first.
    twice = any(len(instants(stop, when, zone)) > 1 for stop in stops for when in stop.times)
    return stops if twice and not is_misplaced(stops) and _fits(stops, zone) else sorted(stops, key=instant)


def dated_times(stops: list[Stop], zone: dt.tzinfo) -> list[int]:
    """Arrival and departure at each stop in turn, in seconds since 1970."""
    if not stops[0].departure and (origin := next((stop for stop in stops if not stop.arrival), None)):
        cause = f"reaches {stops[0].station} at {stops[0].arrival}, before it leaves {origin.station} at"
        raise Disorder(stops[0], f"{cause} {origin.departure}")
    if not stops[-1].arrival and (end := next((stop for stop in reversed(stops) if not stop.departure), None)):
        cause = f"ends at {end.station} at {end.arrival}, before it leaves {stops[-1].station} at"
        raise Disorder(end, f"{cause} {stops[-1].departure}")
    written = _written(stops)
    choices = [instants(stops[index // 2], when, zone) for index, when in enumerate(written)]
    earliest = _earliest(stops, written, choices)
    latest = choices[-1][-1]
    for index in reversed(range(len(written))):
        latest = max(choice for choice in choices[index] if choice <= latest)
        # The two times of a pass are one, so what holds either of them holds both.
        if latest != earliest[index] and not (index % 2 and written[index] == written[index - 1]):
            _moment(stops[index // 2], written[index], zone)
    return earliest


def _earliest(stops: list[Stop], written: list[When], choices: list[list[int]]) -> list[int]:
    times = [choices[0][0]]
    for index in range(1, len(written)):
        later = [choice for choice in choices[index] if choice >= times[-1]]
        if not later:
            raise _backwards(stops, written, index)
        times.append(later[0])
    return times


def _fits(stops: list[Stop], zone: dt.tzinfo) -> bool:
    written = _written(stops)
    try:
        _earliest(stops, written, [instants(stops[index // 2], when, zone) for index, when in enumerate(written)])
    except Disorder:
        return False
    return True


def instants(stop: Stop, when: When, zone: dt.tzinfo) -> list[int]:
    """What a dated time can be in seconds since 1970: one instant, or two in the hour that happens twice."""
    return _possible(when, zone) or [int(_moment(stop, when, zone).timestamp())]


@lru_cache(2 * MOST_CALLS)
def _possible(when: When, zone: dt.tzinfo) -> list[int]:
    return [int(moment.timestamp()) for moment in when.moments(zone)]


def _moment(stop: Stop, when: When, zone: dt.tzinfo) -> dt.datetime:
    try:
        return when.moment(zone)
    except ValueError as error:
        raise Disorder(stop, f"at {stop.station}: {error}") from None


def _backwards(stops: list[Stop], written: list[When], index: int, hint: str = "") -> Disorder:
    stop, now, before = stops[index // 2], written[index], written[index - 1]
    if index % 2:
        return Disorder(stop, f"leaves {stop.station} at {now}, before it arrives at {before}{hint}")
    last = stops[index // 2 - 1].station
    return Disorder(stop, f"reaches {stop.station} at {now}, before it leaves {last} at {before}{hint}")


def _written(stops: list[Stop]) -> list[When]:
    """A path begins when it leaves its origin, and ends when it reaches its destination."""
    times = [when for stop in stops for when in stop.times]
    times[0], times[-1] = times[1], times[-2]
    return times


def _rolled(stops: list[Stop]) -> list[int]:
    times: list[int] = []
    for when in _written(stops):
        behind = times[-1] - when.seconds if times else 0
        times.append(when.seconds + max(0, -(-behind // DAY_S)) * DAY_S)
    return times


def _span_s(stops: list[Stop]) -> int:
    times = _rolled(stops)
    return times[-1] - times[0]


def _has_plain_ends(stops: list[Stop]) -> bool:
    return sum(not stop.arrival for stop in stops) == sum(not stop.departure for stop in stops) == 1


def _ends(first: Stop, last: Stop) -> int:
    """How much two rows look like an origin and a destination."""
    return (not first.arrival) + (not last.departure)


def _by_time_of_day(stops: list[Stop]) -> list[Stop]:
    def key(stop: Stop) -> tuple[int, int]:
        return stop.times[0].seconds, bool(stop.arrival) - bool(stop.departure)

    ring = sorted(stops, key=key)
    if any(when.seconds >= DAY_S for stop in stops for when in stop.times):
        if _ends(ring[0], ring[-1]) == 2 or ring == stops:
            return ring
        ring.sort(key=lambda stop: key(stop)[0] % DAY_S)

    def as_start(index: int) -> tuple[int, int]:
        first, last = ring[index], ring[index - 1]
        return _ends(first, last), (first.times[0].seconds - last.times[1].seconds) % DAY_S

    start = max(range(len(ring)), key=as_start)
    return ring[start:] + ring[:start]


def _length(stops: list[Stop], distance: Distance) -> float | None:
    posts = [stop.km for stop in stops if stop.km is not None]
    if len(posts) == len(stops):
        return sum(abs(there - here) for here, there in pairwise(posts))
    return distance([stop.station for stop in stops])
