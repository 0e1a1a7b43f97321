import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.energy import TRAINRUNS_S, cost_of_a_stop, hilly_line, made_up_path, own_joules, plain_joules
from benchmarks.plain_traction import G, PlainTrain, under_train
from drawbar_energy import stop_to_stop
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import ScoringBasis
from drawbar_energy.stock import BUILT_IN
from drawbar_energy.usage import CAUSES, Fault, amount
from tests.energy.railways import line, path, plant, scorer

AMPLE_MIN = 5000


def run_of(on, train, style="least_energy"):
    return on.traction.runs(on.traction.plan(train), style)[0]


def shortest_s(on, train):
    return run_of(on, train, "fastest").account[stop_to_stop.SECONDS, -1]


@pytest.mark.parametrize("name", TRAINRUNS_S)
def test_shortest_running_times_agree_with_trainruns(real_data, name):
    read = plant([real_data / "trainruns" / f"{name}.yaml"], [real_data / "trainruns" / "freight.yaml"])
    train = path("1", ("A", 0, 0), ("B", read.lines[0].end_m / 1000, AMPLE_MIN), series="Fr100")
    placed = plant([real_data / "trainruns" / f"{name}.yaml"], paths=[train])
    on = Scorer(ScoringBasis(plant=read.model_copy(update={"lines": placed.lines})))
    assert shortest_s(on, train) == pytest.approx(TRAINRUNS_S[name], rel=0.01)


@pytest.mark.parametrize(
    "file", ["tracks/CH_Fribourg_Bern.json", "tracks/SE_Vasteras_Kolback.json", "trainruns/realworld.yaml"]
)
def test_on_real_lines_more_time_needs_less_work(real_data, file):
    km = plant([real_data / file]).lines[0].end_m / 1000
    trains = [path("1", ("A", 0, 0), ("B", km, km * pace), mass_t=1500) for pace in (1.1, 1.2, 1.4, 1.8, 2.5)]
    on = Scorer(ScoringBasis(plant=plant([real_data / file], paths=trains)))
    work = [run_of(on, train).account[stop_to_stop.WORK, -1] for train in trains]
    assert work == sorted(work, reverse=True) and work[-1] < 0.95 * work[0]


@pytest.mark.parametrize("style", ["fastest", "steady", "least_energy"])
@pytest.mark.parametrize("seed", range(3))
def test_work_equals_losses_and_the_gain_in_height_and_speed(seed, style):
    """The losses are worked out afresh from the speeds alone, by the published formulas."""
    hills, plain = hilly_line(seed, 8), PlainTrain(192, 6160, 3000, 50)
    run = run_of(scorer(hills), path("1", ("A", 0, 0), ("C", 33, 42), mass_t=3000, wagons=50), style)
    speeds, places = np.sqrt(2 * np.append(0, run.kinetic)), np.append(0, run.course.ends_m)
    lost = risen = 0
    for step, length in enumerate(np.diff(places)):
        gradient, curve, _ = under_train(hills.pieces, plain, places[step] + length / 2)
        powering = run.account[stop_to_stop.WORK, step + 1] > run.account[stop_to_stop.WORK, step] + 1000 * length
        lost += (plain.resistance_n(speeds[step : step + 2].mean(), powering) + curve * plain.mass_t * G) * length
        risen += gradient * plain.mass_t * G * length
        if step in (len(places) // 2, len(places) - 2):
            braked = run.account[[stop_to_stop.STOPPING, stop_to_stop.BRAKING], step + 1].sum()
            moving = plain.inertia_kg * speeds[step + 1] ** 2 / 2
            assert run.account[stop_to_stop.WORK, step + 1] == pytest.approx(lost + braked + risen + moving, rel=0.005)


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.sampled_from(BUILT_IN), st.integers(200, 2200), st.sampled_from([0, 4, 10]))
def test_more_running_time_never_needs_more_traction_work(seed, locomotive, mass_t, steepest):
    on, about = scorer(hilly_line(seed, steepest)), {"series": locomotive.id, "mass_t": mass_t}
    least_min = shortest_s(on, path("1", ("A", 0, 0), ("B", 16, AMPLE_MIN), **about)) / 60
    trains = [path("1", ("A", 0, 0), ("B", 16, least_min * more), **about) for more in (1, 1.02, 1.1, 1.3, 2, 30)]
    runs = [run_of(on, train) for train in trains]
    work, regenerated = np.array([run.account[[stop_to_stop.WORK, stop_to_stop.REGENERATED], -1] for run in runs]).T
    assert (np.diff(work - runs[0].course.train.recovery * regenerated) <= 1e-4 * work[0]).all()
    # With time to crawl, it pays to regenerate down a slope rather than carry speed into the next climb.
    assert (np.diff(work[:-1] if locomotive.regeneration_kw else work) <= 1e-4 * work[0]).all()


