"""locomotives.csv: where each locomotive stands when a region opens."""

from collections.abc import Sequence
from pathlib import Path

from drawbar.files import headings
from drawbar.files.export import write_table
from drawbar.files.names import Names
from drawbar.files.source import warn
from drawbar.files.table import Table
from drawbar.region import Locomotive, Region


def fleet_in(table: Table, region: Region) -> list[Locomotive]:
    """The locomotives in a table that was read with `headings.FLEET`. Its problems are left in the table."""
    names = Names(region)
    if not table.has("station"):
        warn("there is no station column: the plan chooses, and the ledger waits for a sighting", table.name)
    table.share_habits("ready_at", "service_due")
    fleet, rows = [], dict[str, int]()
    for row in table.rows:
        code, station = row.code("locomotive", need=True), row.text("station")
        station = station if station and names.stations.find(station) else row.stated("station")
        if code:
            row.about = f"locomotive {code}"
            if rows.setdefault(code, row.number) != row.number:
                row.fault(f"is also on row {rows[code]}")
        if station and not names.stations.find(station):
            row.fault(f"station {station} is not in the region{names.stations.hint(station)}")
        series, traction = row.stated("series"), row.stated("traction")
        if series and region.series and not traction and not names.series.find(series):
            row.fault(f"series {series} is not in the region{names.series.hint(series)}")
        locomotive = row.build(
            Locomotive,
            locomotive=code,
            series=series and (names.series.find(series) or series),
            traction=traction and names.traction(traction),
            station=station and (names.stations.find(station) or station),
            status=row.choice("status", headings.STATUSES),
            ready_at=row.moment("ready_at", region.zone),
            service_due=row.moment("service_due", region.zone),
        )
        if locomotive:
            fleet.append(locomotive)
    return fleet


def write_fleet(file: Path, fleet: Sequence[Locomotive]) -> None:
    names = ["locomotive", "series", "station", "status"]
    names += [name for name in ("traction", "ready_at", "service_due") if any(getattr(one, name) for one in fleet)]
    write_table(file, names, ([getattr(one, name) for name in names] for one in fleet))
