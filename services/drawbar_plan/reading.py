"""drivers.csv, travel.csv and absences.csv, and the `plan:` block of region.yaml."""

import datetime as dt
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path as File

from drawbar.files.export import write_table
from drawbar.files.folder import collecting
from drawbar.files.grid import folded
from drawbar.files.names import Codes, Names
from drawbar.files.source import Source, refusal, warn
from drawbar.files.table import Column, Row, Table, find_table, read_table
from drawbar.files.times import Habits
from drawbar.files.yaml import validate_block
from drawbar.messages.plan import TimeAway
from drawbar.problems import BadInput, Problem
from drawbar.region import Locomotive, Region
from drawbar.timetable import Path
from drawbar_plan.settings import LONGEST_TRAVEL_MIN, MOST_DRIVERS, Driver, Rules, Staff
from drawbar_plan.wording import listed

NONE = "none"
"""In a list of series or routes, since an empty cell means all."""

_DRIVER = ("driver", "driver name", "машинист", "фио")
_LOCOMOTIVE = ("locomotive", "loco", "locomotive id", "локомотив")
_DRIVERS = (
    Column(*_DRIVER, "id", "name", "driver id"),
    Column("home", "home station", "depot", "депо", "станция приписки", required=False),
    Column("series", "licences", "licenses", "licence", "license", "серии", "серия", required=False),
    Column("routes", "route", "route knowledge", "маршруты", "участки", required=False),
)
_TRAVEL = (
    Column("from", "origin", "откуда", "от"),
    Column("to", "destination", "куда", "до"),
    Column("minutes", "min", "travel min", "минуты", "мин", "минут"),
)
_ABSENCES = (
    Column(*_DRIVER, required=False),
    Column(*_LOCOMOTIVE, required=False),
    Column("from", "since", "start", "с", "начало"),
    Column("to", "until", "end", "по", "до", "конец"),
)
_TICKS = {"1", "1.0", "1,0", "x", "х", "yes", "y", "true", "да", "истина", "+", "✓"}
_BLANKS = {"", "0", "0.0", "0,0", "no", "n", "false", "нет", "ложь", "-"}


def rules_of(region: Region, file: str = "region.yaml") -> Rules:
    return validate_block(region.plan, Rules, "plan", file)


def read_staff(folder: File, region: Region, paths: Sequence[Path], fleet: Sequence[Locomotive]) -> Staff | None:
    """None for a folder with no drivers. Raises the problems of all three files at once."""
    drivers_file, travel_file, absences_file = (find_table(folder, name) for name in ("drivers", "travel", "absences"))
    if drivers_file is None:
        if absences_file:
            warn("this is read only beside a drivers.csv", str(absences_file))
        return None
    problems: list[Problem] = []
    drivers, travel, absences = None, [], []
    with collecting(problems):
        drivers = read_drivers(drivers_file, region, paths, fleet)
    with collecting(problems):
        travel = _read_travel(travel_file, region) if travel_file else []
    with collecting(problems):
        absences = _read_absences(absences_file, region, drivers, fleet) if absences_file and drivers else []
    if problems or drivers is None:
        raise BadInput(problems)
    return Staff(drivers=drivers, travel=travel, absences=absences)


def read_drivers(source: Source, region: Region, paths: Sequence[Path], fleet: Sequence[Locomotive]) -> list[Driver]:
    names = Names(region)
    used = {path.route for path in paths if path.route}
    routes = used | {section.route for section in region.sections if section.route}
    series = {
        *region.series_by_id,
        *(p.series for p in paths if p.series),
        *(one.series for one in fleet if one.series),
    }
    table = read_table(source, _DRIVERS, region.columns, shared=True, words=names.words(), others=True)
    if len(table.rows) > MOST_DRIVERS:
        raise refusal(f"there are {len(table.rows):,} drivers; the limit is {MOST_DRIVERS:,}", table.name)
    if not table.rows:
        table.check()
        raise refusal("there are no drivers", table.name)
    licences, knowledge = _Skills(table, "series", series, routes), _Skills(table, "routes", routes, series)
    drivers, rows = [], dict[str, int]()
    for row in table.rows:
        name = row.code("driver", need=True)
        if name:
            row.about = f"driver {name}"
            if rows.setdefault(name, row.number) != row.number:
                row.fault(f"is also on row {rows[name]}")
        home = station_in(row, "home", names) if row.stated("home") else None
        if driver := row.build(Driver, driver=name, home=home, series=licences.of(row), routes=knowledge.of(row)):
            drivers.append(driver)
    table.check()
    read = licences.columns | knowledge.columns
    if unread := [one for one in table.others if one not in read and any(row.text(one) for row in table.rows)]:
        warn(f"these columns are no series or route in use, and are not read: {listed(unread)}", table.name)
    if unknown := sorted(used.difference(*(used if one.routes is None else one.routes for one in drivers))):
        warn(f"no driver knows {'route' if len(unknown) == 1 else 'routes'} {listed(unknown)}", table.name)
    return drivers


def write_drivers(file: File, drivers: Sequence[Driver]) -> None:
    def cell(names: list[str] | None) -> str:
        return "" if names is None else ("; " if any(" " in name for name in names) else " ").join(names) or NONE

    rows = ([one.driver, one.home, cell(one.series), cell(one.routes)] for one in drivers)
    write_table(file, ["driver", "home", "series", "routes"], rows)


