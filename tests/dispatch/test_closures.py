"""Light engines and closures. From A to C is two hours by B, and two and a half by X."""

import pytest

from drawbar.messages.outlook import Absence
from drawbar.region import Region
from tests.dispatch.desk import of
from tests.dispatch.outlooks import NOW, ByHand, closure, run, unit
from tests.support.small_railway import minute

pytestmark = pytest.mark.parametrize("policy", ["rule", "optimal"])
RING = Region(
    id="ring",
    stations=[{"id": id, "donor": id == "A"} for id in "ABCX"],
    sections=[
        {"from": here, "to": there, "km": km, "speed_kmh": 40, "traction": "DC"}
        for here, there, km in [("A", "B", 40), ("B", "C", 40), ("A", "X", 50), ("X", "C", 50)]
    ],
)


def first_proposal(desk, *closures):
    said = desk.solved(0, [run("1", "C", "X", 300)], [unit("a", "A")], closures=list(closures))
    while not of("order.proposed", said) and desk.now < 300:
        said = desk.solved(desk.now + 5)
    (order,) = of("order.proposed", said)
    return order


@pytest.mark.parametrize(
    ("closures", "way", "depart", "arrive"),
    [
        ([], "ABC", 150, 270),
        ([closure("A", "B")], "AXC", 120, 270),
        ([closure("B", "A", one_way=True)], "ABC", 150, 270),
        ([closure("A", "B", traction="diesel")], "ABC", 150, 270),
        ([closure("A", "B", speed_kmh=30)], "ABC", 130, 270),
        ([closure("A", "B", speed_kmh=10)], "AXC", 120, 270),
        ([closure("B", "C", 0, 240), closure("A", "X")], "ABC", 180, 300),
        ([closure("B", "C", 100), closure("A", "X")], "ABC", 39, 159),
    ],
)
def test_a_light_engine_goes_round_or_waits_or_slips_through_before(policy, closures, way, depart, arrive):
    order = first_proposal(ByHand(policy, RING), *closures)
    assert ("".join(order.route), minute(order.depart), minute(order.arrive)) == (way, depart, arrive)


def test_a_proposal_gives_way_when_a_closure_on_its_way_comes_or_goes(policy):
    desk = ByHand(policy, RING)
    first_proposal(desk)
    assert not desk.solved(desk.now, closures=[closure("A", "X")])
    for closures, way in ([closure("B", "C")], "AXC"), ([], "ABC"):
        said = desk.solved(desk.now + 1, closures=closures)
        assert [one.why for one in of("order.withdrawn", said)] == ["not_possible"]
        assert ["".join(one.route) for one in of("order.proposed", said)] == [way]


def test_with_every_way_closed_it_says_so(policy):
    closures = [closure("A", "B"), closure("X", "C")]
    (lacking,) = ByHand(policy, RING).solved(0, [run("1", "C", "X", 200)], [unit("a", "A")], closures=closures)
    assert "no open route from A" in lacking.reason


def test_a_locomotive_that_is_booked_out_on_the_way_is_not_sent(policy):
    units = [unit("a", "A"), unit("booked", "A", ready_min=1, absences=[Absence(NOW + 3600, NOW + 7200)])]
    (order,) = ByHand(policy, RING).solved(0, [run("1", "C", "X", 160)], units)
    assert order.locomotives == ["a"]


def test_a_locomotive_at_a_station_that_is_no_donor_is_pointed_out(policy):
    (lacking,) = ByHand(policy, RING).solved(0, [run("1", "C", "A", 200)], [unit("x", "X")])
    assert "X could spare a locomotive but is not marked `donor`" in lacking.reason


def test_a_proposal_goes_when_its_locomotive_is_booked_out(policy):
    desk = ByHand(policy, RING)
    first_proposal(desk)
    said = desk.outlook(desk.now, units=[unit("a", "A", absences=[Absence(NOW + 200 * 60, NOW + 210 * 60)])])
    assert [one.why for one in of("order.withdrawn", said)] == ["not_possible"]


def test_a_train_whose_own_locomotive_is_booked_out_is_sent_another(policy):
    units = [unit("a", "A"), unit("c", "C", absences=[Absence(NOW + 170 * 60)])]
    (order,) = of("order.proposed", ByHand(policy, RING).solved(0, [run("1", "C", "X", 160)], units))
    assert order.locomotives == ["a"]
