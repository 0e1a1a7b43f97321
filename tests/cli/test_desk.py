"""`drawbar order` and `drawbar tell`, against a real gateway and the real services."""

import datetime as dt
import json
import socket
from zoneinfo import ZoneInfo

import pytest

from drawbar.problems import BadInput
from drawbar_cli.arguments import time_named
from tests.support.command import forked_drawbar
from tests.support.desk_region import LINE, TOKENS, at, failure, folder
from tests.support.gateway import RunningGateway, running_services
from tests.support.processes import until

SECRET = "-0123456789abcdef"


@pytest.fixture
def gateway(embedded_settings):
    """Train 3002 leaves C at 08:35. It is 06:00, c1 stands at C, and d1 at D, two hours away."""
    with running_services(embedded_settings), RunningGateway(embedded_settings, tokens=TOKENS, ticks="off") as running:
        running.http.headers["authorization"] = f"Bearer desk1{SECRET}"
        running.publish(*folder().opening(at("06:00")))
        running.http.post("/api/v1/events", json=failure() | {"status": "free"}, headers=LINE).raise_for_status()
        until(lambda: running.http.get("/api/v1/regions/r/locomotives").json().get("locomotives"))
        yield running


@pytest.fixture
def say(gateway):
    def say(words, exit=0, token=f"desk1{SECRET}"):
        done = forked_drawbar(*words.split(), exit=exit, env={"DRAWBAR_URL": gateway.url, "DRAWBAR_TOKEN": token})
        return done.stderr if exit else done.stdout

    return say


def orders(gateway):
    return [(order["status"], order["depart"][11:16], order["by"]) for order in gateway.state("orders")["orders"]]


def standing(gateway):
    return {
        unit["locomotive"]: (unit["station"], unit["status"]) for unit in gateway.state("locomotives")["locomotives"]
    }


def test_an_order_is_tried_given_amended_and_cancelled(gateway, say):
    assert "+ issued: send 1 DC (d1) from D 06:30 to C 08:30" in say("order send donskaya C --depart +30 --what-if")
    assert orders(gateway) == []
    assert say("order send donskaya C --depart +30").startswith("Issued r-1: send 1 DC (d1) from D 06:30 to C 08:30")
    assert say("order send D C", exit=1).startswith("Refused: ")
    assert "It replaces r-1." in say("order amend 1 --depart 7:00")
    until(lambda: orders(gateway) == [("issued", "07:00", "Desk1")])
    assert "r-2" in say("order list")
    assert say("order cancel r-2 --reason wrong").startswith("Cancelled r-2: send 1 DC (d1)")
    assert json.loads(say("order hold 3002 C --until 09:00 --json"))["kind"] == "hold"


def test_a_failure_brings_a_proposal_and_can_be_undone(gateway, say):
    noted = say("tell failed c1")
    assert noted.startswith("Noted: locomotive c1 is out.")
    until(lambda: orders(gateway))
    assert say("order accept 1").startswith("Accepted r-1: send 1 DC (d1) from D")
    assert "It said: locomotive c1 is out." in say(noted.rpartition("drawbar ")[2])
    until(lambda: standing(gateway)["c1"] == ("C", "free"))
    assert "undone by Desk1" in say("tell list")
    assert say("tell undo no-such-report", exit=1).startswith("Refused: ")


def test_each_kind_of_incident_reaches_the_ledger(gateway, say):
    for words, noted in {
        "closed D C --since 23:00 --until 02:00": "section D–C is closed from 23:00 until 02:00 on 12 Jan",
        "closed C D --speed-kmh 20 --one-way": "section C–D is limited to 20 km/h towards D until further notice",
        "reopened C D": "section C–D is open again",
        "held 3002 C --until +3h --reason crew": "train 3002 is held at C until 09:00: crew",
        "booked d1 --since 12:00 --until 18:00": "locomotive d1 is out from 12:00 until 18:00",
        "locomotive d1 reserve": "locomotive d1 is in reserve",
        "ready 3002 C --crew": "the crew of train 3002 is ready at C",
        "departed 3002 C --at -5 -l c1": "train 3002 left C at 05:55 with c1",
        "expected 3002 D --at 8:10": "train 3002 is expected at D at 08:10",
        "diverted 3002 D": "train 3002 goes to D",
        "clock 2027-01-11T05:58": "the clock is set to 2027-01-11 05:58",
    }.items():
        assert say(f"tell {words}").startswith(f"Noted: {noted}.")
    assert "train 3002 left C at 05:55 with c1" in say("tell list --train 3002")
    assert [closure["one_way"] for closure in gateway.state("closures")["closures"]] == [False]


def test_a_count_keeps_what_is_known_of_those_that_are_there(gateway, say):
    say("tell failed d1")
    say("tell count D d1 d2=VL10")
    assert "No longer on record: c1." in say("tell count C --none")
    until(lambda: standing(gateway) == {"d1": ("D", "out"), "d2": ("D", "free")})


def test_a_slip_is_named_and_nothing_is_sent(gateway, say):
    for words, named in {
        "order send Donskya C": "did you mean Donskaya",
        "order send D C --depart soon": "--depart 'soon' is not a time",
        "order cancel ../9": "There is no order '../9'",
        "order list --region q": "There is no region 'q'",
        "tell failed c11": "did you mean c1",
        "tell count C": "or give --none",
        "tell list --locomotive ..": "'..'",
    }.items():
        assert named in say(words, exit=2)
    for role in "wall", "line":
        assert "wants a dispatcher's token" in say("order send D C", exit=2, token=f"{role}{SECRET}")
    assert (gateway.state("entries")["entries"], orders(gateway)) == ([], [])


def test_an_answer_that_does_not_come_is_not_taken_for_done(embedded_settings):
    with RunningGateway(embedded_settings, answer_s=0.2, ticks="off") as gateway:
        gateway.publish(*folder().opening(at("06:00")))
        until(lambda: gateway.http.get("/api/v1/regions/r").is_success)
        assert "Do not say it again" in forked_drawbar("tell", "cancelled", 3002, "--url", gateway.url, exit=3).stderr


def test_with_no_drawbar_running_the_command_says_how_to_reach_one():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{unused.getsockname()[1]}"
        assert "drawbar up" in forked_drawbar("order", "list", "--url", nowhere, exit=2).stderr


@pytest.mark.parametrize(
    ("text", "meant"),
    [("23:50", "27 23:50+02"), ("22:00", "27 22:00+02"), ("0:10", "28 00:10+02"), ("+5h", "28 05:30+03")],
)
def test_a_time_at_the_desk_is_the_one_that_a_dispatcher_means(text, meant):
    now = dt.datetime(2027, 3, 27, 23, 30, tzinfo=ZoneInfo("Europe/Helsinki"))
    assert f"{time_named(text, '--until', now, dt.timedelta(hours=-3)):%d %H:%M%z}" == f"{meant}00"
    with pytest.raises(BadInput, match="the clocks go forward"):
        time_named("03:30", "--until", now, dt.timedelta(0))
