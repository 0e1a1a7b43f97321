import json
import random
from pathlib import Path
from xml.etree import ElementTree

import pytest

from drawbar.problems import BadInput
from drawbar_cli.commands.yard import app
from tests.support.command import drawbar

EXAMPLE = Path(__file__).parents[2] / "examples" / "yard"
JUNCTION = EXAMPLE.with_name("junction")
FIGURES = {"--wagons": 60, "--paths": 40, "--dedicated": 10, "--trains": 32}


@pytest.fixture
def yard(capfd):
    """The command, in this process."""

    def run(*arguments, as_json=True):
        app([*map(str, arguments), *["--json"] * as_json], standalone_mode=False)
        printed = capfd.readouterr().out
        return json.loads(printed) if as_json else printed

    return run


def words(flags):
    return [word for pair in flags.items() for word in pair]


def test_reconstructed_formulas_are_marked(yard):
    assert yard("formulas", *words(FIGURES))["reconstructed"] == ["vishnevetsky", "bernhard", "delayed"]
    printed = drawbar("yard", "formulas", *words(FIGURES)).stdout
    assert "bernhard *" in printed and "vasilyev *" not in printed and "sign inside the bracket is uncertain" in printed


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--dedicated", 41),
        ("--trains", 41),
        *((flag, value) for flag in FIGURES for value in (-1, "nan", "inf")),
        ("--paths", 0),
        ("--destinations", -2),
        ("--c", 4),
        ("--c1", 13),
    ],
)
def test_impossible_figures_are_refused_by_name(yard, flag, value):
    with pytest.raises(BadInput, match=f"^{flag[2:]} is"):
        yard("formulas", *words(FIGURES | {flag: value}))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"--trains": 41}, "trains is 41, more than the 40 paths"),
        ({"--trains": -1}, "trains"),
        ({"--wagons": -1}, "wagons"),
        ({"--runs": 1}, "runs"),
        ({"--runs": 1000, "--days": 3000}, "limit"),
        ({"--flow": "North"}, "North=300"),
        ({"--flow": "North=-3"}, "flows.North"),
        ({"--least-wagons": 61}, "least_wagons"),
        ({"--station": "A"}, "REGION and EVENTS"),
    ],
)
def test_a_yard_that_cannot_be_simulated_is_refused(yard, flags, cause):
    with pytest.raises(BadInput, match=cause):
        yard("compare", *words({"--paths": 40, "--trains": 30} | flags))


def test_a_yard_with_no_spare_path_has_no_solution():
    assert "pile up" in drawbar("yard", "compare", "--paths", 10, "--trains", 10, "--runs", 2, exit=1).stderr


def test_the_comparison_repeats_takes_flags_over_the_region_and_draws(yard, tmp_path):
    flags = ["compare", EXAMPLE, "--runs", 3, "--days", 5, "--paths", 80]
    result = yard(*flags, "--plot", tmp_path / "a.svg", "--plot-saving", tmp_path / "b.svg")
    assert result == yard(*flags) != yard(*flags, "--seed", 2)
    assert (result["paths"], result["trains"], result["destinations"], len(result["shares"])) == (80, 48, 12, 11)
    labels = "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert "simulated" in labels and "bernhard (reconstructed)" in labels
    assert "Saving" in (tmp_path / "b.svg").read_text(encoding="utf-8")


def test_a_yard_is_taken_from_the_regions_history(yard):
    result = yard("compare", JUNCTION, JUNCTION / "events.jsonl", "--station", "Zapadnaya", "--runs", 2, "--days", 3)
    left = yard("waits", JUNCTION, JUNCTION / "events.jsonl", "--station", "ZAP")["consists"]
    assert result["yard"] == "ZAP" and result["destinations"] == len({each["destination"] for each in left})
    assert result["trains"] * result["wagons"] == pytest.approx(sum(each["wagons"] for each in left), rel=0.1)
    with pytest.raises(BadInput, match="a history needs 5"):
        yard("compare", EXAMPLE, EXAMPLE / "events.jsonl")


def test_waits_come_from_a_log_in_any_order_with_stray_lines(yard, tmp_path):
    clean = yard("waits", EXAMPLE, EXAMPLE / "events.jsonl", "--out", tmp_path / "waits.csv")
    assert clean["train_hours"] == {"locomotive": 2.5, "crew": 1, "path": 0.5, "unknown": 0.75}
    assert [[each["train"] for each in clean[kind]] for kind in ("waiting", "flagged")] == [["3009"], ["3007"]]
    assert (tmp_path / "waits.csv").read_text().splitlines()[1].endswith("departed,110,90,0,20,0")
    lines = (EXAMPLE / "events.jsonl").read_text().splitlines() * 2
    lines += ["{broken", *(f'{{"type": "clock.tick", "time": "{year}-01-01T00:00"}}' for year in (2072, 2127))]
    random.Random(1).shuffle(lines)
    (tmp_path / "events.jsonl").write_text("\n".join(lines))
    assert yard("waits", EXAMPLE, tmp_path / "events.jsonl") == clean


def test_waits_can_be_seen_as_of_a_moment():
    printed = drawbar("yard", "waits", EXAMPLE, EXAMPLE / "events.jsonl", "--at", "2027-01-11T06:20").stdout
    waiting = [line.split() for line in printed.partition("Waiting now")[2].splitlines()[3:]]
    assert [(line[0], *line[-2:]) for line in waiting] == [("3001", "80", "locomotive"), ("3003", "10", "crew")]


@pytest.mark.parametrize(("from_feed", "state"), [(False, "waiting"), (True, "departed")])
def test_a_retracted_report_counts_for_nothing_unless_a_feed_retracts_a_dispatchers(yard, tmp_path, from_feed, state):
    about = {"train": "1", "station": "STK", "by": "Anna"}
    log = [
        about | {"type": "train.ready", "time": "2027-01-11T06:00"},
        about | {"type": "train.departed", "time": "2027-01-11T06:30", "id": "slip"},
        about | {"type": "report.retracted", "time": "2027-01-11T06:40", "report": "slip", "from_feed": from_feed},
    ]
    (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, log)))
    assert [each["state"] for each in yard("waits", JUNCTION, tmp_path / "log.jsonl")["consists"]] == [state]
