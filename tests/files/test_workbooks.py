"""Cells with no usable value, and cells far from the table, in each format of workbook."""

import datetime as dt
import io
import struct
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from drawbar.files.source import Upload, warnings_kept
from drawbar.files.timetable import read_timetable
from tests.support.saved_files import ods, refused, upload, zipped

ROWS = [["train", "station", "arrival", "departure", "mass_t", "note"], ["1", "A", "", "6:10"], ["1", "B", "8:10"]]
HERE = Path(__file__).parent


def xlsx(more, **options):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, options) as book:
        book.add_worksheet("Cover").write("A1", "Winter")
        sheet = book.add_worksheet("Trains")
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        more(sheet, book)
    return Upload("t.xlsx", buffer.getvalue())


def with_cell(xml):
    """A workbook whose cell E2 is this."""
    with zipfile.ZipFile(io.BytesIO(xlsx(lambda sheet, _: sheet.write("E2", 7)).data)) as archive:
        parts = {name: archive.read(name).replace(b'<c r="E2"><v>7</v></c>', xml) for name in archive.namelist()}
    return Upload("t.xlsx", zipped(parts))


def as_ods(cell, below=""):
    def text(value):
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    rows = ["".join(map(text, row)) + (cell if number == 1 else "") for number, row in enumerate(ROWS)]
    return Upload("t.ods", ods("".join(f"<table:table-row>{row}</table:table-row>" for row in rows) + below))


def xlsb(kind, value):
    def record(kind, body=b""):
        return bytes([kind & 0x7F | 0x80, kind >> 7] if kind > 127 else [kind]) + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, 2, 0, 5)) + record(145)
    for number, row in enumerate(ROWS):
        sheet += record(0, struct.pack("<I", number) + bytes(13))
        sheet += b"".join(record(6, struct.pack("<II", at, 0) + wide(text)) for at, text in enumerate(row) if text)
        sheet += record(kind, struct.pack("<II", 4, 0) + value) if number == 1 else b""
    book = record(131) + record(143) + record(156, bytes(8) + wide("rId1") + wide("Trains")) + record(144)
    relation = '<Relationships><Relationship Id="rId1" Type="x/{}" Target="{}"/></Relationships>'
    parts = {
        "_rels/.rels": relation.format("officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": book + record(157) + record(132),
        "xl/_rels/workbook.bin.rels": relation.format("worksheet", "worksheets/sheet1.bin"),
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }
    return Upload("t.xlsb", zipped(parts))


ERROR, NO_VALUE = "holds the error #", "is a formula with no value"
FAILED = {
    "xlsx error": (lambda: with_cell(b'<c r="E2" t="e"><f>1/0</f><v>#DIV/0!</v></c>'), ERROR + "DIV/0!"),
    "xlsx error, no place": (lambda: with_cell(b'<c t="e"><v>#N/A</v></c>'), ERROR + "N/A"),
    "xlsx formula": (lambda: with_cell(b'<c r="E2"><f>60*100</f><v/></c>'), NO_VALUE),
    "xlsx formula saved as 0": (lambda: xlsx(lambda sheet, _: sheet.write_formula("E2", "=60*100")), NO_VALUE),
    "ods error": (
        lambda: as_ods(
            '<table:table-cell table:formula="of:=x" office:value="0"><text:p>Err:502</text:p></table:table-cell>'
        ),
        ERROR,
    ),
    "ods formula": (lambda: as_ods('<table:table-cell table:formula="of:=60*100"/>'), NO_VALUE),
    "xlsb error": (lambda: xlsb(3, b"\x17"), ERROR + "REF!"),
    "xlsb formula's error": (lambda: xlsb(11, b"\x07" + bytes(10)), ERROR + "DIV/0!"),
    "xls error": (lambda: HERE / "failed-cell.xls", ERROR + "REF!"),
    "saved as text": (lambda: upload("\n".join(map(",".join, ROWS)).replace("6:10", "6:10,#VALUE!")), ERROR),
}


@pytest.mark.parametrize("name", FAILED)
def test_a_cell_with_no_usable_value_is_named(name):
    make, cause = FAILED[name]
    assert f"row 2: mass_t (cell E2) {cause}" in refused(read_timetable, make())


@pytest.mark.parametrize(
    ("make", "mass_t"),
    [
        (lambda: with_cell(b'<c r="E2"><f>60*100</f><v>6000</v></c><c r="F2" t="e"><v>#REF!</v></c>'), 6000),
        (lambda: with_cell(b'<c r="E2" t="str"><f>""</f><v></v></c><c r="F2"><f>A1</f></c>'), None),
        (lambda: as_ods('<table:table-cell table:formula="of:=x"><text:p/></table:table-cell>'), None),
        (lambda: xlsb(5, struct.pack("<d", 6000)), 6000),
    ],
)
def test_a_calculated_formula_is_its_value_and_columns_that_are_not_read_may_hold_anything(make, mass_t):
    with warnings_kept() as warnings:
        assert [path.mass_t for path in read_timetable(make())] == [mass_t]
    assert not warnings


def test_a_stray_cell_is_refused_by_its_name():
    assert "sheet 'Trains' reaches out to Z1048576" in refused(
        read_timetable, xlsx(lambda sheet, _: sheet.write("Z1048576", "x"))
    )
    far = '<table:table-row table:number-rows-repeated="999996"><table:table-cell/></table:table-row><table:table-row>'
    far += (
        '<table:table-cell table:number-columns-repeated="25"/><table:table-cell office:value="1"/></table:table-row>'
    )
    assert "reaches out to Z1000000" in refused(read_timetable, as_ods("", far))
    only_formatted = xlsx(lambda sheet, book: sheet.write_blank("Z1048576", None, book.add_format({"bold": True})))
    assert len(read_timetable(only_formatted)) == 1


@pytest.mark.parametrize(
    "value", ['time" office:time-value="PT24H30M00S', 'date" office:date-value="1899-12-31T00:30:00']
)
def test_a_time_past_midnight_in_ods(value):
    cells = [
        f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>' for text in "1C"
    ]
    last = f'<table:table-row>{"".join(cells)}<table:table-cell office:value-type="{value}"/></table:table-row>'
    assert read_timetable(as_ods("", last))[0].calls[-1].arrival_s == 24.5 * 3600


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_time_that_a_sum_has_carried_past_midnight(from_1904):
    def times(sheet, book):
        clock = book.add_format({"num_format": "h:mm"})
        sheet.write_number("D2", 22.5 / 24, clock)
        sheet.write_number("C3", 48.5 / 24, clock)

    (path,) = read_timetable(xlsx(times, date_1904=from_1904))
    assert dt.timedelta(seconds=path.calls[1].arrival_s) == dt.timedelta(hours=48.5)
