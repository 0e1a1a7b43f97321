import datetime as dt
from contextlib import suppress
from itertools import accumulate
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.files.export import csv_bytes
from drawbar.files.source import Upload, warnings_kept
from drawbar.files.times import clock_text
from drawbar.files.timetable import read_timetable, timetable_rows
from drawbar.files.yaml import read_yaml
from drawbar.problems import BadInput
from drawbar.region import Region
from drawbar.timetable import Call, Path
from tests.support.saved_files import REGION, refused, upload

JUNCTION = read_yaml(upload(REGION), Region)
BY_STATION, BY_TRAIN = "train,station,arrival,departure", "train,origin,departure,destination,arrival"


def read(rows, headings=BY_STATION, region=JUNCTION):
    return read_timetable(upload("\n".join([headings, *rows.split()])), region)


def told(rows, *arguments, **options):
    """Each path as its date, and its stations with their departures."""
    return [
        " ".join(
            [str(path.date or "daily"), *(f"{call.station}@{clock_text(call.departure_s)}" for call in path.calls)]
        )
        for path in read(rows, *arguments, **options)
    ]


@pytest.mark.parametrize("late", ["00:20", "24:20", "00:20+1"])
def test_a_daily_train_rolls_over_midnight(late):
    assert told(f"1,A,,23:10 1,C,23:50,{late} 1,B,02:00,") == ["daily A@23:10 C@00:20+1 B@02:00+1"]


@pytest.mark.parametrize("middle", ["08:10,", ",08:10"])
def test_a_row_with_one_time_is_a_pass(middle):
    (path,) = read(f"1,A,,06:10 1,C,{middle} 1,B,10:00,")
    assert path.calls[1] == Call(station="C", arrival_s=29_400, departure_s=29_400)


@pytest.mark.parametrize("region", [JUNCTION, None])
def test_a_train_that_runs_for_more_than_a_day_keeps_the_files_order(region):
    assert told("1,A,,06:00 1,C,18:00,18:30 1,B,07:00,", region=region) == ["daily A@06:00 C@18:30 B@07:00+1"]


def test_the_line_tells_a_long_run_from_rows_out_of_order():
    line = Region(
        id="r",
        stations=[{"id": code} for code in "ABCD"],
        sections=[{"from": a, "to": b, "km": 99, "speed_kmh": 9, "traction": "AC"} for a, b in ("AB", "BC", "CD")],
    )
    assert told("1,A,,06:00 1,B,18:00, 1,C,07:00, 1,D,20:00,", region=line) == [
        "daily A@06:00 B@18:00 C@07:00+1 D@20:00+1"
    ]
    with warnings_kept() as warnings:
        assert told("1,A,,06:00 1,C,18:00, 1,B,07:00, 1,D,20:00,", region=line) == [
            "daily A@06:00 B@07:00 C@18:00 D@20:00"
        ]
    assert "train 1 are put in order" in warnings[0].cause


def test_shuffled_rows_of_a_long_run_need_its_days_marked():
    assert "do not tell the order" in refused(read, "1,B,07:00, 1,A,,06:00 1,C,18:00,18:30")
    assert told("1,B,07:00+1, 1,A,,06:00 1,C,18:00,18:30") == ["daily A@06:00 C@18:30 B@07:00+1"]
    assert told("1,B,07:00,,3 1,A,,06:00,1 1,C,18:00,18:30,2", BY_STATION + ",sequence") == [
        "daily A@06:00 C@18:30 B@07:00+1"
    ]


def test_one_number_runs_on_several_days():
    nights = ["2027-01-11 A@23:00 B@01:00+1", "2027-01-12 A@23:00 B@01:30+1"]
    with_date = BY_STATION + ",date"
    assert told("1,A,,2027-01-12T23:00 1,B,2027-01-12T01:00, 1,A,,2027-01-11T23:00 1,B,2027-01-13T01:30,") == nights
    assert told("1,A,,23:00,11.01.2027 1,B,01:00,, 1,A,,23:00,12.01.2027 1,B,01:30,,", with_date) == nights
    own_days = "1,A,,23:00,11.01.2027 1,B,01:00,,12.01.2027 1,A,,23:00,12.01.2027 1,B,01:30,,13.01.2027"
    assert told(own_days, with_date) == nights
    assert told("1,A,23:00,B,01:00,2027-01-11 1,A,23:00,B,01:30,2027-01-12", BY_TRAIN + ",date") == nights


def test_a_date_on_the_first_departure_holds_for_the_run():
    assert told("1,A,,2027-01-11T23:00 1,B,01:00,") == ["2027-01-11 A@23:00 B@01:00+1"]


