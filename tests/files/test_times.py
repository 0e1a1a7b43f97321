import datetime as dt
from contextlib import suppress
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.files.numbers import parse_amount
from drawbar.files.times import Habits, When, clock_text, parse_day, parse_moment, parse_when

DAY = dt.date(2027, 1, 11)
HELSINKI = ZoneInfo("Europe/Helsinki")


def habits(*texts):
    return Habits(lambda: texts, lambda: texts)


@pytest.mark.parametrize(
    "text", ["6:10", "06:10", "06.10", "6,10", "06:10:00", "06.10.00", "0610", "6:10 AM", "6h10", "0.256944", "0,25694"]
)
def test_ten_past_six(text):
    assert parse_when(text) == When(None, 22_200)


@pytest.mark.parametrize("text", ["24:20", "00:20+1", "0:20 +1", "00:20 (+1)", "24.20", "1.013889"])
def test_twenty_past_the_next_midnight(text):
    assert parse_when(text) == When(None, 87_600)


@pytest.mark.parametrize(
    "text",
    [
        "2027-01-11T06:10",
        "2027-01-11 06:10:00.000",
        "11.01.2027 6:10",
        "11.1.27 6.10",
        "2027/01/11 6:10",
        "20270111T061000",
        "11 Jan 2027 06:10",
        "Mon, January 11, 2027 6:10 am",
        "11 января 2027 г. 6:10",
        "10.01.2027 30:10",
        "46398.25694",
        "46398,256944444",
        "46 398,25694",
        "4.639825694E+04",
    ],
)
def test_a_date_and_time(text):
    assert parse_when(text) == When(DAY, 22_200)


@pytest.mark.parametrize(("tail", "offset_s"), [("Z", 0), ("+07:00", 25_200), ("-0330", -12_600), (" UTC+3", 10_800)])
def test_an_offset_is_kept(tail, offset_s):
    assert parse_when(f"2027-01-11T06:10{tail}") == When(DAY, 22_200, offset_s)


def test_noon_and_midnight_on_a_twelve_hour_clock():
    assert [parse_when(text).seconds for text in ("12:05 AM", "12:05 pm", "1 PM")] == [300, 43_500, 46_800]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("06:70", "not a time"),
        ("6", "not a time"),
        ("13:00 pm", "not a time"),
        ("2027-01-11", "no time of day"),
        ("30.02.2027 6:10", "not a day in the calendar"),
        ("1899-12-30 06:10", "not between"),
        ("11/01/2027 6:10", "write 2027-01-11 or 2027-11-01"),
        ("0.25", "write 00:25, or 06:00"),
    ],
)
def test_what_is_not_one_time_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_when(text)


def test_the_rest_of_the_file_settles_a_date_with_slashes():
    assert parse_day("11/01/2027", habits("13/01/2027 0:10")) == DAY
    assert parse_day("01/11/2027", habits("1/13/2027 0:10")) == DAY
    with pytest.raises(ValueError, match="ambiguous"):
        parse_day("11/01/2027", habits("13/01/2027", "01/13/2027"))


def test_the_rest_of_the_file_settles_a_share_of_a_day():
    assert parse_when("0.25", habits("0.34028")).seconds == 6 * 3600
    assert parse_when("0.25", habits("23.40")).seconds == 25 * 60
    assert parse_when("6.1", habits("6.1", "8.15")).seconds == 22_200


def test_an_hour_that_the_clocks_repeat_or_skip_is_not_guessed():
    with pytest.raises(ValueError, match=r"03:30\+03:00 or 2027-10-31T03:30\+02:00"):
        parse_moment("2027-10-31 03:30", HELSINKI)
    with pytest.raises(ValueError, match="does not exist"):
        parse_moment("2027-03-28 03:30", HELSINKI)
    assert parse_moment("2027-10-31 03:30+02:00", HELSINKI).fold == 1


@given(st.datetimes(dt.datetime(1971, 1, 1), dt.datetime(2070, 1, 1)))
def test_any_minute_reads_back_from_each_form(moment):
    moment = moment.replace(second=0, microsecond=0)
    serial = (moment - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1)
    forms = [
        moment.isoformat(),
        f"{moment:%d.%m.%y %H.%M}",
        f"{moment:%d-%b-%Y %I:%M %p}",
        f"{serial:.5f}",
        repr(serial),
    ]
    assert {parse_when(text) for text in forms} == {When(moment.date(), moment.hour * 3600 + moment.minute * 60)}


@given(st.integers(0, 30 * 86_400))
def test_a_time_of_day_reads_back(seconds):
    assert parse_when(clock_text(seconds)).seconds == seconds


PIECES = "0|1|9|00|12|24|31|60|99|0000|2027|9999|46398|99999|:|.|,|/|-|+|T|Z|e|E+04|am|jan|мая|(|)|٣|²| "


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES.split("|")), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_is_a_time_in_range_or_is_refused_by_name(text):
    try:
        when = parse_when(text, habits(text))
    except ValueError as error:
        assert str(error)[0] in "'\""
    else:
        assert 0 <= when.seconds < (86_400 if when.date else 30 * 86_400 + 1)
        assert when.date is None or all(1970 <= moment.year <= 2200 for moment in when.moments(HELSINKI))
    with suppress(ValueError):
        assert abs(parse_amount(text)) < float("inf")


@pytest.mark.parametrize(
    "text", ["4500.5", "4500,5", "4 500,5", "4\xa0500.5", "4,500.5", "4.500,5", "4'500.5", "4.5005E3"]
)
def test_a_number_however_it_is_grouped(text):
    assert parse_amount(text) == 4500.5
