"""Each driver is qualified, present, able to get there, and within the working rules."""

import datetime as dt
import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from drawbar.messages.plan import DriverTotals
from drawbar_plan.checker.rows import Findings, Row
from drawbar_plan.settings import Driver
from drawbar_plan.wording import length

_SATURDAY, _SUNDAY = 5, 6
_HOUR_S = 3600
_ROUNDING_S = 0.01

Breach = tuple[str, Row, str]


@dataclass(frozen=True, slots=True)
class _Itinerary:
    """One choice of where a driver has rested so far, and what it comes to."""

    breaches: tuple[Breach, ...] = ()
    rested: frozenset[int] = frozenset()
    """The weeks that have had their rest."""
    week_s: float = 0
    travel_s: float = 0
    work_s: float = 0


def check_drivers(found: Findings, rows: list[Row]) -> list[DriverTotals]:
    """The rows are in order of time."""
    work: dict[str, list[Row]] = {driver.driver: [] for driver in found.inputs.staff.drivers}
    for row in rows:
        if row.leg.driver in work:
            work[row.leg.driver].append(row)
        elif not row.begun:
            cause = f"driver {row.leg.driver}, who is not among the drivers" if row.leg.driver else "no driver"
            found.add("unknown", row, f"{row.name} has {cause}", row.leg.driver or None)
    law = WorkingRules(found)
    return [law.check(driver, work[driver.driver]) for driver in found.inputs.staff.drivers]