@pytest.mark.parametrize("day", ["", "2027-01-11T"])
def test_rows_that_only_their_times_put_in_order_are_named(day):
    rows = [f"1,{station},{day}{at},{day}{at}" for station, at in (("B", "10:00"), ("C", "08:00"), ("A", "06:00"))]
    with warnings_kept() as warnings:
        assert told(" ".join(rows))[0].endswith("A@06:00 C@08:00 B@10:00")
    assert "train 1 are put in order" in warnings[0].cause


def test_a_row_for_each_train_or_for_each_leg():
    assert told("1,A,23:00,B,01:00 2,B,6:00,B,7:00", BY_TRAIN) == ["daily A@23:00 B@01:00+1", "daily B@06:00 B@07:00"]
    assert told("1,A,06:00,C,08:00 1,C,08:30,B,10:00", BY_TRAIN) == ["daily A@06:00 C@08:30 B@10:00"]


def test_the_order_of_a_train_settles_the_hour_that_happens_twice():
    (path,) = read("1,A,,2027-10-31T03:50 1,C,2027-10-31T03:10,2027-10-31T03:20 1,B,2027-10-31T05:00,")
    assert [(call.arrival_s - path.calls[0].departure_s) // 60 for call in path.calls] == [0, 20, 130]
    assert "row 3: train 1 at C: 2027-10-31 03:10 happens twice" in refused(
        read, "1,A,,2027-10-31T02:50 1,C,2027-10-31T03:10,"
    )


def test_an_offset_is_turned_to_the_regions_clock_or_else_kept():
    rows = "1,A,,2027-01-11T23:00Z 1,B,2027-01-12T03:00+03:00,"
    assert told(rows) == ["2027-01-12 A@01:00 B@02:00"]
    assert told(rows, region=None) == ["2027-01-11 A@23:00 B@00:00+1"]


def test_words_and_codes_as_people_write_them():
    rows = "1,ääre,,6:00,Ускоренный,4.500,vl10,dc,100 1,С,8:00,8:30,,,,переменный,20 1,b,10:00,,,,,,0"
    (path,) = read(rows, BY_STATION + ",Категория,Вес,Серия,Тяга,км")
    assert (path.category, path.mass_t, path.series, path.traction) == ("accelerated", 4500, "VL10", "DC")
    assert [(call.station, call.km, call.traction) for call in path.calls] == [
        ("A", 0, None),
        ("C", 80, "AC"),
        ("B", 100, None),
    ]


def test_a_code_that_a_spreadsheet_stripped_of_its_zero_is_found():
    region = Region(id="r", stations=[{"id": "012345"}, {"id": "NA"}])
    assert told("1,12345,,6:00 1,NA,7:00,", region=region) == ["daily 012345@06:00 NA@07:00"]


def test_a_repeated_row_is_skipped_with_a_warning():
    with warnings_kept() as warnings:
        assert told("1,A,,6:00 1,A,,6:00 1,B,7:00,") == ["daily A@06:00 B@07:00"]
    assert warnings[0].row == 3


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("5,A,,7:00 5,C,9:40,9:10 5,B,11:00,", "row 3: train 5 leaves C at 09:10, before it arrives at 09:40"),
        (
            "5,A,,2027-01-11T09:00 5,B,2027-01-11T08:00,",
            "row 3: train 5 reaches B at 2027-01-11 08:00, before it leaves A",
        ),
        ("5,A,,7:00", "row 2: train 5 has only this row"),
        ("5,A,,7:00 5,B,,", "row 3: train 5: the row has neither an arrival nor a departure"),
        ("5,A,,07:00 5,B,2027-01-11T09:00,", "row 2: train 5 has dates with some times"),
        ("5,A,,7:00 5,B,9:00, 5,A,,17:00 5,B,19:00,", "row 4: train 5 also begins on row 2"),
        ("5,A,,46398.1 5,B,46398.2, 5,A,,46398.3 5,B,46398.4,", "row 4: train 5 runs twice on 2027-01-11"),
        ("5,A,,2027-01-11T07:00 5,B,2028-01-11T09:00,", "row 3: train 5 runs for longer than the limit"),
        ("5,A,,2027-03-28T03:30 5,B,2027-03-28T09:00,", "row 2: train 5 at A: 2027-03-28 03:30 does not exist"),
        ("5,Äärre,,7:00 5,B,9:00,", "row 2: train 5: station Äärre is not in the region; did you mean Ääre?"),
    ],
)
def test_a_bad_train_is_named_with_its_row(rows, cause):
    assert cause in refused(read, rows)


