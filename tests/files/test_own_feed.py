"""Reports as a railway's own system writes them: in files, over HTTP and on its own Kafka topic."""

import asyncio
import datetime as dt
import json

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from drawbar.files.events import read_lines, read_messages
from drawbar.files.folder import read_folder, read_region_file
from drawbar.messages.base import Topic
from drawbar.own_feed.translator import Translator
from drawbar.region import Feed, Region
from tests.support.command import drawbar
from tests.support.gateway import RunningGateway, running_services
from tests.support.processes import until
from tests.support.saved_files import REGION, folder_with, refused

FEED = """\
feed:
  fields: {train: Zug, station: Ort.Code, event: Art, time: Zeit, locomotives: Loks.Nr}
  events: {01: arrived, 02: departed, 09: ignored, D: out}
  stations: {0815: A, 4711: C, 9999: }
  time_format: "%d%m%y %H%M"
  timezone: UTC
"""
LEFT = {"Zug": 2002, "Ort": {"Code": 815}, "Art": 2, "Zeit": "110127 2112", "Loks": [{"Nr": "a1"}]}
SAID = {"type": "train.departed", "time": "2027-01-11T23:12:00+02:00", "train": "2002", "station": "A"}
LOST = LEFT | {"Ort": {"Code": "0816"}}
NOW = dt.datetime(2027, 1, 11, 20, tzinfo=dt.UTC)


@pytest.fixture
def folder(tmp_path):
    return folder_with(tmp_path / "r", region_yaml=REGION + FEED)


@pytest.fixture
def translate(folder):
    return Translator(read_region_file(folder)).translate


def told(log, region=None):
    messages = read_messages(log, "r", region and Translator(region))
    return [f"{m.time:%d %H:%M} {m.type[6:9]} {m.train} {m.station} {m.date and m.date.day}" for m in messages]


def test_a_record_is_translated_by_the_regions_mapping(translate):
    assert translate(LEFT) == [SAID | {"locomotives": ["a1"]}]
    assert translate(LEFT | {"Art": "09"}) == translate(LEFT | {"Ort": {"Code": 9999}}) == []
    (status,) = translate(LEFT | {"Art": "d", "Zug": None})
    assert (status["type"], status["locomotive"], status["status"]) == ("locomotive.status", "a1", "out")


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (LOST, "station '0816' is neither in the region nor in feed.stations"),
        (LEFT | {"Art": 77}, "event '77' is not known"),
        (LEFT | {"Zeit": "11.01.2027"}, "time '11.01.2027' does not fit the time_format %d%m%y %H%M"),
        (LEFT | {"Zug": ""}, "it has no Zug (its train)"),
        (LEFT | {"wagons": -1}, "wagons should be greater than or equal to 0"),
        ([LEFT], "not a JSON object"),
    ],
)
def test_what_does_not_map_keeps_its_record_and_has_the_reason(translate, record, reason):
    (unmapped,) = translate(record)
    assert unmapped["report"] == record and reason in unmapped["unmapped"]
    assert translate(unmapped | {"report": LEFT}) == translate(LEFT)


@pytest.mark.parametrize(
    ("pattern", "time"),
    [
        (None, "2027-01-11T21:12:00.250Z"),
        (None, "11.01.2027 23:12"),
        (None, 1799701920),
        (None, "1799701920000"),
        ("unix_ms", 1799701920000),
        ("%m/%d/%Y %I:%M %p", "01/11/2027 11:12 PM"),
        ("%Y%m%d%H%M%S%z", "20270111221200+0100"),
    ],
)
def test_the_usual_names_need_no_mapping_and_times_have_many_forms(pattern, time):
    region = Region(id="r", timezone="Europe/Helsinki", stations=[{"id": "A"}], feed=Feed(time_format=pattern))
    record = {"trainNumber": 2002, "Location": "a", "event_type": "DEPARTURE", "timestamp": time}
    assert Translator(region).translate(record) == [SAID]


def test_a_zero_among_times_far_from_midnight_is_no_time():
    own = Translator(Region(id="r", stations=[{"id": "A"}]))
    row = {"train": 1, "station": "A", "date": "2027-01-11", "actual arrival": "00:00"}
    assert [m["type"] for m in own.translate(row | {"actual departure": "08:10"})] == ["train.departed"]
    assert [m["time"][11:16] for m in own.translate(row | {"actual departure": "00:10"})] == ["00:00", "00:10"]


