"""The evaluation of plans against a plain simulation, and the moves that are chosen by it."""

from dataclasses import replace
from math import exp
from random import Random

import numpy as np
import orjson
import pytest

from drawbar.ledger import draw_up
from drawbar.network import Network
from drawbar.planning.problem import Depot, LegToHaul, LegUnderWay, Link, Plan, PlannedSend, Problem, Proposal, Stock
from drawbar.rules import servicing
from drawbar.rules.allocation import Need, Supply
from drawbar.rules.draws import fixed_scores, random_scores
from drawbar.rules.uncertainty import ERRORS
from drawbar_dispatch.planner import scenarios
from drawbar_dispatch.planner.evaluation import Evaluator
from drawbar_dispatch.planner.hedging import hedged
from drawbar_dispatch.planner.job import solve
from drawbar_dispatch.planner.light_runs import LightRun
from drawbar_dispatch.planner.programme import best_plan
from drawbar_dispatch.tuning import Search
from tests.dispatch.problems import HOUR, A, B, C, small_region, train
from tests.support import small_railway

DEPOTS = [Depot((name, "DC"), 1800, 2 * HOUR) for name in "ABCD"]


def region(stock, legs, links=(), proposals=()):
    return Problem(0, 16 * HOUR, 3000, stock, legs, list(links), list(proposals), DEPOTS, notice_s=1800)


def played(problem, plans=((),), count=2):
    drawn = scenarios.draw(problem, count, 0)
    return Evaluator(problem, range(len(problem.stock)), range(len(problem.trips)), drawn).play(plans)


def waits(problem, *lights):
    return played(problem, [lights]).waits_min[:, 0].tolist()


def minute_by_minute(problem):
    """Each station gives its first train the locomotives that it needs, once they stand there."""
    ready, left = [(one.pool, one.ready) for one in problem.stock], {}
    for now in range(0, problem.end, 60):
        blocked = set()
        for leg in sorted(problem.trips, key=lambda leg: leg.need):
            if leg.run in left or leg.need > now or leg.origin in blocked:
                continue
            here = [one for one in ready if one[0] == leg.origin and one[1] <= now]
            if len(here) < leg.count:
                blocked.add(leg.origin)
                continue
            left[leg.run] = now
            for one in here[: leg.count]:
                ready.remove(one)
                ready.append((leg.destination, now + leg.running_s + 1800))
    return [(left.get(leg.run, problem.end) - leg.need) / 60 for leg in problem.trips]


@pytest.mark.parametrize("counts", [[1], [1, 1, 2]])
def test_trains_on_a_ring_wait_as_in_a_plain_simulation(counts):
    waited = 0
    for seed in range(60):
        random = Random(seed)
        ring = [A, B, C][: random.randint(2, 3)]
        running_s = [random.randint(40, 150) * 60 for _ in ring]
        stock = [Stock(random.choice(ring), "", 0) for _ in range(random.randint(2, 6))]
        legs = []
        for run, minute in enumerate(random.sample(range(700), 10)):
            at = random.randrange(len(ring))
            there, count = ring[(at + 1) % len(ring)], random.choice(counts)
            legs.append(LegToHaul(str(run), ring[at], there, minute * 60, running_s[at], 1800, 0, 1, count, ("",)))
        problem = region(stock, legs)
        assert waits(problem) == minute_by_minute(problem), seed
        waited += sum(0 < wait < 200 for wait in waits(problem))
    assert waited > 50


def test_a_station_gives_out_its_locomotives_as_the_rule_of_allocation_does():
    """The evaluation restates the rule for speed. It knows no priorities, and couples a train 15 minutes early."""
    power_t, waited = {"weak": 4000, "strong": 7000}, 0
    for seed in range(300):
        random = Random(seed)
        stock = [Stock(A, random.choice(list(power_t)), n * 1800) for n in random.sample(range(12), 5)]
        if seed % 3 == 0:
            stock = [*(replace(one, kind="strong") for one in stock), Stock(A, "strong", 0, reserve=True)]
        times = sorted(random.sample(range(12), 5))
        needs = [Need(n * 1800 + 1200, str(n), str(n), mass_t=random.choice([3000, 6000])) for n in times]
        suiting = {3000: ("weak", "strong"), 6000: ("strong",)}
        legs = [replace(train(one.run, A, B, 0, kinds=suiting[one.mass_t]), need=one.time) for one in needs]
        supplies = [Supply(s.ready, "reserve" if s.reserve else "free", max_mass_t=power_t[s.kind]) for s in stock]
        until = {need.run: time for need, time in draw_up(needs, supplies, 0, 16 * HOUR).waiting}
        assert waits(region(stock, legs)) == [(until.get(one.run, one.time) - one.time) / 60 for one in needs], seed
        waited += bool(until)
    assert waited > 100