def test_one_fault_of_a_train_does_not_hide_another():
    said = refused(
        read, "5,X,,7:00,fast 5,C,9:40,9:10, 5,B,11:00,, 6,A,,7:61,slow 6,B,9:00,,", BY_STATION + ",category"
    )
    assert [word in said for word in ("station X", "'fast'", "09:10", "'7:61'", "'slow'")] == [True] * 5


@st.composite
def timetables(draw, longest_step_s):
    paths = {}
    for _ in range(draw(st.integers(1, 4))):
        stations = draw(st.permutations("ABCDE"))[: draw(st.integers(2, 5))]
        steps = draw(st.lists(st.integers(1, longest_step_s), min_size=9, max_size=9))
        times = list(accumulate(steps, initial=draw(st.integers(0, 86_399))))
        times = [times[0], *times[: 2 * len(stations) - 2], times[2 * len(stations) - 3]]
        path = Path(
            train=draw(st.sampled_from(["1", "02", "=3"])),
            date=draw(st.sampled_from([None, dt.date(2027, 3, 28), dt.date(2027, 10, 30), dt.date(2027, 10, 31)])),
            category=draw(st.sampled_from(["normal", "light"])),
            mass_t=draw(st.sampled_from([None, 4500, 812.5])),
            locomotives=draw(st.integers(0, 2)),
            calls=[
                Call(station=s, arrival_s=a, departure_s=d)
                for s, a, d in zip(stations, times[::2], times[1::2], strict=True)
            ],
        )
        # On the short day, a start past its last hour belongs to the next.
        if not (path.date == dt.date(2027, 3, 28) and times[0] >= 23 * 3600):
            paths[path.key] = path
    return list(paths.values())


def read_back(headings, rows):
    region = Region(id="r", timezone="Europe/Helsinki", stations=[{"id": code} for code in "ABCDE"])
    with warnings_kept():
        return {path.key: path for path in read_timetable(Upload("t", csv_bytes(headings, rows)), region)}


@given(timetables(longest_step_s=100_000))
def test_a_written_timetable_reads_back(paths):
    assert read_back(*timetable_rows(paths, ZoneInfo("Europe/Helsinki"))) == {path.key: path for path in paths}


@given(timetables(longest_step_s=9000), st.randoms(use_true_random=False), st.booleans())
def test_rows_in_any_order_give_the_same_paths(paths, random, marked):
    paths = list({path.train: path for path in paths}.values())
    headings, rows = timetable_rows(paths, ZoneInfo("Europe/Helsinki"))
    rows = [[cell.removesuffix("+1") if isinstance(cell, str) and not marked else cell for cell in row] for row in rows]
    random.shuffle(rows)
    # Times of day that lie in order from the first row to the last are a longer run, if nothing else is amiss.
    rows += [["9", "B", "07:00", None], ["9", "A", None, "06:00"]]
    found = read_back(headings, rows)
    assert {key: found[key] for key in found if key != "9@daily"} == {path.key: path for path in paths}


CELLS = st.sampled_from(
    ["", "", "6:10", "23:50", "0:20+1", "46398.5", "2027-10-31T03:30", "2199-12-31T47:00", "1971-01-01T00:00+14"]
)


@settings(max_examples=200)
@given(
    st.sampled_from(["train,station,arrival,departure,date,km", "train,from,arrival,departure,date,km,to"]),
    st.lists(
        st.tuples(
            st.sampled_from(["1", "1", ""]),
            st.sampled_from("ABC"),
            CELLS,
            CELLS,
            st.sampled_from(["", "", "2027-10-31", "2027-01-11", "2199-12-31"]),
            st.sampled_from(["", "0", "5", "-1"]),
            st.sampled_from("AB"),
        ),
        max_size=5,
    ),
    st.sampled_from([JUNCTION, None]),
)
def test_any_mix_of_cells_is_read_or_refused(headings, rows, region):
    width = len(headings.split(","))
    with warnings_kept(), suppress(BadInput):
        paths = read(" ".join(",".join(row[:width]) for row in rows), headings, region)
        assert len({path.key for path in paths}) == len(paths)


def test_the_polish_weeks_load_as_they_are(real_data):
    weeks = [read_timetable(real_data / f"db-cargo-polska/week-{week}/trains.csv") for week in (1, 2)]
    assert [len(week) for week in weeks] == [629, 610]
    assert (weeks[0][0].date, weeks[0][0].calls[1].arrival_s) == (dt.date(2020, 2, 1), 6 * 3600 + 51 * 60)
