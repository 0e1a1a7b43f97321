"""GTFS feeds as they are really published."""

import datetime as dt

import pytest

from drawbar.files.folder import read_folder
from drawbar.files.source import warnings_kept
from drawbar.files.times import clock_text
from drawbar_feeds.gtfs.feed import feeds_in
from drawbar_feeds.gtfs.schedule import RAIL, read_schedules
from tests.support.command import drawbar
from tests.support.saved_files import zipped

MONDAY = dt.date(2027, 1, 11)
STOPS = "A,Alder,60,25 | B,Birch,60.5,25 | C,Cedar,61,25"


def feed(trips, *, stops=STOPS, more="", since=20270101, agency="Made-up Rail", **files):
    """`trips` has each trip's row, after its route and service, and its calls as `A 6:00 B 7:00`."""
    times = ["trip_id,stop_id,arrival_time,departure_time,stop_sequence,location_id"]
    for trip, calls in trips.items():
        words = calls.split()
        for number, (stop, time) in enumerate(zip(words[::2], words[1::2], strict=True)):
            cells = f",,,{number},{time}" if stop == "zone" else f"{stop},{time}:00,{time}:00,{number},"
            times.append(f"{trip.split(',')[0]},{cells}")
    week = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    tables = {
        "agency": f"agency_name,agency_timezone | {agency},Europe/Helsinki",
        "routes": "route_id,route_type | r,2",
        "calendar": f"service_id,{week},start_date,end_date | s,1,1,1,1,1,1,1,{since},20271231",
        "trips": " | ".join([f"route_id,service_id,trip_id,{more}", *(f"r,s,{trip}" for trip in trips)]),
        "stops": f"stop_id,stop_name,stop_lat,stop_lon,parent_station | {stops}",
        "stop_times": " | ".join(times),
    }
    return {f"{name}.txt": text.replace(" | ", "\n") for name, text in (tables | files).items()}


@pytest.fixture
def read(tmp_path):
    """Gives the trains, and what was assumed."""

    def read(*feeds, days=1):
        for number, members in enumerate(feeds):
            (tmp_path / f"{number}.zip").write_bytes(zipped(members))
        schedule = read_schedules(feeds_in(tmp_path), [MONDAY + dt.timedelta(n) for n in range(days)], RAIL)
        calls = (" ".join(f"{c.station} {clock_text(c.departure_s)}" for c in path.calls) for path in schedule.paths)
        return [f"{path.train}/{path.date.day} {next(calls)}" for path in schedule.paths], " ".join(schedule.assumed)

    return read


@pytest.mark.parametrize(
    ("stops", "turns_at"),
    [
        ("B1,Birch,60.5,25 | B2,Birch,60.503,25", "B1"),
        ("B1,Birch Platform 1,60.5,25 | B2,Birch (southbound),60.502,25", "B1"),
        ("B1,Birch,60.5,25 | B2,Koivu,60.5002,25", "B1"),
        ("B1,Birch,, | B2,Birch,,", "B1"),
        ("B1,Birch,60.5,25 | B2,2,60.5,25,S | S,Birch,60.501,25", "S"),
        ("B1,Birch,60.5,25 | B2,Birch,60.6,25", None),
        ("B1,Birch,60.5,25 | B2,Birch Road,60.503,25", None),
    ],
)
def test_stops_that_are_one_place_are_one_station(read, stops, turns_at):
    trains, said = read(feed({"up": "A 6:00 B1 7:00", "down": "B2 8:00 A 9:00"}, stops=f"A,Alder,60,25 | {stops}"))
    assert trains == [f"up/11 A 06:00 {turns_at or 'B1'} 07:00", f"down/11 {turns_at or 'B2'} 08:00 A 09:00"]
    assert ("are joined" in said) == bool(turns_at)


