"""A roster as tables, the same on the screen and in a workbook."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from drawbar.messages.roster import Breakage, Roster, Staff, Trip
from drawbar_roster import rules as law
from drawbar_roster.dates import clock, hours
from drawbar_roster.month import Duty, along, day_off_date, duties_by_crew, month_of

DAY_OFF = "(off)"

Table = tuple[list[str], list[list[object]]]


class Entry(NamedTuple):
    """A line of a personal schedule."""

    duty: Duty
    report: dt.datetime
    home: dt.datetime
    night: bool
    rest_min: int | None
    """Until the next trip, if that is in this month."""


def title(roster: Roster) -> str:
    return " ".join(filter(None, [roster.depot, f"{month_of(roster).first:%B %Y}"]))


def summary(roster: Roster) -> list[tuple[str, str]]:
    gap = roster.deviation_min - roster.lower_bound_min
    bound = f"lower bound {roster.lower_bound_min} min" if gap else "the least possible"
    worked = [crew.work_min for crew in roster.schedule if not crew.relief]
    lines = [
        ("Crews", str(roster.crews)),
        ("Trips and days off", f"{len(roster.cycle)} and {sum(step.day_off for step in roster.cycle)}"),
        (
            "Rests differ from norms by",
            f"{roster.deviation_min} min" + (f" ({bound})" if roster.lower_bound_min or not gap else ""),
        ),
        ("Pairs of nights running", str(roster.night_pairs)),
        ("Work in the month", f"{hours(min(worked))} to {hours(max(worked))} a crew"),
    ]
    if roster.rules.fixed_day_off_min:
        lines.append(("Each other rest's norm moves by", f"{roster.spread_min:+} min"))
    if roster.delays:
        lines.append((f"Random delays, {roster.rules.sigmas:g}σ margin", _breakage(roster.delays.with_margin)))
    if roster.delays and (bare := roster.delays.without_margin):
        lines.append(("Random delays, no margin", f"{_breakage(bare)} ({bare.crews} crews)"))
    if change := roster.change:
        kinds = {"added": change.added, "removed": change.removed, "retimed": change.retimed}
        lines += [(f"Trips {kind}", ", ".join(names)) for kind, names in kinds.items() if names]
        crews = ", ".join(str(affected.crew) for affected in change.affected)
        since = month_of(roster).date(roster.from_day)
        lines.append((f"Crews affected from {since}", f"{len(change.affected)}: {crews}" if crews else "none"))
    return lines


def _breakage(broken: Breakage) -> str:
    return f"{broken.short_rests:.1%} of rests too short; {broken.per_crew_month:.2f} breaches a crew a month"


def cycle_table(roster: Roster) -> Table:
    rows: list[list[object]] = []
    for step, (day, trip, _) in zip(roster.cycle, along(roster.cycle, roster.trips)[0], strict=True):
        norm = law.norm(trip, roster.rules, step.day_off, roster.spread_min)
        times = clock(trip.report_min), clock(trip.report_min + trip.length_min)
        least = law.least(trip, roster.rules, step.day_off)
        rows.append([trip.trip, step.rest_min, step.day_off, day + 1, trip.section, *times, norm, least])
    return ["trip", "rest_min", "day_off", "cycle_day", "section", "reports", "home", "norm_min", "least_min"], rows


def staff_of(roster: Roster) -> dict[int, Staff]:
    return {crew.crew: Staff(crew=crew.crew) for crew in roster.schedule} | {own.crew: own for own in roster.staff}


def crew_table(roster: Roster) -> Table:
    staff, rows = staff_of(roster), list[list[object]]()
    for crew in roster.schedule:
        own, trips = staff[crew.crew], sum(day >= 1 for day, *_ in crew.duties)
        figures = trips, round(crew.work_min / 60, 1), crew.nights, crew.days_off
        rows.append([crew.crew, own.driver, own.assistant, *figures, crew.relief])
    return ["crew", "driver", "assistant", "trips", "hours", "nights", "days_off", "relief"], rows


def labels(roster: Roster) -> dict[Trip, str]:
    """A trip that has since changed is told from its present self."""
    found = {trip: trip.trip for trip in roster.trips}
    return found | {trip: f"{trip.trip[:180]} (earlier {n})" for n, trip in enumerate(roster.earlier_trips, 1)}


def month_table(roster: Roster) -> Table:
    """A crew to a row and a day to a column, from the first day of the month before that the rules look back on."""
    month, label, duties = month_of(roster), labels(roster), duties_by_crew(roster)
    days = range(min([1, *(duty.day for own in duties.values() for duty in own)]), month.days + 1)
    rows: list[list[object]] = []
    for crew, own in duties.items():
        cells: dict[int, list[str]] = {}
        for duty in own:
            cells.setdefault(duty.day, []).append(label[duty.trip])
            if duty.day_off:
                cells.setdefault(day_off_date(duty, roster.rules), []).append(DAY_OFF)
        rows.append([crew, *("\n".join(cells.get(day, [])) for day in days)])
    return ["crew", *(month.date(day).isoformat() for day in days)], rows


def entries(roster: Roster, duties: list[Duty]) -> Iterator[Entry]:
    month = month_of(roster)
    for duty, following in zip(duties, [*duties[1:], None], strict=False):
        if duty.day >= 1:
            start, end = duty.start(month), duty.end(month)
            rest_min = following.start(month) - end if following else None
            yield Entry(duty, month.local(start), month.local(end), bool(duty.nights(month, roster.rules)), rest_min)


def personal_table(roster: Roster, duties: list[Duty]) -> Table:
    rows: list[list[object]] = [
        [
            f"{report:%a %d %b}",
            f"{report:%H:%M}",
            duty.trip.trip,
            duty.trip.section,
            f"{home:%a %H:%M}",
            hours(duty.trip.work_min),
            "night" if night else "",
            " ".join(filter(None, ["day off" if duty.day_off else "rest", hours(rest_min) if rest_min else ""])),
        ]
        for duty, report, home, night, rest_min in entries(roster, duties)
    ]
    return ["date", "report", "trip", "section", "home", "work", "night", "then"], rows
