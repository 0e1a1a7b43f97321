from typing import get_args

import pytest

from drawbar.files.folder import read_folder
from drawbar.files.timetable import read_timetable, write_timetable
from drawbar.messages.energy import AdviceKind
from drawbar_energy.advice import advise
from drawbar_energy.fitting import fit_norms
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import ScoringBasis
from drawbar_energy.usage import cost
from tests.energy.railways import EXAMPLE, path, plant, scorer

REFERENCE = read_timetable(EXAMPLE / "reference.csv")


def on_the_example():
    return Scorer(ScoringBasis(plant=plant([EXAMPLE / "profile.csv"])))


@pytest.mark.parametrize("method", ["norms", "traction"])
def test_every_source_of_saving_is_ranked_and_a_changed_timetable_saves_what_was_promised(tmp_path, method):
    advice = advise(on_the_example(), REFERENCE, method)
    assert {each.said.kind for each in advice} == set(get_args(AdviceKind))
    assert [each.said.saving for each in advice] == sorted((each.said.saving for each in advice), reverse=True)
    fresh = on_the_example()
    for each in (each for each in advice if each.changed):
        write_timetable(tmp_path / "changed.csv", [each.changed])
        before, after = fresh.score([each.path, *read_timetable(tmp_path / "changed.csv")], each.said.method)
        settings = fresh.railway.settings
        assert cost(before, settings) - cost(after, settings) == pytest.approx(each.said.saving, abs=1e-3)
        assert each.said.method == (method if each.said.kind in ("drop_stop", "shorten_stop") else "traction")
        if each.said.kind in ("slower_running", "move_stop"):
            assert each.changed.calls[-1] == each.path.calls[-1]


def test_a_train_keeps_its_stop_where_it_changes_locomotive():
    folder = read_folder(EXAMPLE.with_name("junction"))
    train = path("1", ("OZE", 0, 0), ("STK", 32, 45, 95), ("POL", 68, 145), mass_t=5000)
    advice = advise(scorer(region=folder.region), [train], "norms")
    assert {each.said.kind: each.said.minutes for each in advice if each.said.station} == {
        "shorten_stop": 20,
        "slower_running": 20,
    }
    assert not {"VL10", "VL80S"} & {each.said.series for each in advice if each.said.kind == "locomotive"}


def test_a_second_locomotive_is_advised_away_only_where_one_keeps_the_time():
    def counts(minutes):
        train = path("1", ("A", 0, 0), ("B", 20, minutes), series="2TE10M", locomotives=2, mass_t=4000)
        return [each.said.locomotives for each in advise(scorer(), [train], "traction") if each.said.locomotives]

    assert counts(40) == [1] and 1 not in counts(18)


def test_norms_fitted_on_some_paths_tell_the_cost_of_another():
    def made_up(km, minutes, stay):
        return path("1", ("A", 0, 0), ("M", km / 2, minutes / 2, minutes / 2 + stay), ("B", km, minutes + stay))

    (fit,) = fit_norms(scorer(), [made_up(100, 110, 10), made_up(80, 105, 0)])
    own, other = scorer(electric=fit.norms.model_dump()), [made_up(90, 115, 25)]
    quick, exact = (cost(own.score(other, method)[0], own.railway.settings) for method in ("norms", "traction"))
    assert quick == pytest.approx(exact, rel=0.03)
    assert fit.error < 0.03 < fit.error_before
