"""Timetables in the layouts and spellings that railways have."""

import datetime as dt
import os
import random

import pytest

from drawbar.files.source import Upload, warnings_kept
from drawbar.files.times import clock_text
from drawbar.files.timetable import read_timetable, write_timetable
from drawbar.files.weekdays import parse_days
from drawbar.region import Region
from tests.support import timetable_forms as forms
from tests.support.command import drawbar
from tests.support.saved_files import REGION, folder_with, refused, upload, zipped

HEADINGS = "train,station,arrival,departure"
LINE = Region(id="line", stations=[{"id": name} for name in forms.LINE])


def by_key(paths):
    return {path.key: path for path in paths}


def shown(text, region=None):
    """Each path in a line, as `A 06:10 > C 08:10/08:20`, and then each warning."""
    with warnings_kept() as warnings:
        paths = read_timetable(upload(text.replace(" | ", "\n")), region)
    lines = []
    for path in paths:
        times = ("/".join(map(clock_text, dict.fromkeys([c.arrival_s, c.departure_s]))) for c in path.calls)
        calls = " > ".join(f"{call.station} {time}" for call, time in zip(path.calls, times, strict=True))
        lines.append(f"{path.key.removesuffix('@daily')}: {calls}")
    return [*lines, *(f"row {int(warning.row or 0)}: {warning.cause}" for warning in warnings)]


@pytest.mark.parametrize("layout", forms.LAYOUTS)
def test_a_timetable_reads_the_same_in_every_layout_and_spelling(layout):
    draw = random.Random(layout)
    ways = [
        (times, days, draw.choice(forms.FILES)) for times in forms.TIMES for days in draw.sample(list(forms.DAYS), 5)
    ]
    for way in [*ways, (*draw.choice(ways)[:2], None)]:
        paths = forms.random_paths(draw, layout)
        with warnings_kept() as warnings:
            assert by_key(read_timetable(forms.written(paths, layout, *way), LINE)) == by_key(paths), way
        assert all("not UTF-8" in warning.cause for warning in warnings), way


def test_calendars_are_written_as_they_are_read(tmp_path):
    for seed in range(20):
        paths = forms.random_paths(random.Random(seed), "stations")
        write_timetable(tmp_path / "t.csv", paths)
        assert read_timetable(tmp_path / "t.csv") == paths


@pytest.mark.parametrize(
    ("texts", "days"),
    [
        ("Mon-Fri|mo–fr|1111100|12345|1-5|12345.0|1 111 100|пн-пт|с пн по пт|по будням|YYYYYNN|12345--", "12345"),
        ("Monday to Friday|weekdays|кроме сб, вс|daily except Sat & Sun|'1111100'|xxxxx..|MTWTF--", "12345"),
        ("Sat Sun|Sa/So|6,7|0000011|11|по выходным|суббота и воскресенье|.....67", "67"),
        ("Fri-Mon|1,5-7|1...567", "1567"),
        ("1-3-5-7|1.3.5.7", "1357"),
        ("чт|четверг|Thurs.|4|1000", "4"),
        ("daily|ежедневно|1111111|1-7|every day", None),
    ],
)
def test_days_of_the_week(texts, days):
    assert {text: parse_days(text) for text in texts.split("|")} == dict.fromkeys(texts.split("|"), (days, None))