def split_list(text: str, known: Codes) -> list[str]:
    """Names parted by spaces, commas or semicolons. A known name may itself hold spaces."""
    names = []
    for piece in [text] if known.find(text) else re.split(r"[;,\n]", text):
        words = piece.split()
        while words:
            length = next((n for n in range(min(len(words), 6), 1, -1) if known.find(" ".join(words[:n]))), 1)
            name, words = " ".join(words[:length]), words[length:]
            names.append(known.find(name) or name)
    return list(dict.fromkeys(names))


class _Skills:
    """Series or routes: a list in one column, or a matrix with a column of 0 and 1 for each."""

    def __init__(self, table: Table, column: str, in_use: Collection[str], unlike: Collection[str]) -> None:
        self._column, self._codes = column, Codes(in_use)
        by_letters = {folded(name): name for name in in_use}
        found = {heading: self._codes.find(heading) or by_letters.get(folded(heading)) for heading in table.others}
        self.columns = {heading: name for heading, name in found.items() if name}
        # Beside R011 and R015, a column of marks headed R016 is a route too, though no train has it this week.
        stems = {_stem(name) for name in self.columns.values()} - {_stem(name) for name in unlike} - {""}
        for heading in (one for one in table.others if one not in self.columns and _stem(one) in stems):
            if all((row.text(heading) or "").casefold() in _TICKS | _BLANKS for row in table.rows):
                self.columns[heading] = heading
        self._lists: dict[str, list[str]] = {}

    def of(self, row: Row) -> list[str] | None:
        text = row.text(self._column) or ""
        if text not in self._lists:
            nothing = row.stated(self._column) is None and not self._codes.find(text)
            self._lists[text] = [] if nothing else split_list(text, self._codes)
        names = list(self._lists[text])
        for heading, name in self.columns.items():
            mark = (row.text(heading) or "").casefold()
            if mark in _TICKS:
                names.append(name)
            elif mark not in _BLANKS:
                row.fault(f"{heading} should be 1 or 0, and is {mark[:20]!r}")
        return names if text or self.columns else None


def _stem(name: str) -> str:
    return folded(name).rstrip("0123456789")


def _read_travel(file: File, region: Region) -> list[tuple[str, str, float]]:
    names = Names(region)
    table = read_table(file, _TRAVEL, words=names.words())
    ways: dict[frozenset[str], tuple[str, str, float]] = {}
    uneven = []
    for row in table.rows:
        origin, destination = station_in(row, "from", names), station_in(row, "to", names)
        minutes = row.minutes("minutes", need=True)
        if minutes is not None and not 0 <= minutes <= LONGEST_TRAVEL_MIN:
            row.fault(f"minutes should be between 0 and {LONGEST_TRAVEL_MIN:,}")
        elif origin and destination and minutes is not None and origin != destination:
            ends = frozenset((origin, destination))
            other = ways.get(ends, ("", "", minutes))[2]
            uneven += [row.number] if other != minutes else []
            ways[ends] = origin, destination, max(minutes, other)
    table.check()
    if uneven:
        cause = f"one row serves both ways, so the longer time is taken where two differ ({len(uneven):,} in all)"
        warn(cause, table.name, uneven[0])
    return list(ways.values())


def _read_absences(
    file: File, region: Region, drivers: Sequence[Driver], fleet: Sequence[Locomotive]
) -> list[TimeAway]:
    known = {"driver": Codes(one.driver for one in drivers), "locomotive": Codes(one.locomotive for one in fleet)}
    table = read_table(file, _ABSENCES, words=[word for codes in known.values() for word in codes.words()])
    if not table.has("locomotive"):
        table.require("driver")
    table.share_habits("from", "to")
    habits = Habits(cells=lambda: (row.text(column) or "" for row in table.rows for column in ("from", "to")))
    absences = []
    for row in table.rows:
        since, until = _moment(row, "from", region, habits), _moment(row, "to", region, habits)
        named = {kind: name for kind in known if row.stated(kind) and (name := row.code(kind))}
        if not named:
            row.fault("the row names no driver and no locomotive")
        if since and until and until.timestamp() <= since.timestamp():
            row.fault("the absence ends before it begins")
        for kind, name in named.items():
            if (code := known[kind].find(name)) is None:
                row.fault(f"{kind} {name[:200]} is not in {kind}s.csv{known[kind].hint(name)}")
            elif since:
                absences.append(TimeAway.model_validate({kind: code, "since": since, "until": until}))
    table.check()
    if ends := [row.number for row in table.rows if (row.text("to") or "").endswith("T00:00:00")]:
        cause = "a workbook's date is its midnight, so this absence ends as that day begins; to include it, write 23:59"
        warn(cause, table.name, ends[0])
    return absences


def _moment(row: Row, column: str, region: Region, habits: Habits) -> dt.datetime | None:
    """A date alone is that whole day, at either end. An empty end is open."""
    text = row.stated(column) or ""
    timed = False
    with suppress(ValueError):
        timed = habits.when(text).date is not None and not text.isdigit()
    with suppress(ValueError):
        if not timed:
            return dt.datetime.combine(habits.day(text) + dt.timedelta(column == "to"), dt.time(), region.zone)
    return row.moment(column, region.zone, need=column == "from")


def station_in(row: Row, column: str, names: Names) -> str | None:
    text = row.text(column, need=True)
    code = names.stations.find(text) if text else None
    if text and not code:
        row.fault(f"station {text[:200]} is not in the region{names.stations.hint(text)}")
    return code
