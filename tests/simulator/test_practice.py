"""How the simulated stations work: by the shared rules, or by a practice that the planner does not assume."""

from dataclasses import replace
from statistics import fmean

import pytest

from drawbar.opening import RegionFolder
from drawbar.region import Series
from drawbar_cli import trials
from drawbar_simulator.fleets import with_region, with_stations_chosen
from tests.support.small_railway import at, engine, minute, order, railway, region, run, stormy_folder, times, train


def practising(**practice):
    return region({"practice": practice}, service_every_h=48)


@pytest.mark.parametrize(("allocation", "taken"), [("least_useful", "w"), ("longest_standing", "s"), ("last_in", "t")])
def test_the_allocation_decides_which_locomotive_a_light_train_gets(allocation, taken):
    fleet = [engine("s", "A", "strong"), engine("w", "A"), engine("t", "A", "strong")]
    paths = [train("1", "AB", 30, mass_t=3000), train("3", "AB", 90, mass_t=6000)]
    reports = run(railway(practising(allocation=allocation), paths, fleet))
    assert next(report.locomotives for report in reports if report.type == "train.departed") == [taken]


def test_a_station_may_serve_trains_as_they_come_and_couple_early():
    paths = [train("1", "AB", 80), train("3", "AB", 85, category="accelerated")]

    def first(ready, **practice):
        return list(
            times(run(railway(practising(**practice), paths, [engine("e", "A", ready_at=at(ready))])), "departed")
        )

    assert (first(90), first(90, queue="first_come")) == (["3"], ["1"])
    reports = run(railway(practising(coupling_min=50), paths, [engine("e", "A")]))
    assert next(minute(report.time) for report in reports if report.type == "locomotive.status") == 30


@pytest.mark.parametrize(
    ("ahead_h", "due", "serviced"), [(None, 439, True), (None, 440, False), (12, 799, True), (1, 140, False)]
)
def test_an_arrival_is_serviced_if_it_falls_due_within_the_window_or_the_stations_own_margin(ahead_h, due, serviced):
    """The train arrives at 80, and the window at D ends six hours later."""
    line = railway(practising(service_ahead_h=ahead_h), [train("2", "CD", 20)], [engine("e", "C", service_due=at(due))])
    assert ("servicing" in [getattr(report, "status", None) for report in run(line)]) is serviced


def test_turnarounds_and_orders_are_late_by_their_mean():
    slow, paths = region({"practice": {"turnaround_delay_min": 20, "order_delay_min": 10}}), [train("1", "BA", 20)]
    logs = [run(railway(slow, paths, [engine("e", "A")], 8, seed), order("send", "A", "B", 0)) for seed in range(200)]
    left = [times(log, "departed") for log in logs]
    assert fmean(one["4001"] for one in left) == pytest.approx(10, abs=2)
    assert fmean(one["1"] - one["4001"] for one in left) == pytest.approx(60 + 30 + 20, abs=4)


def test_a_series_that_stands_in_for_another_hauls_its_trains():
    def departures(*stands_in_for):
        series = [Series(id="weak", traction="DC"), Series(id="strong", traction="DC", stands_in_for=stands_in_for)]
        line = with_region(RegionFolder(region(), []), series=series).region
        return times(
            run(railway(line, [train("2", "AB", 30, series="weak")], [engine("s", "A", "strong")])), "departed"
        )

    assert (departures(), departures("weak")) == ({}, {"2": 30})


def test_a_locomotive_with_no_station_starts_where_one_is_lacking():
    paths = [train("2", "AB", 30), train("1", "DC", 30)]
    folder = RegionFolder(region(), paths, [engine("e", "A"), engine("f", None)])
    assert [row.station for row in with_stations_chosen(folder, 1).fleet] == ["A", "D"]


def test_waiting_outside_a_full_station_is_not_put_down_to_its_pool():
    junction = region(tractions=("DC", "AC", "AC"), B={"exchange": True, "tracks": 1})
    paths, fleet = [train("2", "ABC", 20, 30), train("4", "ABC", 40, 30)], [engine("e", "A"), engine("f", "A")]
    outcome = trials.trial(RegionFolder(junction, paths, fleet), "none", 1, 0.25).run()
    assert (outcome.waiting_s, outcome.totals.waiting_train_hours) == ({("B", "AC"): 250 * 60}, 8.5)


def test_policies_are_compared_without_hindsight_where_incidents_would_make_it_no_bound():
    folder = stormy_folder(1)
    folder = with_region(
        replace(folder, paths=folder.paths[:3]), simulation=folder.region.simulation | {"closures_per_day": 4}
    )
    comparison = trials.runner(1).compare_policies(folder, 0.25, [1])
    assert (len(comparison.policies), comparison.hindsight, comparison.gap_closed) == (3, None, None)
