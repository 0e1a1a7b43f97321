import json

import pytest
import yaml

from drawbar.problems import BadInput
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import ScoringBasis
from tests.energy.railways import line, path, plant, scorer

PIECES = [(0, 2, 80, 0), (1000, -3, 80, 0), (1500, -3, 60, 0)]
TTOBENCH = {
    "metadata": {"id": "made_up"},
    "stops": {"unit": "km", "values": [0, 4]},
    "speed limits": {"units": {"position": "m", "velocity": "km/h"}, "values": [[0, 80], [1500, 60]]},
    "gradients": {"units": {"position": "m", "slope": "permil"}, "values": [[0, 2], [1000, -3]]},
}
ROLLING_STOCK = """
trains: [{id: T, formation: [L, W, W]}]
vehicles:
  - {id: W, vehicle_type: freight, length: 15, mass: 20, load_limit: 60, base_resistance: 1.5, air_resistance: 4}
  - id: L
    vehicle_type: traction unit
    power_type: diesel
    length: 16
    mass: 80
    mass_traction: 60
    base_resistance: 2
    rolling_resistance: 1
    air_resistance: 10
    tractive_effort: [[0, 200000], [40, 100000], [80, 50000]]
"""


@pytest.fixture
def saved(tmp_path):
    def save(name, text):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text), encoding="utf-8")
        return [tmp_path / name]

    return save


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "km,gradient,speed_kmh\n0,2,80\n1,-3,\n1.5,,60\n4,,\n"),
        ("a.csv", "line,km,gradient,speed_kmh,station\na,0,2,80,-\n-,1,-3,-,-\n-,1.5,-,60,-\n-,4,-,-,-\n"),
        ("a.csv", "Км;Уклон;Скорость\n0;2;80\n1;-3;\n1,5;;60\n4;;\n"),
        (
            "a.yaml",
            "paths: [{id: a, characteristic_sections: [[0, 80, 2], [1000, 80, -3], [1500, 60, -3], [4000, 60, 0]]}]",
        ),
        (
            "a.yaml",
            "paths: [{id: a, characteristic_sections: [{position: 0, speed: 80, resistance: 2},"
            " {position: 1000, resistance: -3}, {position: 1500, speed: 60}, {position: 4000}]}]",
        ),
        ("a.json", TTOBENCH),
    ],
)
def test_one_line_reads_the_same_from_every_format(saved, name, text):
    (read,) = plant(saved(name, text)).lines
    assert (read.pieces, read.end_m) == (PIECES, 4000)


def test_a_transition_curve_has_its_mean_curvature(saved):
    units = {"position": "m", "radius at start": "m", "radius at end": "m"}
    curves = {"units": units, "values": [[0, "infinity", "infinity"], [1000, "infinity", -500], [1500, -500, -500]]}
    (read,) = plant(saved("a.json", TTOBENCH | {"curvatures": curves})).lines
    assert [radius for *_, radius in read.pieces] == [0, 1000, 500]


def test_railtoolkit_gives_a_loaded_train_and_its_locomotive(saved):
    train, alone = plant(stock=saved("s.yaml", ROLLING_STOCK)).locomotives
    assert (train.id, train.load_t, train.diesel, alone.id, alone.load_t) == ("T", 160, True, "L", None)
    assert train.wagon.resistance == pytest.approx((1.5, 0, 0.0004))
    a, b, c = alone.resistance
    assert a + b * 85 + c * 85**2 == pytest.approx(2 * 0.75 + 1 * 0.25 + 10)
    assert alone.effort == ((0, 200), (40, 100), (80, 50))


def test_a_multiple_units_load_adds_mass_and_no_resistance(saved):
    unit = ROLLING_STOCK.replace("traction unit", "multiple unit").replace("[L, W, W]", "[L]")
    empty = plant(stock=saved("e.yaml", unit)).locomotives[0]
    full = plant(stock=saved("f.yaml", unit.replace("mass: 80", "mass: 80\n    load_limit: 20"))).locomotives[0]
    assert (empty.mass_t, full.mass_t) == (80, 100)
    assert [100 * term for term in full.resistance] == pytest.approx([80 * term for term in empty.resistance])


def test_railtoolkit_trains_may_have_their_vehicles_in_another_file(saved):
    whole = yaml.safe_load(ROLLING_STOCK)
    trains, vehicles = (saved(f"{key}.yaml", yaml.safe_dump({key: whole[key]})) for key in ("trains", "vehicles"))
    assert plant(stock=trains + vehicles) == plant(stock=saved("s.yaml", ROLLING_STOCK))
    with pytest.raises(BadInput, match="train T has L, which is not among the vehicles of any stock file"):
        plant(stock=trains)


