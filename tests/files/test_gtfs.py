import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from drawbar.files.folder import read_folder
from drawbar.files.source import warnings_kept
from drawbar.files.times import clock_text
from drawbar_feeds.gtfs import feed as gtfs_files
from drawbar_feeds.gtfs.feed import Feed
from drawbar_feeds.gtfs.schedule import RAIL, read_schedule
from tests.support.command import drawbar
from tests.support.saved_files import refused, zipped

FEED = {
    "agency.txt": "\ufeffagency_name,agency_timezone\nMade-up Rail,Europe/Berlin\n",
    "routes.txt": "route_id,route_type\nrail,2\nregional,106\nbus,3\n",
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "weekdays,1,1,1,1,1,0,0,20270101,20271231\nsundays,0,0,0,0,0,0,1,20270101,20271231\n",
    "calendar_dates.txt": "service_id,date,exception_type\nweekdays,20270106,2\nsundays,20270106,1\n",
    "trips.txt": "route_id,service_id,trip_id,trip_short_name\n"
    "rail,weekdays,t1,101\nregional,sundays,t2,\nbus,weekdays,t3,7\n",
    "stops.txt": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
    'A,"Alt, Hbf",52.000,13.000,\nA1,Alt 1,52.0,13.0,A\nA2,Alt 2,52.0,13.0,A\nM,Mitte,52.25,13.0,\nB,Berg,52.5,13.0,\n',
    "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "t1,25:30:00,25:30:00,B,30\nt1,23:20:00,23:30:00,A1,5\nt1,,,M,10\n"
    "t2,8:00:00,8:00:00,B,1\nt2,9:00:00,9:00:00,A2,2\nt3,6:00:00,6:00:00,A,1\nt3,7:00:00,7:00:00,B,2\n",
}


@pytest.fixture
def told(tmp_path):
    def told(day, route_types=RAIL, **changed):
        for name, text in (FEED | {f"{name}.txt": text for name, text in changed.items()}).items():
            if text is not None:
                (tmp_path / name).write_text(text, encoding="utf-8")
        paths = read_schedule(Feed(tmp_path), [dt.date.fromisoformat(day)], route_types).paths
        return [" ".join([p.train, *(f"{c.station}@{clock_text(c.departure_s)}" for c in p.calls)]) for p in paths]

    return told


def test_a_weekday_has_its_rail_trips_past_midnight_with_platforms_under_their_station(told):
    assert told("2027-01-11") == ["101 A@23:30 M@00:30+1 B@01:30+1"]
    assert told("2027-01-11", {3}) == ["7 A@06:00 B@07:00"]


def test_a_holiday_runs_the_sunday_trips(told):
    assert told("2027-01-06") == told("2027-01-10") == ["t2 B@08:00 A@09:00"]


def test_exceptions_alone_are_a_calendar(told):
    assert told("2027-01-06", calendar=None) == ["t2 B@08:00 A@09:00"]


def test_eight_oclock_is_eight_on_the_day_that_the_clocks_change(told, tmp_path):
    told("2027-03-28")
    day, zone = dt.date(2027, 3, 28), ZoneInfo("Europe/Berlin")
    (path,) = read_schedule(Feed(tmp_path), [day], RAIL).paths
    assert dt.datetime.fromtimestamp(path.times(day, zone)[0], zone).time() == dt.time(8)


def test_a_frequency_becomes_its_trains(told):
    frequencies = "trip_id,start_time,end_time,headway_secs\nt2,06:00:00,07:00:00,1800\n"
    assert told("2027-01-10", frequencies=frequencies) == ["t2-1 B@06:00 A@07:00", "t2-2 B@06:30 A@07:30"]


def test_a_number_that_two_trips_share_is_not_used(told):
    trips = "route_id,service_id,trip_id,trip_short_name\nrail,weekdays,t1,101\nrail,weekdays,t2,101\n"
    assert [path.split()[0] for path in told("2027-01-11", trips=trips)] == ["t1", "t2"]


def test_a_trip_that_runs_backwards_is_skipped_by_name(told):
    with warnings_kept() as warnings:
        assert len(told("2027-01-11", None, stop_times=FEED["stop_times.txt"].replace("25:30", "01:30"))) == 1
    assert "trip t1 is skipped" in warnings[0].cause


def test_a_large_feed_is_sifted_to_the_same_trains(told, monkeypatch):
    whole = told("2027-01-11")
    monkeypatch.setattr(gtfs_files, "_SIFTED_ABOVE_BYTES", 0)
    assert told("2027-01-11", stop_times=FEED["stop_times.txt"].replace("t1", '"t1"')) == whole


@pytest.mark.parametrize(
    ("day", "changed", "cause"),
    [
        ("2028-01-11", {}, "no train runs on 2028-01-11; the calendars reach from 2027-01-01 to 2027-12-31"),
        ("2027-01-11", {"stops": None}, "there is no stops.txt"),
        ("2027-01-11", {"routes": "route_id,route_type\nbus,3\n"}, "no route is rail; the types here are 3"),
        ("2027-01-11", {"stops": "stop_id\nA1\nB\n"}, "stop_times.txt row 4: trip t1: stop M is not in stops.txt"),
    ],
)
def test_a_bad_feed_gives_the_cause(told, day, changed, cause):
    assert cause in refused(told, day, **changed)


def test_a_zip_becomes_a_region_that_reads_back(tmp_path):
    (tmp_path / "feed.zip").write_bytes(zipped({f"feed/{name}": text for name, text in FEED.items()}))
    drawbar("import", "gtfs", tmp_path / "feed.zip", "--date", "2027-01-10", "--days", 3, "--out", tmp_path / "r")
    opened = read_folder(tmp_path / "r")
    assert sorted(path.key for path in opened.paths) == ["101@2027-01-11", "101@2027-01-12", "t2@2027-01-10"]
    assert (opened.region.timezone, opened.region.station["A"].name) == ("Europe/Berlin", "Alt, Hbf")
    assert {section.km for section in opened.region.sections if "M" in (section.origin, section.destination)} == {27.8}
