"""Judges a roster by the rules. It shares no code with the planner, so that one's mistake is not also the other's."""

import calendar
import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from zoneinfo import ZoneInfo

from drawbar.messages.roster import Roster, Rules, Trip

_MINUTE, _DAY = dt.timedelta(minutes=1), dt.timedelta(days=1)
_ANY_MIDNIGHT = dt.datetime(2001, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True, slots=True)
class Breach:
    rule: str
    """trips, closing, rest, days_off, nights or crews."""
    text: str


@dataclass(slots=True)
class Verdict:
    breaches: list[Breach] = field(default_factory=list)
    crews: int = 0
    deviation_min: int = 0
    night_pairs: int = 0
    spread_min: int = 0


class _Terms:
    """What one trip is owed."""

    def __init__(self, trip: Trip, rules: Rules) -> None:
        self.trip, self.rules = trip, rules
        self.late = math.ceil(Fraction(str(rules.sigmas)) * trip.sigma_min)
        earned = round(rules.rest_factor * (trip.out_min + trip.back_min) - trip.turnaround_min)
        self.normal = max(earned, rules.rest_floor_min)
        cut = max(math.ceil(Fraction(str(rules.least_share)) * self.normal), rules.rest_floor_min)
        self.least_rest = max(cut, rules.rest_floor_min + self.late)
        if rules.fixed_day_off_min is None:
            self.day_off = max(self.normal + rules.day_off_adds_min, rules.day_off_floor_min)
            self.least_day_off = max(cut + rules.day_off_adds_min, rules.day_off_floor_min + self.late)
        else:
            self.day_off = rules.fixed_day_off_min
            self.least_day_off = max(self.day_off, cut, rules.day_off_floor_min + self.late)

    def nights(self, report: dt.datetime, zone: dt.tzinfo) -> Iterator[dt.date]:
        trip, dusk, dawn = self.trip, self.rules.night_from, self.rules.night_to
        for after, length in ((0, trip.out_min), (trip.out_min + trip.turnaround_min, trip.back_min)):
            begin, end = (
                (report + minutes * _MINUTE).astimezone(zone).replace(tzinfo=None)
                for minutes in (after, after + length + self.late)
            )
            day = begin.date()
            while dt.datetime.combine(day - _DAY if dusk > dawn else day, dusk) < end:
                if begin < dt.datetime.combine(day, dawn):
                    yield day
                day += _DAY

    def too_short(self, rest_min: int, day_off: bool) -> str | None:
        name, least = ("day off", self.least_day_off) if day_off else ("rest", self.least_rest)
        if rest_min >= least:
            return None
        return f"the {name} after {self.trip.trip} is {_length(rest_min)}, and must be at least {_length(least)}"


def check(roster: Roster) -> Verdict:
    """The cycle, and then each crew's month if there is one."""
    verdict = check_cycle(roster)
    verdict.breaches += check_month(roster) if roster.schedule else []
    return verdict


