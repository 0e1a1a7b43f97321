"""The time-expanded model against a search that shares nothing with it."""

from itertools import combinations

import pytest

from drawbar.planning import linear
from drawbar.planning.bound import lower_bound
from drawbar.planning.problem import Link, Problem, Proposal, Stock
from drawbar_dispatch.planner.programme import best_plan
from drawbar_dispatch.tuning import Grid
from tests.dispatch.problems import HOUR, A, B, C, small_region, train


def brute_force(problem):
    """Tries every order of trains and every team for each, leaving as soon as the team is there."""
    links = {(link.origin, link.destination): link for link in problem.links}
    legs, end = problem.trips, problem.end

    def waiting(index, need, until):
        return max(min(until, end) - need, 0) / HOUR * legs[index].weight * problem.train_hour

    def best(locomotives, due):
        least = sum(waiting(index, need, end) for index, need in due.items())
        for index, need in due.items():
            leg = legs[index]
            able = [
                number
                for number, one in enumerate(locomotives)
                if one.kind in leg.kinds
                and (one.pool == leg.origin or (not one.reserve and (one.pool, leg.origin) in links))
            ]
            for team in combinations(able, leg.count):
                light = {n: links.get((locomotives[n].pool, leg.origin)) for n in team}
                depart = max(need, *(locomotives[n].ready + (light[n].running_s if light[n] else 0) for n in team))
                arrive = depart + leg.running_s
                after = [
                    Stock(leg.destination, one.kind, arrive + leg.turnaround_s) if n in team else one
                    for n, one in enumerate(locomotives)
                ]
                left = {other: time for other, time in due.items() if other != index}
                if index + 1 < len(legs) and legs[index + 1].run == leg.run:
                    left[index + 1] = max(legs[index + 1].need, arrive + leg.dwell_s)
                cost = waiting(index, need, depart) + sum(link.cost for link in light.values() if link)
                least = min(least, cost + best(after, left))
        return least

    firsts = {index: leg.need for index, leg in enumerate(legs) if not index or legs[index - 1].run != leg.run}
    return best(problem.stock, firsts)


@pytest.mark.parametrize("first_seed", range(0, 300, 100))
def test_plan_equals_the_brute_force_optimum_and_the_bound_is_under_it(first_seed):
    moved = 0
    for seed in range(first_seed, first_seed + 100):
        problem = small_region(seed)
        plan, least = best_plan(problem), brute_force(problem)
        assert plan.exact, seed
        # Ties are broken by costs of under a rouble a move.
        assert plan.cost == pytest.approx(least, abs=5), seed
        assert lower_bound(problem) <= least + 0.01, seed
        moved += bool(plan.sendings)
    assert moved > 20


def test_bound_is_not_far_under_the_optimum():
    problems = [small_region(seed) for seed in range(40)]
    assert sum(map(lower_bound, problems)) > 0.7 * sum(map(brute_force, problems))


def test_a_wait_is_priced_with_what_it_does_to_the_locomotives_next_job():
    """Half an hour at B is not worth the light run, until two more trains inherit it."""
    stock, links = [Stock(A, "", 0), Stock(B, "", int(3.5 * HOUR))], [Link(A, B, 2 * HOUR, 4000)]
    alone = [train("1", B, C, 3)]
    chain = [*alone, train("2", C, B, 5.5), train("3", B, C, 8, weight=3)]
    assert not best_plan(Problem(0, 24 * HOUR, 3000, stock, alone, links)).sendings
    links.append(Link(A, C, 9 * HOUR, 9000))
    (sent,) = best_plan(Problem(0, 24 * HOUR, 3000, stock, chain, links)).sendings
    assert (sent.origin, sent.destination) == (A, B)


@pytest.mark.parametrize(("other_cost", "kept"), [(1900, ["shown"]), (500, [])])
def test_a_proposal_gives_way_only_to_a_clearly_better_move(other_cost, kept):
    shown = Link(A, B, 2 * HOUR, 2000)
    stock, links = [Stock(A, "", 0), Stock(C, "", 0)], [shown, Link(C, B, 2 * HOUR, other_cost)]
    problem = Problem(0, 24 * HOUR, 3000, stock, [train("1", B, C, 3)], links, [Proposal("shown", shown, "", 0, HOUR)])
    plan = best_plan(problem)
    assert plan.kept == kept
    assert len(plan.sendings) == 1 - len(kept)


def test_adding_only_the_arcs_that_pay_gives_the_same_costs(monkeypatch):
    grid = Grid(most_exact_legs=0, close_enough=0)
    monkeypatch.setattr(linear, "_MOST_TO_BRANCH", 0)
    problems = [small_region(seed) for seed in range(40)]
    with_all = [best_plan(problem, grid).cost for problem in problems]
    monkeypatch.setattr(linear, "_FEW_ARCS", 0)
    assert [best_plan(problem, grid).cost for problem in problems] == pytest.approx(with_all, abs=1)


def test_the_grid_for_more_trains_stays_near_the_optimum():
    problems = [small_region(seed) for seed in range(100)]
    error = sum(abs(best_plan(problem, Grid(most_exact_legs=0)).cost - brute_force(problem)) for problem in problems)
    assert error < 0.05 * sum(map(brute_force, problems))
