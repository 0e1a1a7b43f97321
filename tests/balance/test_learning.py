"""What a region learns of its trains, how far it trusts that, and how another is primed with it."""

from copy import deepcopy
from random import Random

import pytest

from drawbar_balance.forecast import habits
from drawbar_balance.forecast.errors import Counted
from drawbar_balance.forecast.scoring import Scores
from drawbar_balance.forecast.trust import Trust
from drawbar_balance.reports.priming import handed_over
from tests.balance.junction import Junction, at, locomotive, path
from tests.balance.unpunctual import primed, with_history


def learned_by(junction):
    return handed_over(junction.state.forecaster, junction.step.handler.publisher.pools.risks.calibration)


@pytest.fixture(scope="module")
def freight():
    return learned_by(with_history(12))


def minutes_after(time, clock):
    return (time - at(clock).timestamp()) / 60


def test_a_change_is_trusted_as_far_as_it_has_helped():
    def share(right, seed):
        trust, random = Trust(), Random(seed)
        for _ in range(400):
            change = random.gauss(0, 600)
            trust.score(change, right * change + random.gauss(0, 300))
        return trust.share

    for seed in range(20):
        assert (share(-1, seed), share(0, seed), share(0.5, seed), share(1, seed)) == (0, 0, 0.5, 1)


def test_with_no_history_the_delay_is_carried_forward_even_past_a_long_stop():
    junction = Junction([path("1", "A 06:00, M 07:00 08:00, C 09:00")], [locomotive("d1", "A")])
    junction.report("departed", "06:40", "1", "A")
    assert junction.train("1").legs[0].arrive == at("09:40").timestamp()


def test_early_running_that_fades_and_lateness_that_stays_are_learned_apart():
    scores = Scores()
    junction = with_history(8, lost_min=lambda late: max(-late, 0) * 3 // 4, witness=scores.note)
    assert all(row.error_min < 0.7 * row.carried_min for row in scores.horizons() if row.pairs)
    junction.report("departed", "204:00", "13", "A")
    junction.report("departed", "204:00", "11", "A")
    assert minutes_after(junction.train("13").legs[0].arrive, "207:00") == pytest.approx(-15, abs=8)
    assert minutes_after(junction.train("11").legs[0].arrive, "205:00") == pytest.approx(60, abs=8)


def test_where_nothing_can_be_learned_the_forecast_is_hardly_worse_than_the_plain_one():
    scores, random = Scores(), Random(3)
    with_history(5, lambda train, day: round(random.gauss(0, 30)), witness=scores.note)
    assert all(row.error_min <= 1.02 * row.carried_min for row in scores.horizons() if row.pairs)
    assert scores.starts().error_min <= 1.02 * scores.starts().scheduled_min


def test_a_trains_habit_moves_its_start_and_an_early_one_still_needs_its_locomotive_only_on_time():
    scores, random = Scores(), Random(4)
    habit = {hour: (40, 0, -40)[hour % 3] for hour in range(24)}
    junction = with_history(14, lambda n, day: habit[int(n)] + round(random.gauss(0, 10)), witness=scores.note)
    assert scores.starts().error_min < 0.75 * scores.starts().scheduled_min
    late, early = junction.train("18"), junction.train("20")
    assert (late.legs[0].depart - late.planned[1]) / 60 == pytest.approx(35, abs=12)
    assert (early.expected[1] - early.planned[1]) / 60 == pytest.approx(-35, abs=12)
    assert early.legs[0].depart == early.planned[1]


@pytest.mark.parametrize(("overdue", "further"), [("06:15", 33), ("07:00", 52), ("08:00", 79)])
def test_an_overdue_train_with_a_locomotive_is_not_about_to_leave(freight, overdue, further):
    """The published medians, which a history of 290 starts can give only roughly."""
    junction = primed(freight, [path("x", "A 06:00, C 08:00")], [locomotive("d1", "A")])
    junction.tick("05:00")
    junction.tick_until(overdue)
    train = junction.train("x")
    assert train.state == "overdue"
    assert minutes_after(train.expected[1], overdue) == pytest.approx(further, rel=0.5)


def test_a_train_that_never_leaves_still_lapses_after_six_hours(freight):
    junction = primed(freight, [path("x", "A 06:00, C 08:00")], [locomotive("d1", "A")])
    junction.tick("05:00")
    junction.tick_until("11:50")
    assert "x@2027-01-11" in junction.state.traffic.pools.runs
    junction.tick_until("12:10")
    assert "x@2027-01-11" not in junction.state.traffic.pools.runs


def test_a_start_that_a_locomotive_held_up_counts_only_as_a_limit():
    counted = Counted()
    for error_s in (-600, 600, 6000):
        counted.add(error_s)
    counted.add(1000, at_most=True)
    assert [count for count in counted.counts if count] == [1.5, 1.5, 1]


def test_the_habits_of_the_trains_seen_longest_ago_are_forgotten(monkeypatch):
    monkeypatch.setattr(habits, "LIMITS", habits.HabitLimits(most=20))
    known, stored = habits.Habits({}), {}
    for train in range(100):
        known.learn(("start", "A"), str(train), 600, 600, train)
        stored |= known.changes()
    assert len(known.table) <= 20 and {("start", "A"), ("start", "A", "99")} <= known.table.keys()
    assert habits.Habits({key: data for key, data in stored.items() if data}).table == known.table


def test_what_was_primed_outlives_a_restart_and_a_corrected_past(freight):
    junction = primed(freight, [path("x", "A 06:00, C 08:00")], [locomotive("d1", "A")])
    junction.tick("05:00", "06:30")
    junction.restart()
    junction.report("departed", "05:50", "x", "A")
    again = learned_by(junction)
    assert again["weights"]["starts"] == freight["weights"]["starts"] + 1
    assert again["calibration"]["record"] == freight["calibration"]["record"]
    assert junction.state.forecaster.punctuality.starts[4] < -1


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (("weights", "weights"), [1, 2]),
        (("weights", "weights", 0), 1e300),
        (("weights", "starts"), -5),
        (("weights", "trust"), []),
        (("errors", "starts", "counts", 3), -1),
        (("calibration", "shift"), -1e6),
        (("habits", 0, 1, "usual"), 1e30),
        (("errors",), "none"),
    ],
)
def test_figures_that_learning_never_gives_are_rejected_and_change_nothing(freight, where, value):
    spoilt = part = deepcopy(freight)
    for key in where[:-1]:
        part = part[key]
    part[where[-1]] = value
    junction = primed(spoilt, [], [])
    (rejected,) = junction.of_type("input.rejected")
    assert "`drawbar learn`" in rejected.reason
    assert learned_by(junction) == learned_by(Junction())
