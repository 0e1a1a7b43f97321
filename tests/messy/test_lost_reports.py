"""Locomotives are not made by lost reports."""

import pytest

from drawbar_simulator.faulty_feed import FeedFaults, spoil
from tests.messy.feed import HOUR, Ledger, truth
from tests.support.small_railway import at


def test_on_a_clean_feed_the_ledger_is_the_truth_and_has_no_doubt(seed, names):
    true = truth(seed, 2, names)
    ledger = Ledger(true.folder, true.log)
    assert ledger.standing_by_pool == true.pools
    assert ledger.standing == true.standing or not names
    assert (ledger.rejected, ledger.doubts) == ({}, [])


@pytest.mark.parametrize(
    "faults",
    [{"lost_share": 0.15}, {"lost_share": 0.6}, {"lost_share": 0.2, "repeated_share": 0.2, "delayed_share": 0.2}],
    ids=["some", "most", "and-late"],
)
def test_two_days_after_the_feed_is_clean_again_the_fleet_is_the_true_one(seed, names, faults):
    true = truth(seed, 5, names)
    spoilt = spoil(true.log, FeedFaults(**faults, until=at(72 * HOUR)), seed)
    ledger = Ledger(true.folder, restarts=seed)
    for message in spoilt.messages:
        ledger.send(message)
        if message.type == "clock.tick":
            counted = sum(doubt.kind == "counted_locomotive" for doubt in ledger.doubts)
            assert len(true.standing) <= len(ledger.units) <= len(true.standing) + counted, message.time
    assert len(ledger.units) == len(true.standing)
    assert ledger.standing == true.standing or not names
    assert ledger.rejected == {}