def test_odd_and_even_dates():
    assert {parse_days(text) for text in ("odd", "Odd dates", "неч.", "по нечётным числам")} == {(None, "odd")}
    assert {parse_days(text) for text in ("even", "чет", "по чётным")} == {(None, "even")}
    assert parse_days("Mon-Fri, even") == ("12345", "even")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("days | 1,A,,6:10,11 | 1,C,8:10,, | 2,A,,7:10,1 | 2,C,9:10,,", ["1@Sat Sun: A", "2@Sun: A"]),
        ("days | 1,A,,6:10,67 | 1,C,8:10,, | 2,A,,7:10,1 | 2,C,9:10,,", ["1@Sat Sun: A", "2@Mon: A"]),
        ("days | 1,A,,23:10,Mon-Tue | 1,C,1:10,,Tue-Wed", ["1@Mon Tue: A 23:10 > C 01:10+1"]),
        ("days | 1,A,,6:10, | 1,C,8:10,,Sat", ["1@Sat: A"]),
        ("days | 1,A,,6:10, | 1,C,8:10,, | 1,A,,7:10,Sun | 1,C,9:10,,", ["1: A 06:10", "1@Sun: A 07:10"]),
        ("days | 1,A,,6:10,Mon | 1,A,,6:20,Tue | 1,C,8:10,,Mon | 1,C,8:20,,Tue", ["1@Mon: A", "1@Tue: A 06:20"]),
        (
            "days | 1,A,,6:10,1-5 | 1,C,8:10,, | 1,A,,7:10,5-7 | 1,C,9:10,,",
            ["1@Mon", "1@Fri", "row 4: train 1 has paths"],
        ),
        ("valid_from,valid_to | 1,A,,6:10,1.3.2027,9999-12-31 | 1,C,8:10,,,", ["1@from 2027-03-01: A"]),
        ("Mon,Tue,Sat | 1,A,,6:10,x,0,1 | 1,C,8:10,,,,", ["1@Mon Sat: A"]),
        ("day | 1,A,,6:10,1 | 1,C,8:10,,2", ["1: A 06:10 > C 08:10+1"]),
        ("day | 1,A,,6:10,0 | 1,C,8:10,,2", ["1: A 06:10 > C 08:10+2"]),
        ("day | 1,A,,6:10,1 | 1,C,23:50,0:20,2 | 1,B,3:00,,2", ["1: A 06:10 > C 23:50/00:20+1 > B 03:00+1"]),
        ("day | 1,A,,6:10,1 | 1,C,23:50,0:20,2 | 1,B,3:00,,3", ["1: A 06:10 > C 23:50+1/00:20+2 > B 03:00+2"]),
        ("day | 1,A,,6:10,Saturday | 1,C,8:10,,", ["1@Sat: A"]),
        ("date,day | 1,A,,6:10,2027-01-11,1 | 1,C,8:10,,,2", ["1@2027-01-11: A 06:10 > C 08:10+1"]),
        (
            "date,day | 1,A,,23:10,2027-01-17,7 | 1,C,1:10,,,1",
            ["1@2027-01-17: A 23:10 > C 01:10+1", "row 2: day is not"],
        ),
        ("date,days | 1,A,,6:10,2027-01-11,on demand | 1,C,8:10,,,", ["1@2027-01-11: A", "row 2: days is not used"]),
        ("day | 1,A,,2027-01-11 6:10,Mon | 1,C,2027-01-11 8:10,,?", ["1@2027-01-11: A", "row 2: day is not used"]),
    ],
)
def test_columns_that_say_when_a_train_runs(rows, expected):
    lines = shown(f"{HEADINGS},{rows}")
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("days | 1,A,,6:10,market days | 1,C,8:10,,", "row 2: train 1: days 'market days' is not days such as"),
        ("days | 1,A,,6:10,Mon- | 1,C,8:10,,", "is not days such as"),
        ("days | 1,A,,6:10,128 | 1,C,8:10,,", "is not days such as"),
        ("days | 1,A,,6:10,0000000 | 1,C,8:10,,", "names no day"),
        ("days | 1,A,,6:10,SO | 1,C,8:10,,", "Saturdays only or Sonntag"),
        ("days | 1,A,,6:10,Mon | 1,C,8:10,,Sat Sun", "row 3: train 1 has other days or another period here"),
        ("valid_to | 1,A,,6:10,spring | 1,C,8:10,,", "valid_to 'spring' is not a date"),
        ("valid_from,valid_to | 1,A,,6:10,1.3.2027,1.2.2027 | 1,C,8:10,,,", "is valid to 2027-02-01, before"),
        ("day | 1,A,,6:10,1 | 1,C,8:10,,next", "row 3: train 1: day 'next' is not a day of the run"),
        ("day | 1,A,,6:10,3 | 1,C,8:10,,3", "begins on day 3"),
    ],
)
def test_a_calendar_that_is_not_understood_is_an_error(rows, cause):
    assert cause in refused(shown, f"{HEADINGS},{rows}")