class WorkingRules:
    def __init__(self, found: Findings) -> None:
        self._found, self._inputs, self._rules = found, found.inputs, found.inputs.rules
        self._by_road = {frozenset((a, b)): minutes * 60 for a, b, minutes in found.inputs.staff.travel}
        self._lodgings = [station.id for station in found.inputs.region.stations if station.lodging]
        days = range(0, found.inputs.days + 1, 7)
        self._weeks = list(pairwise(map(found.inputs.midnight, days)))
        self._on_s, self._off_s = 60 * self._rules.sign_on_min, 60 * self._rules.sign_off_min

    def check(self, driver: Driver, rows: list[Row]) -> DriverTotals:
        if not rows:
            return DriverTotals(driver=driver.driver)
        breaches = [breach for row in rows if not row.begun for breach in self._qualified(driver, row)]
        shifts, within_s = self._shifts(rows, breaches)
        for shift in shifts:
            breaches += self._driving(shift)
        best = self._best_itinerary(driver, shifts)
        breaches += [*best.breaches, *self._sundays_and_nights(rows)]
        for rule, row, cause in breaches:
            self._found.add(rule, row, f"{driver.driver} {cause}", driver.driver)
        own = [row for row in rows if not row.earlier]
        weekends = {
            day - dt.timedelta(day.weekday()) for row in own for day in self._days(row) if day.weekday() >= _SATURDAY
        }
        return DriverTotals(
            driver=driver.driver,
            shifts=sum(not shift[-1].earlier for shift in shifts),
            work_min=round(best.work_s / 60),
            driving_min=round(sum(row.arrive - row.depart for row in own) / 60),
            travel_min=round((within_s + best.travel_s) / 60),
            nights=len({night for row in own for night in self._nights(row)}),
            weekends=len(weekends),
        )

    def travel_s(self, here: str, there: str) -> float:
        if here == there:
            return 0
        if (by_road := self._by_road.get(frozenset((here, there)))) is not None:
            return by_road
        known = here in self._inputs.region.station
        route = self._inputs.network.routes(here, None).get(there) if known else None
        return route.running_s if route else math.inf

    def _is_absent(self, driver: Driver, since: float, until: float) -> bool:
        return any(a < until and since < b for a, b in self._inputs.absent.get(("driver", driver.driver), ()))

    def _qualified(self, driver: Driver, row: Row) -> list[Breach]:
        unlicensed = [
            name for name in dict.fromkeys(row.series) if driver.series is not None and name not in driver.series
        ]
        unknown = [
            name for name in dict.fromkeys(row.routes) if driver.routes is not None and name not in driver.routes
        ]
        breaches = [("licence", row, f"has no licence for {name}, which {row.name} has") for name in unlicensed]
        breaches += [("route", row, f"does not know route {name} of {row.name}") for name in unknown]
        if self._is_absent(driver, row.depart, row.arrive):
            breaches.append(("absent", row, f"is absent during {row.name}"))
        return breaches

    def _shifts(self, rows: list[Row], breaches: list[Breach]) -> tuple[list[list[Row]], float]:
        """A new shift begins after each pause that is long enough for a rest. Gives the travel within them too."""
        shifts, within_s = [[rows[0]]], 0.0
        for before, row in pairwise(rows):
            way_s = self.travel_s(before.leg.destination, row.leg.origin)
            spare_s = row.depart - before.arrive - way_s
            if spare_s < -_ROUNDING_S:
                if not row.begun:
                    late = (
                        f"by {length(-spare_s)}"
                        if way_s < math.inf
                        else f"for want of a way from {before.leg.destination}"
                    )
                    breaches.append(("connection", row, f"misses {row.name} {late}, after {before.name}"))
                way_s, spare_s = 0, row.depart - before.arrive
            if spare_s + _ROUNDING_S >= self._off_s + self._rules.rest_h * _HOUR_S + self._on_s:
                shifts.append([row])
            else:
                shifts[-1].append(row)
                within_s += 0 if row.earlier else way_s
        return shifts, within_s

    def _driving(self, shift: list[Row]) -> list[Breach]:
        rules, last, breaches = self._rules, shift[-1], list[Breach]()
        at_night = any(self._nights(row) for row in shift)
        limits = [hours for hours in (rules.driving_h, rules.night_driving_h if at_night else None) if hours]
        driving_s = sum(row.arrive - row.depart for row in shift)
        if limits and driving_s > min(limits) * _HOUR_S + _ROUNDING_S and not last.begun:
            cause = (
                f"drives {length(driving_s)} in the shift that ends with {last.name}; the limit is {min(limits):g} h"
            )
            breaches.append(("driving", last, cause))
        unbroken_s = 0
        for before, row in pairwise([None, *shift]):
            assert row
            pause_s = before and row.depart - before.arrive - self.travel_s(before.leg.destination, row.leg.origin)
            unbroken_s = (
                (0 if (pause_s or 0) + _ROUNDING_S >= 60 * rules.break_min else unbroken_s) + row.arrive - row.depart
            )
            if rules.break_after_h and unbroken_s > rules.break_after_h * _HOUR_S + _ROUNDING_S and not row.begun:
                limit = f"the limit is {rules.break_after_h:g} h"
                cause = f"drives {length(unbroken_s)} with no break, to the end of {row.name}; {limit}"
                breaches.append(("break", row, cause))
        return breaches

    def _best_itinerary(self, driver: Driver, shifts: list[list[Row]]) -> _Itinerary:
        """The plan does not say where a driver rests, so every choice is tried, and the best is judged."""
        ahead = [row for shift in shifts for row in shift if not row.begun]
        begun = [own for shift in shifts if (own := [row for row in shift if row.begun])]
        owed = set(range(len(self._weeks))) if self._rules.weekly_rest_h and ahead else set()
        lost = [owed - one.rested for one in self._itineraries(driver, begun)] if begun and owed else [set[int]()]
        fewest = [weeks for weeks in lost if len(weeks) == min(map(len, lost))]
        choices = []
        for one in self._itineraries(driver, shifts):
            breaches = list(one.breaches)
            unrested = min((owed - one.rested - weeks for weeks in fewest), key=len)
            for week in sorted(unrested):
                begins, hours = self._weeks[week][0], self._rules.weekly_rest_h
                row = next((row for row in ahead if row.arrive > begins), ahead[-1])
                where = " at home" if driver.home else ""
                cause = f"has no rest of {hours:g} h{where} in the week from {self._found.clock(begins)[:10]}"
                breaches.append(("weekly_rest", row, cause))
            choices.append(_Itinerary(tuple(breaches), one.rested, 0, one.travel_s, one.work_s))
        return min(choices, key=lambda one: (len(one.breaches), one.travel_s, one.work_s))

    def _itineraries(self, driver: Driver, shifts: list[list[Row]]) -> list[_Itinerary]:
        home, rest_s = driver.home, self._rules.rest_h * _HOUR_S
        places: list[str | None] = [*dict.fromkeys([home, *self._lodgings])] if home else [None]

        def way_s(place: str | None, station: str | None) -> float:
            return self.travel_s(place, station) if place and station else 0

        so_far: list[tuple[str | None, _Itinerary]] = []
        first = shifts[0][0]
        for place in places:
            out_s = way_s(home, place) + way_s(place, first.leg.origin)
            leaves_home = first.depart - self._on_s - out_s - (rest_s if place != home else 0)
            so_far.append(
                (place, _Itinerary((), self._rested(-math.inf, leaves_home), 0, 0 if first.earlier else out_s))
            )
        for shift, following in zip(shifts, [*shifts[1:], None], strict=True):
            first, last, onward = shift[0], shift[-1], following[0] if following else None
            new_week = not onward or self._week_of(onward.depart) != self._week_of(first.depart)
            best: dict[object, list[tuple[str | None, _Itinerary]]] = {}
            for place in places:
                back_s = way_s(place, last.leg.destination)
                ends, lacks = last.arrive + self._off_s + back_s, list[Breach]()
                if onward is None:
                    on_s = way_s(place, home)
                    rested = self._rested(ends + on_s + (rest_s if place != home else 0), math.inf)
                elif place is None:
                    on_s, resumes = (
                        self.travel_s(last.leg.destination, onward.leg.origin),
                        float(onward.depart - self._on_s),
                    )
                    on_s = on_s if on_s <= onward.depart - last.arrive else 0
                    enough = resumes - ends - on_s + _ROUNDING_S >= self._rules.weekly_rest_h * _HOUR_S
                    rested = self._rested(ends, resumes) if enough else frozenset()
                else:
                    on_s = way_s(place, onward.leg.origin)
                    resumes = onward.depart - self._on_s - on_s
                    rested = self._rested(ends, resumes) if place == home else frozenset()
                    if resumes - ends + _ROUNDING_S < rest_s and not onward.begun:
                        lacks.append(self._short_rest(resumes - ends, onward, f" at {place}"))
                for start, one in so_far:
                    begins = first.depart - self._on_s - way_s(start, first.leg.origin)
                    week_s = one.week_s + ends - begins
                    travel_s = (0 if last.earlier else back_s) + (0 if (onward or last).earlier else on_s)
                    own = _Itinerary(
                        (*one.breaches, *self._shift_breaches(driver, shift, begins, ends, week_s), *lacks),
                        one.rested | rested,
                        0 if new_week else week_s,
                        one.travel_s + (travel_s if travel_s < math.inf else 0),
                        one.work_s + (0 if last.earlier or ends - begins == math.inf else ends - begins),
                    )
                    best.setdefault((place, own.rested), []).append((place, own))
            so_far = [choice for alike in best.values() for choice in self._undominated(alike)]
        return [one for _, one in so_far]

    def _undominated(self, alike: list[tuple[str | None, _Itinerary]]) -> list[tuple[str | None, _Itinerary]]:
        """The one with least travel and, where a week's hours are limited, those that leave more of them."""
        alike.sort(key=lambda choice: (len(choice[1].breaches), choice[1].travel_s, choice[1].work_s))
        kept = alike[:1]
        for choice in alike[1:] if self._rules.week_h else ():
            if choice[1].week_s < kept[-1][1].week_s:
                kept.append(choice)
        return kept

    def _shift_breaches(
        self, driver: Driver, shift: list[Row], begins: float, ends: float, week_s: float
    ) -> list[Breach]:
        rules, first, last, breaches = self._rules, shift[0], shift[-1], list[Breach]()
        if ends - begins == math.inf:
            return [("connection", last, f"has no way between home and the shift with {last.name}")] * (not last.begun)
        too_long = ends - begins > rules.shift_h * _HOUR_S + _ROUNDING_S
        over = f"a shift of {length(ends - begins)}, ending with {last.name}; the limit is {rules.shift_h:g} h"
        if last.begun:
            # Nothing can be planned about it, but a dispatcher can still send relief.
            return (
                [("overrun", last, f"is on {over}")]
                if too_long and last.arrive > (self._inputs.now or math.inf)
                else []
            )
        if too_long:
            before, after = max(pairwise(shift), key=lambda pair: pair[1].depart - pair[0].arrive, default=(last, last))
            rest_s = after.depart - before.arrive - self.travel_s(before.leg.destination, after.leg.origin)
            if rules.rest_h * _HOUR_S / 2 < rest_s:
                breaches.append(self._short_rest(rest_s - self._on_s - self._off_s, after))
            else:
                breaches.append(("shift", last, f"has {over}"))
        if rules.week_h and week_s > rules.week_h * _HOUR_S + _ROUNDING_S:
            cause = (
                f"has worked {length(week_s)} in the week by the end of {last.name}; the limit is {rules.week_h:g} h"
            )
            breaches.append(("week", last, cause))
        margins = [(last.arrive, ends), *([] if first.begun else [(begins, first.depart)])]
        on_a_leg = any(self._is_absent(driver, row.depart, row.arrive) for row in shift if not row.begun)
        if not on_a_leg and any(a < b and self._is_absent(driver, a, b) for a, b in margins):
            breaches.append(("absent", first, f"is absent at the beginning or the end of the shift with {first.name}"))
        return breaches

    def _short_rest(self, rest_s: float, before: Row, where: str = "") -> Breach:
        due = f"{self._rules.rest_h:g} h are due"
        return "rest", before, f"rests {length(max(rest_s, 0))}{where} before {before.name}; {due}"

    def _rested(self, since: float, until: float) -> frozenset[int]:
        least_s = self._rules.weekly_rest_h * _HOUR_S - _ROUNDING_S
        return frozenset(n for n, (a, b) in enumerate(self._weeks) if min(b, until) - max(a, since) >= least_s)

    def _week_of(self, moment: int) -> int:
        return (self._inputs.region.local(moment).date() - self._inputs.first_day).days // 7

    def _days(self, row: Row) -> list[dt.date]:
        first, last = (self._inputs.region.local(time).date() for time in (row.depart, max(row.arrive - 1, row.depart)))
        return [first + dt.timedelta(day) for day in range((last - first).days + 1)]

    def _nights(self, row: Row) -> list[dt.date]:
        """Each by the day on which it begins."""
        rules, seconds, days = self._rules, self._inputs.region.seconds, self._days(row)
        later = dt.timedelta(rules.night_to < rules.night_from)
        return [
            day
            for day in (days[0] - dt.timedelta(1), *days)
            if seconds(dt.datetime.combine(day, rules.night_from)) < row.arrive
            and row.depart < seconds(dt.datetime.combine(day + later, rules.night_to))
        ]

    def _sundays_and_nights(self, rows: list[Row]) -> list[Breach]:
        rules, breaches = self._rules, list[Breach]()
        sundays, nights = Counter[dt.date](), Counter[dt.date]()
        for row in rows:
            for day in (day for day in self._days(row) if day.weekday() == _SUNDAY and day not in sundays):
                sundays[day] = 1
                count = sum(sundays[day - dt.timedelta(7 * back)] for back in range(4))
                if count > rules.sundays_of_four and not row.begun:
                    cause = (
                        f"works {count} of four Sundays running, with {row.name}; the limit is {rules.sundays_of_four}"
                    )
                    breaches.append(("sundays", row, cause))
            for night in (night for night in self._nights(row) if night not in nights):
                nights[night] = nights[night - dt.timedelta(1)] + 1
                if rules.nights_running is not None and nights[night] > rules.nights_running and not row.begun:
                    cause = (
                        f"works {nights[night]} nights running, with {row.name}; the limit is {rules.nights_running}"
                    )
                    breaches.append(("nights", row, cause))
        return breaches
