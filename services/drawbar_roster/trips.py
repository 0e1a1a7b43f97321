"""The table of trips, read and written."""

from collections.abc import Iterable, Mapping

from drawbar.files.source import Source
from drawbar.files.table import Column, Row, read_table
from drawbar.messages.roster import MOST_TRIPS, Rules, Trip
from drawbar_roster import rules as law
from drawbar_roster.dates import clock

COLUMNS = [
    Column("trip", "поездка", "рейс", required=True),
    Column("section", "участок", "плечо", required=False),
    Column("report", "report time", "явка", "время явки", required=True),
    Column("out_min", "out", "туда", required=True),
    Column("turnaround_min", "turnaround", "оборот", required=True),
    Column("back_min", "back", "обратно", required=True),
    Column("sigma_min", "sigma", "сигма", "σ", required=False),
]
HEADINGS = [column.name for column in COLUMNS]


def read_trips(
    source: Source, rules: Rules, mapping: Mapping[str, str] | None = None, shared: bool = False
) -> list[Trip]:
    table = read_table(source, COLUMNS, mapping, shared=shared, sheet="Trips")
    if not 0 < len(table.rows) <= MOST_TRIPS:
        table.fault(f"there are {len(table.rows):,} trips; a roster takes 1 to {MOST_TRIPS:,}")
        table.check()
    trips, first_row = [], dict[str | None, int]()
    for row in table.rows:
        name = row.text("trip")
        trip = trip_of(row, rules)
        if name and first_row.setdefault(name, row.number) != row.number:
            row.fault(f"it is listed twice, first in row {first_row[name]}")
        elif trip and (fault := law.unbroken_fault(trip.out_min, trip.turnaround_min, trip.back_min, rules)):
            row.fault(f"it {fault}")
        elif trip:
            trips.append(trip)
    table.check()
    return trips


def trip_of(row: Row, rules: Rules) -> Trip | None:
    name = row.text("trip", need=True)
    row.about = f"trip {name}" if name else ""
    report_s = row.time_of_day("report", need=True)
    lengths = {column: row.minutes(column, need=column != "sigma_min") for column in HEADINGS[3:]}
    if lengths["sigma_min"] is None:
        lengths["sigma_min"] = rules.sigma_min
    negative = [column for column, minutes in lengths.items() if minutes is not None and minutes < 0]
    for column in negative:
        row.fault(f"{column} is {row.text(column)}, and a time cannot be negative")
    if lengths["out_min"] == lengths["back_min"] == 0:
        row.fault("it has no work out or back")
    whole = {column: round(minutes) for column, minutes in lengths.items() if minutes is not None and minutes >= 0}
    report_min = None if report_s is None else report_s // 60
    return row.build(Trip, trip=name, section=row.text("section"), report_min=report_min, **whole)


def trip_rows(trips: Iterable[Trip]) -> list[list[object]]:
    return [
        [t.trip, t.section, clock(t.report_min), t.out_min, t.turnaround_min, t.back_min, t.sigma_min] for t in trips
    ]
