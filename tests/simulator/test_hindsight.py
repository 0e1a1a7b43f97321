from random import Random

import pytest

from drawbar_cli import trials
from drawbar_simulator.hindsight import least_cost
from drawbar_simulator.railway import SimulatedRailway
from tests.support.small_railway import at, engine, order, railway, region, run, stormy_folder, train


def bound(paths, fleet, line=None):
    return least_cost(railway(line or region(), paths, fleet).traffic, fleet, grain_s=60)


def test_hindsight_sends_a_locomotive_ahead_where_that_is_cheaper_than_waiting():
    fleet = [engine("near", "B"), engine("late", "A", ready_at=at(200))]
    assert bound([train("2", "AB", 100)], fleet) == 50 * 30
    assert bound([train("2", "AB", 190)], fleet) == pytest.approx(10 / 60 * 3000, abs=50)


def test_hindsight_knows_that_a_weak_locomotive_is_no_use_and_that_the_light_engine_is_slowed():
    paths, fleet = [train("2", "AB", 100, mass_t=6000)], [engine("w", "A"), engine("s", "B", "strong")]
    slow = region({"slowdowns": [{"direction": "odd", "for_h": 12, "speed_share": 0.5}]})
    assert bound(paths, fleet) == 50 * 30
    assert 50 * 30 + 40 * 50 <= bound(paths, fleet, slow) <= 50 * 30 + 50 * 50


@pytest.mark.parametrize("seed", range(15))
def test_neither_a_policy_nor_orders_at_random_cost_less_than_hindsight(seed):
    folder, random = stormy_folder(seed), Random(seed)
    trial = trials.trial(folder, "none", seed, 0.75)
    policies = ("none", "rule", "optimal") if seed < 4 else ("none", "rule")
    costs = [trials.trial(folder, policy, seed, 0.75).run().totals.cost for policy in policies]
    for _ in range(10):
        line = SimulatedRailway(trial.traffic(), folder.fleet)
        orders = [order("send", *random.sample("ABCD", 2), random.randrange(400)) for _ in range(random.randrange(4))]
        run(line, order("draw_reserve", "B", "B", 0), *orders)
        costs.append(line.totals().cost)
    assert trial.hindsight() <= min(costs) + 0.01
