"""Personal schedules: calendar files, and a page to print."""

import datetime as dt
import re
from collections.abc import Iterator
from hashlib import blake2b

from icalendar import Calendar, Event
from jinja2 import Environment

from drawbar.messages.roster import Roster, Staff
from drawbar_roster import tables
from drawbar_roster.dates import hours
from drawbar_roster.month import Duty, day_off_date, duties_by_crew, month_of

_PAGE = Environment(autoescape=True, trim_blocks=True).from_string("""\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Crew schedules: {{ title }}</title>
<style>
body { font: 11pt/1.35 system-ui, sans-serif; max-width: 48em; margin: auto; padding: 0 1em }
section { padding: 1.5em 0 } section + section { break-before: page }
h1 { font-size: 16pt; margin: 0 } p { margin: .3em 0 .8em }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .3em .6em .3em 0; border-bottom: 1px solid #ccc }
th::first-letter { text-transform: uppercase }
.off td { border-bottom: 2px solid #000 } .off td:last-child, td:nth-child(2) { font-weight: bold }
</style>
{% for person, role, crew, headings, rows in sheets %}
<section>
<h1>{{ person }}</h1>
<p>{{ role }}{{ title }}. Revision {{ revision }}.<br>
Work: {{ hours(crew.work_min) }}. Nights: {{ crew.nights }}. Days off: {{ crew.days_off }}.</p>
<table>
<tr>{% for heading in headings %}<th>{{ heading }}</th>{% endfor %}</tr>
{% for row in rows %}
<tr{{ ' class=off' if row[-1].startswith('day off') }}>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}
</table>
</section>
{% endfor %}
</html>
""")


def _people(staff: Staff) -> list[tuple[str, str]]:
    """Each with a role. A crew with no names stands for its people."""
    named = [(name, role) for name, role in ((staff.driver, "driver"), (staff.assistant, "assistant")) if name]
    return named or [(f"Crew {staff.crew}", "")]


def printable(roster: Roster, only: int | None = None) -> bytes:
    """A sheet of paper for each person."""
    staff, duties, sheets = tables.staff_of(roster), duties_by_crew(roster), []
    for crew in (crew for crew in roster.schedule if only in (None, crew.crew)):
        table = tables.personal_table(roster, duties[crew.crew])
        for person, role in _people(staff[crew.crew]):
            sheets.append((person, role and f"Crew {crew.crew}, {role}. ", crew, *table))
    return _PAGE.render(title=tables.title(roster), revision=roster.revision, sheets=sheets, hours=hours).encode()


def calendars(roster: Roster) -> Iterator[tuple[str, bytes]]:
    """A file's name and content for each person."""
    staff = tables.staff_of(roster)
    for crew, duties in duties_by_crew(roster).items():
        content = calendar(roster, crew, duties)
        for person, role in _people(staff[crew]):
            name = "-".join([role, *re.findall(r"[^\W_]+", person)])[:60]
            yield f"crew-{crew:03}{'-' + name if role else ''}.ics", content


def calendar(roster: Roster, crew: int, duties: list[Duty]) -> bytes:
    month, file = month_of(roster), Calendar()
    file.add("prodid", "-//Drawbar//Crew roster//EN")
    file.add("version", "2.0")
    file.add("x-wr-calname", f"Crew {crew}: {tables.title(roster)}")
    depot = blake2b(roster.depot.encode(), digest_size=4).hexdigest()
    starts: list[dt.date] = []

    def add(summary: str, start: dt.date, end: dt.date, about: str = "") -> None:
        # The id names the day and not the trip, so that importing a new revision replaces the old entry.
        day = start.date() if isinstance(start, dt.datetime) else start
        starts.append(day)
        event = Event()
        event.add("uid", f"{day:%Y%m%d}-{starts.count(day)}-crew{crew}-{depot}@drawbar")
        event.add("dtstamp", dt.datetime.combine(month.first, dt.time(), dt.UTC))
        for name, value in (("sequence", roster.revision), ("summary", summary), ("dtstart", start), ("dtend", end)):
            event.add(name, value)
        if about:
            event.add("description", about)
        file.add_component(event)

    def exact(moment: dt.datetime) -> dt.datetime:
        """A depot whose zone was not given keeps the times as they are written, wherever the reader is."""
        return moment.replace(tzinfo=None) if roster.timezone == "UTC" else moment.astimezone(dt.UTC)

    for duty, report, home, *_ in tables.entries(roster, duties):
        trip = duty.trip
        about = f"Out {hours(trip.out_min)}, turnaround {hours(trip.turnaround_min)}, back {hours(trip.back_min)}"
        add(f"Trip {trip.trip} {trip.section}".strip(), exact(report), exact(home), about)
        if duty.day_off:
            day = day_off_date(duty, roster.rules)
            add("Day off", month.date(day), month.date(day + 1))
    content: bytes = file.to_ical()
    return content
