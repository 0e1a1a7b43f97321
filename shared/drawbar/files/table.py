"""The one reader of tables: text or workbook, under anyone's headings."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from drawbar.files.grid import (
    MOST_COLUMNS,
    Column,
    Grid,
    Numbered,
    Unfold,
    find_grid,
    folded,
    no_such_column,
    spare_places,
)
from drawbar.files.numbers import decimal_mark, parse_amount
from drawbar.files.sheet_cells import ERROR, UNCALCULATED, cell_name
from drawbar.files.source import MOST_PROBLEMS, Source, did_you_mean, load, problem, quoted, refusal, warn
from drawbar.files.times import Habits, When
from drawbar.files.units import without_unit
from drawbar.files.workbook import MOST_CELLS
from drawbar.messages.wire import explain
from drawbar.problems import BadInput, Problem
from drawbar.timetable import DAY_S

__all__ = [
    "SUFFIXES",
    "Column",
    "Row",
    "Table",
    "find_table",
    "is_nothing",
    "open_table",
    "own_headings",
    "plain_code",
    "read_table",
]

_OWN_HEADINGS: ContextVar[Mapping[str, str]] = ContextVar("own_headings")
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_YES_OR_NO = dict.fromkeys(["yes", "true", "y", "1", "x", "да", "истина"], True) | dict.fromkeys(
    ["no", "false", "n", "0", "нет", "ложь"], False
)

# What stands for "nothing" in place of a number or a time. As a code, NA is a station like any other.
_NOTHING = frozenset(
    {"''", "-", "--", "–", "—", "--:--", "…", "...", "n/a", "#n/a", "na", "nan", "nat", "null", "none", r"\n"}
)
_GUARDED = re.compile(r"'+[=+\-@]")
_AS_FORMULA = re.compile(r'="([^"]*)"')
_DURATION = re.compile(r"([0-9]{1,4}):([0-5][0-9])(?::([0-5][0-9]))?")
_TOTAL = re.compile(r"\s*(?:(?:grand )?total|итого|всего):?\s*", re.IGNORECASE)
_CODE_AS_NUMBER = re.compile(r"([0-9]+|[0-9]{1,3}(?: [0-9]{3})+)(?:[.,]0)?")
_MOST_REMEMBERED_CELLS = 30_000
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))

Value = TypeVar("Value")
Model = TypeVar("Model")


class Table:
    """The rows of a file, and the problems found in them so far."""

    def __init__(self, name: str, grid: Grid, others: list[str]) -> None:
        self.name = name
        self.others = others
        self.rows: list[Row] = []
        self.problems: list[Problem] = []
        self._grid = grid
        self._index = {column: index for index, column in enumerate(grid.places)}
        self._marks: dict[str, str | None] = {}
        self._habits: dict[str, Habits] = {}

    def has(self, column: str) -> bool:
        return column in self._index

    def heading(self, column: str) -> str | None:
        """The file's own heading of a column."""
        return self._grid.headings[self._grid.places[column][0]].strip() if self.has(column) else None

    @property
    def columns(self) -> list[str]:
        return list(self._index)

    def cells(self, again: bool = False) -> Iterator[tuple[int, tuple[str, ...]]]:
        """Each row's number and its cells, in the order of `columns`. `again` looks through them once more."""
        grid = self._grid
        if not again:
            return _cells(self, grid, grid.rows)
        below = (row for row in grid.again() if row[0] > (grid.heading_row or 0))
        return _cells(Table(self.name, grid, self.others), grid, below)

    def failures(self, number: int, cells: tuple[str, ...]) -> dict[int, tuple[str, str]]:
        """The name and the cause of each wanted cell that holds an error, or a formula with no value."""
        grid, failures = self._grid, {}
        for column, index in self._index.items() if "#" in "".join(cells) else ():
            text = cells[index]
            # In a text file #N/A is how many programs write "none".
            failed = text == UNCALCULATED or (ERROR.fullmatch(text) and (grid.sheet or text != "#N/A"))
            if failed and column not in self.others:
                name = cell_name(number - 1, getattr(number, "column", grid.places[column][0]) % MOST_COLUMNS)
                unsaved = "is a formula with no value; open the workbook in a spreadsheet, and save it again"
                cause = unsaved if text == UNCALCULATED else f"holds the error {text}"
                failures[index] = name, f"{column} (cell {name}) {cause}"
        return failures

    def warn_of_other_sheets(self) -> None:
        for other in self._grid.rivals:
            warn(f"sheet {quoted(self._grid.sheet or '')} is read, and sheet {quoted(other)} is not", self.name)

    def unclaimed(self) -> list[str]:
        """The file's headings that are none of the wanted columns."""
        return [*self.others, *spare_places(self._grid)]

    def require(self, *columns: str) -> None:
        """Refuses a file that lacks any of these columns."""
        for column in columns:
            if not self.has(column):
                self.fault(no_such_column(column, self._grid), self._grid.heading_row)
        self.check()

    def fault(self, cause: str, row: int | None = None) -> None:
        self.problems.append(problem(cause, self.name, row))
        if len(self.problems) == MOST_PROBLEMS:
            raise BadInput([*self.problems, Problem(f"reading stopped after {MOST_PROBLEMS:,} problems", self.name)])

    def check(self) -> None:
        """Raises every problem at once."""
        if self.problems:
            raise BadInput(sorted(dict.fromkeys(self.problems), key=lambda problem: problem.row or 0))

    def share_habits(self, *columns: str) -> None:
        """Says that these columns write their times alike, so that one can settle another's."""
        self._habits |= dict.fromkeys(columns, Habits(lambda: self._texts(columns), lambda: self._texts(self._index)))

    def _texts(self, columns: Iterable[str]) -> Iterator[str]:
        return (text for column in columns for row in self.rows if (text := row.text(column)))

    def habits(self, column: str) -> Habits:
        if column not in self._habits:
            self.share_habits(column)
        return self._habits[column]

    def _mark_of(self, column: str) -> str | None:
        if column not in self._marks:
            self._marks[column] = decimal_mark(self._texts([column])) or self._mark_elsewhere
        return self._marks[column]

    @cached_property
    def _mark_elsewhere(self) -> str | None:
        # 06.10 is a time, and says nothing of how numbers are written.
        return decimal_mark(text for text in self._texts(self._index) if not re.fullmatch(r"\d\d?[.,]\d\d", text))


