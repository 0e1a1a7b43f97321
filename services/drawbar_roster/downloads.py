"""The files that the dashboard offers, and that `drawbar roster --out` writes."""

from collections.abc import Callable, Mapping

from drawbar.files.export import csv_bytes
from drawbar.files.handouts import zipped
from drawbar.messages.roster import Roster
from drawbar.problems import BadInput
from drawbar.region import Region
from drawbar_roster import schedules, tables
from drawbar_roster.month import duties_by_crew
from drawbar_roster.workbook import workbook

FILES: dict[str, Callable[[Roster], bytes]] = {
    "roster.xlsx": workbook,
    "roster.json": lambda roster: roster.model_dump_json().encode(),
    "cycle.csv": lambda roster: csv_bytes(*tables.cycle_table(roster)),
    "schedules.html": schedules.printable,
}

Download = Callable[[Roster, Region, Mapping[str, str]], bytes]


def crew_named(roster: Roster, name: str) -> int:
    """By its number, or by a driver's or an assistant's name."""
    working = {str(crew.crew): crew.crew for crew in roster.schedule}
    people = {person: own.crew for own in roster.staff for person in (own.driver, own.assistant) if person}
    if (crew := (people | working).get(name)) is None or str(crew) not in working:
        raise BadInput(f"There is no crew {name[:60]!r} in this roster; its crews go up to {max(working.values())}.")
    return crew


def _calendars(roster: Roster) -> bytes:
    return zipped(schedules.calendars(roster))


def _calendar(roster: Roster, crew: int) -> bytes:
    return schedules.calendar(roster, crew, duties_by_crew(roster)[crew])


def _offered(whole: Callable[[Roster], bytes] | None, own: Callable[[Roster, int], bytes] | None = None) -> Download:
    def download(roster: Roster, region: Region, query: Mapping[str, str]) -> bytes:
        if not roster.cycle:
            raise BadInput(roster.problem or "There is no roster.")
        if own and "crew" in query:
            return own(roster, crew_named(roster, query["crew"]))
        if whole is None:
            raise BadInput("Name the crew, as in ?crew=3.")
        return whole(roster)

    return download


DOWNLOADS: dict[str, Download] = {name: _offered(make) for name, make in FILES.items()} | {
    "schedules.html": _offered(schedules.printable, schedules.printable),
    "schedule.ics": _offered(None, _calendar),
    "calendars.zip": _offered(_calendars),
}
