"""The printed form of a timetable, with stations down and trains across, as a row for each station of a train."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from drawbar.files import headings
from drawbar.files.grid import MOST_COLUMNS, Grid, Numbered, folded
from drawbar.files.source import quoted, refusal, warn
from drawbar.files.times import Habits
from drawbar.timetable import DAY_S

_NAMES = {folded(heading): column.name for column in headings.TIMETABLE for heading in column.headings}
_NAMES |= dict.fromkeys(["stations", "станции"], "station")
_NAMES |= dict.fromkeys(["trains", "поезда", "down", "up", "downtrains", "uptrains", "четные", "нечетные"], "train")
_ATTRIBUTES = (
    *("category", "mass_t", "wagons", "locomotives", "series", "traction", "route"),
    *("date", "days", "valid_from", "valid_to"),
)
_COLUMNS = ["train", "station", "arrival", "departure", "km", *_ATTRIBUTES]
_MARKS = {"a": "arrival", "an": "arrival", "d": "departure", "ab": "departure", "pass": "departure"}
_MARKS |= {word: name for word, name in _NAMES.items() if name in ("arrival", "departure")}
_MARKED_STATION = re.compile(r"(.*?\S)[\s,]+\(?(arr|dep|arrival|departure|приб|отпр|an|ab)\.?\)?", re.IGNORECASE)
_TRAIN = re.compile(r"[^\d:]{0,12}\d[\w/ -]{0,12}")
_TIME = re.compile(r"'?\d[\d:.,hT' +()/\n–-]*(?:[ap]\.?m\.?)?'?", re.IGNORECASE)
_PUNCTUATED = re.compile(r"(?<![\d.])\d+[:.]\d\d(?!\.\d{4})")
_TWO_TIMES = re.compile(r"(\d\d?[:.]\d\d(?::\d\d)?)\s*[\s/–-]\s*(\d\d?[:.]\d\d(?::\d\d)?)")
_NO_CALL = re.compile(r"[\W_]*")
_MOST_CELLS = 2_000_000
# A train with two times fits either direction. Past the first of these it is doubted, and past the second turned round.
_LONG_RUN_S, _TOO_LONG_RUN_S = 12 * 3600, 20 * 3600


class _Place(int):
    """A row's number that also knows its column, since many trains begin on one row."""

    column = 0

    def __eq__(self, other: object) -> bool:
        return int(self) == other and getattr(other, "column", self.column) == self.column

    def __hash__(self) -> int:
        return int(self)


@dataclass(slots=True)
class _Call:
    row: int
    station: str
    km: str
    times: list[tuple[str | None, str]] = field(default_factory=list)
    """Each as printed, with its mark."""


@dataclass(slots=True)
class _Block:
    """A row of train numbers, and the rows below it."""

    heading: list[str]
    rows: list[Numbered] = field(default_factory=list)


def unfolded(name: str, sheets: Sequence[tuple[str | None, Iterable[Numbered]]], own: Mapping[str, str]) -> Grid | None:
    """None unless the file is in this form. `own` has the railway's own headings."""
    names = _NAMES | {folded(theirs): ours for ours, theirs in own.items()}
    tables = []
    for count, (_, rows) in enumerate(sheets):
        sheet, cells = [], 0
        for number, row in rows:
            sheet.append((number, [cell.strip() for cell in row]))
            if (cells := cells + len(row)) > _MOST_CELLS:
                return None
        tables += [_Unfolding(name, block, names, count * MOST_COLUMNS) for block in _blocks(sheet, names)]
    habits = Habits(lambda: (text for table in tables for text in table.times()))
    found = [row for table in tables for row in table.rows(habits)]
    if not found:
        return None
    used = [at for at in range(len(_COLUMNS)) if at < 4 or any(cells[at] for _, cells in found)]
    kept = [_COLUMNS[at] for at in used]
    long = ((number, [cells[at] for at in used]) for number, cells in found)
    return Grid(long, sheets[0][0], None, None, kept, {column: [at] for at, column in enumerate(kept)})


