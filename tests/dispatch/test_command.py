import json

from tests.support.command import drawbar
from tests.support.small_railway import JUNCTION

MORNING = "dispatch", JUNCTION, JUNCTION / "events.jsonl", "--at", "2027-01-11T07:00"


def test_the_table_gives_each_order_with_its_reason_and_its_donors():
    orders = json.loads(drawbar(*MORNING, "--json").stdout)["orders"]
    text = drawbar(*MORNING, "--donors").stdout
    assert orders
    assert all(order["reason"] in text and "–".join(order["route"]) in text for order in orders)


def test_a_policy_or_a_time_that_does_not_exist_is_refused():
    assert "rule" in drawbar(*MORNING, "--policy", "best", exit=2).stderr
    assert "--at" in drawbar("dispatch", JUNCTION, "--at", "soon", exit=2).stderr