@pytest.mark.parametrize(
    ("rows", "path", "said"),
    [
        ("1,A,00:00,06:10 | 1,B,10:10,00:00", "A 06:10 > B 10:10", None),
        ("1,A,,06:10 | 1,C,00:00,08:10 | 1,B,10:10,", "A 06:10 > C 08:10 > B 10:10", "is read as no time"),
        ("1,A,,06:10 | 1,C,00:00,00:00 | 1,B,10:10,", "A 06:10 > C 08:10 > B 10:10", "is read as no time"),
        ("1,A,,23:00 | 1,C,0,00:20 | 1,B,02:00,", "A 23:00 > C 00:20+1 > B 02:00+1", "is read as no time"),
        ("1,A,,23:00 | 1,C,23:40,00:00:00 | 1,B,02:00,", "A 23:00 > C 23:40 > B 02:00+1", "is read as no time"),
        ("1,A,,23:00 | 1,C,00:00,00:20 | 1,B,02:00,", "A 23:00 > C 00:00+1/00:20+1 > B 02:00+1", None),
        ("1,A,,2300 | 1,C,0,20 | 1,B,200,", "A 23:00 > C 00:00+1/00:20+1 > B 02:00+1", None),
        ("1,A,,00:00 | 1,B,02:00,", "A 00:00 > B 02:00", None),
        ("1,A,,22:00 | 1,B,00:00,", "A 22:00 > B 00:00+1", None),
        ("1,A,00:00,06:10 | 1,C,00:00,00:20 | 1,B,02:00,", "A 06:10 > C 00:00+1/00:20+1 > B 02:00+1", "but may stand"),
        ("1,A,,06:10 | 1,C,0000-00-00 00:00:00,08:10 | 1,B,10:10,", "A 06:10 > C 08:10 > B 10:10", None),
        ("1,C,00:00,00:20 | 1,B,02:00, | 1,A,,23:00", "A 23:00 > C 00:00+1/00:20+1 > B 02:00+1", "put in order"),
    ],
)
def test_a_zero_is_midnight_or_no_time(rows, path, said):
    read, *warnings = shown(f"{HEADINGS} | {rows}")
    assert read == f"1: {path}"
    assert [said in warning for warning in warnings] == ([True] if said else [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADINGS} | 1,A,,06:10 | 1,B,0,", "row 3: train 1: arrival 0 stands for no time, and one is needed"),
        (f"{HEADINGS} | 1,A,,00:00 | 1,B,00:00,", "every time is zero"),
        ("train,from,departure,to,arrival | 1,A,06:10,B,0", "arrival '0' stands for no time"),
        (f"{HEADINGS} | 1,A,, | 1,C,,7:00 | 1,B,9:00,", "row 2: train 1: the row has neither"),
        (f"{HEADINGS} | 1,B,9:00, | 1,C,, | 1,A,,7:00", "do not show between which stations"),
    ],
)
def test_a_time_that_is_needed_is_not_made_up(text, cause):
    assert cause in refused(shown, text)


@pytest.mark.parametrize("zero", ["2027-01-11 00:00:00", "1900-01-01 00:00:00", "1899-12-30 00:00", "00:00", "0"])
def test_a_zero_among_dated_times(zero):
    rows = f"1,A,{zero},2027-01-11 06:10 | 1,C,{zero},2027-01-11 08:10 | 1,B,2027-01-11 10:10,{zero}"
    read, warning = shown(f"{HEADINGS} | {rows}")
    assert read == "1@2027-01-11: A 06:10 > C 08:10 > B 10:10" and "is read as no time" in warning


def test_a_station_with_no_times_is_passed_in_proportion_to_the_distance():
    sections = [
        {"from": a, "to": b, "km": km, "speed_kmh": 40, "traction": "DC"}
        for a, b, km in (("A", "C", 30), ("C", "B", 90))
    ]
    region = Region(id="r", stations=[{"id": code} for code in "ABC"], sections=sections)
    assert shown(f"{HEADINGS} | 1,A,,23:00 | 1,C,-,- | 1,B,3:00,", region) == ["1: A 23:00 > C 00:00+1 > B 03:00+1"]
    assert shown(f"{HEADINGS},km | 1,A,,6:00,0 | 1,C,,,75 | 1,B,10:00,,100") == ["1: A 06:00 > C 09:00 > B 10:00"]
    dated = f"{HEADINGS} | 1,A,,2027-01-11 6:00 | 1,C,, | 1,D,, | 1,B,2027-01-11 9:00,"
    assert shown(dated) == ["1@2027-01-11: A 06:00 > C 07:00 > D 08:00 > B 09:00"]


