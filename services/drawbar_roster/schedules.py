"""Personal schedules: calendar files, and a page to print."""

from collections.abc import Iterator
from hashlib import blake2b

from drawbar.files import handouts
from drawbar.messages.roster import Roster, Staff
from drawbar_roster import tables
from drawbar_roster.dates import hours
from drawbar_roster.month import Duty, day_off_date, duties_by_crew, month_of


def _people(staff: Staff) -> list[tuple[str, str]]:
    """Each with a role. A crew with no names stands for its people."""
    named = [(name, role) for name, role in ((staff.driver, "driver"), (staff.assistant, "assistant")) if name]
    return named or [(f"Crew {staff.crew}", "")]


def printable(roster: Roster, only: int | None = None) -> bytes:
    """A sheet of paper for each person."""
    staff, duties, pages = tables.staff_of(roster), duties_by_crew(roster), []
    for crew in (crew for crew in roster.schedule if only in (None, crew.crew)):
        table = tables.personal_table(roster, duties[crew.crew])
        before_days_off = {place for place, row in enumerate(table[1]) if str(row[-1]).startswith("day off")}
        totals = f"Work: {hours(crew.work_min)}. Nights: {crew.nights}. Days off: {crew.days_off}."
        for person, role in _people(staff[crew.crew]):
            about = f"{role and f'Crew {crew.crew}, {role}. '}{tables.title(roster)}. Revision {roster.revision}."
            pages.append(handouts.Page(person, about, totals, table, before_days_off))
    return handouts.pages_html(f"Crew schedules: {tables.title(roster)}", pages)


def calendars(roster: Roster) -> Iterator[tuple[str, bytes]]:
    """A file's name and content for each person."""
    staff = tables.staff_of(roster)
    for crew, duties in duties_by_crew(roster).items():
        content = calendar(roster, crew, duties)
        for person, role in _people(staff[crew]):
            name = handouts.file_stem(role, person)
            yield f"crew-{crew:03}{'-' + name if role else ''}.ics", content


def calendar(roster: Roster, crew: int, duties: list[Duty]) -> bytes:
    month, entries = month_of(roster), []
    for duty, report, home, *_ in tables.entries(roster, duties):
        trip = duty.trip
        about = f"Out {hours(trip.out_min)}, turnaround {hours(trip.turnaround_min)}, back {hours(trip.back_min)}"
        entries.append(handouts.Entry(f"Trip {trip.trip} {trip.section}".strip(), report, home, about))
        if duty.day_off:
            day = day_off_date(duty, roster.rules)
            entries.append(handouts.Entry("Day off", month.date(day), month.date(day + 1)))
    name, depot = f"Crew {crew}: {tables.title(roster)}", blake2b(roster.depot.encode(), digest_size=4).hexdigest()
    return handouts.calendar_ics(
        name,
        f"crew{crew}-{depot}",
        entries,
        product="Crew roster",
        revision=roster.revision,
        issued=month.first,
        zone=roster.timezone,
    )
