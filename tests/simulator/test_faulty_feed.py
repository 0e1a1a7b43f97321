from collections import Counter
from datetime import timedelta

import pytest

from drawbar.messages.events import ClockTick, LocomotiveStatus, TrainPassed
from drawbar_simulator.faulty_feed import FeedFaults, spoil, without_names
from tests.support.small_railway import at, minute

REPORTS = [TrainPassed(id=f"r{n}", time=at(n), train="2", station="A", locomotives=["e"]) for n in range(2000)]
TICKS = [ClockTick(id=f"t{n}", time=at(n)) for n in range(0, 2400, 10)]
LOG = sorted(REPORTS + TICKS, key=lambda message: message.time)


def lateness(messages):
    """By how many minutes of the ticks each report is late, to within a tick."""
    now, late = 0, []
    for message in messages:
        if message.type == "clock.tick":
            now = minute(message.time)
        else:
            late.append(max(0, now - minute(message.time)))
    return late


def test_with_no_faults_the_log_is_the_true_one():
    assert spoil(LOG, FeedFaults(), 1).messages == LOG


def test_reports_are_lost_and_repeated_by_their_shares_and_ticks_never():
    spoilt = spoil(LOG, FeedFaults(lost_share=0.1, repeated_share=0.2), 1)
    copies = Counter(message.id for message in spoilt.messages)
    assert spoilt.lost == {message.id for message in LOG} - copies.keys()
    assert len(spoilt.lost) == pytest.approx(200, abs=40)
    assert sum(count == 2 for count in copies.values()) == pytest.approx(360, abs=50)
    assert [message for message in spoilt.messages if message.type == "clock.tick"] == TICKS
    assert spoil(LOG, FeedFaults(lost_share=0.02), 1).lost < spoilt.lost


def test_a_delay_stays_within_its_limit_and_a_backlog_comes_at_the_end_of_the_outage():
    assert 100 < max(lateness(spoil(LOG, FeedFaults(delayed_share=0.5, most_delay_h=2), 1).messages)) <= 120
    late = lateness(spoil(LOG, FeedFaults(outage=(at(100), at(705))), 1).messages)
    assert late[100:701] == list(range(600, -1, -1)) and not any(late[:100] + late[701:])


def test_misdated_reports_come_in_their_place_and_in_runs_until_the_feed_is_clean():
    faults = FeedFaults(misdated_share=0.01, misdated_by_h=[8], misdated_in_a_row=3, until=at(1000))
    spoilt = spoil(LOG, faults, 1)
    errors = {true.id: told.time - true.time for true, told in zip(LOG, spoilt.messages, strict=True) if told != true}
    assert errors == dict.fromkeys(spoilt.misdated, timedelta(hours=8))
    assert errors and len(errors) % 3 == 0 and all(int(id[1:]) < 1000 for id in errors)


def test_a_feed_without_names_says_nothing_of_locomotives():
    (passed,) = without_names([REPORTS[0], LocomotiveStatus(time=at(0), locomotive="e", status="out")])
    assert (passed.train, passed.locomotives) == ("2", [])
