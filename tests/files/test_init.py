import json
from collections import Counter

import pytest

from drawbar.files.folder import read_folder
from drawbar.files.timetable import read_timetable
from drawbar_feeds.drafting import Choices, draft_region
from tests.support.command import drawbar
from tests.support.saved_files import NIGHT_TRAIN, refused, upload

LINE = """\
train,station,arrival,departure,km,traction
2,A,,06:00,0,DC
2,M,06:30,,30,
2,C,07:00,07:30,50,AC
2,B,09:30,,130,
1,B,,11:00,0,AC
1,C,13:00,13:30,80,DC
1,A,14:30,,130,
"""


def draft(text, **choices):
    return draft_region("r", read_timetable(upload(text)), Choices(**choices), "UTC").folder


def test_sections_follow_the_trains_and_skip_no_station():
    region = draft(LINE).region
    assert [(s.origin, s.destination, s.km, s.speed_kmh, s.traction) for s in region.sections] == [
        ("A", "M", 30, 60, "DC"),
        ("C", "B", 80, 40, "AC"),
        ("M", "C", 20, 40, "DC"),
    ]
    assert [station.id for station in region.stations if station.exchange] == ["C"]


def test_the_assumed_fleet_lets_every_train_leave_and_flags_replace_it():
    def standing(**choices):
        return Counter((one.station, one.traction) for one in draft(LINE, **choices).fleet)

    assert standing(spare=0) == {("A", "DC"): 1, ("B", "AC"): 1, ("C", "AC"): 1, ("C", "DC"): 1}
    assert standing(donors=["b"], spare=2, fleet={"A": 0}) == {("B", "AC"): 3, ("C", "AC"): 1, ("C", "DC"): 1}
    assert "--donor: no train calls at X" in refused(draft, LINE, donors=["X"])


def test_the_fleet_that_is_suggested_for_seeing_a_shortage_is_too_small():
    paths = read_timetable(upload(NIGHT_TRAIN))
    assert draft_region("r", paths, Choices(spare=3), "UTC").assumed[-1].endswith("--fleet A=0.")


def test_a_station_typed_in_two_ways_is_joined_or_pointed_out_and_so_is_an_unread_column(tmp_path):
    rows = "train,from,departure,to,arrival,Loco\n1,Toijala,6:00,Riihimäki,7:00,\n2,Riihimaki,8:00,TOIJALA,9:00,\n"
    (tmp_path / "t.csv").write_text(rows, encoding="utf-8")
    (tmp_path / "km.csv").write_text("from,to,km\ntoijala,RIIHIMÄKI,76\n", encoding="utf-8")
    said = json.loads(drawbar("init", "t.csv", "--distances", "km.csv", "--json", cwd=tmp_path).stdout)
    assert said["stations"] == 3
    assert "Riihimaki and Riihimäki" in said["assumed"][1] and "not read: Loco" in said["assumed"][-1]
    assert [section.km for section in read_folder(tmp_path / "region").region.sections] == [60, 76]
    assert "Riihimaki and Riihimäki may be one station" in drawbar("check", tmp_path / "region").stderr


def test_a_draft_passes_check_and_is_not_replaced_unasked(tmp_path):
    (tmp_path / "line.csv").write_text(LINE)
    command = ["init", tmp_path / "line.csv", "--out", tmp_path / "r", "--timezone", "Europe/Warsaw"]
    assert "Fleet:" in drawbar(*command).stdout
    assert "0 errors, 0 warnings" in drawbar("check", tmp_path / "r").stdout
    (tmp_path / "r/region.yaml").write_text("# my own")
    assert "--force" in drawbar(*command, exit=2).stderr
    assert (tmp_path / "r/region.yaml").read_text() == "# my own"


def test_a_timetable_in_the_folder_stays_as_it_is_and_its_columns_are_remembered(tmp_path):
    (tmp_path / "timetable.csv").write_text(text := NIGHT_TRAIN.replace("train", "Zug"))
    drawbar("init", tmp_path / "timetable.csv", "--out", tmp_path, "--column", "train=Zug")
    assert (tmp_path / "timetable.csv").read_text() == text
    assert read_folder(tmp_path).paths == read_timetable(upload(NIGHT_TRAIN))


@pytest.mark.parametrize(("week", "trains"), [(1, 541), (2, 529)])
def test_each_polish_week_needs_79_locomotives(week, trains, real_data, tmp_path):
    source = real_data / "db-cargo-polska"
    flags = "--column traction=loco_metatype --skip loco_metatype=0 --spare 0 --json"
    flags += " --traction electric=H_E --traction electric=N_E --traction diesel=H_D --traction diesel=N_D"
    timetable, distances = source / f"week-{week}/trains.csv", source / "distance_matrix.csv"
    said = json.loads(drawbar("init", timetable, "--distances", distances, "--out", tmp_path, *flags.split()).stdout)
    paths = read_folder(tmp_path).paths
    assert sum(path.calls[0].station != path.calls[-1].station for path in paths) == trains
    assert said["locomotives"] == 79
    assert not any(text.startswith("Lengths") for text in said["assumed"])
