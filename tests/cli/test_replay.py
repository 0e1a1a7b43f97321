import os
import signal
import subprocess
from datetime import datetime

import orjson
import pytest

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.messages.orders import OrderIssued
from drawbar.problems import BadInput
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import addressed
from drawbar_cli import account, wiring
from drawbar_cli.commands.replay.obeying import Obeying
from tests.support.command import DRAWBAR, drawbar, forked_drawbar
from tests.support.line import LINE, event
from tests.support.processes import Running

MORNING = [event(f"{hour:02}:{minute:02}") for hour in range(6, 10) for minute in range(0, 60, 10)]


def replay(lines, *flags, **options):
    return drawbar("replay", LINE, "-", *flags, input="".join(lines), **options).stdout


def test_an_accepted_light_engine_runs_to_plan_and_every_run_is_the_same():
    flags = "--json", "--accept", "--policy", "optimal", "--type", "alert,order,input"
    one, other = (replay(MORNING, *flags, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12")
    assert one == other
    said = [orjson.loads(line) for line in one.splitlines()]
    orders = [message for message in said if "kind" in message and message["type"].startswith("order")]
    assert [order["type"] for order in orders] == ["order.proposed", "order.issued", "order.completed"]
    assert (orders[0]["policy"], orders[0]["fallback"]) == ("optimal", False)
    assert orders[2]["time"] == orders[1]["arrive"]
    assert not [message for message in said if message["type"] == "input.rejected" or message.get("kind") == "overdue"]


def test_a_file_gives_what_the_services_say_in_memory_and_a_live_drawbar_is_left_alone(tmp_path):
    lines = [line.replace("{", f'{{"id":"{at}","region":"line",') for at, line in enumerate(MORNING)]
    (tmp_path / "events.jsonl").write_text("{broken\n" + "".join(lines))
    live = {"DRAWBAR_REDIS_URL": f"unix://{tmp_path}/live.sock", "DRAWBAR_DATA_DIR": str(tmp_path / "live")}
    printed = drawbar("replay", LINE, tmp_path / "events.jsonl", "--json", env=os.environ | live).stdout.splitlines()

    memory = MemoryBus("line", [wiring.service(name) for name in wiring.HANDLED if name != "energy"])
    opening = wiring.read_region(LINE).opening(wire.decode(lines[0].encode()).time)
    said = [answer for message in opening for answer in memory.send(message)]
    said += [answer for line in ["{broken", *lines] for answer in memory.send_bytes(line.strip().encode())]
    assert [line for line in printed if "energy.scored" not in line] == [
        wire.encode(message).decode() for message in said
    ]
    assert "energy.scored" in printed[-1]
    assert {"input.rejected", "alert.raised", "order.proposed"} <= {message.type for message in said}
    assert not (tmp_path / "live").exists()


def test_standard_input_is_answered_as_it_comes_and_ctrl_c_leaves_nothing(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    options = {"stdin": subprocess.PIPE, "bufsize": 0, "env": os.environ | {"TMPDIR": str(scratch)}}
    with Running([*DRAWBAR, "replay", LINE, "-"], tmp_path / "log", **options) as running:
        running.process.stdin.write(b"{broken\n")
        running.says("input.rejected +not JSON")
        running.process.stdin.write(event("06:00").encode())
        running.says("2027-01-11 06:00  alert.raised +C DC critical: ")
        running.says(r"order.proposed +line-1: send 1 DC \(d1\) from A")
        assert running.ends(signal.SIGINT) == 130
    assert list(scratch.iterdir()) == []


def test_a_wrong_date_does_not_bring_a_light_engine_in_early():
    def at(clock):
        return datetime.fromisoformat(f"2027-01-11T{clock}+07:00")

    def due_by(line):
        obeying.look_ahead(wire.validate(orjson.loads(line) | {"id": "1", "region": "line"}))
        return [(report.type, report.station, report.time) for report in iter(obeying.next_due, None)]

    obeying = Obeying(wiring.read_region(LINE, ()).region)
    fields = {"id": "1", "region": "line", "order": "line-1", "kind": "send", "count": 1, "train": "4002"}
    issued = OrderIssued(
        time=at("06:00"), origin="A", destination="C", depart=at("06:30"), arrive=at("08:30"), **fields
    )
    for record in addressed(issued):
        obeying.hear(record)
    assert due_by(event("06:00")) == due_by(event("07:00").replace("2027", "2072")) == []
    assert due_by(event("06:30")) == [("train.departed", "A", at("06:30"))]
    assert due_by(event("09:00")) == [("train.arrived", "C", at("08:30"))]


def test_a_station_keeps_its_own_pools_and_the_orders_at_either_end(capfd):
    messages = [
        {"pools": [{"station": "A"}, {"station": "C"}]},
        {"pools": [{"station": "A"}]},
        {"to": "C"},
        {"to": "A"},
    ]
    account.Account(True, None, ["C"], regions=False).show(map(orjson.dumps, messages))
    assert capfd.readouterr().out.splitlines() == ['{"pools":[{"station":"C"}]}', '{"to":"C"}']


def test_a_feeds_text_cannot_steer_the_terminal_or_forge_a_line(capfd):
    rejected = wire.rejection(b"\x1b[2J\nforged", "not JSON", datetime(2027, 1, 11), Topic.EVENTS)
    rejected.id = rejected.region = "line"
    account.Account(False, None, [], regions=False).show([wire.encode(rejected)])
    assert capfd.readouterr().out == "2027-01-11 00:00  input.rejected    not JSON: \ufffd[2J forged\n"


def test_types_are_named_by_family_and_a_slip_gets_a_hint():
    assert account.types_named(["alert"]) == account.types_named(["ALERT.*"]) > {"alert.raised", "alert.resolved"}
    with pytest.raises(BadInput, match=r"Did you mean 'order\.issued'"):
        account.types_named(["order.isued"])


def test_events_that_name_no_region_are_not_published_blindly(embedded_settings):
    env = {
        "DRAWBAR_REDIS_URL": embedded_settings.redis_url.get_secret_value(),
        "DRAWBAR_PREFIX": embedded_settings.prefix,
    }
    done = drawbar("publish", "-", input="{broken\n" + event("06:00"), env=os.environ | env, exit=2)
    assert "standard input row 2: the events name no region" in done.stderr


def replayed(tmp_path, lines, *flags):
    (tmp_path / "log.jsonl").write_text("".join(lines))
    return forked_drawbar("replay", LINE, tmp_path / "log.jsonl", *flags).stdout


def test_a_cancelled_light_engine_is_not_reported_as_running(tmp_path):
    own = {"kind": "send", "from": "A", "to": "C", "depart": "2027-01-11T07:00", "order": "own", "by": "Anna"}
    commands = [event("06:00", "order.requested", **own), event("06:00", "order.cancelled", order="own", by="Anna")]
    lines = [MORNING[0], *commands, commands[1].replace("own", "other"), *MORNING[1:]]
    shown = replayed(tmp_path, lines, "--accept", "--policy", "none", "--type", "order,input,balance")
    assert "Cancelled by Anna." in shown and "order.refused     other: " in shown
    assert "input.rejected" not in shown and "A DC surplus 1" not in shown.partition("Cancelled by Anna.")[2]


def test_a_log_that_ends_in_a_backlog_is_used_to_its_end(tmp_path):
    moved = {"train": "7", "locomotives": ["d1"], "destination": "C"}
    backlog = [
        event("06:05", "train.departed", station="A", **moved),
        event("07:05", "train.arrived", station="C", **moved),
    ]
    shown = replayed(tmp_path, [*MORNING[:12], *backlog], "--type", "balance", "--station", "C", "--json")
    assert orjson.loads(shown.splitlines()[-1])["pools"][0]["on_hand"] == 1