class Row:
    """A cell's value is None where it is empty or bad. A bad one is a problem, and with `need` an empty one too."""

    __slots__ = ("_cells", "_table", "about", "number")

    def __init__(self, table: Table, number: int, cells: tuple[str, ...]) -> None:
        self._table, self._cells = table, cells
        self.number = number
        self.about = ""
        """What the row's problems begin with, such as "train 2005"."""

    def fault(self, cause: str) -> None:
        self._table.fault(f"{self.about}: {cause}" if self.about else cause, self.number)

    def text(self, column: str, need: bool = False) -> str | None:
        index = self._table._index.get(column)
        text = None if index is None else self._cells[index] or None
        if need and text is None:
            self.fault(f"{column} is empty")
        return text

    def code(self, column: str, need: bool = False) -> str | None:
        """A train's or a locomotive's number."""
        text = self.text(column, need)
        return text and plain_code(text)

    def stated(self, column: str) -> str | None:
        """The text, unless it is a dash or another way to say that there is none."""
        text = self.text(column)
        return None if text is None or text.lower() in _NOTHING else text

    def amount(self, column: str, need: bool = False) -> float | None:
        return self._cell(column, need, lambda text: self._amount(column, text))

    def thousands(self, column: str, need: bool = False) -> float | None:
        """An amount that cannot be as small as 4.5, so that 4,500 and 4.500 are both 4500."""

        def parse(text: str) -> float:
            return parse_amount(without_unit(column, text) or text, lambda: "." if "," in text else ",")

        return self._cell(column, need, parse)

    def count(self, column: str, need: bool = False) -> int | None:
        def parse(text: str) -> int:
            if not (amount := self._amount(column, text)).is_integer():
                raise ValueError(f"{quoted(text)} is not a whole number")
            return int(amount)

        return self._cell(column, need, parse)

    def minutes(self, column: str, need: bool = False) -> float | None:
        """A length of time, as 90 or 1:30."""

        def parse(text: str) -> float:
            if match := _DURATION.fullmatch(text):
                return int(match[1]) * 60 + int(match[2]) + int(match[3] or 0) / 60
            return self._amount(column, text)

        return self._cell(column, need, parse)

    def choice(self, column: str, words: Mapping[str, Value], need: bool = False) -> Value | None:
        def parse(text: str) -> Value:
            if text in words:
                return words[text]
            wanted = folded(text)
            with suppress(ValueError):  # 1.0 is the word 1, and -1 is not.
                wanted = f"{parse_amount(text):g}"
            for word, value in words.items():
                if folded(word) == wanted:
                    return value
            usual = {value: word for word, value in reversed(list(words.items()))}
            listed = ", ".join(word for word, value in words.items() if usual[value] == word)
            raise ValueError(f"{quoted(text)} is not one of {listed}{did_you_mean(text, words)}")

        return self._cell(column, need, parse)

    def flag(self, column: str, need: bool = False) -> bool | None:
        return self.choice(column, _YES_OR_NO, need)

    def when(self, column: str, need: bool = False) -> When | None:
        return self._cell(column, need, self._table.habits(column).when)

    def time_of_day(self, column: str, need: bool = False) -> int | None:
        """Seconds after midnight on the wall clock, whatever the day."""
        when = self.when(column, need)
        return None if when is None else when.seconds % DAY_S

    def day(self, column: str, need: bool = False) -> dt.date | None:
        if not need and column not in self._table._index:  # Asked of every row, and seldom there.
            return None
        return self._cell(column, need, self._table.habits(column).day)

    def moment(self, column: str, zone: dt.tzinfo, need: bool = False) -> dt.datetime | None:
        return self._cell(column, need, lambda text: self._table.habits(column).when(text).moment(zone))

    def parsed(self, column: str, parse: Callable[[str], Value], need: bool = False) -> Value | None:
        """`parse` raises ValueError, with a cause that reads on from the column's name."""
        return self._cell(column, need, parse)

    def build(self, model: type[Model], **fields: Any) -> Model | None:
        """A model from this row's values. Those that are None are left to their defaults."""
        try:
            return model(**{name: value for name, value in fields.items() if value is not None})
        except ValidationError as error:
            # A field that is missing because its cell was bad has been reported already.
            reported = bool(self._table.problems) and self._table.problems[-1].row == self.number
            if not (reported and all(fault["type"] == "missing" for fault in error.errors())):
                self.fault(explain(error))
            return None

    def _amount(self, column: str, text: str) -> float:
        if not text[-1].isdigit():
            text = without_unit(column, text) or text
        # Where commas part the cells, a point is a decimal point unless the file shows otherwise.
        plain = "." if "." in text and self._table._grid.separator != ";" else None
        return parse_amount(text, lambda: self._table._mark_of(column) or plain)

    def _cell(self, column: str, need: bool, parse: Callable[[str], Value]) -> Value | None:
        index = self._table._index.get(column)  # Not through `stated`: this runs for every cell.
        text = "" if index is None else self._cells[index]
        if not text or text.lower() in _NOTHING:
            if need:
                self.fault(f"{column} is empty")
            return None
        try:
            return parse(text if text.isascii() else unicodedata.normalize("NFKC", text))
        except ValueError as error:
            self.fault(f"{column} {error}")
            return None


