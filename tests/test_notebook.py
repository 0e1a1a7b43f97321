import datetime as dt

import pytest

from drawbar.messages.events import ClockTick
from drawbar_notebook import BadInput, load_region
from tests.support.line import LINE

TICK = {"type": "clock.tick", "time": "2027-01-11T06:30"}


def short(region, at=None):
    return [(pool.station, pool.unserved) for pool in region.balance(at) if pool.missing]


def test_events_change_the_balance_and_the_orders():
    line = load_region(LINE)
    assert line.feed([ClockTick(time=dt.datetime(2027, 1, 11, 6, 30))]) == []
    assert short(line) == [("C", ["3001"])]
    assert [(order.origin, order.destination) for order in line.orders()] == [("A", "C")]
    assert line.orders(policy="none") == []
    line.feed([{"type": "train.cancelled", "time": "2027-01-11T06:31", "train": 3001}])
    assert (short(line), line.orders()) == ([], [])


def test_a_question_about_later_does_not_move_the_clock():
    line = load_region(LINE)
    line.feed([TICK])
    before = line.balance()
    assert line.balance("2027-01-11T08:00") != before
    assert (f"{line.time:%H:%M}", line.balance()) == ("06:30", before)


def test_a_log_is_fed_in_steps_and_each_unusable_event_comes_back_with_its_place():
    line = load_region(LINE)
    log = [TICK, {"type": "train.left"}, TICK | {"time": "2027-01-11T07:00", "region": "other"}]
    log.append(TICK | {"time": "2027-01-11T07:30"})
    assert [rejected.line for rejected in line.feed(log, until="2027-01-11T06:45")] == [2]
    assert [rejected.line for rejected in line.feed(log, after="2027-01-11T06:45")] == [2, 3]
    assert f"{line.time:%H:%M}" == "07:30"


def test_energy_scores_the_timetable_in_force_and_another_against_it():
    line = load_region(LINE)
    (path,) = line.paths
    assert line.energy([path.model_copy(update={"mass_t": 1000})], method="traction").saving > 0
    second = path.model_copy(update={"train": "3003"})
    line.feed([{"type": "timetable.changed", "time": TICK["time"], "trains": [second]}])
    assert line.energy().paths == 2


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda line: line.balance("2027-01-11T05:00"), "already at 2027-01-11 06:30"),
        (lambda line: line.balance("soon"), "is not a time"),
        (lambda line: line.feed(TICK), "in a list"),
        (lambda line: line.feed("no-such-log.jsonl"), "no-such-log"),
        (lambda line: line.orders(policy="best"), "none, rule, optimal"),
        (lambda line: line.roster("2027-01", depot="X"), "not one of the crew depots"),
        (lambda line: line.roster("2027-01", time_limt_s=1), "time_limit_s"),
        (lambda line: load_region(LINE).balance(), "give `at`"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    line = load_region(LINE)
    line.feed([TICK])
    with pytest.raises(BadInput, match=words):
        mistake(line)
