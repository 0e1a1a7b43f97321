"""Input past a limit is refused by the real command, under a cap on its memory and its processor time."""

import gzip
import io
import resource
import sys
import zipfile

import pytest
import xlsxwriter

from drawbar.files.events import read_lines
from drawbar.files.export import xlsx_bytes
from drawbar.files.grid import MOST_ROWS
from drawbar.files.source import MOST_FILE_BYTES
from drawbar.files.workbook import MOST_UNPACKED_BYTES
from drawbar.messages.wire import MOST_BYTES
from drawbar.opening import MOST_PATHS
from drawbar.region import MOST_STATIONS
from drawbar.timetable import MOST_CALLS
from tests.support.command import drawbar
from tests.support.saved_files import REGION, folder_with, ods

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to a cap on memory")

HEADINGS = b"train,station,arrival,departure\n"


def refusal(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (800_000_000, 800_000_000))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    return drawbar(*arguments, exit=2, preexec_fn=cap).stderr


def expanding_zip(name, size):
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(name, "w") as member,
    ):
        for _ in range(size // 10**7 + 1):
            member.write(b" " * 10**7)
    return buffer.getvalue()


def far_corner(cell):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "train")
        sheet.write(cell, "x")
    return buffer.getvalue()


def repeated_cells():
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    return ods(f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>')


TIMETABLES = {
    "rows": (lambda: HEADINGS + b"1,A,,6:10\n" * (MOST_ROWS + 100), "more rows than the limit"),
    "one long row": (lambda: HEADINGS + b"," * 10**7, "row 2: the row is longer than the limit"),
    "trains": (lambda: HEADINGS + b"".join(b"%d,A,,6:10\n" % n for n in range(MOST_PATHS + 1)), "more trains than"),
    "stations of a train": (
        lambda: HEADINGS + b"".join(b"1,S%d,6:10,\n" % n for n in range(MOST_CALLS + 1)),
        "more stations than the limit",
    ),
    "problems": (lambda: HEADINGS + b"1,A,,soon\n" * 50_000, "reading stopped after 1,000 problems"),
    "expanding zip": (lambda: expanding_zip("xl/sharedStrings.xml", MOST_UNPACKED_BYTES), "the workbook unpacks to"),
    "far corner": (lambda: far_corner("XFD6000"), "cells, empty ones included"),
    "farther corner": (lambda: far_corner("XFD100000"), "cells, empty ones included"),
    "repeated cells": (repeated_cells, "workbook"),
    "cut workbook": (lambda: xlsx_bytes(["train"], [])[:-300], "damaged"),
}


@pytest.mark.parametrize("name", TIMETABLES)
def test_a_timetable_past_a_limit(name, tmp_path):
    make, cause = TIMETABLES[name]
    (tmp_path / "t").write_bytes(make())
    assert cause in refusal("init", tmp_path / "t", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_file_that_never_ends(tmp_path):
    assert "larger than the limit" in refusal("init", "/dev/zero", "--out", tmp_path)


REGIONS = {
    "aliases": (
        REGION + "yard:\n  a0: &a0 [x]\n" + "".join(f"  a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
        "with aliases written out",
    ),
    "aliases of a long text": (
        REGION + f"yard:\n  a: &a {'x' * 10**6}\n  b: [{'*a,' * 10**4}]",
        "with aliases written out",
    ),
    "an alias of itself": (REGION + "yard: &a {a: *a}", "names no earlier anchor"),
    "nesting": (REGION + "yard: " + "[" * 10**6, "nested deeper than the limit"),
    "nesting by aliases": (
        REGION + "yard:\n  a0: &a0 [x]\n" + "".join(f"  a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(5000)),
        "nested deeper than the limit",
    ),
    "stations": (
        "id: r\nstations:\n" + "".join(f"- id: S{n}\n" for n in range(MOST_STATIONS + 1)),
        f"at most {MOST_STATIONS} items",
    ),
}


@pytest.mark.parametrize("name", REGIONS)
def test_a_region_past_a_limit(name, tmp_path):
    text, cause = REGIONS[name]
    assert cause in refusal("check", folder_with(tmp_path, region_yaml=text))


def test_feeds_that_expand(tmp_path):
    (tmp_path / "gtfs.zip").write_bytes(expanding_zip("agency.txt", 10**8))
    assert "agency.txt unpacks to" in refusal(
        "import", "gtfs", tmp_path / "gtfs.zip", "--date", "2027-01-11", "--out", tmp_path
    )
    (tmp_path / "trains.gz").write_bytes(gzip.compress(b" " * 10**7) * (10 * MOST_FILE_BYTES // 10**7))
    assert "larger than the limit" in refusal("import", "digitraffic", tmp_path / "trains.gz", "--out", tmp_path)


def test_of_a_line_past_the_limit_only_the_start_is_kept_and_the_log_goes_on():
    (_, long), after = read_lines(io.BytesIO(b"x" * 20 * MOST_BYTES + b"\nnext"))
    assert MOST_BYTES < len(long) < 2 * MOST_BYTES
    assert after == (2, b"next")
