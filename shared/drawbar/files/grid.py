"""A file as rows of text, and the row of headings among them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from drawbar.files import formats, workbook
from drawbar.files.source import Upload, decode, did_you_mean, refusal
from drawbar.problems import BadInput

MOST_ROWS = 2_000_000
MOST_ROW_CHARACTERS = 100_000
MOST_COLUMNS = 16_384
_HEADINGS_WITHIN_ROWS = 50

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[\r\n]')

Numbered = tuple[int, list[str]]


class Column:
    """A column that a reader wants, with the other headings that it goes by, the likeliest first."""

    def __init__(self, name: str, *aliases: str, required: bool = True) -> None:
        self.name = name
        self.headings = (name, *aliases)
        self.required = required


@dataclass(slots=True)
class Grid:
    """One way to read a file: a sheet of a workbook, or text cut at one separator."""

    rows: Iterator[Numbered]
    sheet: str | None = None
    separator: str | None = None
    heading_row: int | None = None
    headings: list[str] = field(default_factory=list)
    places: dict[str, list[int]] = field(default_factory=dict)
    """Where each column's heading stands. In more than one place, it is ambiguous."""
    again: Callable[[], Iterator[Numbered]] = lambda: iter(())
    """All its rows once more, from the top."""
    rivals: list[str] = field(default_factory=list)
    """The other sheets that have as many of the columns."""


Unfold = Callable[[str, Sequence[tuple[str | None, Iterable[Numbered]]], Mapping[str, str]], Grid | None]
"""Reads a table that is laid out in another way, from the file's name, its sheets and the user's own headings."""


