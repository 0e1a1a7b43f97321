"""The `freight` profile against the published figures, and a profile fitted to a log."""

from itertools import pairwise
from random import Random
from statistics import correlation, fmean, median, quantiles

import pytest

from drawbar.problems import BadInput, NoSolution
from drawbar_simulator.profile import LONG_RUN_S, Journey, Profile, fitted
from drawbar_simulator.settings import settings_of
from tests.support.small_railway import engine, railway, region, run, times, train


def journeys(profile, trains=500, days=16):
    made, random = [], Random(1)
    for number in range(trains):
        habit = random.gauss(0, 1)
        for day in range(days):
            planned = day * 86_400 + number * 86_400 // trains
            late_s = profile.start_s(1, str(number), "A", day, planned)
            lost_s = sum(profile.lost_s([LONG_RUN_S // 4] * 4, late_s, habit, random))
            made.append(Journey(str(number), "A", planned, late_s, LONG_RUN_S, round(lost_s)))
    return made


def test_freight_starts_and_runs_as_published():
    made = journeys(Profile())
    late = [one.late_s / 60 for one in made]
    cuts, lost = quantiles(late, n=100), quantiles([one.lost_s / 60 for one in made], n=100)
    assert [cuts[n - 1] for n in (5, 25, 50, 75, 95)] == pytest.approx([-68, -21, -1, 24, 133], rel=0.15, abs=4)
    assert fmean(map(abs, late)) == pytest.approx(41.6, rel=0.1)
    assert [lost[n - 1] for n in (5, 25, 50, 75, 95)] == pytest.approx([-32, -6, 10, 35, 80], rel=0.15, abs=4)
    assert correlation(*zip(*pairwise(late), strict=True)) == pytest.approx(0.34, abs=0.1)
    assert median(one - 60 for one in late if one > 60) == pytest.approx(52, rel=0.25)


def test_a_fitted_profile_is_the_one_that_made_the_log():
    true = Profile(start_min=[-30, -20, -10, -5, 0, 5, 20, 60, 90, 200, 300], fading=0.3, habit=0.1, spell=0, station=0)
    found = fitted(journeys(true))
    assert found.start_min[1:-1] == pytest.approx(true.start_min[1:-1], rel=0.2, abs=2)
    assert found.lost_min[2:-2] == pytest.approx(true.lost_min[2:-2], abs=6)
    assert (found.habit, found.station) == pytest.approx((0.1, 0), abs=0.06)
    assert fitted(journeys(Profile())).fading == pytest.approx(0.75, abs=0.1)
    with pytest.raises(NoSolution, match="has 60 trains"):
        fitted(journeys(true, trains=60, days=1))


def test_an_early_train_leaves_early_and_waits_only_from_its_booked_time():
    early = {"profile": {"start_min": [-60] * 11, "lost_min": [0] * 11, "fading": 0, "speed_spread": 0}}

    def played(fleet):
        line = region().model_copy(
            update={"simulation": {"start": region().simulation["start"], "cancelled_share": 0} | early}
        )
        simulated = railway(line, [train("1", "BA", 120), train("2", "AB", 130)], fleet)
        return times(run(simulated), "departed"), simulated.totals().waiting_train_hours

    assert played([engine("a", "A"), engine("b", "B")]) == ({"1": 60, "2": 70}, 0)
    assert played([engine("b", "B")]) == ({"1": 60, "2": 150}, pytest.approx(20 / 60, abs=0.01))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"profile": "passenger"}, "there is no profile 'passenger'"),
        ({"profile": "freight", "late_share": 0.5}, "takes the place of late_share"),
        ({"profile": {"start_min": [*range(11, 0, -1)]}}, "must rise"),
    ],
)
def test_a_profile_that_cannot_be_meant_is_refused(settings, cause):
    with pytest.raises(BadInput, match=cause):
        settings_of(region().model_copy(update={"simulation": settings}))