def test_a_train_goes_on_through_the_hour_that_happens_twice():
    own = Translator(Region(id="r", timezone="Europe/Helsinki", stations=[{"id": "A"}]))
    records = ({"train": 1, "station": "A", "event": "pass", "time": f"2027-10-31 03:{m}"} for m in (10, 40, 35, 50))
    assert [own.translate(record)[0]["time"][-4] for record in records] == ["3", "3", "2", "2"]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (("train: Zug", "trian: Zug"), "feed.fields.trian"),
        (("4711: C", "4711: Q"), "feed.stations names Q"),
        (("%d%m%y %H%M", "dd.mm.yyyy"), "feed.time_format should be unix"),
        (("01: arrived", "01: landed"), "feed.events.01 should be"),
    ],
)
def test_a_mistake_in_the_mapping_is_named(tmp_path, wrong, cause):
    assert cause in refused(read_folder, folder_with(tmp_path, region_yaml=REGION + FEED.replace(*wrong)))


def test_check_shows_what_a_sample_maps_to_as_lines_or_as_a_table(folder):
    (folder / "sample.jsonl").write_text("\n".join(map(json.dumps, [LEFT, LOST, LEFT | {"Art": 9}, SAID])))
    shown = drawbar("check", folder, folder / "sample.jsonl")
    assert "In all: 2 train.departed, 1 passed over, 1 rejected." in shown.stdout and "locomotives a1" in shown.stdout
    assert "line 2: will be rejected: the report does not map: station '0816'" in shown.stderr
    (folder / "sample.csv").write_text("Zug;Ort.Code;Art;Zeit\n2002;4711;1;110127 2150\n2002;815;2;110127 2112\n")
    lines = read_lines(folder / "sample.csv", "r", Translator(read_region_file(folder)))
    assert [(row, json.loads(line)["station"]) for row, line in lines] == [(3, "A"), (2, "C")]


NIGHTS = [
    *("11 23:12 dep 2002 A 11", "11 23:55 arr 2002 C 11", "12 00:25 dep 2002 C 11", "12 02:10 arr 2002 B 11"),
    "12 23:10 dep 2002 A 12",
]
TABLES = {
    "side by side": """\
train,date,station,planned arrival,actual arrival,planned departure,actual departure,weight
2002,2027-01-11,A,,22:40,23:10,23:12,4200
,2027-01-11,C,23:50,23:55,00:20,00:25,
,2027-01-11,B,02:00,02:10,,,
2002,2027-01-12,A,,,23:10,23:10,4200
,2027-01-12,C,23:50,0000-00-00 00:00:00,00:20,,
,2027-01-12,B,02:00,-,,,
""",
    "a row for each event, newest first, under each row's own date": """\
Дата;№ поезда;Станция;Операция;Время;План;Вес
13.01.2027;2002;B;приб;;13.01.2027 02:00;
13.01.2027;2002;C;отпр;;13.01.2027 00:20;
12.01.2027;2002;C;приб;;12.01.2027 23:50;
12.01.2027;2002;A;отпр;12.01.2027 23:10;12.01.2027 23:10;4 200
12.01.2027;2002;B;приб;12.01.2027 02:10;12.01.2027 02:00;
12.01.2027;2002;C;отпр;12.01.2027 00:25;12.01.2027 00:20;
11.01.2027;2002;C;приб;11.01.2027 23:55;11.01.2027 23:50;
11.01.2027;2002;A;отпр;11.01.2027 23:12;11.01.2027 23:10;4 200
""",
}


@pytest.mark.parametrize("layout", TABLES)
def test_a_table_of_reports_gives_a_region_a_timetable_and_a_log(tmp_path, layout):
    (tmp_path / "t.csv").write_text(TABLES[layout], encoding="utf-8")
    drawbar("import", "movements", tmp_path / "t.csv", "--out", tmp_path / "r", "--timezone", "Europe/Helsinki")
    assert told(tmp_path / "r/events.jsonl") == NIGHTS
    assert [one.station for one in read_folder(tmp_path / "r").fleet] == ["A", "A", "A", "B"]  # Two runs, two spares.
    daily = read_folder(folder_with(tmp_path / "daily")).paths[0]
    paths = read_folder(tmp_path / "r").paths
    assert [(path.date.day, path.mass_t, path.calls) for path in paths] == [
        (day, 4200, daily.calls) for day in (11, 12)
    ]


