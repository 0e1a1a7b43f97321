import json
from xml.etree import ElementTree

import pytest

from tests.support.command import drawbar

REGION = """
id: line
stations: [{id: A, donor: true, stalls: 1}, {id: B, donor: true}]
sections: [{from: A, to: B, km: 50, speed_kmh: 50, traction: DC}]
series: [{id: VL10, traction: DC}]
simulation:
  {start: "2027-03-02T00:00", speed_spread: 0, train_spread: 0, late_share: 0,
   cancelled_share: 0, failures_per_1000_h: 0}
"""


@pytest.fixture
def line(tmp_path):
    """The only train leaves A at 06:00 each day, and both locomotives stand at B."""
    (tmp_path / "region.yaml").write_text(REGION)
    (tmp_path / "timetable.csv").write_text("train,station,arrival,departure\n2,A,,06:00\n2,B,07:00,\n")
    (tmp_path / "locomotives.csv").write_text("locomotive,series,station,status\ne,VL10,B,free\nf,VL10,B,free\n")
    return tmp_path


def answer(*arguments):
    return json.loads(drawbar(*arguments, "--json").stdout)


def test_a_policy_sends_the_locomotive_that_a_train_would_wait_all_day_for(line):
    comparison = answer("simulate", line, "--compare", "--seeds", 2, "--jobs", 2, "--chart", line / "cost.svg")
    costs = {figures["policy"]: figures["cost"]["mean"] for figures in comparison["policies"]}
    assert costs == {"none": 18 * 3000, "rule": 50 * 30, "optimal": 50 * 30}
    assert comparison["hindsight"]["mean"] == 50 * 30
    assert "54,000" in ElementTree.parse(line / "cost.svg").getroot().itertext()


def test_the_event_log_of_a_run_shows_balance_the_ordered_locomotive(line):
    totals = answer("simulate", line, "--days", 1, "--seed", 4, "--policy", "rule", "--events", line / "log.jsonl")
    assert (totals["waiting_train_hours"], totals["light_km"], totals["cost"]) == (0, 50, 1500)
    pools = answer("balance", line, line / "log.jsonl", "--at", "2027-03-02T05:40")["pools"]
    assert {pool["station"]: pool["on_hand"] for pool in pools}["B"] == 1
    assert all(pool["state"] != "deficit" for pool in pools)


def test_with_no_fleet_listed_one_is_assumed_and_said(line):
    (line / "locomotives.csv").unlink()
    done = drawbar("simulate", line, "--days", 2, "--policy", "none")
    assert "the 2 that run the timetable are assumed" in done.stderr
    assert "48 hours, 2 locomotives" in done.stdout


def test_the_least_fleet_says_why_light_running_cannot_be_avoided(line):
    assert "A -1, B +1" in drawbar("fleet", "least", line).stdout
    least = answer("fleet", "least", line)
    assert (least["without_light"], least["with_light"], least["light_km"]) == (None, 1, 50)


def test_a_locomotive_pays_for_itself_by_the_waiting_that_it_ends(line):
    options = "--policy", "none", "--days", 1, "--seeds", 2, "--jobs", 1, "--locomotive-price", 540_000
    worth = {one["addition"]: one for one in answer("fleet", "worth", line, *options)["additions"]}
    assert (worth["locomotive"]["saving_a_day"]["mean"], worth["locomotive"]["payback_days"]) == (18 * 3000, 10)
    assert (worth["stall"]["saving_a_day"]["mean"], worth["reserve"]["payback_days"]) == (0, None)


def test_locomotives_are_added_until_waiting_is_within_the_limit_or_taken_away_while_it_is(line):
    options = "fleet", "enough", line, "--waiting-limit", 1, "--seeds", 1, "--policy"
    assert answer(*options, "none")["locomotives"] == 4
    assert answer(*options, "rule")["locomotives"] == 1
    assert "Raise --most-steps" in drawbar(*options, "none", "--most-steps", 1, exit=1).stderr


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["simulate", "--days", "nan"], "--days is nan"),
        (["simulate", "--days", "1e9"], "366 days"),
        (["simulate", "--chart", "x.svg"], "need --compare"),
        (["simulate", "--events", "nowhere/log.jsonl"], "a folder that exists"),
        (["fleet", "worth", "--station", "Z"], "not among the stations"),
        (["fleet", "worth", "--stall-price", "-1"], "0 or more"),
        (["demo", "--speed", "0"], "--speed is 0"),
    ],
)
def test_a_bad_argument_is_named(line, arguments, said):
    assert said in drawbar(*arguments, line, exit=2, cwd=line).stderr


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("late_shares: 0", "did you mean late_share?"),
        ("late_share: 20", "late_share should be less than or equal to 1"),
        ("failed_at_start: {g: 1}", "failed_at_start names g"),
        ("slowdowns: [{direction: odd, traction: AC, for_h: 1, speed_share: 0.5}]", "a slowdown names traction AC"),
    ],
)
def test_a_bad_setting_is_named(line, setting, said):
    (line / "region.yaml").write_text(REGION.replace("late_share: 0", setting))
    assert said in drawbar("simulate", line, exit=2).stderr