def test_an_arriving_locomotive_is_ready_when_the_rule_of_servicing_says():
    network = Network(small_railway.region())
    station = network.region.station["B"]
    depots = [Depot(pool, 1800, station.servicing_min * 60, servicing.foresight_s(network, pool)) for pool in (A, B)]
    for due in range(0, 10 * HOUR, 600):
        stay_s = servicing.stay_s(station, serviced=servicing.is_serviced(network, B, due, 2 * HOUR))
        to_come = region([Stock(A, "", 0, service_due=due)], [train("1", A, B, 0), train("2", B, A, 2)])
        under_way = Stock(B, "", 9000, haul=LegUnderWay("1", A, B, 2 * HOUR, 0, 0), service_due=due)
        for problem in to_come, region([under_way], [train("2", B, A, 2)]):
            assert waits(replace(problem, depots=depots))[-1] == stay_s / 60, due


def test_a_pools_chance_and_the_scenarios_draw_the_same_errors():
    """A window's trains come from two flows. The chance has few draws, hence the tolerance."""
    legs = [(n % 2, n * 3 * HOUR // 60) for n in range(60)]
    planner = random_scores(legs, 4000, np.random.default_rng(0), 0.85)
    chance = fixed_scores(np.arange(60), 100 + np.arange(60) % 2, 0.85)
    for statistic in np.median, np.mean, np.std, lambda rows: np.corrcoef(rows).mean():
        assert statistic(chance) == pytest.approx(statistic(planner), abs=0.1)
    assert np.corrcoef(planner).mean() > 0.3


def test_a_spread_grows_with_the_running_time_and_is_learned_by_the_same_law():
    spreads = [ERRORS.spread_s(600, 480, hours * HOUR, True) // 60 for hours in (0, 1, 4, 6, 12)]
    assert spreads == [0, 12, 35, 48, 48]
    assert ERRORS.spread_s(600, 480, 0, False) == 600
    assert ERRORS.hourly_error_s(600 * 4**0.75, 4 * HOUR) == pytest.approx(600)


def test_most_trains_start_on_time_and_a_distant_leg_is_less_sure_than_a_near_one():
    legs = [train("near", A, B, 0, arrive_spread_s=600), train("far", A, B, 12, arrive_spread_s=600)]
    drawn = scenarios.draw(region([Stock(A, "", 0)], [*legs, train("3", A, B, 1, need_spread_s=600)]), 4000, 0)
    assert drawn.running[1].std() / drawn.running[0].std() == pytest.approx(1.2, abs=0.06)
    late_s = drawn.need[2] - HOUR
    assert (late_s.min(), (late_s > 0).mean(), late_s.mean()) == pytest.approx((0, 0.2, 480), rel=0.15)


def test_a_plan_costs_the_same_alone_as_among_others():
    differing = 0
    for seed in range(40):
        problem, random = replace(small_region(seed), depots=DEPOTS), Random(seed)
        problem.trips = [replace(leg, arrive_spread_s=1200, need_spread_s=300) for leg in problem.trips]
        everyone = tuple(range(len(problem.stock)))
        lights = [LightRun(link, everyone, held, held + 30) for link in problem.links for held in (0, 90)]
        plans = [tuple(random.choices(lights, k=count)) for count in (0, 1, 1, 2, 3)]
        together = played(problem, plans, 8).cost_h
        alone = np.hstack([played(problem, [plan], 8).cost_h for plan in plans])
        assert together == pytest.approx(alone), seed
        differing += np.ptp(together.mean(axis=0)) > 0
    assert differing > 20


def test_the_cost_is_the_weighted_waiting_and_the_light_running_with_later_hours_counting_less():
    problem = region([Stock(A, "", 0)], [train("1", B, C, 1, weight=3)], [Link(A, B, 2 * HOUR, 1500)])
    waiting_h = 3 * 24 * (exp(-1 / 24) - exp(-2.5 / 24))
    (cost_h,) = played(problem, [(LightRun(problem.links[0], (0,), 0, 30),)]).cost_h[0]
    assert cost_h == pytest.approx(waiting_h + 0.5 * exp(-0.5 / 24), abs=1e-4)


def test_a_strong_locomotive_is_not_kept_for_a_heavy_train_while_another_would_wait():
    legs = [train("light", A, B, 1, kinds=("weak", "strong")), train("heavy", A, B, 2, kinds=("strong",))]
    assert waits(region([Stock(A, "strong", 0), Stock(A, "weak", 0)], legs)) == [0, 0]
    assert waits(region([Stock(A, "strong", 0), Stock(A, "weak", HOUR + 60)], legs)) == [0, 14 * 60]


def test_a_train_that_nothing_suits_holds_up_no_other():
    legs = [train("heavy", A, B, 0, kinds=()), train("out", A, B, 1), train("in", B, A, 2)]
    assert waits(region([Stock(B, "", 0)], legs)) == [16 * 60, 210, 0]


def test_the_reserve_is_drawn_last_and_never_sent_away():
    kinds = ("weak", "strong")
    stock = [Stock(A, "strong", 0, reserve=True), Stock(A, "weak", HOUR)]
    legs = [train("light", A, C, 1, kinds=kinds), train("heavy", A, C, 2, kinds=("strong",))]
    assert waits(region(stock, legs)) == [0, 0]
    abroad = region(stock[:1], [train("1", B, C, 4, kinds=kinds)], [Link(A, B, 2 * HOUR, 100)])
    assert waits(abroad, LightRun(abroad.links[0], (0,), 0, 0)) == [12 * 60]


def test_a_locomotive_is_serviced_once_on_the_arrival_after_it_falls_due():
    legs = [train("1", A, B, 0), train("2", B, A, 2.5), train("3", A, B, 7)]
    assert waits(region([Stock(A, "", 0, service_due=HOUR)], legs)) == [0, 120, 0]
    assert waits(region([Stock(A, "", 0, service_due=9 * HOUR)], legs)) == [0, 0, 0]


def test_scenarios_have_the_forecasts_spread_and_a_train_is_as_late_as_its_locomotive():
    haul = LegUnderWay("1", A, B, 2 * HOUR, 1800, 600)
    legs = [train("1", B, C, 2.5, booked=HOUR), train("2", A, B, 0, arrive_spread_s=900)]
    drawn = scenarios.draw(region([Stock(B, "", int(2.5 * HOUR), haul=haul, stands=False)], legs), 2000, 0)
    assert drawn.need[0] == pytest.approx(drawn.ready[0])
    assert np.median(drawn.running[1]) == pytest.approx(2 * HOUR, rel=0.01)
    assert drawn.running[1].std() == pytest.approx(900, rel=0.15)


def planned(problem, **search):
    return hedged(problem, best_plan(problem), Search(**search))


def due(plan):
    return [one for one in plan.sendings if one.depart <= 1800]


def shuttle(spread_s):
    """Each train at B has its locomotive with no minute to spare, and A has one that it never needs."""
    legs = [train(f"in {n}", C, B, 2 * n, arrive_spread_s=spread_s) for n in range(8)]
    legs += [train(f"out {n}", B, A, 2 * n + 2.5) for n in range(8)]
    stock = [Stock(A, "", 0), *(Stock(C, "", 0) for _ in range(8))]
    return region(stock, legs, [Link(A, B, 2 * HOUR, 1200)])


def test_a_spare_is_sent_only_where_forecasts_have_been_wrong():
    assert not best_plan(shuttle(45 * 60)).sendings
    (sent,) = planned(shuttle(45 * 60)).sendings
    assert sent.saved_s > 1200 / 3000 * HOUR
    assert sent.probable and all(run.startswith("out") for run in sent.runs)
    assert not planned(shuttle(60)).sendings


def test_the_services_own_job_hedges():
    (sent,) = solve(orjson.dumps(shuttle(45 * 60)))["sendings"]
    assert sent["probable"]


def unsure(run, origin, need_h, **more):
    return train(run, origin, C, need_h, arrive_spread_s=60, **more)


@pytest.mark.parametrize(("need_h", "departs"), [(2, [0]), (2.6, [1800]), (6, [])])
def test_a_move_is_ordered_with_notice_where_there_is_time_and_not_long_before(need_h, departs):
    plan = planned(region([Stock(A, "", 0)], [unsure("1", B, need_h)], [Link(A, B, 2 * HOUR, 2000)]))
    assert [one.depart for one in due(plan)] == departs
    assert [(one.origin, one.destination) for one in plan.sendings] == [(A, B)]
    assert all(one.runs == ["1"] and not one.probable for one in due(plan))


@pytest.mark.parametrize(("standing", "sent"), [(1, 0), (2, 2)])
def test_a_double_headed_train_is_sent_both_its_locomotives_or_none(standing, sent):
    stock = [Stock(A, "", 0) for _ in range(standing)]
    assert len(planned(region(stock, [unsure("1", B, 2, count=2)], [Link(A, B, 2 * HOUR, 2000)])).sendings) == sent


@pytest.mark.parametrize(("wait_h", "kept"), [(3, ["shown"]), (0.9, ["shown"]), (0.5, [])])
def test_a_proposal_stays_while_it_saves_most_of_its_cost(wait_h, kept):
    link, stock = Link(A, B, 2 * HOUR, 3000), [Stock(A, "", 0), Stock(B, "", int((2.5 + wait_h) * HOUR))]
    plan = planned(region(stock, [unsure("1", B, 2.5)], [link], [Proposal("shown", link, "", 0, 1200)]))
    assert (plan.kept, plan.sendings) == (kept, [])


def test_a_region_too_large_to_search_still_gets_the_moves_that_its_forecast_calls_for():
    stock, legs = [Stock(A, "", 0) for _ in range(7)], [unsure(str(n), B, 2.1) for n in range(6)]
    assert len(due(planned(region(stock, legs, [Link(A, B, 2 * HOUR, 2000)]), effort=0))) == 6


def test_a_donor_nearly_a_day_away_is_used():
    problem = region([Stock(A, "", 0)], [unsure("1", B, 20)], [Link(A, B, 20 * HOUR, 12_000)])
    assert [one.runs for one in due(planned(replace(problem, end=48 * HOUR)))] == [["1"]]


@pytest.mark.parametrize(("horizon_h", "notice_min"), [(1, 2000), (12, 0), (12, 30), (72, 600)])
def test_only_locomotives_that_a_donor_has_or_gets_are_sent(horizon_h, notice_min):
    sent = 0
    for seed in range(40):
        problem = replace(small_region(seed), depots=DEPOTS, end=horizon_h * HOUR, notice_s=notice_min * 60)
        problem.trips = [replace(leg, arrive_spread_s=1200) for leg in problem.trips if leg.need < problem.end]
        if not problem.trips:
            continue
        sendings = planned(problem).sendings
        for one in sendings:
            own = sum(stock.pool == one.origin and not stock.reserve for stock in problem.stock)
            brought = sum(leg.count for leg in problem.trips if leg.destination == one.origin)
            brought += sum(other.destination == one.origin for other in sendings)
            assert sum(other.origin == one.origin for other in sendings) <= own + brought, seed
            assert problem.start <= one.depart < problem.end, seed
        sent += len(sendings)
    assert sent > 5 or horizon_h == 1


def test_a_move_that_saves_nothing_is_not_ordered_even_where_the_search_had_no_time_for_it():
    stock = [Stock(B, "", 0), *(Stock(A, "", 0) for _ in range(6))]
    problem = region(stock, [unsure("1", B, 3)], [Link(A, B, 2 * HOUR, 2000)])
    needless = Plan([PlannedSend(A, B, [""], 0, 600, ["1"], probable=False)] * 6, [], 0, exact=False)
    assert not hedged(problem, needless, Search(effort=0)).sendings


def test_a_later_move_that_saves_nothing_is_dropped_from_the_plan():
    problem = region([Stock(A, "", 0), Stock(B, "", 0)], [unsure("1", B, 6)], [Link(A, B, 2 * HOUR, 2000)])
    needless = Plan([PlannedSend(A, B, [""], 4 * HOUR, 600, ["1"], probable=False)], [], 0, exact=False)
    assert not hedged(problem, needless).sendings


def test_a_move_that_the_search_finds_is_put_off_where_that_does_as_well():
    problem = region([Stock(A, "", 0)], [unsure("1", B, 6)], [Link(A, B, 2 * HOUR, 2000)])
    (sent,) = hedged(problem, Plan([], [], 0, exact=False)).sendings
    assert HOUR <= sent.depart <= 4 * HOUR