@pytest.mark.parametrize("number", range(12))
def test_a_run_keeps_its_times_its_limits_and_its_power(number):
    hills, train = hilly_line(number), made_up_path(number)
    traction = scorer(hills).traction
    plan = traction.plan(train)
    for first, run in traction.runs(plan).items():
        made_up, steps = run.course.train, run.course.steps_m
        assert (np.cumsum(run.by_hop()[stop_to_stop.SECONDS]) <= np.add(plan.legs[first].within_s, 0.1)).all()
        plain = PlainTrain(made_up.locomotive.mass_t, made_up.locomotive.power_kw, train.mass_t, train.wagons)
        speeds, start_m = np.sqrt(2 * run.kinetic), train.calls[first].km * 1000
        assert all(
            v <= under_train(hills.pieces, plain, start_m + m)[2] + 1e-6
            for v, m in zip(speeds, run.course.ends_m, strict=True)
        )
        assert (np.diff(run.kinetic) / steps[1:]).min() >= -0.226
        power_kw = np.diff(run.account[stop_to_stop.WORK]) / np.diff(run.account[stop_to_stop.SECONDS]) / 1000
        assert power_kw.max() <= made_up.locomotive.power_kw * 1.005


@pytest.mark.parametrize("series", ["VL10", "2M62"])
def test_a_plain_loop_with_another_method_finds_the_same_least_energy(series):
    train = path("1", ("A", 0, 0), ("B", 16, 22), series=series, mass_t=1800, wagons=30)
    assert own_joules(hilly_line(3), train) == pytest.approx(plain_joules(hilly_line(3), train), rel=0.005)


def test_on_the_level_a_train_powers_holds_coasts_and_brakes_in_that_order():
    run = run_of(scorer(), path("1", ("A", 0, 0), ("B", 60, 60)))
    modes = [stop_to_stop.MODES[mode] for mode in run.mode]
    assert sorted(modes, key=stop_to_stop.MODES.index) == modes and set(modes) == set(stop_to_stop.MODES)


def test_the_steady_driver_is_just_on_time_and_slows_once_a_tight_passing_time_is_kept():
    train, on = path("1", ("A", 0, 0), ("B", 16, 18), ("D", 50, 70), mass_t=2500), scorer(hilly_line(2))
    steady, least = run_of(on, train, "steady"), run_of(on, train)
    assert np.cumsum(steady.by_hop()[stop_to_stop.SECONDS]) == pytest.approx([18 * 60, 70 * 60], rel=0.005)
    assert 1.01 < steady.account[stop_to_stop.WORK, -1] / least.account[stop_to_stop.WORK, -1] < 1.2


def test_a_limit_holds_until_the_tail_has_left_it():
    on = scorer(line((0, 0, 80), (5, 0, 25), (5.1, 0, 80), A=0, B=10))
    run = run_of(on, path("1", ("A", 0, 0), ("B", 10, 60), mass_t=3000, wagons=50), "fastest")
    slow = run.course.ends_m[np.isclose(np.sqrt(2 * run.kinetic) * 3.6, 25)]
    assert (slow.min(), slow.max()) == (5000, 5100 + 33 + 50 * 14)


def test_an_early_passing_time_is_kept_and_costs_more():
    even, hurried = (path("1", ("A", 0, 0), ("M", 30, minute), ("B", 60, 80)) for minute in (45, 28))
    on = scorer()
    assert run_of(on, hurried).by_hop()[stop_to_stop.SECONDS, 0] == pytest.approx(28 * 60, abs=0.1)
    assert run_of(on, hurried).account[stop_to_stop.WORK, -1] > 1.05 * run_of(on, even).account[stop_to_stop.WORK, -1]


@pytest.mark.parametrize(("series", "norm"), [("VL80S", 144.82), ("2TE10M", 27.49), ("2M62", 25.07)])
def test_the_published_cost_of_a_stop_lies_between_those_from_45_and_70_kmh(series, norm):
    assert cost_of_a_stop(series, 45) < norm < cost_of_a_stop(series, 70)


def test_only_a_locomotive_with_regeneration_gives_power_back_and_only_what_the_line_takes():
    descent = line((0, -10, 60), A=0, B=30)

    def given_back(series, receptivity):
        train = path("1", ("A", 0, 0), ("B", 30, 36), series=series, mass_t=2000)
        ((use,),) = scorer(descent, receptivity=receptivity).score([train], "traction")
        return -use.amounts[CAUSES.index("regeneration")]

    height_kwh = 2192 * 1000 * G * 300 / 3.6e6
    assert given_back("VL80S", 1) == 0 == given_back("2ES5K", 0)
    assert 0.55 * height_kwh < given_back("2ES5K", 1) < 0.8 * height_kwh
    assert given_back("2ES5K", 0.5) == pytest.approx(given_back("2ES5K", 1) / 2, rel=0.01)