BOTH_WAYS = ["2002: A 06:10 > C 08:10/08:20 > B 10:00", "2001: B 22:00 > C 23:50/00:10+1 > A 02:00+1"]


@pytest.mark.parametrize(
    "text",
    [
        "Station,2002,2001 | A,06:10,02:00 | C,08:10/08:20,23:50/00:10 | B,10:00,22:00",
        ",2002,2001 | A dep,06:10,02:00 | C (arr),08:10,00:10 | C (dep),08:20,23:50 | B arr,10:00,22:00",
        "2027 | Train,2002 | A,06:10 | C,08:10 | C,08:20 | B,10:00 | Train,2001 | B,22:00 | C,23:50 00:10 | A,2:00",
        "2002,,Station,,2001 | 06:10,d,A,a,02:00 | 08:10,a,C,d,00:10 | 08:20,d,,a,23:50 | |,,X,,| | 10:00,a,B,d,22:00",
        "Station,2002,Station,2001 | A,06:10,B,22:00 | C,08:10-08:20,C,23:50-00:10 | B,10:00,A,02:00",
        "Bahnhof,km,2002,2001 | A,,06:10,02:00 | C,,08:10,00:10 | c.,,08:20,23:50 | B,,10:00,22:00",
        "Down,2002 | A,06:10 | C,08:10/08:20 | B,10:00 | Up,2001 | B,22:00 | C,23:50/00:10 | A,02:00",
    ],
)
def test_the_printed_form_in_both_directions(text):
    assert shown(text) == BOTH_WAYS


def test_the_printed_form_says_what_it_leaves_out_or_doubts():
    lines = shown("Station,km,1,2 | Platform,,4,5 | A,0,06:00,08:00 | B,80,07:00,22:00")
    assert lines[:2] == ["1: A 06:00 > B 07:00", "2: B 22:00 > A 08:00+1"]
    assert "row 2: 'Platform' has no times" in lines[2] and "its times fit either way" in lines[3]
    assert "row 3: train 2: arrival '7:75'" in refused(shown, "Station,1,2 | A,06:00,06:30 | B,07:00,7:75")
    assert "no train column" in refused(shown, "Zug,Bahnhof,Ankunft,Abfahrt | 2002,A,,06:10 | 2002,B,08:10,")


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (
            b'<?xml version="1.0"?>\n<!-- x -->\n<railML xmlns="https://www.railml.org/schemas/3.2">' + b"x" * 10**6,
            "railML",
        ),
        ("<railml version='2.4'/>".encode("utf-16"), "railML"),
        (b"HDTPS.UDFROC1.PD2701111101271900DFROC2A       FA110127110128\nZZ\n", "CIF"),
        (b"BSNC123452701112706121111100 PZZ1A23    122180012 D  1200075\nLOALDER   0610 0000\n", "CIF"),
        (b"<PublicationDelivery/>", "NeTEx"),
        (zipped({"a/stop_times.txt": ""}), "drawbar import gtfs"),
        (b"%PDF-1.7", "PDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_named_with_what_to_do(data, name):
    assert name in refused(read_timetable, Upload("t", data))


def test_a_mass_with_an_exponent_has_no_thousands():
    assert read_timetable(upload(f"{HEADINGS},mass\n1,A,,6:10,4.500E+03\n1,B,8:10"))[0].mass_t == 4500


def test_cyrillic_names_under_an_ascii_locale(tmp_path):
    region, trains = REGION.replace("id: B", "id: Тайга").replace("to: B", "to: Тайга"), "\n1,Тайга,,6:10\n1,C,8:10,"
    folder = folder_with(tmp_path / "узел", region_yaml=region, timetable_csv=HEADINGS + trains)
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    at = dt.datetime(2027, 1, 11, 5).isoformat()
    assert "Тайга" in drawbar("balance", folder, "--at", at, "--station", "Тайга", env=plain).stdout
