"""Whether one driver may work a list of legs, and at what cost. A rule that begun work alone breaks is forgiven."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from drawbar_plan.inputs import FOR_EVER
from drawbar_plan.solver import aims
from drawbar_plan.solver.problem import Leg, LegKey, Problem

_MOST_REMEMBERED = 50_000
_NIGHT_COUNTS_MIN = 240
_WEEKEND_COUNTS_MIN = 480


@dataclass(slots=True)
class _Shift:
    first: Leg
    last: Leg
    way_in: int = 0
    """The travel from the shift before, if the driver goes straight there."""


class Shifts:
    def __init__(self, problem: Problem) -> None:
        inputs, rules = problem.inputs, problem.rules
        self._problem, self._rules, self._roads = problem, rules, problem.roads
        self._on_s, self._off_s = rules.sign_on_min * 60, rules.sign_off_min * 60
        self._shift_s, self._rest_s = _seconds(rules.shift_h), _seconds(rules.rest_h)
        self.apart_s = self._rest_s + self._on_s + self._off_s
        """Two legs with this much between them, besides travel, are in different shifts."""
        self.within_s = self._shift_s - self._on_s - self._off_s
        self._weekly_s, self._week_s = round(rules.weekly_rest_h * 3600), _seconds(rules.week_h)
        self._driving_s = _seconds(rules.driving_h)
        self._night_driving_s = min(self._driving_s, _seconds(rules.night_driving_h))
        self._unbroken_s, self._break_s = _seconds(rules.break_after_h), rules.break_min * 60
        self._limits_driving = min(self._night_driving_s, self._unbroken_s) < FOR_EVER
        self._bounds = [inputs.midnight(day) for day in range(0, inputs.days + 1, 7)]
        self._lodgings = [station.id for station in inputs.region.stations if station.lodging]
        self._nearest: dict[str, str] = {}
        self._places = cache(self._places_near)
        self._costs: dict[tuple[int, tuple[Leg, ...]], int | None] = {}
        self.homes = [driver.home for driver in problem.drivers]

        self._former: defaultdict[int, set[LegKey]] = defaultdict(set)
        for key, drivers in problem.former_drivers.items():
            for driver in drivers:
                self._former[driver].add(key)
        published_days = (inputs.published_until - inputs.first_day).days
        self._published = inputs.midnight(published_days) if published_days > 0 else 0
        self._owed = [(1 << len(self._bounds) - 1) - 1 if self._weekly_s else 0] * len(self.homes)
        self._worked = [(0, 0)] * len(self.homes)
        self.pauses_s = sorted(
            {
                0,
                self._break_s * (self._unbroken_s < FOR_EVER),
                self.apart_s,
                self._weekly_s + self.apart_s - self._rest_s,
            }
        )
        """The times between two legs at which a rule begins to allow the second."""
        begun: defaultdict[str, list[Leg]] = defaultdict(list)
        for leg in problem.begun:
            begun[leg.settled.driver if leg.settled else ""].append(leg)
        self.begun = [tuple(begun[driver.driver]) for driver in problem.drivers]
        for place, legs in enumerate(self.begun):
            self._forgive(place, legs)

    def margin_s(self, driver: int, station: str) -> int:
        """The most by which a shift that begins or ends here is longer than its legs."""
        return max(self._on_s, self._off_s) + self._roads[self.homes[driver] or station][station]

    def _forgive(self, driver: int, begun: Sequence[Leg]) -> None:
        """Takes note of a driver's begun work: the weekly rests that it has lost, its Sundays and its nights."""
        sundays = nights = 0
        for leg in begun:
            sundays, nights = sundays | leg.sundays, nights | leg.nights
        self._worked[driver] = sundays, nights
        if begun and (shifts := self._split(begun)):
            home = self.homes[driver]
            ends = self._with_home(driver, home, shifts[0]) if home else self._without_home(driver, shifts[0])
            self._owed[driver] &= max((rested for rested, _, _ in ends), key=int.bit_count, default=0)

    def cost(self, driver: int, legs: tuple[Leg, ...]) -> int | None:
        """None if a rule is broken. Licences, routes and absences during a leg are the caller's to check."""
        if (cost := self._costs.get((driver, legs), -1)) == -1:
            if len(self._costs) == _MOST_REMEMBERED:
                self._costs.clear()
            cost = self._costs[driver, legs] = self._cost(driver, legs)
        return cost

    def _cost(self, driver: int, legs: Sequence[Leg]) -> int | None:
        changed = self._changed(driver, legs) if self._published else 0
        if not legs:
            return changed
        if not (split := self._split(legs)) or not self._has_notice(driver, legs):
            return None
        shifts, travel_s = split
        sundays = nights = weekends = 0
        for leg in legs:
            sundays |= leg.sundays
            nights |= leg.nights
            weekends |= leg.weekends
        rules, (had_sundays, had_nights) = self._rules, self._worked[driver]
        if sundays.bit_count() > rules.sundays_of_four and _too_many(sundays, had_sundays, rules.sundays_of_four, 4):
            return None
        if rules.nights_running is not None and _too_many(nights, had_nights, rules.nights_running):
            return None
        home, owed = self.homes[driver], self._owed[driver]
        ends = self._with_home(driver, home, shifts) if home else self._without_home(driver, shifts)
        best = min([(way_s, work_s) for rested, way_s, work_s in ends if rested & owed == owed], default=None)
        if best is None:
            return None
        loads = best[1] // 60, nights.bit_count() * _NIGHT_COUNTS_MIN, weekends.bit_count() * _WEEKEND_COUNTS_MIN
        unevenness = loads[0] ** 2 + loads[1] ** 2 + loads[2] ** 2
        return changed + (travel_s + best[0]) * aims.TRAVEL_S + len(shifts) * aims.SHIFT + unevenness * aims.UNEVENNESS

    def link_s(self, driver: int, before: Leg | None, after: Leg | None) -> int:
        """A quick estimate of the travel between two legs that follow each other. FOR_EVER if they cannot."""
        home = self.homes[driver]
        if before and after:
            way_s = self._roads[before.destination][after.origin]
            idle_s = after.depart - before.arrive - way_s
            if idle_s < self.apart_s:
                return way_s if idle_s >= 0 and after.arrive - before.depart <= self.within_s else FOR_EVER
            if not home or self._lodging(before.destination) == before.destination:
                return way_s
        if not home:
            return 0
        return (self._roads[before.destination][home] if before else 0) + (
            self._roads[home][after.origin] if after else 0
        )

    def _changed(self, driver: int, legs: Sequence[Leg]) -> int:
        moved = len(self._former[driver] ^ {leg.key for leg in legs if self.is_published(leg)})
        return moved and aims.PERSON_CHANGED + moved * aims.LEG_MOVED

    def is_published(self, leg: Leg) -> bool:
        problem = self._problem
        return leg.key in problem.former or (not leg.settled and leg.depart < self._published)

    def _has_notice(self, driver: int, legs: Sequence[Leg]) -> bool:
        """A driver cannot have set out, before now, for work that is only now given."""
        now = self._problem.inputs.now
        place = next((n for n, leg in enumerate(legs) if not leg.settled), None) if now else None
        if now is None or place is None or legs[place].key in self._former[driver]:
            return True
        leg, before = legs[place], legs[place - 1] if place else None
        where = before.destination if before else leg.origin
        if not before or now - before.arrive >= self._rest_s:
            where = self.homes[driver] or where
        return where == leg.origin or now + self._roads[where][leg.origin] <= leg.depart

    def _split(self, legs: Sequence[Leg]) -> tuple[list[_Shift], int] | None:
        """The shifts, and the travel within them."""
        roads, apart_s, limited = self._roads, self.apart_s, self._limits_driving
        shifts, travel_s = [], 0
        shift = None
        driving_s = unbroken_s = night = 0
        for leg in legs:
            way_s, idle_s = 0, FOR_EVER
            if shift:
                way_s = roads[shift.last.destination][leg.origin]
                idle_s = leg.depart - shift.last.arrive - way_s
                if idle_s < 0:
                    if not leg.settled:
                        return None
                    way_s, idle_s = 0, leg.depart - shift.last.arrive
            if shift and idle_s < apart_s:
                shift.last = leg
                travel_s += way_s
            else:
                shifts.append(shift := _Shift(leg, leg, way_s))
                driving_s = unbroken_s = night = 0
            if leg.arrive - shift.first.depart > self.within_s and not leg.settled:
                return None
            if limited:
                driving_s, night = driving_s + leg.arrive - leg.depart, night | leg.nights
                unbroken_s = (unbroken_s if idle_s < self._break_s else 0) + leg.arrive - leg.depart
                too_long = driving_s > (self._night_driving_s if night else self._driving_s)
                if (too_long or unbroken_s > self._unbroken_s) and not leg.settled:
                    return None
        return shifts, travel_s

    def _without_home(self, driver: int, shifts: list[_Shift]) -> list[tuple[int, int, int]]:
        """The weeks that have their rest, the travel between shifts, and the hours. Nothing if a rule is broken."""
        rested = travel_s = work_s = week_s = 0
        ended, week = -FOR_EVER, -1
        fussy = self._week_s < FOR_EVER or self._problem.absences[driver]
        for shift in shifts:
            begins, ends = shift.first.depart - self._on_s, shift.last.arrive + self._off_s
            if begins - ended - shift.way_in >= self._weekly_s:
                rested |= self._weeks_rested(ended, begins)
            if fussy:
                own = bisect_right(self._bounds, shift.first.depart)
                week, week_s = own, (week_s if own == week else 0) + ends - begins
                if not self._allowed(driver, shift, begins, ends, week_s):
                    return []
            ended = ends
            travel_s += shift.way_in
            work_s += ends - begins
        return [(rested | self._weeks_rested(ended, FOR_EVER), travel_s, work_s)]

    def _with_home(self, driver: int, home: str, shifts: list[_Shift]) -> list[tuple[int, int, int]]:
        """The same, for each choice of where to rest that may be best."""
        roads, bounds = self._roads, self._bounds
        # By where the driver rests and the weeks rested: travel, hours, and hours in the present week.
        choices: dict[tuple[str, int], tuple[int, int, int]] = {}
        first = shifts[0].first
        for place in self._places(home, first.origin):
            way_s = roads[place][first.origin]
            leaves_home = first.depart - self._on_s - way_s - (place != home) * (self._rest_s + roads[home][place])
            choices[place, self._weeks_rested(-FOR_EVER, leaves_home)] = roads[home][place] + way_s, 0, 0
        for shift, following in zip(shifts, [*shifts[1:], None], strict=True):
            end, onward = shift.last.destination, following.first if following else None
            same_week = onward and bisect_right(bounds, onward.depart) == bisect_right(bounds, shift.first.depart)
            later: dict[tuple[str, int], tuple[int, int, int]] = {}
            for place in self._places(home, end, *([onward.origin] if onward else [])):
                ends = shift.last.arrive + self._off_s + roads[end][place]
                way_on = roads[place][onward.origin if onward else home]
                if onward:
                    resumes = onward.depart - self._on_s - way_on
                    if resumes - ends < self._rest_s and not onward.settled:
                        continue
                    weeks = self._weeks_rested(ends, resumes) if place == home else 0
                else:
                    weeks = self._weeks_rested(ends + (place != home) * (self._rest_s + way_on), FOR_EVER)
                for (start, rested), (travel_s, work_s, week_s) in choices.items():
                    begins = shift.first.depart - self._on_s - roads[start][shift.first.origin]
                    week_s += ends - begins
                    if shift.last.settled or (
                        ends - begins <= self._shift_s and self._allowed(driver, shift, begins, ends, week_s)
                    ):
                        own = travel_s + roads[end][place] + way_on, work_s + ends - begins, week_s if same_week else 0
                        later[place, rested | weeks] = min(own, later.get((place, rested | weeks), own))
            choices = later
        return [(rested, travel_s, work_s) for (_, rested), (travel_s, work_s, _) in choices.items()]

    def _allowed(self, driver: int, shift: _Shift, begins: int, ends: int, week_s: int) -> bool:
        if shift.last.settled:
            return True
        if not (absences := self._problem.absences[driver]):
            return week_s <= self._week_s
        margins = [(shift.last.arrive, ends), *([] if shift.first.settled else [(begins, shift.first.depart)])]
        return week_s <= self._week_s and not any(
            a < b and a < to and since < b for a, b in margins for since, to in absences
        )

    def _places_near(self, home: str, *near: str) -> Sequence[str]:
        return list(dict.fromkeys([home, *filter(None, map(self._lodging, near))])) if self._lodgings else (home,)

    def _lodging(self, station: str) -> str:
        """The nearest, or nothing."""
        if station not in self._nearest:
            roads = self._roads[station]
            self._nearest[station] = min(self._lodgings, key=lambda place: (roads[place], place != station), default="")
        return self._nearest[station]

    def _weeks_rested(self, since: int, until: int) -> int:
        """The weeks, as bits, that have enough of this rest in them."""
        bounds, weekly_s = self._bounds, self._weekly_s
        if until - since < weekly_s:
            return 0
        first = max(bisect_right(bounds, since + weekly_s - 1) - 1, 0)
        return max((1 << bisect_right(bounds, until - weekly_s)) - (1 << first), 0)


def _seconds(hours: float | None) -> int:
    return FOR_EVER if hours is None else round(hours * 3600)


def _too_many(worked: int, begun: int, most: int, among: int | None = None) -> bool:
    """Whether more than `most` bits are set among so many running, unless begun work alone has set them."""
    window = (1 << (among or most + 1)) - 1
    while worked:
        if (worked & window).bit_count() > most and worked & window != begun & window:
            return True
        worked, begun = worked >> 1, begun >> 1
    return False
