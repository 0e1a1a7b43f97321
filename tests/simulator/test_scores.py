import pytest

from benchmarks.alert_scores import AlertWatch, Scores, Shortage
from drawbar.messages.balance import AlertRaised, AlertResolved, AlertUpdated
from drawbar.messages.events import ClockTick
from drawbar_simulator.comparison import compare
from drawbar_simulator.estimates import mean_of
from drawbar_simulator.totals import Totals, Wait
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
        return Wait((station, "DC"), "1", "normal", int(at(start).timestamp()), int(at(end).timestamp()))

    watch, scores = AlertWatch(region()), Scores()
    raised = [alert(AlertRaised, "A", 60), alert(AlertRaised, "B", 60), alert(AlertResolved, "B", 90)]
    raised.append(alert(AlertUpdated, "A", 150))
    for message in [ClockTick(time=at(0)), *raised, ClockTick(time=at(1200))]:
        watch(message)
    watch.add_to(scores, [wait("A", 200, 230), wait("A", 240, 260), wait("C", 300, 320), wait("D", 300, 305)], 0)
    assert (scores.alerts, scores.critical, scores.false, scores.hours) == (2, 2, 1, 20)
    assert scores.shortages == [Shortage(140 * 60, 50 * 60, 90 * 60), Shortage(None, None, 90 * 60)]