def folded(text: str) -> str:
    """A heading or a word without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold().replace("ё", "е"))


def find_grid(
    file: Upload,
    columns: Sequence[Column],
    mapping: Mapping[str, str],
    words: Iterable[str],
    named: str | None,
    unfold: Unfold | None = None,
) -> Grid:
    """The reading of a file in which most of the columns are found, with `rows` left just below the headings.

    A sheet that is `named` comes before any other.
    """
    wanted = {
        column.name: [folded(name) for name in (mapping.get(column.name), *column.headings) if name]
        for column in columns
    }
    taken = {folded(theirs): ours for ours, theirs in mapping.items()}
    wanted = {ours: [name for name in names if taken.get(name, ours) == ours] for ours, names in wanted.items()}
    required = {column.name for column in columns if column.required}

    def merit(grid: Grid) -> tuple[int, int]:
        return len(required & grid.places.keys()), len(grid.places)

    expected = [*words, *mapping.values(), *(name for column in columns for name in column.headings)]
    grids, below = [], _filled(())
    for rows, sheet, separator in _readings(file, expected):
        top = list(islice(_filled(_rows(file.name, rows, separator, strict=False)), _HEADINGS_WITHIN_ROWS))
        again = partial(_filled_rows, file.name, rows, separator)
        below = again()
        tried = [Grid(below, sheet, separator, number, cells, _places(cells, wanted), again) for number, cells in top]
        if tried:
            grids.append(max(tried, key=lambda grid: (merit(grid), _width(grid) if not grid.places else 0)))
    if not grids:
        next(below, None)  # Says why, if the first row could not be read.
        raise refusal("the file is empty", file.name)
    grids = [grid for grid in grids if named and folded(grid.sheet or "") == folded(named)] or grids
    best = max(grids, key=lambda grid: (merit(grid), _width(grid) if grid.separator else 0))
    if unfold and not (required <= best.places.keys() and len(best.places) > 3):
        for together in [grids] if best.sheet else ([grid] for grid in grids):
            if unfolded := unfold(file.name, [(grid.sheet, _while_sound(grid, best)) for grid in together], mapping):
                return unfolded
    alike = (other for other in grids if other is not best and best.places and merit(other) == merit(best))
    best.rivals = [other.sheet for other in alike if other.sheet]
    next(number for number, _ in best.rows if number >= (best.heading_row or 0))
    return best


def _while_sound(grid: Grid, best: Grid) -> Iterator[Numbered]:
    """Cut at a wrong separator, a file may seem to have an open quotation."""
    with suppress(*([] if grid is best else [BadInput])):
        yield from grid.again()


def spare_places(grid: Grid) -> dict[str, list[int]]:
    """Where the headings stand that no column has claimed."""
    used = {place for places in grid.places.values() for place in places}
    spare: dict[str, list[int]] = {}
    for place, heading in enumerate(map(str.strip, grid.headings)):
        if heading and place not in used and heading not in grid.places:
            spare.setdefault(heading, []).append(place)
    return spare


def no_such_column(name: str, grid: Grid) -> str:
    found = ", ".join(heading.strip()[:40] for heading in grid.headings[:30] if heading.strip())
    hint = did_you_mean(name, spare_places(grid)).replace("; did", " Did")
    return f"there is no {name} column among {found}.{hint} If it has another heading, give --column {name}=HEADING"


def _width(grid: Grid) -> int:
    return sum(1 for heading in grid.headings if heading.strip())


def _places(cells: list[str], wanted: Mapping[str, list[str]]) -> dict[str, list[int]]:
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for place, cell in enumerate(cells[:MOST_COLUMNS]):
        if 0 < len(cell) <= 200:
            exact.setdefault(folded(cell), []).append(place)
            loose.setdefault(folded(re.sub(r"\([^)]*\)|\[[^]]*\]", "", cell)), []).append(place)
    places: dict[str, list[int]] = {}
    for found in (exact, loose):
        for ours, names in wanted.items():
            free = (found[name] for name in names if name and name in found and found[name] not in places.values())
            if ours not in places and (at := next(free, None)):
                places[ours] = at
    return places


def _readings(file: Upload, expected: list[str]) -> Iterator[tuple[str | list[list[str]], str | None, str | None]]:
    if workbook.is_workbook(file):
        for sheet, rows in workbook.read_sheets(file).items():
            yield rows, sheet, None
        return
    if cause := formats.of_bytes(file.data) or formats.of_text(text := decode(file, expected)):
        raise refusal(cause, file.name)
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS + _HEADINGS_WITHIN_ROWS:
        raise refusal(f"the file has more rows than the limit of {MOST_ROWS:,}", file.name)
    declared = _SEPARATOR_LINE.match(text)
    for separator in declared[1] if declared and declared[1] not in '"\r ' else ",;\t|":
        yield text, None, separator


def _filled(rows: Iterable[Numbered]) -> Iterator[Numbered]:
    return ((number, cells) for number, cells in rows if "".join(cells).strip())


def _filled_rows(name: str, rows: str | list[list[str]], separator: str | None) -> Iterator[Numbered]:
    return _filled(_rows(name, rows, separator, strict=True))


def _rows(name: str, rows: str | list[list[str]], separator: str | None, strict: bool) -> Iterator[Numbered]:
    if not isinstance(rows, str):
        yield from enumerate(rows, 1)
        return
    number, ended = 0, False

    def lines(text: str) -> Iterator[str]:
        nonlocal ended
        for line in _LINE.finditer(text):
            if line.end() - line.start() > MOST_ROW_CHARACTERS:
                raise refusal(
                    f"the row is longer than the limit of {MOST_ROW_CHARACTERS:,} characters", name, number + 1
                )
            yield line[0]
        ended = True

    try:
        for number, cells in enumerate(csv.reader(lines(rows), delimiter=separator or ",", skipinitialspace=True), 1):
            if ended:  # Only an open quotation makes the reader look past the last line for the end of a row.
                number -= 1
                raise csv.Error
            yield number, cells
    except csv.Error:
        if strict:
            raise refusal('a quotation mark (") is opened here and not closed', name, number + 1) from None
