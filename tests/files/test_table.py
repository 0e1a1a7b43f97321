import datetime as dt
import io
from contextlib import suppress
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.files.export import csv_bytes, write_table, xlsx_bytes
from drawbar.files.source import Upload, warnings_kept
from drawbar.files.table import Column, read_table
from drawbar.files.timetable import read_timetable
from drawbar.problems import BadInput
from tests.support.saved_files import NIGHT_TRAIN, ods, refused, upload

COLUMNS = [Column("name", "имя"), Column("km", required=False)]
CLEAN = read_timetable(upload(NIGHT_TRAIN))
RUSSIAN = NIGHT_TRAIN.replace("train,station,arrival,departure", "№ поезда,Станция,Прибытие,Отправление")


def amounts(text):
    table = read_table(upload(text), COLUMNS)
    values = [row.amount("km") for row in table.rows]
    table.check()
    return values


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for place, cell in enumerate(row):
                    shown = {dt.time: "hh:mm", dt.timedelta: "[h]:mm", dt.datetime: "dd.mm.yyyy hh:mm"}.get(type(cell))
                    if cell == "#REF!":
                        sheet.write_formula(number, place, "=#REF!", None, cell)
                    else:
                        sheet.write(number, place, cell, shown and book.add_format({"num_format": shown}))
    return Upload("t.xlsx", buffer.getvalue())


@pytest.mark.parametrize(
    "text",
    [
        NIGHT_TRAIN.replace(",", ";"),
        NIGHT_TRAIN.replace(",", "\t"),
        NIGHT_TRAIN.replace(",", " | "),
        NIGHT_TRAIN.replace("\n", "\r\n"),
        NIGHT_TRAIN.replace("\n", "\r"),
        NIGHT_TRAIN.replace("\n", ",,\n\n,,,\n"),
        NIGHT_TRAIN.upper(),
        NIGHT_TRAIN.replace("2002", '"2002"').replace(",", ", "),
        NIGHT_TRAIN.replace("2002", "2002.0"),
        NIGHT_TRAIN.replace(",,", ",—,"),
        NIGHT_TRAIN.replace("\n2002,C", "\n,C").replace("\n2002,B", "\n,B"),
        NIGHT_TRAIN.replace("2002,B", "train,station,arrival,departure\n2002,B") + "Итого,,,3\n",
        NIGHT_TRAIN.replace("arrival", "Arrival time (local)"),
        "Night trains, winter; by station\n\n" + NIGHT_TRAIN,
        "sep=;\n" + NIGHT_TRAIN.replace(",", ";"),
    ],
)
def test_a_text_table_however_it_is_laid_out(text):
    assert read_timetable(upload(text)) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251", "cp866"])
def test_russian_headings_in_any_encoding_need_no_guess(encoding):
    with warnings_kept() as warnings:
        assert read_timetable(upload(RUSSIAN, encoding)) == CLEAN
    assert warnings == []


def test_a_workbook_gives_its_times_and_numbers_as_they_show():
    rows = [
        ["Winter timetable"],
        [],
        [None, "train", "station", "arrival", "departure"],
        [None, 2002, "A", None, dt.time(23, 10)],
        [None, 2002, "C", "23.50", dt.timedelta(hours=24, minutes=20)],
        [None, 2002, "B", 2 / 24],
    ]
    assert read_timetable(workbook(Notes=[["see the next sheet"]], Trains=rows)) == CLEAN


def test_midnight_in_a_workbook_is_a_time():
    rows = [["train", "from", "departure", "to", "arrival"]]
    rows += [[1, "A", dt.datetime(2027, 1, 11, 22), "B", dt.datetime(2027, 1, 12)]]
    assert read_timetable(workbook(Trains=rows))[0].calls[1].arrival_s == 86_400


def test_what_a_workbook_holds_and_is_not_read_is_named():
    with warnings_kept() as warnings:
        rows = [["name", "km"], ["a", "#REF!"], ["b", 1.234]]
        table = read_table(workbook(May=rows, June=[["name", "km"]]), COLUMNS)
    assert [row.amount("km") for row in table.rows] == [None, 1.234]
    assert refused(table.check) == "t.xlsx row 2: km (cell B2) holds the error #REF!"
    assert "B2" in warnings[0].cause and "sheet 'June' is not" in warnings[1].cause


def test_a_named_sheet_and_columns_that_are_not_known_beforehand():
    file = workbook(One=[["name"], ["a"]], Two=[["name", "Mon", "Tue"], ["b", "T1", "T2"]])
    table = read_table(file, COLUMNS, sheet="two", others=True)
    assert {day: table.rows[0].text(day) for day in table.others} == {"Mon": "T1", "Tue": "T2"}


def test_xls_and_ods():
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = ("".join(map(cell.format, line.split(","))) for line in NIGHT_TRAIN.split())
    assert (
        read_timetable(Upload("t.ods", ods("".join(f"<table:table-row>{r}</table:table-row>" for r in rows)))) == CLEAN
    )
    assert read_timetable(Path(__file__).with_name("night-train.xls")) == CLEAN