def check_cycle(roster: Roster) -> Verdict:
    rules, cycle = roster.rules, roster.cycle
    terms = {trip.trip: _Terms(trip, rules) for trip in roster.trips}
    listed = Counter(step.trip for step in cycle)
    faults = [f"{name} is in the cycle but not among the trips" for name in listed if name not in terms]
    faults += [f"{name} is {_times(listed[name])} the cycle" for name in terms if listed[name] != 1]
    verdict = Verdict([Breach("trips", fault) for fault in faults])
    if faults or not cycle:
        return verdict
    breaches = verdict.breaches

    nights: dict[int, str] = {}
    elapsed = first = terms[cycle[0].trip].trip.report_min
    for step, following in pairwise([*cycle, cycle[0]]):
        own, due = terms[step.trip], terms[following.trip].trip.report_min
        for night in own.nights(_ANY_MIDNIGHT + elapsed * _MINUTE, dt.UTC):
            nights[(night - _ANY_MIDNIGHT.date()).days] = step.trip
        elapsed += own.trip.out_min + own.trip.turnaround_min + own.trip.back_min + step.rest_min
        if elapsed % 1440 != due:
            ends = f"the rest after {step.trip} ends at {_time(elapsed)}"
            breaches.append(Breach("closing", f"{ends}, but {following.trip} reports at {_time(due)}"))
            elapsed += (due - elapsed + 720) % 1440 - 720
        if fault := own.too_short(step.rest_min, step.day_off):
            breaches.append(Breach("rest", fault))
    verdict.crews = crews = max((elapsed - first) // 1440, 1)
    if rules.most_crews and crews > rules.most_crews:
        breaches.append(Breach("crews", f"the cycle needs {crews} crews, and the cap is {rules.most_crews}"))

    nights = {day % crews: name for day, name in nights.items()}
    verdict.night_pairs = sum((day + 1) % crews in nights for day in nights)
    for day in sorted(nights):
        run = [nights.get((day + ahead) % crews) for ahead in range(rules.most_nights_running + 1)]
        if all(run):
            breaches.append(Breach("nights", f"{_names(run)}: {len(run)} nights running, from day {day + 1}"))

    off = [place for place, step in enumerate(cycle) if step.day_off]
    due = _days_off(roster)
    if len(off) != due:
        breaches.append(Breach("days_off", f"the cycle has {len(off)} days off, and {roster.month} needs {due}"))
    block = len(cycle) // due
    for before, place in pairwise([off[-1] - len(cycle), *off] if off else []):
        if place - before not in (block, block + 1):
            text = f"the day off after {cycle[place].trip} follows {place - before} trips, not {block} or {block + 1}"
            breaches.append(Breach("days_off", text))

    if rules.fixed_day_off_min and len(off) < len(cycle):
        owed = sum(terms[cycle[place].trip].normal + rules.day_off_adds_min - cycle[place].rest_min for place in off)
        verdict.spread_min = round(owed / (len(cycle) - len(off)))
    for step in cycle:
        norm = terms[step.trip].day_off if step.day_off else terms[step.trip].normal + verdict.spread_min
        verdict.deviation_min += abs(step.rest_min - norm)
    return verdict


def check_month(roster: Roster) -> list[Breach]:
    """Every trip is worked once a day, and each crew's rests hold by the time that really passes."""
    zone, first = ZoneInfo(roster.timezone), dt.datetime.fromisoformat(f"{roster.month}-01")
    terms = [_Terms(trip, roster.rules) for trip in (*roster.trips, *roster.earlier_trips)]

    def date(day: int) -> dt.date:
        return (first + (day - 1) * _DAY).date()

    def report(day: int, index: int) -> dt.datetime:
        wall = first + (day - 1) * _DAY + terms[index].trip.report_min * _MINUTE
        return wall.replace(tzinfo=zone).astimezone(dt.UTC)

    worked = Counter((day, index) for crew in roster.schedule for day, index, _ in crew.duties)
    breaches = [
        Breach("trips", f"{date(day)}: {trip.trip} has {worked[day, index] or 'no'} crews")
        for day in range(roster.from_day, calendar.monthrange(first.year, first.month)[1] + 1)
        for index, trip in enumerate(roster.trips)
        if worked[day, index] != 1
    ]
    most_trips = len(roster.trips) // _days_off(roster) + 1
    for crew in roster.schedule:
        duties = sorted((report(day, index), day, terms[index], off) for day, index, off in crew.duties)
        for rule, day, text in _crew_faults(duties, most_trips, zone):
            if day >= roster.from_day:
                breaches.append(Breach(rule, f"crew {crew.crew}, {date(day)}: {text}"))
    return breaches


def _crew_faults(
    duties: Sequence[tuple[dt.datetime, int, _Terms, bool]], most_trips: int, zone: dt.tzinfo
) -> Iterator[tuple[str, int, str]]:
    nights: dict[dt.date, str] = {}
    running = 0
    for place, (report, day, own, _) in enumerate(duties):
        running += 1
        if place:
            began, _, last, day_off = duties[place - 1]
            rest_min = (report - began) // _MINUTE - last.trip.out_min - last.trip.turnaround_min - last.trip.back_min
            if fault := last.too_short(rest_min, day_off):
                yield "rest", day, fault
            running = 1 if rest_min >= last.least_day_off else running
        if running > most_trips:
            yield "days_off", day, f"{own.trip.trip} makes {running} trips with no day off; the most is {most_trips}"
        for night in dict.fromkeys(own.nights(report, zone)):
            nights[night] = own.trip.trip
            run = [nights.get(night - back * _DAY) for back in range(own.rules.most_nights_running, -1, -1)]
            if all(run):
                yield "nights", day, f"{_names(run)}: {len(run)} nights running"


def _days_off(roster: Roster) -> int:
    year, month = map(int, roster.month.split("-"))
    weekdays = [weekday for day, weekday in calendar.Calendar().itermonthdays2(year, month) if day]
    fund = sum(roster.rules.fund_day_min for weekday in weekdays if weekday < roster.rules.working_days)
    crews = math.ceil(Fraction(len(weekdays) * sum(trip.out_min + trip.back_min for trip in roster.trips), fund))
    return roster.rules.days_off or math.floor(Fraction(crews * weekdays.count(calendar.SUNDAY), len(weekdays))) + 1


def _times(count: int) -> str:
    return f"{count} times in" if count else "missing from"


def _names(run: list[str | None]) -> str:
    return ", ".join(dict.fromkeys(map(str, run)))


def _time(minutes: int) -> str:
    return f"{_ANY_MIDNIGHT + minutes * _MINUTE:%H:%M}"


def _length(minutes: int) -> str:
    return f"{minutes // 60} h {minutes % 60:02}" if minutes >= 0 else f"minus {_length(-minutes)}"
