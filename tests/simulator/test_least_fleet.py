from random import Random

import networkx as nx
import pytest

from benchmarks.polish import polish_week
from drawbar_simulator.least_fleet import least_fleet
from tests.support.small_railway import region, train


def counts(paths, line=None):
    return [(f.traction, f.without_light, f.with_light, f.light_km) for f in least_fleet(line or region(), paths)]


def test_light_running_saves_a_locomotive_where_there_is_time_for_it():
    assert counts([train("2", "AB", 0), train("4", "AB", 180)]) == [("DC", 2, 1, 50)]
    assert counts([train("2", "AB", 0), train("4", "AB", 179)]) == [("DC", 2, 2, 0)]


def test_a_daily_locomotive_that_misses_its_train_takes_tomorrows():
    assert counts([train("2", "AB", 1400, daily=True), train("1", "BA", 50, daily=True)]) == [("DC", 1, 1, 0)]
    assert counts([train("2", "AB", 1400, daily=True), train("1", "BA", 49, daily=True)]) == [("DC", 2, 2, 0)]


def test_a_daily_train_with_no_return_cannot_do_without_light_running():
    (fleet,) = least_fleet(region(), [train("2", "ABC", 60, daily=True, locomotives=2)])
    assert (fleet.without_light, fleet.with_light, fleet.light_km) == (None, 2, 200)
    assert fleet.unpaired == {"A": -2, "C": 2}


def test_each_side_of_a_junction_has_its_own_fleet():
    junction = region(tractions=("DC", "AC", "AC"), B={"exchange": True})
    paths = [train("2", "ABC", 0, 30), train("4", "ABC", 30, 30), train("1", "CBA", 400, 30)]
    assert counts(paths, junction) == [("AC", 2, 2, 0), ("DC", 2, 2, 0)]


@pytest.mark.parametrize("seed", range(30))
def test_the_least_fleet_is_the_trains_less_the_most_that_can_follow_another(seed):
    random = Random(seed)
    runs = [(*random.sample(range(4), 2), random.randrange(0, 1800, 10)) for _ in range(14)]
    ways = ["ABCD"[min(a, b) : max(a, b) + 1][:: 1 if a < b else -1] for a, b, _ in runs]

    def by_matching(light):
        follows = nx.Graph()
        for i, (origin, end, leaves) in enumerate(runs):
            for j, (next_origin, _, next_leaves) in enumerate(runs):
                gap = abs(next_origin - end)
                ready = leaves + 60 * abs(end - origin) + 30 + (gap and 60 * gap + 30)
                if ready <= next_leaves and (light or not gap):
                    follows.add_edge(("after", i), ("before", j))
        return len(runs) - len(nx.max_weight_matching(follows))

    (fleet,) = least_fleet(region(), [train(str(n), way, runs[n][2]) for n, way in enumerate(ways)])
    assert (fleet.without_light, fleet.with_light) == (by_matching(False), by_matching(True))


@pytest.mark.parametrize(("week", "trains"), [(1, 541), (2, 529)])
def test_each_polish_week_needs_79_locomotives_without_light_running(real_data, week, trains):
    folder = polish_week(real_data, week)
    fleets = least_fleet(folder.region, folder.paths)
    assert len(folder.paths) == trains
    assert sum(fleet.without_light for fleet in fleets) == len(folder.fleet) == 79
    assert all(fleet.with_light < fleet.without_light for fleet in fleets)