def _blocks(rows: list[Numbered], names: Mapping[str, str]) -> list[_Block]:
    punctuated = any(_PUNCTUATED.search(cell) for _, cells in rows for cell in cells)
    blocks: list[_Block] = []
    for number, cells in rows:
        words = {names.get(folded(cell), cell) for cell in cells if cell and not _TRAIN.fullmatch(cell)}
        trains = [cell for cell in cells["station" not in words :] if _TRAIN.fullmatch(cell)]
        few = len(words - {"km"}) <= min(2, len(trains))
        labelled = words & {"station", "train"} or (not blocks and few and (punctuated or not words))
        repeated = blocks and punctuated and cells[0] == blocks[0].heading[0] and not words - {cells[0]}
        if trains and (labelled or repeated) and not any(map(_PUNCTUATED.search, cells)):
            blocks.append(_Block(cells))
        elif blocks:
            blocks[-1].rows.append((number, cells))
    return blocks


class _Unfolding:
    def __init__(self, file: str, block: _Block, names: Mapping[str, str], first_column: int) -> None:
        self._file, self._names, self._first_column = file, names, first_column
        width = max(map(len, [block.heading, *(cells for _, cells in block.rows)]))
        width = min(width, _MOST_CELLS // (len(block.rows) + 1))
        self._heading = _padded(block.heading, width)
        self._rows = [(number, _padded(cells, width)) for number, cells in block.rows]
        self._roles = [names.get(folded(cell)) for cell in self._heading]
        self._marks: dict[int, str] = {}
        """Of the columns that are headed arr or dep, under a train's number."""
        while self._rows and self._take_as_subheading(self._rows[0][1]):
            del self._rows[0]
        self._mark_columns = [at for at in range(width) if self._is_marks(at)]
        self._trains: dict[int, list[int]] = {}
        for at, cell in enumerate(self._heading):
            if (at or "station" in self._roles) and _TRAIN.fullmatch(cell) and not self._roles[at]:
                self._trains[at] = [at]
            elif not cell and at in self._marks and at - 1 in self._trains:
                self._trains[at - 1].append(at)
        self._timed = [at for columns in self._trains.values() for at in columns]
        others = [at for at in range(width) if at not in {*self._timed, *self._mark_columns}] if width < 1000 else [0]
        stations = [at for at in others if self._roles[at] == "station"]
        self._stations = stations or sorted(others, key=lambda at: -self._words_in(at))[:1]
        self._km = [at for at in others if self._roles[at] == "km"]
        self._strays = [at for at in others if at not in self._stations + self._km and self._times_in(at) > 1]
        labels = [names.get(folded(cells[min(self._stations, default=0)] or cells[0])) for _, cells in self._rows]
        labelled = list(zip(labels, self._rows, strict=True))
        self._attributes = {label: cells for label, (_, cells) in labelled if label in _ATTRIBUTES}
        self._rows = [row for label, row in labelled if label not in _ATTRIBUTES]

    def times(self) -> Iterator[str]:
        return (cells[at] for _, cells in self._rows for at in self._timed if _TIME.match(cells[at]))

    def rows(self, habits: Habits) -> Iterator[Numbered]:
        if not self._stations or len(self._strays) > len(self._trains):
            return
        punctuated, attributes = any(map(self._times_in, self._timed)), self._attributes
        remarks = {number: cells for number, cells in self._rows if self._is_remark(cells, punctuated)}
        body = [row for row in self._rows if row[0] not in remarks]
        trains = {at: self._calls(body, columns) for at, columns in self._trains.items()}
        if not any(len(calls) > 1 for calls in trains.values()):
            return
        for number, cells in remarks.items():
            label = quoted(cells[self._stations[0]] or cells[0])
            warn(f"{label} has no times and is not a known heading, so it is not read", self._file, number)
        for at in self._strays:
            raise refusal(f"column {at + 1} has times, but no train's number above them", self._file, self._rows[0][0])
        for at, calls in trains.items():
            about = [attributes[name][at] if name in attributes else "" for name in _ATTRIBUTES]
            ordered = self._in_running_order(self._heading[at], calls, habits)
            for index, call in enumerate(ordered):
                times = [text for _, text in call.times]
                arrival, departure = times[0], times[-1]
                if len(times) == 1:
                    arrival, departure = ("", departure) if index == 0 else (arrival, "")
                    departure = arrival if 0 < index < len(ordered) - 1 else departure
                place = _Place(call.row)
                place.column = self._first_column + at
                yield place, [self._heading[at], call.station, arrival, departure, call.km, *about]

    def _take_as_subheading(self, cells: list[str]) -> bool:
        roles = {at: _MARKS.get(folded(cell)) or self._names.get(folded(cell)) for at, cell in enumerate(cells) if cell}
        if not all(role in ("station", "km", "arrival", "departure") for role in roles.values()):
            return False
        if len(roles) < 2 and "station" not in roles.values():  # A station may be called A.
            return False
        for at, role in roles.items():
            if role in ("arrival", "departure"):
                self._marks[at] = role
            else:
                self._roles[at] = role
        return True

    def _is_marks(self, at: int) -> bool:
        cells = [folded(cells[at]) for _, cells in self._rows if cells[at]]
        return bool(cells) and self._roles[at] != "station" and at > 0 and all(cell in _MARKS for cell in cells)

    def _words_in(self, at: int) -> int:
        return sum(bool(cells[at]) and not _TIME.fullmatch(cells[at]) for _, cells in self._rows)

    def _times_in(self, at: int) -> int:
        return sum(bool(_PUNCTUATED.search(cells[at])) for _, cells in self._rows)

    def _is_remark(self, cells: list[str], punctuated: bool) -> bool:
        """A row of platforms, say, or of notes."""
        filled = [cells[at] for at in self._timed if not _NO_CALL.fullmatch(cells[at])]
        is_time = _PUNCTUATED.search if punctuated else _TIME.fullmatch
        return bool(filled) and not any(is_time(cell) or cell[0] == "#" for cell in filled)

    def _calls(self, body: list[Numbered], columns: list[int]) -> list[_Call]:
        """From the top of the page down."""
        first = columns[0]
        name_at = max((at for at in self._stations if at < first), default=self._stations[0])
        marks_at, km_at = (
            min(own, key=lambda at: abs(at - first), default=0) for own in (self._mark_columns, self._km)
        )
        calls: list[_Call] = []
        station = km = ""
        for number, cells in body:
            name, mark = cells[name_at], _MARKS.get(folded(cells[marks_at])) if self._mark_columns else None
            if marked := _MARKED_STATION.fullmatch(name):
                name, mark = marked[1], _MARKS[marked[2].casefold()]
            if name and folded(name) != folded(station):
                station, km = name, ""
            km = cells[km_at] or km if self._km else ""
            for at in (at for at in columns if not _NO_CALL.fullmatch(cells[at])):
                if not calls or calls[-1].station != station or len(calls[-1].times) > 1:
                    calls.append(_Call(number, station, km))
                both = _TWO_TIMES.fullmatch(cells[at])
                calls[-1].times += [
                    (self._marks.get(at, mark), text) for text in (both.groups() if both else [cells[at]])
                ]
        return calls

    def _in_running_order(self, train: str, calls: list[_Call], habits: Habits) -> list[_Call]:
        """Down the page or up it, whichever takes less time."""
        seconds: dict[str, int] = {}
        with suppress(ValueError):  # The table's reader names the cell.
            for _, text in (time for call in calls for time in call.times):
                when = habits.when(text)
                seconds[text] = when.seconds + (when.date.toordinal() * DAY_S if when.date else 0)
            return self._turned(train, calls, seconds) if len(calls) > 1 else calls
        return calls

    def _turned(self, train: str, calls: list[_Call], seconds: Mapping[str, int]) -> list[_Call]:
        def elapsed(order: list[_Call]) -> int:
            times = [seconds[text] for call in order for _, text in call.times]
            marked = max(times) >= DAY_S
            return sum(b - a if b >= a else (b - a) % DAY_S + marked * DAY_S for a, b in pairwise(times))

        # In a column that is read upwards, a station's two times may stand either way round.
        upwards = [_Call(call.row, call.station, call.km, call.times) for call in reversed(calls)]
        for call in upwards:
            if (seconds[call.times[-1][1]] - seconds[call.times[0][1]]) % DAY_S > DAY_S / 2:
                call.times = call.times[::-1]
        down, up = elapsed(calls), elapsed(upwards)
        if len(calls) > 2 or max(down, up) > _TOO_LONG_RUN_S:
            return calls if down <= up else upwards
        marks = calls[0].times[0][0], calls[-1].times[0][0]
        said = {("departure", "arrival"): calls, ("arrival", "departure"): upwards}.get(marks)  # type: ignore[arg-type]
        order = said or (calls if down <= up else upwards)
        if (order is not upwards and down > _LONG_RUN_S) or (not said and min(down, up) > DAY_S / 3):
            cause = f"is read as running from {order[0].station} to {order[-1].station}, but its times fit either way"
            warn(f"train {train} {cause}; mark a time on the next day with +1", self._file, order[0].row)
        return order


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]
