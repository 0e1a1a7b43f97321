import signal

import orjson
import pytest

from tests.install.stored_state import STATES
from tests.support.command import drawbar
from tests.support.line import LINE, event, post, shown


@pytest.mark.parametrize("version", [1, 2])
def test_a_state_that_an_earlier_drawbar_stored_opens_and_goes_on(version, up, tmp_path):
    drawbar("restore", STATES / f"format-{version}.zip", "--data-dir", tmp_path / "data")
    with up(LINE) as running:
        url = running.url
        (order,) = shown(url, "orders")
        assert (order["type"], order["locomotives"]) == ("order.issued", ["d1"])
        post(url, event("08:30", "train.arrived", train=order["train"], station="C", locomotives=["d1"]))
        shown(url, "orders", lambda orders: "order.issued" not in [each["type"] for each in orders])
        pools = {pool["station"]: pool for pool in shown(url, "balance")}
        assert pools["A"]["on_hand"] == 1
        assert [(path["train"], path["locomotive"]) for path in pools["C"]["paths"]] == [("3001", "d1")]
        topics = drawbar("tail", "orders", "rejected", "--no-follow", "--json", "--data-dir", tmp_path / "data").stdout
        past = orjson.loads(drawbar("report", "--json", "--data-dir", tmp_path / "data").stdout)
        assert [(each["decision"], each["result"]) for each in past["orders"]] == [("accepted", "completed")]
        assert past["light_km"] == order["km"]
        assert running.ends(signal.SIGTERM) == 0
    assert [orjson.loads(line)["type"] for line in topics.splitlines()] == [
        "order.proposed",
        "decision.answered",
        "order.issued",
        "order.completed",
        "input.rejected",
    ]
