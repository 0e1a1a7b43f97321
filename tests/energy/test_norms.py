import pytest

from drawbar.region import Region
from drawbar_energy.comparison import Scored, compare
from drawbar_energy.usage import amount
from tests.energy.railways import path, scorer

FUEL, POWER = 1.0943, 0.2001
STOPPING = (("A", 0, 0), ("M", 50, 60, 80), ("B", 100, 140))
THROUGH = (("A", 0, 0), ("M", 50, 60), ("B", 100, 120))
SLOWER = (("A", 0, 0), ("M", 50, 75), ("B", 100, 150))
BACKWARDS = (("A", 0, 0), ("M", 50, 60), ("B", 40, 120))


def compared(variant, reference=None, method="norms", **settings):
    on = scorer(**settings)

    def scored(paths):
        outcomes = on.score(paths, method)
        return {p.key: Scored(p.train, p.date, p.category, each) for p, each in zip(paths, outcomes, strict=True)}

    return compare(on.railway, method, scored(variant), reference and scored(reference))


def test_norms_charge_for_standing_stops_and_running():
    score = compared([path("1", *STOPPING, traction="Diesel"), path("2", *STOPPING)])
    assert score.fuel_kg == pytest.approx(20 * 0.78 + 27.49 + 120 * (0.140375 * 50 - 0.2449))
    assert score.kwh == pytest.approx(20 * 5.5 + 144.82 + 120 * (0.3095 * 50 + 23.529))
    assert sum(row.cost for row in score.by_cause) == pytest.approx(score.cost) == sum(p.cost for p in score.by_path)
    assert score.co2_kg is None


def test_a_2m62_has_its_own_stop_unless_the_railway_sets_one():
    def stop_kg(**settings):
        return compared([path("1", *STOPPING, series="2М62")], **settings).by_cause[1].fuel_kg

    assert (stop_kg(), stop_kg(diesel={"stop": 30})) == (25.07, 30)


def test_prices_and_co2_are_the_railways_own():
    own = {"electric": {"price": 2, "co2_kg": 0.5}}
    score = compared([path("1", *THROUGH)], [path("1", *STOPPING)], **own)
    assert (score.saving, score.saving_co2_kg) == pytest.approx((2 * 254.82, 254.82 / 2))
    assert compared([path("1", *THROUGH), path("2", *THROUGH, traction="diesel")], **own).co2_kg is None


def test_the_published_difference_takes_the_references_speed():
    slower, reference = [path("1", *SLOWER, traction="diesel")], [path("1", *THROUGH, traction="diesel")]
    loss = pytest.approx(-30 * (0.140375 * 50 - 0.2449) * FUEL, abs=1e-3)
    assert compared(slower, reference, "published").saving == loss
    assert compared([slower[0].model_copy(update={"train": "renumbered"})], reference, "published").saving == loss
    assert compared(slower, reference, "norms").saving == pytest.approx(30 * 0.2449 * FUEL, abs=1e-3)
    assert compared(slower, reference, "traction").saving > 0


def test_equal_totals_in_unequal_categories_give_means_only():
    reference = [path("1", *STOPPING), path("2", *STOPPING), path("3", *THROUGH, category="accelerated")]
    variant = [path("1", *THROUGH), *(path(train, *THROUGH, category="accelerated") for train in "34")]
    score = compared(variant, reference)
    assert score.saving is None and "accelerated: 2 against 1, normal: 1 against 2" in score.notes[0]
    assert score.saving_per_path == pytest.approx(254.82 * POWER * 2 / 3, abs=1e-3)
    assert [row.saving_per_path for row in score.by_category] == pytest.approx([0, 254.82 * POWER], abs=1e-3)
    assert {row.train: row.change for row in score.by_path} == {
        "1": "changed",
        "2": "removed",
        "3": "same",
        "4": "added",
    }


def test_a_path_that_cannot_be_scored_is_not_counted_as_saved():
    score = compared([path("1", *THROUGH), path("2", *BACKWARDS)], [path("1", *STOPPING), path("2", *STOPPING)])
    assert score.saving == pytest.approx(254.82 * POWER, abs=1e-3)
    assert [(row.train, row.place) for row in score.left_out] == [("2", "B")]
    assert "leave out 1 of 2 paths" in score.notes[0]


def test_the_region_gives_distances_and_traction():
    sections = [("A", "X", 20, "DC"), ("X", "M", 30, "DC"), ("M", "B", 50, "diesel")]
    region = Region(
        id="r",
        stations=[{"id": station} for station in "AXMB"],
        sections=[{"from": a, "to": b, "km": km, "speed_kmh": 50, "traction": kind} for a, b, km, kind in sections],
    )
    bare = path("1", *((station, None, *minutes) for station, _, *minutes in STOPPING))
    (uses,) = scorer(region=region).score([bare], "norms")
    assert amount(uses, diesel=False) == pytest.approx(60 * (0.3095 * 50 + 23.529))
    assert amount(uses, diesel=True) == pytest.approx(20 * 0.78 + 27.49 + 60 * (0.140375 * 50 - 0.2449))
    assert "no distance from A to M" in scorer().score([bare], "norms")[0].reason


def test_km_is_needed_only_at_the_destination():
    sparse = path("1", ("A", None, 0), ("M", None, 60, 80), ("B", 100, 140))
    assert compared([sparse]).cost == compared([path("1", *STOPPING)]).cost


@pytest.mark.parametrize("method", ["norms", "traction"])
def test_fragments_add_up_to_the_path(method):
    train = path("1", *THROUGH)
    parts = scorer().score([train] * 3, method, [range(2), range(1), range(1, 2)])
    whole, first, second = (amount(uses, diesel=False) for uses in parts)
    assert whole == pytest.approx(first + second) and first > 0 < second


def test_a_path_in_no_time_is_not_scored_as_free():
    assert scorer().score([path("1", ("A", 0, 0), ("B", 100, 0))], "norms")[0].kind == "time"