def test_a_line_run_backwards_falls_where_it_rose():
    on = scorer(line((0, 5, 80), A=0, B=20))
    trains = [path("1", (here, 0, 0), (there, 20, 30)) for here, there in ("AB", "BA")]
    up, down = (uses[0].amounts[CAUSES.index("climbing")] for uses in on.score(trains, "traction"))
    assert up == pytest.approx(3716 * 1000 * G * 100 / 3.6e6 / 0.85) == -down


def test_welded_rail_and_loaded_wagons_roll_more_easily():
    def kwh(wagons, **own):
        (uses,) = scorer(**own).score([path("1", ("A", 0, 0), ("B", 50, 55), mass_t=1500, wagons=wagons)], "traction")
        return amount(uses, diesel=False)

    assert kwh(20, welded=True) < kwh(20) < kwh(66)


@pytest.mark.parametrize("calls", [3, 40, 42, 100])
def test_a_run_along_the_line_names_both_its_ends_and_at_most_forty_stations(calls):
    train = path("1", *((f"S{n}", n, 2 * n) for n in range(calls)), mass_t=500)
    stations = scorer().traction.along_line(train).stations
    assert (stations[0], stations[-1], len(stations)) == (("S0", 0), (f"S{calls - 1}", calls - 1), min(calls, 40))


def test_a_path_scores_the_same_alone_as_among_others():
    trains = [made_up_path(number) for number in range(12)]
    together = scorer(hilly_line(1)).score(trains, "traction")
    for train, (use,) in list(zip(trains, together, strict=True))[::4]:
        assert scorer(hilly_line(1)).score([train], "traction")[0][0].amounts == pytest.approx(use.amounts, rel=1e-6)


def test_odd_paths_all_get_a_score_or_a_reason():
    chance, trains = random.Random(1), []
    for number in range(120):
        calls, km, minute = [("S0", 0, 0)], 0, 0
        for call in range(1, chance.choice([2, 3, 4, 60])):
            step_km = chance.choice([0, 0.001, 0.004, 0.05, 1, 3])
            km, minute = km + step_km, minute + chance.choice([1, 2, 30]) + 2 * step_km
            calls.append((f"S{call}", km, minute, minute := minute + (chance.random() < 0.1)))
        about = {"mass_t": chance.choice([None, 0.1, 300, 9000]), "series": chance.choice(BUILT_IN).id}
        trains.append(path(str(number), *calls, **about))
    outcomes = scorer().score(trains, "traction")
    assert {outcome.kind for outcome in outcomes if isinstance(outcome, Fault)} <= {"time"}
    scored = [outcome for outcome in outcomes if not isinstance(outcome, Fault)]
    assert len(scored) > 80 and all(0 < sum(use.amounts) < 1e6 for uses in scored for use in uses)


@pytest.mark.parametrize(
    ("train", "kind", "place", "words"),
    [
        (path("1", ("A", 0, 0), ("B", 10, 20), ("C", 8, 40)), "distance", "C", "from 10 at B to 8 at C"),
        (path("1", ("A", 0, 0), ("B", 10, 20), ("X", 30, 60)), "profile", "X", "no track profile from B to X"),
        (path("1", ("A", 0, 0), ("B", 10, 20), series="TEP70"), "locomotive", "A", "unknown locomotive TEP70"),
        (path("1", ("A", 0, 0), ("B", 10, 20), series="VL10", traction="diesel"), "locomotive", "A", "not for diesel"),
        (path("1", ("A", 0, 0), ("B", 10, 20), ("C", 20, 90), mass_t=5000), "stall", "B", "stalls on 15.0‰, "),
        (path("1", ("H", 0, 0), ("C", 5, 90), mass_t=5000), "stall", "H", "cannot start on 15.0‰"),
        (path("1", ("A", 0, 0), ("B", 10, 5), ("C", 20, 90), mass_t=500), "time", "B", "from A, and has 5 min"),
    ],
)
def test_what_cannot_be_run_is_named_with_its_place_and_the_others_are_scored(train, kind, place, words):
    on = scorer(line((0, 0, 80), (11, 15, 80), A=0, B=10, H=15, C=20))
    fault, sound = on.score([train, path("2", ("A", 0, 0), ("B", 10, 20))], "traction")
    assert (fault.kind, fault.place) == (kind, place) and words in fault.reason
    assert amount(sound, diesel=False) > 0
