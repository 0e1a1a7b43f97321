"""`backtest`, `learn` and `simulate --fit`, on a small line whose true waits are known."""

import json
import os

import pytest

from benchmarks.regions import true_waits
from drawbar.files.folder import read_folder
from drawbar.shortages import shortages
from drawbar_cli import trials
from drawbar_simulator.event_log import log_line
from tests.support.command import drawbar, forked_drawbar

pytestmark = pytest.mark.xdist_group("backtest")
REGION = """id: shuttle
stations: [{id: A, donor: true}, {id: B, donor: true}]
sections: [{from: A, to: B, km: 210, speed_kmh: 60, traction: DC}]
series: [{id: E, traction: DC}]
simulation: {profile: freight, cancelled_share: 0, failures_per_1000_h: 0}
"""


@pytest.fixture(scope="module")
def shuttle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shuttle")
    (folder / "region.yaml").write_text(REGION)
    rows = [
        f"{hour}{a},{a},,{hour:02}:00\n{hour}{a},{b},{(hour + 3) % 24:02}:30,\n"
        for hour in range(0, 24, 2)
        for a, b in ("AB", "BA")
    ]
    (folder / "timetable.csv").write_text("train,station,arrival,departure\n" + "".join(rows))
    fleet = "".join(f"e{n},E,{'AB'[n % 2]}\n" for n in range(3))
    (folder / "locomotives.csv").write_text("locomotive,series,station\n" + fleet)
    log = []
    outcome = trials.trial(read_folder(folder), "none", 1, 5).run(log.append)
    (folder / "log.jsonl").write_bytes(b"".join(map(log_line, log)))
    return folder, folder / "log.jsonl", true_waits(outcome.waits, int(log[-1].time.timestamp()))


def first_lines(log, count, tmp_path):
    (tmp_path / "short.jsonl").write_text("".join(log.read_text().splitlines(True)[:count]))
    return tmp_path / "short.jsonl"


def test_a_backtest_finds_the_shortages_that_the_simulator_had(shuttle, tmp_path):
    folder, log, waits = shuttle
    found = json.loads(forked_drawbar("backtest", folder, log, "--json", "--plot", tmp_path / "chances.svg").stdout)
    true = {(one.pool[0], train) for one in shortages(waits, 1800) for train in one.trains}
    seen = {(one["station"], train) for one in found["shortages"] for train in one["trains"]}
    assert len(true & seen) >= 0.8 * len(true | seen) > 4
    assert len(found["shortages"]) == pytest.approx(len(shortages(waits, 1800)), rel=0.15)
    assert (found["too_short"], found["doubts"]) == (False, [])
    warned = [one for one in found["shortages"] if (one["notice_min"] or 0) >= 60]
    least, usual, most = (found["by_caution"][n] for n in (0, 2, 4))
    assert least["warned_critically"] < most["warned_critically"]
    assert least["warned"] <= len(warned) == found["alerts"]["warned"] == usual["warned"] <= most["warned"]
    assert least["false_critical"] <= len(found["false_alerts"]) == usual["false_critical"] <= most["false_critical"]
    assert found["forecast"]["starts"]["pairs"] > 100 and len(found["chances"]) > 3
    assert "Fell short" in (tmp_path / "chances.svg").read_text()


def test_a_log_that_is_too_short_says_so_and_gives_no_shares(shuttle, tmp_path):
    folder, log, _ = shuttle
    shown = forked_drawbar("backtest", folder, first_lines(log, 300, tmp_path)).stdout
    assert "too short to judge" in shown and "too few trains" in shown and "Caution" not in shown
    for command, cause in (["learn"], "learning takes 40"), (["simulate", "--fit"], "a profile takes 100"):
        assert cause in forked_drawbar(command[0], folder, *command[1:], tmp_path / "short.jsonl", exit=1).stderr
    (tmp_path / "empty.jsonl").write_text("\n")
    assert "no report" in forked_drawbar("backtest", folder, tmp_path / "empty.jsonl", exit=1).stderr


def test_what_is_learned_goes_to_the_bus_and_gives_a_new_log_its_risks_at_once(shuttle, tmp_path, embedded_settings):
    folder, log, _ = shuttle
    env = {"DRAWBAR_REDIS_URL": embedded_settings.redis_url.get_secret_value()}
    env["DRAWBAR_PREFIX"] = embedded_settings.prefix
    assert "Sent to region shuttle" in forked_drawbar("learn", folder, first_lines(log, 2500, tmp_path), env=env).stdout
    (sent,) = drawbar("tail", "events", "--no-follow", "--json", env=os.environ | env).stdout.splitlines()
    morning = first_lines(log, 60, tmp_path)

    def risks():
        pools = json.loads(forked_drawbar("balance", folder, morning, "--at", "2027-01-11T20:00", "--json").stdout)
        return [pool["risk"] for pool in pools["pools"]]

    assert risks() == [None, None]
    morning.write_text(f"{sent}\n{morning.read_text()}")
    assert 0 < max(risks()) < 1


def test_a_simulation_can_be_fitted_to_a_log_and_says_how_to_keep_the_profile(shuttle):
    folder, log, _ = shuttle
    told = forked_drawbar("simulate", folder, "--fit", log, "--policy", "none", "--days", "0.2").stderr
    profile = json.loads(told.partition("profile: ")[2])
    assert profile["start_min"][3] < -5 < 10 < profile["start_min"][6]