def test_reports_with_no_plan_make_a_region_that_follows_them_and_rejects_the_odd_row(tmp_path):
    rows = ["Zug,station,event,time,loco", "7,B,1,2027-01-11 8:00,a1", "7,A,2,2027-01-11 6:00,a1", "8,B,5,2027-01-11"]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    flags = ["import", "movements", tmp_path / "t.csv", "--out", tmp_path / "r", "--column", "train=Zug"]
    assert "3 of 3 rows do not map, so nothing was written" in drawbar(*flags, exit=2).stderr
    assert "row 4: the report does not map" in drawbar(*flags, "--event", "1=arrived", "--event", "2=departed").stderr
    assert read_region_file(tmp_path / "r").feed.events == {"1": "arrived", "2": "departed"}
    assert [(one.locomotive, one.station) for one in read_folder(tmp_path / "r").fleet] == [("a1", "A")]
    said = drawbar("replay", tmp_path / "r", tmp_path / "r/events.jsonl", "--json", "--type", "input.rejected").stdout
    assert ["event '5' is not known" in json.loads(line)["reason"] for line in said.splitlines()] == [True]


def test_for_a_region_that_is_there_only_the_log_is_written(folder, tmp_path):
    (tmp_path / "t.csv").write_text("Zug,Ort.Code,Art,Zeit\n2002,4711,01,110127 2150\n2002,0815,02,110127 2112\n")
    drawbar("import", "movements", tmp_path / "t.csv", "--region", folder, "--out", tmp_path / "log")
    assert [file.name for file in (tmp_path / "log").iterdir()] == ["events.jsonl"]
    assert told(tmp_path / "log/events.jsonl") == ["11 23:12 dep 2002 A None", "11 23:50 arr 2002 C None"]


@pytest.fixture
def gateway(embedded_settings, folder):
    with running_services(embedded_settings, ["balance"]), RunningGateway(embedded_settings, ticks="off") as gateway:
        gateway.publish(*read_folder(folder).opening(NOW))
        until(lambda: gateway.http.get("/api/v1/regions/r").is_success)
        yield gateway


def taken_and_rejected(gateway, rejections):
    until(lambda: len(gateway.on_topic(Topic.REJECTED)) >= rejections)
    taken = [event for event in gateway.on_topic(Topic.EVENTS) if event.get("type") == "train.departed"]
    return [{name: event[name] for name in SAID} for event in taken], [
        m["reason"] for m in gateway.on_topic(Topic.REJECTED)
    ]


def test_the_gateway_takes_what_maps_and_the_rest_is_rejected_with_its_reason(gateway):
    answer = gateway.http.post("/api/v1/events?region=r", content=f"{json.dumps(LEFT)}\n{json.dumps(LOST)}\nnoise")
    assert (answer.status_code, answer.json()) == (202, {"accepted": 1, "unmapped": 2})
    taken, reasons = taken_and_rejected(gateway, 2)
    assert taken == [SAID] and "station '0816'" in reasons[0] and "not a JSON object" in reasons[1]
    until(lambda: gateway.state("feed")["rejected"] == 2)
    assert gateway.http.post("/api/v1/events?region=r", json={"type": "train.departed"}).status_code == 422
    assert gateway.http.post("/api/v1/events?region=other&own=true", json=LEFT).status_code == 409


@pytest.mark.kafka
def test_a_topic_of_the_railways_own_is_followed_and_read_once(gateway, kafka_broker, tmp_path):
    topic, servers = f"describer-{tmp_path.parent.name}", {"bootstrap_servers": kafka_broker.bootstrap}

    async def produce():
        admin = AIOKafkaAdminClient(**servers)
        await admin.start()
        await admin.create_topics([NewTopic(topic, 2, 1)])
        await admin.close()
        async with AIOKafkaProducer(**servers) as producer:
            for value in b"\x00\xffavro", json.dumps([LEFT, LOST], indent=2).encode():
                await producer.send_and_wait(topic, value)

    asyncio.run(produce())
    flags = ["--region", "r", "--bootstrap", kafka_broker.bootstrap, "--to", gateway.url, "--group", topic, "--once"]
    assert "Sent 1 message. 2 reports did not map" in drawbar("follow", "kafka", topic, *flags, "--from-start").stdout
    assert "Sent 0 messages." in drawbar("follow", "kafka", topic, *flags, "--from-start").stdout
    taken, reasons = taken_and_rejected(gateway, 2)
    assert (taken, len(reasons)) == ([SAID], 2)
    assert "has no topic" in drawbar("follow", "kafka", "no-such-topic", *flags, exit=2).stderr
