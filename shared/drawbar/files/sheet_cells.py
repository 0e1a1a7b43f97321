"""Where a workbook's filled cells are, and which of them have no usable value.

The library that reads the values gives an error, or a formula that was never calculated, as an empty cell. It also
takes memory for every cell up to the last one. So each format is looked through here first.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import IO
from xml.parsers import expat

UNCALCULATED = "#FORMULA!"
ERROR = re.compile(r"#(?:NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|N/A|SPILL!|CALC!|ERROR!|ЗНАЧ!|ССЫЛКА!|ДЕЛ/0!|ИМЯ\?|Н/Д)")

_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_ANY_ERROR = "#ERROR!"
_MOST_FAILED = 200_000
_ROW, _VALUES, _ERRORS, _SHEET = 0, range(2, 12), (3, 11), 156
"""The types of xlsb's records."""

_Attributes = dict[str, str]


@dataclass(slots=True)
class SheetCells:
    """Rows and columns count from 0."""

    filled: int = 0
    lowest: tuple[int, int] = (0, 0)
    rightmost: tuple[int, int] = (0, 0)
    failed: dict[tuple[int, int], str] = field(default_factory=dict)

    def add(self, row: int, column: int, error: str | None, rows: int = 1, columns: int = 1) -> None:
        last = row + rows - 1, column + columns - 1
        self.filled += rows * columns
        if last[0] > self.lowest[0]:
            self.lowest = last
        if last[1] > self.rightmost[1]:
            self.rightmost = last
        if error:
            if len(self.failed) + rows * columns > _MOST_FAILED:
                raise OverflowError(f"more cells than the limit of {_MOST_FAILED:,} hold an error or have no value")
            shown = error if error == UNCALCULATED or ERROR.fullmatch(error) else _ANY_ERROR
            self.failed |= {(row + down, column + across): shown for down in range(rows) for across in range(columns)}

    @property
    def extent(self) -> int:
        return (self.lowest[0] + 1) * (self.rightmost[1] + 1)


def cell_name(row: int, column: int) -> str:
    return f"{_letters(column)}{row + 1}"


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def survey(data: bytes) -> dict[str, SheetCells]:
    """Each sheet that will be loaded, by name. A damaged workbook may raise anything."""
    if not data.startswith(b"PK"):
        return _xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

        def part(name: str) -> IO[bytes]:
            return archive.open(names[name.lower()])

        if "content.xml" in names:
            return _OdsScan(part("content.xml")).sheets
        return _xlsb(part) if "xl/workbook.bin" in names else _xlsx(part)


@cache
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _elements(stream: IO[bytes]) -> list[tuple[str, _Attributes]]:
    found: list[tuple[str, _Attributes]] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, own: found.append((_local(tag), {_local(k): v for k, v in own.items()}))
    parser.ParseFile(stream)
    return found


def _targets(relations: IO[bytes]) -> dict[str, str]:
    listed = (own for tag, own in _elements(relations) if tag == "Relationship")
    return {own["Id"]: "xl/" + own["Target"].removeprefix("/").removeprefix("xl/") for own in listed}


def _xlsx(part: Callable[[str], IO[bytes]]) -> dict[str, SheetCells]:
    book, targets = _elements(part("xl/workbook.xml")), _targets(part("xl/_rels/workbook.xml.rels"))
    # Some programs write 0 for every formula, and ask the spreadsheet to calculate them all when it opens the file.
    stale = any(tag == "calcPr" and own.get("fullCalcOnLoad") in ("1", "true") for tag, own in book)
    shown = (own for tag, own in book if tag == "sheet" and own.get("state", "visible") == "visible")
    return {own["name"]: _XlsxScan(part(targets[own["id"]]), stale).cells for own in shown}


