import datetime as dt
import gzip
import json
from collections import Counter

import pytest

from drawbar.files.events import read_messages
from drawbar.files.folder import read_folder
from drawbar.files.source import warnings_kept
from drawbar_feeds.digitraffic.recording import read_recording
from drawbar_feeds.digitraffic.trains import FREIGHT, ZONE
from tests.support.command import drawbar
from tests.support.saved_files import finnish_train, refused

SIX = dt.datetime(2027, 1, 11, 6, tzinfo=ZONE)


@pytest.fixture
def recorded(tmp_path):
    def recorded(*answers, categories=FREIGHT):
        for number, trains in enumerate(answers):
            (tmp_path / f"{number}.json").write_text(json.dumps(trains))
        return read_recording([tmp_path / f"{number}.json" for number in range(len(answers))], categories)

    return recorded


def told(events):
    return [
        f"{event.time:%H:%M} {event.type} {event.train} {getattr(event, 'station', '')}".strip() for event in events
    ]


def test_cargo_trains_and_light_engines_are_taken_by_default(recorded):
    trains = [finnish_train(n, SIX, "AB", category=kind) for n, kind in enumerate(["Cargo", "Locomotive", "Commuter"])]
    assert [(run.path.train, run.path.category) for run in recorded(trains).runs] == [("0", "normal"), ("1", "light")]
    assert len(recorded(trains, categories=["all"]).runs) == 3
    assert "there are 1 Cargo, 1 Locomotive, 1 Commuter" in refused(recorded, trains, categories=["Freight"])


def test_reports_cancellations_and_estimates_make_one_log_in_time_order(recorded):
    late, cancelled = (
        finnish_train(2, SIX, "ABC", reported=3, late_min=20),
        finnish_train(4, SIX.replace(hour=20), "AB", cancelled=True),
    )
    recording = recorded([late, cancelled, finnish_train(6, SIX, "AB", cancelled=True)])
    assert [run.path.train for run in recording.runs] == ["2", "4"]
    events = recording.events
    assert told(events) == [
        "06:20 train.departed 2 A",
        "06:20 train.cancelled 4",
        "07:20 train.arrived 2 B",
        "07:20 train.departed 2 B",
        "07:20 train.expected 2 C",
    ]
    assert {event.date for event in events} == {SIX.date()}


def test_a_train_cancelled_over_a_part_of_its_way_begins_further_on(recorded):
    train = finnish_train(2, SIX, "ABC")
    for row in train["timeTableRows"][:2]:
        row["cancelled"] = True
    (run,) = recorded([train]).runs
    assert ([call.station for call in run.path.calls], run.cancelled) == (["B", "C"], False)


@pytest.mark.parametrize(
    ("cancelled", "parts"), [(slice(2, 4), {"2": "AB", "2-C": "CD"}), (slice(1, 3), {"2": "ACD"})], ids=["gap", "stop"]
)
def test_a_train_whose_middle_is_cancelled_runs_in_parts(recorded, cancelled, parts):
    train = finnish_train(2, SIX, "ABCD", reported=6)
    for row in train["timeTableRows"][cancelled]:
        row["cancelled"] = True
    recording = recorded([train])
    assert {run.path.train: "".join(call.station for call in run.path.calls) for run in recording.runs} == parts
    assert {event.train for event in recording.events if event.station == "D"} == {list(parts)[-1]}
    assert len(recorded([train], [finnish_train(2, SIX, "ABCD", version=2)]).runs) == 1


def test_of_overlapping_files_the_highest_version_stands(recorded):
    old, new = finnish_train(2, SIX, "AB", reported=1), finnish_train(2, SIX, "AB", reported=2, version=2)
    assert told(recorded([new], [old]).events) == ["06:00 train.departed 2 A", "07:00 train.arrived 2 B"]


def test_an_odd_train_is_skipped_by_name_and_a_wrong_file_is_refused(recorded):
    with warnings_kept() as warnings:
        assert len(recorded([finnish_train(2, SIX, "AB"), finnish_train(4, SIX, "AB", departureDate="soon")]).runs) == 1
    assert "train 4 (item 2) is skipped: departureDate" in warnings[0].cause
    assert "no trains here" in refused(recorded, [{"stationShortCode": "A"}])
    assert "answered with an error: too many" in refused(recorded, {"errorMessage": "too many"})


def test_the_fleet_is_the_one_at_the_first_event(tmp_path):
    def at(hours):
        return SIX + dt.timedelta(hours=hours)

    # Train 1 has come and gone before the log begins. Train 3 brings the locomotive for train 6.
    trains = [
        finnish_train(1, at(-5), "CA"),
        finnish_train(2, at(0), "AB", reported=1),
        finnish_train(3, at(-1), "DCA"),
    ]
    trains += [
        finnish_train(4, at(1), "AB"),
        finnish_train(6, at(2), "AB"),
        finnish_train(8, at(12), "AB", cancelled=True),
    ]
    (tmp_path / "trains.json.gz").write_bytes(gzip.compress(json.dumps(trains).encode()))
    (tmp_path / "stations.json").write_text('[{"stationShortCode": "A", "stationName": "Ääre"}]')
    flags = ["--stations", tmp_path / "stations.json", "--donor", "D", "--fleet", "C=3"]
    said = drawbar("import", "digitraffic", tmp_path / "trains.json.gz", "--out", tmp_path / "r", *flags).stdout
    opened = read_folder(tmp_path / "r")
    assert Counter(one.station for one in opened.fleet) == {"A": 2, "C": 3, "D": 1}
    assert opened.region.station["A"].name == "Ääre"
    assert [message.type for message in read_messages(tmp_path / "r/events.jsonl", "r")] == [
        "train.departed",
        "train.cancelled",
    ]
    assert "at 2027-01-11 06:00" in said


def test_a_short_kouvola_is_warned_hours_ahead_and_helped_and_no_real_report_is_rejected(real_data, tmp_path):
    drawbar(
        "import", "digitraffic", *(real_data / "digitraffic").glob("*.json"), "--out", tmp_path, "--fleet", "KVLA=9"
    )
    kinds = ["--type", "alert", "--type", "order", "--type", "input.rejected"]
    replay = drawbar("replay", tmp_path, tmp_path / "events.jsonl", "--accept", "--policy", "rule", "--json", *kinds)
    said = [json.loads(line) for line in replay.stdout.splitlines()]
    assert not [message for message in said if message["type"] == "input.rejected"]
    alerts = [message for message in said if message["type"] == "alert.raised"]
    assert {alert["station"] for alert in alerts} == {"KVLA"}
    assert alerts[0]["trains"] == ["2299"] and alerts[0]["time"] < "2025-02-17T03:00"
    assert {message["to"] for message in said if message["type"] == "order.issued"} == {"KVLA"}
