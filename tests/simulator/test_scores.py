import pytest

from drawbar.messages.balance import AlertRaised, AlertResolved
from drawbar.network import Network
from drawbar.shortages import AlertLives, AlertScore, Happened, TrainWait
from drawbar_simulator.comparison import compare
from drawbar_simulator.estimates import mean_of
from drawbar_simulator.totals import Totals
from tests.support.small_railway import at, region


def test_the_interval_of_a_mean_is_students():
    estimate = mean_of([1, 2, 3])
    assert (estimate.mean, estimate.margin) == (2, pytest.approx(4.303 / 3**0.5, abs=0.001))
    assert mean_of([5]).text() == "5"


def test_a_comparison_pairs_the_policies_by_seed():
    def runs(*costs):
        return [Totals(0, 0, cost, 0, cost, 0) for cost in costs]

    comparison = compare(1, [7, 8, 9], {"rule": runs(100, 1000, 100), "optimal": runs(80, 710, 110)}, [50, 500, 50])
    assert (comparison.saving.mean, comparison.gap_closed.mean, comparison.seeds_worse) == (0.25, 0.5, [9])
    assert compare(1, [1, 2], {"rule": runs(10, 1000), "optimal": runs(8, 800)}, [0, 0]).saving.margin < 1e-9
    assert compare(1, [1], {"rule": runs(0), "optimal": runs(0)}, [0]).saving is None


def test_alerts_are_scored_against_the_waiting_that_came():
    def alert(kind, station, minutes):
        about = {
            "traction": "DC",
            "severity": "critical",
            "missing": 1,
            "trains": ["1"] * (minutes > 60),
            "summary": "",
        }
        return kind(time=at(minutes), alert=station, station=station, raised_at=at(0), **about)

    def wait(station, start, end):
        return TrainWait((station, "DC"), "1", int(at(start).timestamp()), int(at(end).timestamp()))

    lives = AlertLives()
    for message in alert(AlertRaised, "A", 60), alert(AlertRaised, "B", 60), alert(AlertResolved, "B", 90):
        lives.note(message)
    waits = [wait("A", 200, 230), wait("A", 240, 260), wait("C", 300, 320), wait("D", 300, 305)]
    happened = Happened(waits, Network(region()), int(at(0).timestamp()), int(at(1200).timestamp()))
    assert [lives.notice_s(one, critical=True) for one in happened.shortages] == [140 * 60, None]
    assert happened.score(lives) == AlertScore(2, 1, 1, 2, 1, 2, 1, 21.5)