def test_a_ttobench_train_keeps_its_resistance(saved):
    given = {
        "mass": ("kg", 400_000),
        "rho": ("%", 6),
        "max speed": ("km/h", 140),
        "max traction power": ("kW", 2000),
        "max reg braking power": ("kW", 1500),
        "rolling resistance r0": ("kN", 6),
        "rolling resistance r1": ("kN/(km/h)", 0.02),
        "rolling resistance r2": ("N/(m/s)^2", 12.96),
    }
    data = {"metadata": {"id": "unit"}} | {key: {"unit": unit, "value": value} for key, (unit, value) in given.items()}
    (unit,) = plant(stock=saved("t.json", data)).locomotives
    a, b, c = unit.resistance
    assert (a + b * 100 + c * 100**2) * 400 * 9.80665 == pytest.approx(6000 + 2000 + 10_000)
    assert (unit.load_t, unit.power_kw, unit.regeneration_kw) == (0, 2000, 1500)


def test_a_locomotive_from_a_table_goes_before_the_built_in_one(saved):
    read = plant(stock=saved("s.csv", "series,traction,mass_t,power_kw\nВЛ-10,DC,184,300\n"))
    train = path("1", ("A", 0, 0), ("B", 20, 25), series="VL10")
    assert Scorer(ScoringBasis(plant=read)).score([train], "traction")[0].kind == "time"


def test_a_line_without_names_takes_them_from_the_timetable_for_both_directions(saved):
    down, up = path("1", ("A", 0, 0), ("B", 4, 9)), path("2", ("B", 0, 0), ("M", 1, 4), ("A", 4, 9))
    read = plant(saved("a.json", TTOBENCH), paths=[down, up])
    assert read.lines[0].stations == {"A": 0, "M": 3000, "B": 4000} and "begin at A" in read.notes[0]


def test_a_stop_that_the_profile_does_not_name_is_placed_by_its_km():
    train = path("1", ("B", 0, 0), ("M", 5, 10, 15), ("A", 20, 40))
    pieces = (0, 3, 80), (14, -4, 60)
    unnamed, named = (scorer(line(*pieces, A=0, B=20, **own)).score([train], "traction") for own in ({}, {"M": 15}))
    assert unnamed[0][0].amounts == pytest.approx(named[0][0].amounts)


@pytest.mark.parametrize(
    ("kind", "name", "text", "words"),
    [
        ("track", "a.csv", "km,gradient\n0,1\n5,2\n4,0\n", "a.csv row 4: km goes backwards"),
        ("track", "a.csv", "km,gradient\n0,900\n5,2\n", "row 2: gradient is 900"),
        ("track", "a.csv", "km,gradient,speed_kmh\n0,1,0\n5,2,\n", "row 2: speed_kmh is 0"),
        ("track", "a.csv", "km,gradient\n0,1\n", "a row where it ends"),
        ("track", "a.csv", "km,gradient,station\n0,1,A\n5,2,A\n", "station A is on line a twice"),
        ("track", "a.yaml", "paths: [{id: a, characteristic_sections: [[5, 80, 2], [1, 80, 0]]}]", "must rise"),
        ("track", "a.yaml", "paths: [{id: a}]", "'characteristic_sections' is missing"),
        ("track", "a.yaml", "paths: [7]", "wrong shape"),
        ("track", "a.yaml", ROLLING_STOCK, "neither a railtoolkit running path"),
        ("track", "a.json", "{", "not JSON"),
        ("track", "a.json", TTOBENCH | {"stops": {"unit": "mi", "values": [0, 4]}}, "the unit 'mi'"),
        ("stock", "s.yaml", ROLLING_STOCK.replace("[L, W, W]", "[L, X]"), "has X, which is not among"),
        ("stock", "s.yaml", ROLLING_STOCK.replace("[L, W, W]", "[W]"), "no traction unit"),
        ("stock", "s.yaml", ROLLING_STOCK.replace("mass: 80", "mass: 0"), "zero"),
        ("stock", "s.csv", "series,traction,mass_t,power_kw\nX,AC,100,-5\n", "row 2: power_kw"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(saved, kind, name, text, words):
    with pytest.raises(BadInput) as refused:
        plant(**{kind: saved(name, text)})
    assert words in str(refused.value) and name in str(refused.value)
