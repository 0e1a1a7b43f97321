"""What `drawbar balance` and `drawbar dispatch` show of doubts, norms and a what-if."""

import json
import os
import shutil

import pytest

from drawbar_cli.wording import pool_state
from tests.support.command import drawbar, forked_drawbar
from tests.support.line import LINE, event

AT = ["--at", "2027-01-11T06:30"]


@pytest.fixture
def what_if(tmp_path):
    def what_if(command, *events, flags=(), exit=0):
        (tmp_path / "try.jsonl").write_text("\n".join(map(json.dumps, events)))
        return forked_drawbar(command, LINE, *AT, "--what-if", "try.jsonl", *flags, exit=exit, cwd=tmp_path)

    return what_if


def test_a_what_if_gives_the_usual_answer_after_the_events_and_both_sides(what_if):
    sent = {"type": "order.requested", "kind": "send", "from": "A", "to": "C"}
    answer = json.loads(what_if("balance", sent, flags=["--json"]).stdout)
    before, after, usual = (
        [pool["unserved"] for pool in side["pools"] if pool["station"] == "C"]
        for side in (answer["before"], answer["after"], answer)
    )
    assert (before, after, usual) == ([["3001"]], [[]], [[]])
    assert answer["after"]["cost"]["light_km"] == 80


def test_a_what_if_names_a_proposal_as_dispatch_does(what_if):
    (proposal,) = json.loads(forked_drawbar("dispatch", LINE, *AT, "--json").stdout)["orders"]
    shown = what_if("dispatch", {"type": "order.decided", "order": proposal["order"], "decision": "accepted"}).stdout
    assert "no order is due" in shown and "- proposed: send 1 DC" in shown and "+ issued: send 1 DC" in shown


@pytest.mark.parametrize(
    ("events", "exit", "words"),
    [
        ([{"type": "section.closed", "from": "A", "to": "C", "untill": "x"}], 2, "did you mean until"),
        ([], 2, "try.jsonl: there is no event to try"),
        ([{"type": "clock.tick"}, {"type": "train.held", "train": 3001}], 2, "try.jsonl line 2: train.held: station"),
        ([{"type": "clock.tick"}, {"type": "train.cancelled", "train": 9}], 1, "try.jsonl line 2 would be refused: "),
    ],
)
def test_a_what_if_is_not_answered_without_one_of_its_events(what_if, events, exit, words):
    done = what_if("balance", *events, exit=exit)
    assert words in done.stderr and not done.stdout


def test_a_terminal_that_knows_only_ascii_gets_its_answer():
    assert "deficit" in drawbar("balance", LINE, *AT, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout


def test_a_deficit_is_not_given_the_figure_of_a_later_surplus():
    assert pool_state({"state": "deficit", "missing": 0, "peak_missing": 2, "surplus": 5}) == "deficit 2"


def test_the_balance_says_where_it_is_unsure(tmp_path):
    log = tmp_path / "events.jsonl"
    log.write_text(event("08:50") + event("09:00", "train.departed", train="3001", station="C"))
    arguments = ["balance", LINE, log, "--at", "2027-01-11T09:10"]
    doubts = json.loads(forked_drawbar(*arguments, "--json").stdout)["doubts"]
    assert "counted_locomotive" in [doubt["kind"] for doubt in doubts]
    shown = forked_drawbar(*arguments).stdout
    assert all(doubt["summary"] in shown for doubt in doubts)


def test_the_balance_shows_departures_against_the_norm(tmp_path):
    file = shutil.copytree(LINE, tmp_path / "line") / "region.yaml"
    file.write_text(file.read_text().replace("exchange: true", "exchange: true, departures_per_period: 0"))
    (row,) = [
        line for line in forked_drawbar("balance", file.parent, *AT).stdout.splitlines() if "trains / norm" in line
    ]
    assert row.count("0/0") == 7 and "! 1/0" in row
