"""The clock recovers."""

from datetime import timedelta
from random import Random

import pytest

from drawbar.messages.events import ClockSet
from drawbar_simulator.faulty_feed import FeedFaults, spoil
from tests.messy.feed import HOUR, Ledger, ticks, truth
from tests.support.small_railway import at

YEAR_H = 24 * 365


def moved(message, hours):
    return message.model_copy(update={"time": message.time + timedelta(hours=hours)})


def reports_of(log):
    return [message for message in log if message.type != "clock.tick"]


@pytest.mark.parametrize("ticking", [True, False], ids=["ticks", "no-ticks"])
def test_a_run_of_reports_dated_a_year_ahead_costs_no_more_than_their_loss(seed, names, ticking):
    true, random = truth(seed, 3, names), Random(seed)
    log = true.log if ticking else reports_of(true.log)
    reports = reports_of(log)
    first = random.choice([0, random.randrange(len(reports) // 3)])
    wrong = {message.id for message in reports[first : first + random.choice([1, 3, 5])]}
    misdated = [moved(message, YEAR_H) if message.id in wrong else message for message in log]
    ledger = Ledger(true.folder, misdated + ticks(72 * HOUR), restarts=seed)
    without = Ledger(true.folder, [message for message in log if message.id not in wrong] + ticks(72 * HOUR))
    assert ledger.picture() == without.picture()
    assert ledger.rejected.keys() >= wrong


def test_two_days_after_reports_with_any_wrong_date_the_clock_and_the_fleet_are_right(seed, names):
    true = truth(seed, 5, names)
    faults = FeedFaults(misdated_share=0.1, misdated_in_a_row=1 + seed % 4, until=at(48 * HOUR))
    ledger = Ledger(true.folder, spoil(true.log, faults, seed).messages, restarts=seed)
    assert ledger.clock == true.log[-1].time
    assert len(ledger.units) == len(true.standing)
    assert ledger.standing == true.standing or not names


def test_three_ticks_bring_back_a_clock_that_reports_took_hours_ahead(seed):
    true, random = truth(seed, 2), Random(seed)
    now, hours = random.randrange(2, 12) * HOUR, random.choice([3, 8, 24, 100])
    wrong = [moved(message, hours) for message in reports_of(true.log) if message.time > at(now)][:4]
    ledger = Ledger(true.folder, [one for one in true.log if one.time <= at(now)] + wrong + ticks(now), restarts=seed)
    assert ledger.clock == at(now + 15)


def test_the_clock_follows_a_feed_that_comes_back_after_a_week_with_no_ticks(seed, names):
    true = truth(seed, 10, names)
    log = [message for message in reports_of(true.log) if not at(24 * HOUR) < message.time < at(8 * 24 * HOUR)]
    ledger = Ledger(true.folder, log, restarts=seed)
    assert log[-1].time - ledger.clock < timedelta(minutes=5)
    assert len(ledger.units) == len(true.standing)


def test_setting_the_clock_back_undoes_a_wrong_one(seed):
    true, now = truth(seed, 2), (5 + 3 * (seed % 8)) * HOUR
    before = [message for message in true.log if message.time <= at(now)]
    after = true.log[len(before) :]
    wrong, right = (ClockSet(id=f"set-{to}", region="line", time=at(to), by="Anna") for to in (now + 48 * HOUR, now))
    ledger = Ledger(true.folder, [*before, wrong, right, *after], restarts=seed)
    assert ledger.picture() == Ledger(true.folder, true.log).picture()
