"""A timetable is uploaded to a real gateway, and the roster service answers on each bus."""

import datetime as dt
import shutil

import httpx
import pytest

from drawbar.messages.base import Topic
from drawbar_cli import wiring
from tests.support.gateway import running_services
from tests.support.line import LINE, event, post, shown
from tests.support.processes import until

OPENED = dt.datetime.fromisoformat("2027-01-11T04:00+07:00")
API = "/api/v1/regions/line"


def timetable(late_min):
    """The line's one train with no locomotive, and four daily trains each way between two other stations."""
    rows = (LINE / "timetable.csv").read_text()
    for number, hour in enumerate(range(0, 24, 6)):
        minute = late_min if number == 0 else 0
        rows += f"{number}0,D,,{hour:02}:{minute:02}\n{number}0,E,{hour + 4:02}:{minute:02},\n"
        rows += f"{number}1,E,,{hour + 1:02}:00\n{number}1,D,{hour + 5:02}:00,\n"
    return rows


@pytest.fixture
def folder(tmp_path):
    folder = shutil.copytree(LINE, tmp_path / "line")
    region = (folder / "region.yaml").read_text()
    region = region.replace("sections:\n", "sections:\n  - {from: D, to: E, km: 200, speed_kmh: 50, traction: AC}\n")
    (folder / "region.yaml").write_text(
        region.replace("stations:\n", "stations:\n  - {id: D, crew_depot: true}\n  - {id: E}\n")
    )
    (folder / "timetable.csv").write_text(timetable(0))
    return folder


def upload_and_see(url, rosters):
    with httpx.Client(base_url=url, trust_env=False, timeout=120) as http:

        def revision(number):
            answer = http.get(f"{API}/roster")
            return answer.status_code == 200 and answer.json()["revision"] == number and answer.json()

        def at_c(alerts):
            return [alert for alert in alerts if alert["station"] == "C"]

        assert until(lambda: revision(1))["change"] is None
        assert http.post(f"{API}/timetable", content=timetable(20)).status_code == 202
        assert post(url, event("05:00")) == 202
        (alert,) = at_c(shown(url, "alerts", at_c))
        assert alert["trains"] == ["3001"]
        roster = until(lambda: revision(2))
        assert (roster["from_day"], roster["change"]["retimed"]) == (15, ["00/11"])
        assert roster["change"]["affected"]
        assert http.get(f"{API}/roster/roster.xlsx").content.startswith(b"PK")
        assert [roster["revision"] for roster in rosters()] == [1, 2]


def test_an_uploaded_timetable_gives_a_new_roster_on_the_embedded_bus(folder, gateway, embedded_settings):
    with running_services(embedded_settings, ("balance", "roster")):
        gateway.publish(*wiring.read_region(folder, ("roster",)).opening(OPENED))
        upload_and_see(gateway.url, lambda: gateway.on_topic(Topic.ROSTERS))


@pytest.mark.kafka
def test_an_uploaded_timetable_gives_a_new_roster_on_kafka(folder, cluster):
    gateway, *services = (cluster.serve(name) for name in ("gateway", "balance", "roster"))
    for served in (gateway, *services):
        served.ready()
    cluster.send(wiring.read_region(folder, ("roster",)).opening(OPENED))
    upload_and_see(gateway.url, lambda: cluster.messages("drawbar.rosters"))
