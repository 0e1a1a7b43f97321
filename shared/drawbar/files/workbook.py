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

import orjson

from drawbar.files import formats
from drawbar.files.sheet_cells import SheetCells, cell_name, survey
from drawbar.files.source import Upload, refusal

MOST_UNPACKED_BYTES = 512_000_000
MOST_CELLS = 30_000_000
_MOST_EMPTY_CELLS = 2_000_000
_MOST_SECONDS = 120

_TOO_FAR = f"the workbook reaches past the limit of {MOST_CELLS:,} cells, empty ones included"
_ODS_DURATION = re.compile(r"PT([0-9]{1,4})H([0-9]{1,2})M([0-9]{1,2}(?:\.[0-9]+)?)S")
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(file: Upload) -> bool:
    return file.data.startswith((_ZIP, _COMPOUND))


def read_sheets(file: Upload) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, from row 1. A cell with no usable value has its error, such as #REF!."""
    if file.data.startswith(_ZIP):
        try:
            with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
                if cause := formats.of_archive(archive.namelist()):
                    raise refusal(cause, file.name)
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
        most = f"the limit of {_memory_for(file.data) // 10**6:,} MB for a file of its size"
        raise refusal(f"the workbook is damaged, or takes more memory than {most}; save it as CSV", file.name)
    answer: str | dict[str, list[list[str]]] = orjson.loads(child.stdout)
    if isinstance(answer, str):
        raise refusal(answer, file.name)
    return answer


def _memory_for(data: bytes) -> int:
    """An upload of the usual 16 MB at most must fit beside a gateway in 1 GiB."""
    return min(max(600_000_000, 38 * len(data)), 2_000_000_000)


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
    if isinstance(cell, str) and cell.startswith("PT") and (long := _ODS_DURATION.fullmatch(cell)):
        cell = dt.timedelta(hours=int(long[1]), minutes=int(long[2]), seconds=float(long[3]))
    if isinstance(cell, dt.timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(cell)


def _sheets(data: bytes) -> str | dict[str, list[list[str]]]:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    surveyed, damage = {}, None
    try:
        surveyed = survey(data)
    except OverflowError as error:
        return str(error)
    except Exception as error:  # The library may have a better word for it, such as a password.
        damage = f"not a workbook that can be read ({str(error)[:200]}); save it again as xlsx or CSV"
    if cause := next(filter(None, (_too_sparse(*sheet) for sheet in surveyed.items())), None):
        return cause
    if sum(cells.extent for cells in surveyed.values()) > MOST_CELLS:
        return _TOO_FAR
    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if damage:
            return damage
        for about in book.sheets_metadata:
            if about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet:
                rows = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                sheets[about.name] = texts = [list(map(_text, row)) for row in rows]
                for (row, column), shown in surveyed.get(about.name, SheetCells()).failed.items():
                    texts += ([] for _ in range(row + 1 - len(texts)))
                    texts[row] += [""] * (column + 1 - len(texts[row]))
                    texts[row][column] = shown
    except PasswordError:
        return "the workbook has a password; save a copy without one"
    except (CalamineError, OSError) as error:
        if "limit" in str(error):
            return _TOO_FAR
        return f"not a workbook that can be read ({error}); save it as xlsx or CSV"
    return sheets


def _too_sparse(name: str, cells: SheetCells) -> str | None:
    if cells.extent <= max(_MOST_EMPTY_CELLS, 10 * cells.filled):
        return None
    far = " and ".join(dict.fromkeys(cell_name(*place) for place in (cells.lowest, cells.rightmost) if any(place)))
    reach = f"sheet {name[:60]!r} reaches out to {far}, which makes {cells.extent:,} cells, empty ones included"
    return f"{reach}, for {cells.filled:,} values; delete what stands apart from the table"


def _limit_memory(most_bytes: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # No such caps here, or lower ones already.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))


if __name__ == "__main__":
    workbook = sys.stdin.buffer.read()
    _limit_memory(_memory_for(workbook))
    sys.stdout.buffer.write(orjson.dumps(_sheets(workbook)))