@cache
def _column_of(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


class _XlsxScan:
    def __init__(self, sheet: IO[bytes], stale: bool) -> None:
        self.cells, self._stale = SheetCells(), stale
        self._row = self._column = -1
        self._kind, self._formula = "", False
        self._value: str | None = None
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.ParseFile(sheet)

    def _start(self, name: str, own: _Attributes) -> None:
        tag = _local(name)
        if tag == "c":
            self._kind, self._formula, self._value = own.get("t", ""), False, None
            if place := own.get("r"):
                letters = place.rstrip("0123456789")
                self._row, self._column = int(place[len(letters) :]) - 1, _column_of(letters[:4])
            else:
                self._column += 1
        elif tag in ("v", "is"):
            self._value = ""
            if self._formula or self._kind == "e":
                self._parser.CharacterDataHandler = self._text
        elif tag == "f":
            self._formula = True
        elif tag == "row":
            self._row, self._column = int(own.get("r", self._row + 2)) - 1, -1

    def _text(self, text: str) -> None:
        self._value = ((self._value or "") + text.strip())[:20]

    def _end(self, name: str) -> None:
        if _local(name) != "c" or (self._value is None and not self._formula):
            return
        error = None
        if self._formula or self._kind == "e":
            self._parser.CharacterDataHandler = None
            is_text = self._kind in ("str", "inlineStr") and self._value is not None
            if self._kind == "e":
                error = self._value or _ANY_ERROR
            elif not (self._value or is_text) or (self._stale and self._value == "0"):
                error = UNCALCULATED
        self.cells.add(self._row, self._column, error)


class _OdsScan:
    def __init__(self, content: IO[bytes]) -> None:
        self.sheets: dict[str, SheetCells] = {}
        self._cells, self._row, self._rows, self._column = SheetCells(), 0, 1, 0
        self._own: _Attributes = {}
        self._shown: str | None = None
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.ParseFile(content)

    def _start(self, tag: str, own: _Attributes) -> None:
        if tag in ("table:table-cell", "table:covered-table-cell"):
            self._own, self._shown = own, None
        elif tag == "text:p":
            self._shown = ""
        elif tag == "table:table-row":
            self._rows, self._column = int(own.get("table:number-rows-repeated", 1)), 0
        elif tag == "table:table":
            self._cells, self._row = self.sheets.setdefault(own.get("table:name", ""), SheetCells()), 0

    def _text(self, text: str) -> None:
        if self._shown is not None:
            self._shown = (self._shown + text.strip())[:20]

    def _end(self, tag: str) -> None:
        if tag == "table:table-row":
            self._row += self._rows
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            own, shown, error = self._own, self._shown or "", None
            columns, formula = int(own.get("table:number-columns-repeated", 1)), "table:formula" in own
            valued = any(name.startswith("office:") and name.endswith("value") for name in own)
            if own.get("calcext:value-type") == "error" or (formula and re.match("#[A-Z]|Err:", shown)):
                error = shown or _ANY_ERROR
            elif formula and self._shown is None and not valued:
                error = UNCALCULATED
            if error or valued or shown:
                self._cells.add(self._row, self._column, error, self._rows, columns)
            self._column += columns


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """An xlsb record is its type and its length, seven bits to a byte, and then its body."""
    at = 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 28, 7):
            value, at = value | (data[at] & 0x7F) << shift, at + 1
            if data[at - 1] < 0x80:
                break
        return value

    while at < len(data):
        kind, length = number(), number()
        at += length
        yield kind, data[at - length : at]


def _xlsb(part: Callable[[str], IO[bytes]]) -> dict[str, SheetCells]:
    sheets, targets = {}, _targets(part("xl/_rels/workbook.bin.rels"))
    for kind, body in _records(part("xl/workbook.bin").read()):
        hidden, _, length = struct.unpack_from("<IIi", body) if kind == _SHEET else (1, 0, 0)
        if not hidden and length > 0:
            relation, name = body[12 : 12 + 2 * length].decode("utf-16-le"), body[16 + 2 * length :].decode("utf-16-le")
            sheets[name] = _xlsb_sheet(part(targets[relation]).read())
    return sheets


def _xlsb_sheet(data: bytes) -> SheetCells:
    cells, row = SheetCells(), 0
    for kind, body in _records(data):
        if kind == _ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind in _VALUES:
            error = _ERROR_CODES.get(body[8], _ANY_ERROR) if kind in _ERRORS else None
            cells.add(row, int.from_bytes(body[:4], "little"), error)
    return cells


def _xls(data: bytes) -> dict[str, SheetCells]:
    import xlrd

    sheets = {}
    options = {"ragged_rows": True, "ignore_workbook_corruption": True, "encoding_override": "latin-1"}
    for sheet in xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options).sheets():
        cells = sheets[sheet.name] = SheetCells()
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    cells.add(row, column, _ERROR_CODES.get(sheet.cell_value(row, column), _ANY_ERROR))
                elif kind != xlrd.XL_CELL_EMPTY:
                    cells.add(row, column, None)
    return sheets
