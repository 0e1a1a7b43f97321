import json
import shutil

import pytest

from drawbar.problems import BadInput, NoSolution
from drawbar_cli.commands.energy import app
from tests.energy.railways import EXAMPLE
from tests.support.command import drawbar

AGAINST = ("timetable.csv", "--against", "reference.csv")


@pytest.fixture
def energy(tmp_path, monkeypatch, capfd):
    """The command, in this process, in a copy of the example."""
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        app([*map(str, arguments), "--json"], standalone_mode=False)
        return json.loads(capfd.readouterr().out)

    return run


def test_a_category_a_train_and_a_fragment_can_be_compared(energy):
    assert energy(*AGAINST, "--category", "accelerated")["saving"] == 0
    assert energy(*AGAINST, "--train", "2004")["saving"] == pytest.approx(15 * 0.78 * 1.0943, abs=1e-3)
    fragment = energy(*AGAINST, "--train", "2002", "--from", "Verkhovye", "--to", "Pereval")
    assert (fragment["saving_kwh"], fragment["by_path"][0]["km"]) == pytest.approx((20 * 5.5 + 144.82, 31))
    pair = energy("reference.csv", "--train", "2001", "--against-train", "2002")
    assert pair["saving"] == pytest.approx(pair["reference"]["cost"] - pair["cost"], abs=1e-3) and pair["saving"] > 0


@pytest.mark.parametrize("method", ["norms", "published", "traction"])
def test_the_written_timetable_saves_what_its_advice_adds_up_to(energy, method):
    advised = energy("reference.csv", "--method", method, "--out", "better.xlsx")
    saving = energy("better.xlsx", "--against", "reference.csv", "--method", method)["saving"]
    assert saving > 0 and f"saves {saving:,.2f} by" in advised["notes"][-1]
    assert any("conflicts" in note for note in advised["notes"])


def test_one_piece_of_advice_can_be_taken_by_its_number(energy):
    advice = energy("reference.csv", "--advice")["advice"]
    number, item = next((n, each) for n, each in enumerate(advice, 1) if each["kind"] == "move_stop")
    energy("reference.csv", "--out", "moved.csv", "--apply", number)
    moved = energy("moved.csv", "--against", "reference.csv", "--method", item["method"])
    assert moved["saving"] == pytest.approx(item["saving"], abs=1e-3)


def test_derived_norms_read_back_and_come_nearer_to_traction(energy):
    energy(".", "--derive-norms", "own.yaml")
    exact = energy(".", "--method", "traction")["cost"]
    assert abs(energy(".", "--settings", "own.yaml")["cost"] - exact) < 0.05 * exact < abs(energy(".")["cost"] - exact)


def test_a_price_flag_goes_over_the_settings_file(energy):
    score = energy(".", "--settings", "settings.yaml", "--power-price", 0)
    assert score["cost"] == pytest.approx(1.25 * score["fuel_kg"], abs=1e-3) and score["co2_kg"] > 0


def test_one_train_runs_over_a_line_with_no_timetable(energy):
    fastest = energy("--track", "profile.csv", "--series", "VL10", "--mass", 3000)
    timed = energy("--track", "profile.csv", "--series", "VL10", "--mass", 3000, "--minutes", 110)
    assert fastest["running_s"] == fastest["shortest_s"] == timed["shortest_s"] > 100 / 80 * 3600
    assert timed["running_s"] == pytest.approx(6600, abs=1) and timed["kwh"] < fastest["kwh"]
    with pytest.raises(NoSolution, match="and has 30 min"):
        energy("--track", "profile.csv", "--minutes", 30)


def test_the_report_is_one_file_in_which_names_stay_text(energy, tmp_path):
    for name in ("timetable.csv", "reference.csv"):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("2002", "<script>x"))
    energy(*AGAINST, "--method", "traction", "--advice", "--report", "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(title in html for title in ("Saving by cause", "Saving by path", "Speed", "Power drawn", "Fuel burnt"))
    assert "&lt;script&gt;x" in html and not any(word in html for word in ("<script", "src=", "href="))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "Give a timetable"),
        ([".", "--train", "9"], "no train numbered 9"),
        ([".", "--from", "Ustye", "--to", "Ustye"], "no train from Ustye to Ustye"),
        ([".", "--fuel-price", "-1"], "diesel.price"),
        ([".", "--fuel-price", "nan"], "diesel.price"),
        ([".", "--settings", "timetable.csv"], "keys and values"),
        ([".", "--track", "absent.csv"], "absent.csv"),
        ([".", "--out", "timetable.csv"], "another file"),
        ([".", "--settings", "settings.yaml", "--derive-norms", "settings.yaml"], "another file"),
        ([".", "--out", "x.csv", "--apply", "999"], "the advice has"),
        (["--track", "profile.csv", "--series", "X9"], "unknown locomotive X9"),
        (["--track", "profile.csv", "--mass", "-5"], "--mass"),
    ],
)
def test_bad_arguments_are_named(energy, arguments, words):
    with pytest.raises(BadInput, match=words):
        energy(*arguments)


def test_a_bad_path_is_named_and_left_out_and_only_a_wholly_bad_timetable_is_refused(tmp_path):
    file = tmp_path / "t.csv"
    file.write_text((EXAMPLE / "timetable.csv").read_text().replace("09:54,31", "09:54,13"))
    done = drawbar("energy", file, "--against", EXAMPLE / "reference.csv")
    assert "train 2004: km goes backwards, from 17 at Podgornaya to 13 at Pereval" in done.stderr
    assert "The totals leave out 1 of 4 paths" in done.stdout and "stops +28.98" in done.stdout
    assert "Pereval" in drawbar("energy", file, "--train", "2004", exit=2).stderr
