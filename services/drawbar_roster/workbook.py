"""A roster as a workbook, which `saved` reads back."""

from drawbar.files.handouts import workbook_xlsx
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

    return workbook_xlsx(tables.title(roster), month.first, sheets, tables.DAY_OFF)
