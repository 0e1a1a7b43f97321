"""Tables for spreadsheets, in which users' text stays text and which the table reader reads back."""

import csv
import datetime as dt
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from drawbar.problems import BadInput, Problem

_LIKE_A_FORMULA = re.compile(r"\s*'*[=+\-@]")
_MOST_SHEET_ROWS = 1_048_576

Rows = Iterable[Sequence[object]]


def csv_bytes(headings: Sequence[str], rows: Rows, separator: str = ",") -> bytes:
    """UTF-8, marked as such where it matters: without the mark Excel takes it for a code page."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator)
    writer.writerow(map(_guarded, headings))
    writer.writerows(map(_guarded, row) for row in rows)
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def xlsx_bytes(headings: Sequence[str], rows: Rows, sheet: str = "Drawbar") -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        page = book.add_worksheet(re.sub(r"[\[\]:*?/\\']", " ", sheet)[:31].strip() or None)
        bold = book.add_format({"bold": True})
        for place, heading in enumerate(headings):
            page.write_string(0, place, heading, bold)
        for number, row in enumerate(rows, 1):
            if number == _MOST_SHEET_ROWS:
                raise BadInput(f"a sheet holds only {_MOST_SHEET_ROWS:,} rows; write CSV instead")
            for place, cell in enumerate(row):
                if isinstance(cell, int | float) and not isinstance(cell, bool):
                    page.write_number(number, place, cell)
                elif text := _text(cell):
                    page.write_string(number, place, text)
        page.freeze_panes(1, 0)
        page.autofit()
    return buffer.getvalue()


def write_table(file: Path, headings: Sequence[str], rows: Rows) -> None:
    """A workbook if the name ends in .xlsx, and else CSV."""
    if file.suffix.lower() in (".xls", ".ods", ".xlsm", ".xlsb"):
        raise BadInput(Problem("tables are written as .csv or .xlsx", str(file)))
    data = xlsx_bytes(headings, rows, file.stem) if file.suffix.lower() == ".xlsx" else csv_bytes(headings, rows)
    with replacing(file) as out:
        out.write(data)


@contextmanager
def replacing(file: Path) -> Iterator[BinaryIO]:
    """Writes a file whole or not at all, so that a full disk does not cost the old one."""
    if file.is_symlink() or (file.exists() and not file.is_file()):  # Such as /dev/stdout.
        with file.open("wb") as out:
            yield out
        return
    draft = file.with_name(f".{file.name}.part")
    try:
        with draft.open("wb") as out:
            yield out
        draft.replace(file)
    except OSError as error:
        raise BadInput(Problem(error.strerror or "cannot be written", str(file))) from None
    finally:
        draft.unlink(missing_ok=True)


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, dt.datetime | dt.time):
        return cell.isoformat(timespec="seconds" if cell.second else "minutes")
    return "" if cell is None else str(cell)


def _guarded(cell: object) -> str:
    if type(cell) is str and cell[:1].isalnum():  # Nearly every cell.
        return cell
    return f"'{cell.lstrip()}" if isinstance(cell, str) and _LIKE_A_FORMULA.match(cell) else _text(cell)
