"""The sheets of an xlsx, xls or ods workbook, as text.

They are read in a child process with a cap on its memory and time. A workbook of a few bytes can name a cell so far
out that the library asks for gigabytes, and if it cannot have them it aborts the process rather than raise.
"""

import contextlib
import datetime as dt
import io
import re
import subprocess
import sys
import zipfile
from itertools import chain, islice

import orjson

from drawbar.files.source import Upload, refusal, warn

MOST_UNPACKED_BYTES = 512_000_000
MOST_CELLS = 30_000_000
_MOST_MEMORY_BYTES = 2_000_000_000
_MOST_SECONDS = 120

_TOO_FAR = f"the workbook reaches past the limit of {MOST_CELLS:,} cells, empty ones included"
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(file: Upload) -> bool:
    return file.data.startswith((_ZIP, _COMPOUND))


def read_sheets(file: Upload) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, from row 1."""
    if file.data.startswith(_ZIP):
        try:
            with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise refusal("the workbook is damaged or cut short", file.name) from None
        if unpacked > MOST_UNPACKED_BYTES:
            limit = MOST_UNPACKED_BYTES // 1_000_000
            raise refusal(f"the workbook unpacks to {unpacked // 1_000_000:,} MB; the limit is {limit} MB", file.name)
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__], input=file.data, capture_output=True, timeout=_MOST_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise refusal(f"the workbook takes longer to read than the limit of {_MOST_SECONDS} s", file.name) from None
    if child.returncode:
        raise refusal(f"{_TOO_FAR}, or it is damaged", file.name)
    said: tuple[str | dict[str, list[list[str]]], list[str]] = orjson.loads(child.stdout)
    answer, failed = said
    if isinstance(answer, str):
        raise refusal(answer, file.name)
    if failed:
        warn(f"cells that show an error such as #REF! are read as empty: {', '.join(failed)}", file.name)
    return answer


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        # A fourth decimal keeps 1.234 from being taken for grouped thousands.
        return text + "0" if len(text.partition(".")[2]) == 3 else text
    if isinstance(cell, dt.datetime):
        return (cell + dt.timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(cell, dt.date):  # The library gives midnight as a bare date.
        return f"{cell}T00:00:00"
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(cell)


def _sheets(data: bytes) -> str | dict[str, list[list[str]]]:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    sheets, cells = {}, 0
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            if about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                last_row, last_column = sheet.end or (0, 0)
                cells += (last_row + 1) * (last_column + 1)
                if cells > MOST_CELLS:
                    return _TOO_FAR
                sheets[about.name] = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    except PasswordError:
        return "the workbook has a password; save a copy without one"
    except CalamineError as error:
        if "limit" in str(error):
            return _TOO_FAR
        return f"not a workbook that can be read ({error}); save it as xlsx or CSV"
    return sheets


def _failed_cells(data: bytes) -> list[str]:
    """The first cells of an xlsx whose formulas have failed. The library gives them as empty."""
    if not data.startswith(_ZIP):
        return []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        cells = (
            re.finditer(rb'<c r="([A-Z]+[0-9]+)"[^<>]{0,99} t="e"', sheet) for sheet in sheets if b' t="e"' in sheet
        )
        return [cell[1].decode() for cell in islice(chain.from_iterable(cells), 20)]


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # No such caps here, or lower ones already.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))
    workbook = sys.stdin.buffer.read()
    sys.stdout.buffer.write(orjson.dumps([_sheets(workbook), _failed_cells(workbook)]))