def test_a_decimal_mark_is_settled_by_the_file_or_refused():
    assert amounts("name;km\na;4,500\nb;80,5\n") == [4.5, 80.5]
    assert amounts("name;km\na;4,500\nb;80.5\n") == [4500, 80.5]
    assert amounts("name,km\na,4.500\n") == [4.5]
    assert "row 2: km '4,500' is ambiguous" in refused(amounts, "name;km\na;4,500\n")


def test_a_columns_own_unit_may_stand_beside_its_numbers_or_below_its_heading():
    assert amounts("name;km\n-;(км)\na;80,5 km\nb;12км\n") == [80.5, 12]
    assert "row 2: km '800 m' is not a number" in refused(amounts, "name,km\na,800 m\n")
    assert "row 2: km 'miles' is not a number" in refused(amounts, "name,km\n,miles\na,8\n")
    assert "row 3: km 'km' is not a number" in refused(amounts, "name,km\na,8\nb,km\n")


def test_a_folder_in_place_of_a_table_is_called_so(tmp_path):
    assert "this is a folder" in refused(read_table, tmp_path, COLUMNS)


def test_a_flag_may_be_saved_as_a_number():
    table = read_table(upload("name\n1.0\nНет\n-1\n"), COLUMNS)
    assert [row.flag("name") for row in table.rows] == [True, False, None]
    assert "row 4: name '-1' is not one of yes, no" in refused(table.check)


def test_anyones_headings_are_mapped_in_either_order():
    file = upload("Zug,name\n1,other\n")
    for mapping in ({"name": "zug"}, {"Zug": "name"}):
        assert read_table(file, COLUMNS, mapping).rows[0].text("name") == "1"
    with warnings_kept() as warnings:
        read_table(file, COLUMNS, {"km": "Länge", "nmae": "Zug"})
    assert ["Länge" in warnings[0].cause, "nmae" in warnings[1].cause] == [True, True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "t.csv: the file is empty"),
        ("nmae,km\na,1\n", "row 1: there is no name column among nmae, km. Did you mean nmae?"),
        ("name,km,KM\na,1,2\n", "row 1: 2 columns are headed km"),
        ("name,km\na,80,5\n", "row 2: the row has 3 cells under 2 headings"),
        ('name,km\na,1\n"b,2\nc,3\n', "row 3: a quotation mark"),
        ('"name,km\na,1\n', "row 1: a quotation mark"),
        ("name,km\n\na,x\nb,inf\n", "row 3: km 'x' is not a number\nt.csv row 4: km 'inf' is not a number"),
        ("PK\x03\x04 and no more", "damaged"),
    ],
)
def test_a_bad_table_gives_file_row_and_cause(text, cause):
    assert cause in refused(amounts, text)


def test_a_message_does_not_drive_the_terminal():
    assert "\x1b" not in refused(read_timetable, upload("train,station,arrival,departure\n\x1b[2J,A,,6:10\n"))


AWKWARD = ["=1+1", "+7", "-x", "@A1", "'=1", "''+", "'a", '="01"', "012", 'a,"b";c', "two\nlines", "NA", "1e5", "Ёж"]


@pytest.mark.parametrize("write", [csv_bytes, xlsx_bytes])
def test_exported_text_stays_text_and_reads_back(write):
    data = write(["name", "km"], [[text, -1.234] for text in AWKWARD])
    rows = read_table(Upload("t", data), COLUMNS).rows
    assert [(row.text("name"), row.amount("km")) for row in rows] == [(text, -1.234) for text in AWKWARD]
    assert b"\n=" not in data or write is xlsx_bytes


def test_a_failed_export_keeps_the_old_file(tmp_path):
    write_table(tmp_path / "t.csv", ["name"], [["old"]])
    (tmp_path / ".t.csv.part").symlink_to("/dev/full")
    assert "No space" in refused(write_table, tmp_path / "t.csv", ["name"], [["new"]])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["name\nold\n"]


@given(st.lists(st.text("ab=+-@'\",;\t\n é", min_size=1, max_size=6).map(str.strip).filter(bool), max_size=5))
def test_any_text_reads_back_from_csv(texts):
    table = read_table(Upload("t", csv_bytes(["name", "km"], [[text, 1] for text in texts])), COLUMNS)
    assert [row.text("name") for row in table.rows] == texts


@settings(max_examples=150)
@given(
    st.sampled_from([NIGHT_TRAIN.encode(), RUSSIAN.encode("cp1251"), RUSSIAN.encode("utf-16")]),
    st.lists(
        st.tuples(st.integers(0, 99), st.integers(0, 4), st.binary(max_size=3) | st.sampled_from([b'"', b"\r", b";"]))
    ),
)
def test_a_damaged_file_is_read_or_refused_by_name(data, damage):
    for at, length, new in damage[:4]:
        data = data[:at] + new + data[at + length :]
    with warnings_kept(), suppress(BadInput):
        assert all(len(path.calls) >= 2 for path in read_timetable(Upload("t.csv", data)))
