"""The real services, through the real commands."""

import json
import socket
from contextlib import suppress
from pathlib import Path

import pytest

from drawbar_cli import wiring
from tests.support.command import DRAWBAR, drawbar
from tests.support.processes import ROOT, processes, until

pytestmark = pytest.mark.kafka
EXAMPLE = ROOT / "examples" / "junction"


def test_the_example_day_gives_the_same_balances_and_alerts_on_both_buses(cluster, monkeypatch):
    cluster.serve("balance")
    cluster.drawbar("publish", EXAMPLE, EXAMPLE / "events.jsonl")
    for name in cluster.env:
        monkeypatch.delenv(name)
    wanted = ["--type", "alert.*", "--type", "balance.updated"]
    replayed = drawbar("replay", EXAMPLE, EXAMPLE / "events.jsonl", "--policy", "none", "--json", *wanted)
    embedded = [json.loads(line) for line in replayed.stdout.splitlines()]
    for topic, kinds in ("drawbar.alerts", "alert."), ("drawbar.balance", "balance.updated"):
        expected = [message for message in embedded if message["type"].startswith(kinds)]
        assert len(expected) > 20

        def found(topic=topic, kinds=kinds):
            return list(
                {each["id"]: each for each in cluster.messages(topic) if each["type"].startswith(kinds)}.values()
            )

        until(lambda found=found, expected=expected: len(found()) >= len(expected), topic)
        assert found() == expected


def test_kcat_produces_an_event_with_no_headers_and_reads_the_alert(cluster, kcat, tmp_path):
    region = tmp_path / "region"
    region.mkdir()
    (region / "region.yaml").write_text(
        "id: line\nlead_min: 0\nstations: [{id: A}, {id: B}]\n"
        "sections: [{from: A, to: B, km: 80, speed_kmh: 40, traction: DC}]\n"
    )
    (region / "timetable.csv").write_text("train,station,arrival,departure\n2002,A,,07:00\n2002,B,09:00,\n")
    (region / "locomotives.csv").write_text("locomotive,series,station,status\nonly,,A,free\n")
    worker = cluster.serve("balance")
    cluster.drawbar("publish", region)
    worker.ready()
    failed = {"type": "locomotive.status", "id": "1", "region": "line", "time": "2027-01-11T06:00:00Z"}
    kcat("drawbar.events", "-P", lines=[json.dumps(failed | {"locomotive": "only", "status": "out"}).encode()])
    record = json.loads(kcat("drawbar.alerts", "-C", "-c", "1", "-J"))
    alert = json.loads(record["payload"])
    assert (alert["type"], alert["station"], alert["trains"], alert["missing"]) == ("alert.raised", "A", ["2002"], 1)
    assert (record["key"], record["headers"][6:8]) == ("line", ["ce_type", "alert.raised"])
    assert worker.metric("drawbar_alerts_open") == 1


def listening(pid):
    """The addresses at which a process and its children wait for TCP or UDP."""
    family = [pid, *(child for child, (parent, _) in processes().items() if parent == pid)]
    own = set()
    for descriptor in [path for member in family for path in Path(f"/proc/{member}/fd").glob("*")]:
        with suppress(FileNotFoundError):
            own.add(str(descriptor.readlink()))
    found = set()
    for table, waiting in ("tcp", "0A"), ("tcp6", "0A"), ("udp", "07"), ("udp6", "07"):
        for row in map(str.split, Path("/proc/net", table).read_text().splitlines()[1:]):
            if row[3] == waiting and f"socket:[{row[9]}]" in own:
                address = bytes.fromhex(row[1].split(":")[0])
                found.add(socket.inet_ntoa(address[::-1]) if len(address) == 4 else address.hex())
    return found


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="it reads Linux's tables of sockets")
def test_no_process_listens_beyond_loopback_unless_told_to(cluster, kafka_broker, valkey):
    plain = [cluster.start([*DRAWBAR, "serve", name], name) for name in wiring.HANDLED]
    probed, gateway = cluster.serve("yard"), cluster.serve("gateway")
    told = cluster.start([*DRAWBAR, "serve", "yard", "--port", "0", "--host", "127.0.0.2"], "told")
    for worker in [*plain, probed, told]:
        worker.wait_for("partitions assigned")
    gateway.ready()
    assert [listening(worker.process.pid) for worker in plain] == [set()] * len(plain)
    assert listening(probed.process.pid) == listening(gateway.process.pid) == {"127.0.0.1"}
    assert listening(told.process.pid) == {"127.0.0.2"}
    assert listening(valkey.process.pid) == set()
    if broker := getattr(kafka_broker, "process", None):
        assert listening(broker.pid) == {"127.0.0.1"}
    assert [worker.stop() for worker in cluster.served] == [0] * len(cluster.served)
    assert not list(ROOT.glob("*drawbar.*-data")), "Faust has made a folder"