def plain_code(text: str) -> str:
    """A program that took a train's number for an amount saves it as 2005.0 or 2 005."""
    number = None if text.isalnum() else _CODE_AS_NUMBER.fullmatch(text)
    return number[1].replace(" ", "") if number else text


@lru_cache(20_000)
def is_nothing(column: str, text: str) -> bool:
    """Whether a cell is empty, or says that there is nothing."""
    return not text or (len(text) < 6 and text.lower() in _NOTHING and (column != "station" or text == "-"))


@contextmanager
def own_headings(mapping: Mapping[str, str]) -> Iterator[None]:
    """Within this, every table is read by these headings where it has them. Those of an outer call come first."""
    token = _OWN_HEADINGS.set({**mapping, **_OWN_HEADINGS.get({})})
    try:
        yield
    finally:
        _OWN_HEADINGS.reset(token)


def read_table(
    source: Source,
    columns: Sequence[Column],
    mapping: Mapping[str, str] | None = None,
    *,
    shared: bool = False,
    words: Iterable[str] = (),
    sheet: str | None = None,
    others: bool = False,
    unfold: Unfold | None = None,
) -> Table:
    """Reads a table. Call its `check` once the cells have been read. `open_table` tells of the arguments."""
    table = open_table(source, columns, mapping, shared=shared, words=words, sheet=sheet, others=others, unfold=unfold)
    failed: list[str] = []
    for number, cells in table.cells():
        if failures := table.failures(number, cells):
            cells = tuple("" if index in failures else text for index, text in enumerate(cells))
            for name, cause in failures.values():
                table.fault(cause, number)
                failed.append(name)
        table.rows.append(Row(table, number, cells))
    if failed:
        warn(f"cells with no usable value: {', '.join(failed[:20])}", table.name)
    table.warn_of_other_sheets()
    return table


