"""A path's calendar means the same in every service."""

import datetime as dt

import pytest

from drawbar.opening import RegionFolder, timetable_change
from drawbar.timetable import Timetable
from drawbar_feeds.drafting import Choices, draft_region
from drawbar_notebook import OfflineRegion
from drawbar_simulator.settings import Settings
from drawbar_simulator.traffic import SimulatedTraffic
from tests.plan.railway import MONDAY, at, inputs, planned, region, train, unit

WEEK = [MONDAY + dt.timedelta(days) for days in range(7)]


def path(number, hour, stations="AB", **calendar):
    return train(number, stations, hour, hour + 2).model_copy(update={"date": None, **calendar})


PATHS = [
    path(1, 6, days="12345"),
    path(1, 7, days="67"),
    path(1, 8, valid_from=WEEK[2], valid_to=WEEK[2]),
    path(2, 12, "BA", parity="even"),
]
RUNS = sorted(
    [*(("1", 11 + n, hour) for n, hour in enumerate([6, 6, 8, 6, 6, 7, 7])), *(("2", d, 12) for d in (12, 14, 16))]
)


def test_the_most_particular_path_has_the_day():
    runs = ((p.train, day.day, p.calls[0].departure_s // 3600) for day in WEEK for p in Timetable(PATHS).on(day))
    assert sorted(runs) == RUNS


def test_the_plan_covers_those_runs():
    plan = planned(inputs(PATHS, fleet=[f"e{n}" for n in range(7)], drivers="pqrstuv", days=7))
    assert sorted((leg.train, leg.date.day, leg.depart.hour) for leg in plan.legs if not leg.light) == RUNS


def test_the_simulator_runs_them():
    traffic = SimulatedTraffic(region(), PATHS, Settings(start=at(0)).undisturbed(), 0, 7)
    needs = (region().local(leg.need) for leg in traffic.legs())
    assert sorted((time.day, time.hour) for time in needs) == sorted(run[1:] for run in RUNS)


@pytest.mark.parametrize("day", WEEK)
def test_the_ledger_expects_them(day):
    railway = OfflineRegion(RegionFolder(region(lead_min=0), PATHS, [unit("e1", "A")]))
    (hour,) = [hour for number, date, hour in RUNS if (number, date) == ("1", day.day)]
    (pool,) = [pool for pool in railway.balance(f"{day}T05:30") if pool.station == "A" and pool.paths]
    assert [row.need.hour for row in pool.paths if row.train == "1"] == [hour]


def test_a_changed_path_replaces_those_of_its_period_only():
    railway = OfflineRegion(RegionFolder(region(), PATHS))
    assert railway.feed(timetable_change("r", at(0), [path(1, 9)], replace=False)) == []
    assert [one.key for one in railway.paths] == ["1@daily", "1@from 2027-01-13 to 2027-01-13", "2@even"]


def test_a_drafted_fleet_lasts_the_first_week():
    weekdays_and_weekends = [path(1, 6, days="12345"), path(1, 7, days="67"), path(2, 12, "BA")]
    assert len(draft_region("r", weekdays_and_weekends, Choices(spare=0), "UTC").folder.fleet) == 1
