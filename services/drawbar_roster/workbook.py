"""A roster as a workbook, which `saved` reads back."""

import datetime as dt
import io
from collections.abc import Mapping
from typing import Any

import xlsxwriter

from drawbar.messages.roster import Roster
from drawbar_roster import tables, trips
from drawbar_roster.month import duties_by_crew, month_of


def workbook(roster: Roster) -> bytes:
    month, label, staff = month_of(roster), tables.labels(roster), tables.staff_of(roster)
    about = [("Month", roster.month), ("Time zone", roster.timezone), ("From", f"{month.date(roster.from_day)}")]
    about += [("Depot", roster.depot), *tables.summary(roster), *(("Note", note) for note in roster.notes)]
    headings, schedules = list[str](), list[list[object]]()
    for crew, duties in duties_by_crew(roster).items():
        headings, rows = tables.personal_table(roster, duties)
        schedules += [[crew, staff[crew].driver, staff[crew].assistant, *row] for row in rows]
    rules = roster.rules.model_dump(mode="json", exclude_none=True)
    sheets: dict[str, tables.Table] = {
        "Summary": (["item", "value"], [list(line) for line in about]),
        "Month": tables.month_table(roster),
        "Cycle": tables.cycle_table(roster),
        "Crews": tables.crew_table(roster),
        "Schedules": (["crew", "driver", "assistant", *headings], schedules),
        "Trips": (trips.HEADINGS, trips.trip_rows(roster.trips)),
        "Rules": (["item", "value"], [list(rule) for rule in rules.items()]),
    }
    if roster.earlier_trips:
        earlier = (trip.model_copy(update={"trip": label[trip]}) for trip in roster.earlier_trips)
        sheets["Earlier trips"] = trips.HEADINGS, trips.trip_rows(earlier)
    if roster.change:
        affected = [[a.crew, f"{month.date(a.first_day)}", a.days] for a in roster.change.affected]
        sheets["Affected"] = ["crew", "first change", "days changed"], affected

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": tables.title(roster), "created": dt.datetime.combine(month.first, dt.time())})
        looks = {"heading": {"bold": True, "bottom": 1}, "off": {"bg_color": "#DDEBDA"}, "lines": {"text_wrap": True}}
        formats = {name: book.add_format(look) for name, look in looks.items()}
        for name, table in sheets.items():
            _fill(book.add_worksheet(name), table, formats)
    return buffer.getvalue()


def _fill(page: Any, table: tables.Table, formats: Mapping[str, Any]) -> None:
    """Text is written as text, so that a name that looks like a formula is never run."""
    headings, rows = table
    for place, heading in enumerate(headings):
        page.write_string(0, place, heading, formats["heading"])
    for number, row in enumerate(rows, 1):
        for place, cell in enumerate(row):
            if isinstance(cell, bool):
                page.write_string(number, place, "yes" if cell else "no")
            elif isinstance(cell, int | float):
                page.write_number(number, place, cell)
            elif cell:
                look = "off" if cell == tables.DAY_OFF else "lines" if "\n" in str(cell) else ""
                page.write_string(number, place, str(cell), formats.get(look))
    page.freeze_panes(1, 1)
    page.autofit()
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