def open_table(
    source: Source,
    columns: Sequence[Column],
    mapping: Mapping[str, str] | None = None,
    *,
    shared: bool = False,
    words: Iterable[str] = (),
    sheet: str | None = None,
    others: bool = False,
    unfold: Unfold | None = None,
) -> Table:
    """Finds a table's columns, and keeps none of its rows. `Table.cells` gives them.

    `mapping` gives the file's heading for a column's name. If it is `shared` with other tables, a part of it
    that does not apply to this one is no cause for a warning. `words` likely to be in the file settle its code page.
    A workbook's `sheet` is read if it has one of that name, and else the sheet that has the columns.
    With `others`, the remaining columns are read too, and `Table.others` has their headings as their names.
    """
    file, names = load(source), [column.name for column in columns]
    mapping = dict((b, a) if a not in names and b in names else (a, b) for a, b in (mapping or {}).items())
    own = {**_OWN_HEADINGS.get({}), **mapping}
    grid = find_grid(file, columns, {ours: own[ours] for ours in names if ours in own}, words, sheet, unfold)
    rest = spare_places(grid) if others else {}
    grid.places |= rest
    table = Table(file.name, grid, list(rest))
    for ours, theirs in () if shared else mapping.items():
        if ours not in names:
            warn(f"--column {ours}={theirs} is not used here: the columns are {', '.join(names)}", file.name)
        elif folded(table.heading(ours) or "") != folded(theirs):
            warn(f"--column {ours}={theirs} is not used: no column is headed {quoted(theirs)}", file.name)
    for name, places in grid.places.items():
        if len(places) > 1 and name not in rest:
            table.fault(f"{len(places)} columns are headed {table.heading(name)}; rename all but one", grid.heading_row)
    table.require(*(column.name for column in columns if column.required))
    return table


def find_table(folder: Path, stem: str) -> Path | None:
    """The file in a folder that holds a table, such as timetable.csv or Timetable.xlsx."""
    found = sorted(file for file in folder.iterdir() if file.stem.lower() == stem and file.suffix.lower() in SUFFIXES)
    if len(found) > 1:
        raise refusal(f"{' and '.join(file.name for file in found)} are both here; keep one", str(folder))
    return found[0] if found else None


def _cells(table: Table, grid: Grid, rows: Iterator[Numbered]) -> Iterator[tuple[int, tuple[str, ...]]]:
    places = [at[0] for at in grid.places.values()]
    width, guarded = len(grid.headings), grid.separator is not None
    headings = tuple(_clean(guarded, grid.headings[place]) for place in places)
    # Most cells repeat, so each is cleaned and kept once.
    cleaned = lru_cache(_MOST_REMEMBERED_CELLS)(partial(_clean, guarded))
    for count, (number, cells) in enumerate(rows, 1):
        if count * len(places) > MOST_CELLS:
            raise refusal(f"the table has more cells than the limit of {MOST_CELLS:,}", table.name, number)
        if (length := len(cells)) > width and "".join(cells[width:]).strip():
            hint = f'put a value that holds {grid.separator!r} in "quotes"'
            table.fault(f"the row has {length} cells under {width} headings; {hint}", number)
            continue
        texts = [cells[place] if place < length else "" for place in places]
        own = tuple(map(cleaned, texts))
        remark = (cells[0].startswith("# ") and not "".join(cells[1:]).strip()) or _TOTAL.fullmatch(cells[0])
        if count == 1 and _are_units(grid.places, own):
            continue
        if any(own) and own != headings and not remark:  # A printed table repeats its headings on each page.
            yield number, own


def _are_units(columns: Iterable[str], cells: Iterable[str]) -> bool:
    return all(cell in _NOTHING or not without_unit(name, cell) for name, cell in zip(columns, cells, strict=True))


def _clean(guarded: bool, cell: str) -> str:
    """In a text file, a cell may be `guarded` from spreadsheets as '=1+1 or ="0012"."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).replace("\xa0", " ")
    cell = cell.strip()
    if cell[:1].isalnum():
        return cell
    if guarded and _GUARDED.match(cell):
        return cell[1:]
    formula = _AS_FORMULA.fullmatch(cell) if guarded else None
    return formula[1].strip() if formula else cell