@pytest.mark.parametrize(
    ("column", "value"), [("trip_route_type", 3), ("route_type", 714), ("trip_headsign", "Birch (replacement bus)")]
)
def test_a_replacement_bus_is_no_train(read, column, value):
    trains, said = read(feed({"t,": "A 6:00 B 7:00", f"x,{value}": "A 8:00 B 9:00"}, more=column))
    assert trains == ["t/11 A 06:00 B 07:00"] and "(--all-routes): x." in said
    assert len(read(feed({"t,Birch Bus Station": "A 6:00 B 7:00"}, more="trip_headsign"))[0]) == 1


def test_a_trip_on_demand_is_left_out_and_a_zero_on_the_way_is_no_time(read):
    trains, said = read(feed({"t": "A 6:00 B 0:00 C 8:00", "call": "zone x zone y"}))
    assert trains == ["t/11 A 06:00 B 07:00 C 08:00"] and "on demand and have no times: call." in said


def test_overlapping_frequencies_give_each_departure_once(read):
    periods = "trip_id,start_time,end_time,headway_secs | t,6:00:00,10:00:00,3600 | t,7:00:00,8:10:00,1500"
    with warnings_kept() as warnings:
        trains, _ = read(feed({"t": "A 6:00 B 7:00"}, frequencies=periods))
    assert [train.split()[2] for train in trains] == ["06:00", "07:00", "07:25", "07:50", "09:00"]
    assert "row 3: trip t: this period overlaps" in str(warnings[0])


def test_a_train_keeps_its_locomotive_through_its_block(read):
    trips = {
        "two,k": "B 7:05 C 8:00",
        "one,k": "A 6:00 B 7:00",
        "apart,k": "A 12:00 B 13:00",
        "other,": "B 7:10 C 8:10",
    }
    trains, said = read(feed(trips, more="block_id"), days=2)
    assert trains[:3] == [
        "one/11 A 06:00 B 07:05 C 08:00",
        "one/12 A 06:00 B 07:05 C 08:00",
        "apart/11 A 12:00 B 13:00",
    ]
    assert len(trains) == 6 and "Blocks: 2 trips" in said
    seats = "from_trip_id,to_trip_id,transfer_type | one,two,4"
    assert len(read(feed({"one": "A 6:00 B 7:00", "two": "B 7:05 C 8:00"}, transfers=seats))[0]) == 1


def test_the_next_edition_takes_over_and_another_operator_adds_to_it(read):
    old, new = feed({"t": "A 6:00 B 7:00"}), feed({"t": "A 6:30 B 7:30"}, since=20270112)
    other = feed({"t": "A 9:00 X 10:00"}, agency="Other", stops="A,Ash,50,20 | X,Birch,60.5,25")
    trains, said = read(new, old, other, days=2)
    assert trains == [
        "t/12 A 06:30 B 07:30",
        "t/11 A 06:00 B 07:00",
        "t/2/11 A-3 09:00 B 10:00",
        "t/2/12 A-3 09:00 B 10:00",
    ]
    assert "0.zip is taken as the next edition of" in said


def test_feeds_inside_folders_and_archives(read):
    inner = zipped({f"export/gtfs/{name}": text for name, text in feed({"t": "A 6:00 B 7:00"}).items()})
    buses = zipped(feed({"t": "A 6:00 B 7:00"}, routes="route_id,route_type | r,3"))
    trains, said = read({"1/google_transit.zip": inner, "2/google_transit.zip": buses, "__MACOSX/1/._x.zip": "x"})
    assert trains == ["t/11 A 06:00 B 07:00"] and "no route is rail" in said


def test_no_run_is_lost_when_the_clocks_go_forward(tmp_path):
    (tmp_path / "feed.zip").write_bytes(zipped(feed({"early": "A 0:30 B 1:30", "late": "B 24:40 A 27:30"})))
    drawbar("import", "gtfs", tmp_path / "feed.zip", "--date", "2027-03-27", "--days", 3, "--out", tmp_path / "r")
    opened = read_folder(tmp_path / "r")
    starts = {path.times(path.date, opened.region.zone)[0] for path in opened.paths}
    assert len(starts) == len(opened.paths) == 6 and {len(path.calls) for path in opened.paths} == {2}
