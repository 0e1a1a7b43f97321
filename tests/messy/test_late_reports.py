"""The order of arrival does not matter, and neither does a restart."""

import pytest

from drawbar.messages import wire
from drawbar_simulator.faulty_feed import FeedFaults, spoil
from tests.messy.feed import HOUR, Ledger, on_time, ticks, truth
from tests.support.small_railway import at

# Each log ends at noon, with trains under way.
END = 84 * HOUR
FAULTS = {
    "reordered": FeedFaults(jitter_min=90, repeated_share=0.3),
    "days-late": FeedFaults(delayed_share=0.2, most_delay_h=71, repeated_share=0.1),
    "backlog": FeedFaults(outage=(at(13 * HOUR), at(END - HOUR))),
    "shuffled-backlog-with-losses": FeedFaults(outage=(at(30 * HOUR), at(80 * HOUR)), jitter_min=20, lost_share=0.1),
}


@pytest.mark.parametrize("faults", FAULTS)
def test_late_and_repeated_reports_leave_the_ledger_as_if_they_had_come_on_time(seed, names, faults):
    true = truth(seed, 5, names)
    messages = spoil([one for one in true.log if one.time <= at(END)], FAULTS[faults], seed).messages + ticks(END)
    ledger = Ledger(true.folder, messages, restarts=seed)
    assert ledger.picture() == Ledger(true.folder, on_time(messages)).picture()
    assert ledger.rejected == {}


def test_restarts_change_nothing_that_is_said_about_a_feed_with_every_fault(seed):
    true = truth(seed, 3, names=seed % 4 < 2)
    faults = FeedFaults(0.1, 0.1, 0.2, jitter_min=10, misdated_share=0.03, outage=(at(20 * HOUR), at(40 * HOUR)))
    messages = spoil(true.log, faults, seed).messages
    steady, restarted = (Ledger(true.folder, messages, restarts) for restarts in (None, seed))
    assert list(map(wire.encode, restarted.said)) == list(map(wire.encode, steady.said))
