"""The cycle laid out over a month, crew by crew."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from drawbar.messages.roster import CrewMonth, Roster, Rules, Step, Trip
from drawbar_roster import rules as law
from drawbar_roster.dates import DAY, Month


class Duty(NamedTuple):
    day: int
    trip: Trip
    day_off: bool

    def start(self, month: Month) -> int:
        return month.moment(self.day, self.trip.report_min)

    def end(self, month: Month) -> int:
        return self.start(month) + self.trip.length_min

    def nights(self, month: Month, rules: Rules) -> set[int]:
        return law.nights(self.trip, rules, self.start(month), month.wall)


def month_of(roster: Roster) -> Month:
    return Month.named(roster.month, roster.timezone)


def along(cycle: Sequence[Step], trips: Sequence[Trip]) -> tuple[list[Duty], int]:
    """The cycle's duties by its own days, counted from 0, and its length in days."""
    by_name = {trip.trip: trip for trip in trips}
    duties, now = [], by_name[cycle[0].trip].report_min
    for step in cycle:
        duties.append(Duty(now // DAY, by_name[step.trip], step.day_off))
        now += by_name[step.trip].length_min + step.rest_min
    return duties, now // DAY


def lines(roster: Roster) -> list[list[Duty]]:
    """What each of the cycle's crews works from `from_day` to the month's end. Each starts one day further along."""
    duties, crews = along(roster.cycle, roster.trips)
    found: list[list[Duty]] = [[] for _ in range(crews)]
    for day in range(roster.from_day, month_of(roster).days + 1):
        for duty in sorted(duties, key=lambda duty: duty.trip.report_min):
            found[(duty.day - day + roster.from_day) % crews].append(duty._replace(day=day))
    return found


def duties_by_crew(roster: Roster) -> dict[int, list[Duty]]:
    trips = [*roster.trips, *roster.earlier_trips]
    return {crew.crew: [Duty(day, trips[index], off) for day, index, off in crew.duties] for crew in roster.schedule}


def set_schedule(roster: Roster, duties: Mapping[int, Sequence[Duty]], relief: Iterable[int] = ()) -> None:
    month, outside = month_of(roster), set(relief)
    index = {trip: place for place, trip in enumerate(roster.trips)}
    roster.schedule = []
    for crew, own in sorted(duties.items()):
        inside = [duty for duty in own if duty.day >= 1]
        nights = {night for duty in own for night in duty.nights(month, roster.rules) if 1 <= night <= month.days}
        roster.schedule.append(
            CrewMonth(
                crew=crew,
                relief=crew in outside,
                duties=[(duty.day, index.setdefault(duty.trip, len(index)), duty.day_off) for duty in own],
                work_min=sum(duty.trip.work_min for duty in inside),
                nights=len(nights),
                days_off=sum(duty.day_off for duty in inside),
            )
        )
    roster.earlier_trips = list(index)[len(roster.trips) :]


def day_off_date(duty: Duty, rules: Rules) -> int:
    """The day that most of the day off after this duty falls on."""
    return duty.day + (duty.trip.report_min + duty.trip.length_min + rules.day_off_floor_min // 2) // DAY
