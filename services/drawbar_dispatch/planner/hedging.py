"""The moves that pay on average when the forecast is wrong: a plan, amended for as long as scenarios bear it out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import exp, expm1

import numpy as np

from drawbar.network import PoolKey
from drawbar.planning.linear import Floats
from drawbar.planning.problem import Plan, PlannedSend, Problem
from drawbar.rules.uncertainty import ERRORS, ErrorModel
from drawbar_dispatch.planner.evaluation import Evaluator, Outcome
from drawbar_dispatch.planner.light_runs import Candidates, LightRun, LightRuns, added, without
from drawbar_dispatch.planner.scenarios import Scenarios, draw
from drawbar_dispatch.tuning import GRID, SEARCH, TUNING, Search


def hedged(problem: Problem, plan: Plan, search: Search = SEARCH, errors: ErrorModel = ERRORS) -> Plan:
    """`plan` is the best for the forecast itself. The problem must list a depot for every pool."""
    if not (problem.trips and problem.stock and problem.train_hour):
        return plan
    few, many = draw(problem, search.few, problem.start, errors), draw(problem, search.many, problem.start + 1, errors)
    groups, sends, kept = _tractions(problem), list[PlannedSend](), list[str]()
    for tractions in groups:
        stock = [place for place, one in enumerate(problem.stock) if one.pool[1] in tractions]
        legs = [place for place, one in enumerate(problem.trips) if one.origin[1] in tractions]
        if stock and legs:
            hedge = _Hedge(problem, stock, legs, few, many, replace(search, effort=search.effort // len(groups)))
            chosen = hedge.amend(plan)
            sends += hedge.sends(chosen)
            kept += dict.fromkeys(one.order for one in chosen if one.order)
    return replace(plan, sendings=sorted(sends, key=lambda one: one.depart), kept=kept)


def _tractions(problem: Problem) -> list[set[str]]:
    """The groups that share no locomotive."""
    groups: list[set[str]] = []
    for ends in sorted({(leg.origin[1], (leg.destination or leg.origin)[1]) for leg in problem.trips}):
        joined = [group for group in groups if not group.isdisjoint(ends)]
        groups = [group for group in groups if group not in joined] + [set(ends).union(*joined)]
    return groups


class _Hedge:
    """The search among the moves of one group of tractions."""

    def __init__(
        self, problem: Problem, stock: list[int], legs: list[int], few: Scenarios, many: Scenarios, search: Search
    ) -> None:
        self._problem, self._search = problem, search
        self._legs = [problem.trips[index] for index in legs]
        self._pools = list(dict.fromkeys(leg.origin for leg in self._legs))
        """The pools that may yet be sent a locomotive now."""
        self._candidates = Candidates(problem, stock, self._pools)
        self._few = Evaluator(problem, stock, legs, few)
        self._many = cache(lambda: Evaluator(problem, stock, legs, many))
        self._plans_left = search.effort // (len(stock) * sum(leg.count for leg in self._legs) * search.few)
        """How many more can be tried in the few scenarios."""

    def amend(self, plan: Plan) -> LightRuns:
        planned = sorted(self._candidates.planned(plan), key=lambda one: one.depart)
        later = tuple(one for one in planned if one.held * 60 > TUNING.review_s)
        chosen = self._still_good(tuple(self._candidates.proposed()), later)
        chosen += self._paying(chosen, later)
        for _ in range(self._search.rounds):
            if (better := self._improved(chosen)) is None:
                break
            chosen = better
        # The search adds one at a time, and few. A double-headed train or a large region needs more.
        soon = tuple(one for one in planned if one not in later and one.link.destination in self._pools)
        return chosen + self._paying(chosen, soon)

    def sends(self, chosen: LightRuns) -> list[PlannedSend]:
        """A send that may be proposed before the next plan says what it saves, and is left out if that is nothing."""
        sends = {n: self._candidates.send(one) for n, one in enumerate(chosen) if not one.order}
        if due := [n for n in sends if chosen[n].held < self._search.later_min[0]]:
            outcome = self._closely([chosen, *(without(chosen, n) for n in due)])
            for column, n in enumerate(due, 1):
                saved_min, one = outcome.waits_min[:, column] - outcome.waits_min[:, 0], sends[n]
                one.saved_s, one.runs = max(round(saved_min.sum() * 60), 0), self._helped(one.destination, saved_min)
                gain_h = outcome.cost_h[:, column] - outcome.cost_h[:, 0]
                one.probable = bool((gain_h > 0).mean() < self._search.sure)
                if self._surely(gain_h) <= 0:
                    del sends[n]
        return list(sends.values())

    def _roughly(self, plans: Sequence[LightRuns]) -> Outcome:
        self._plans_left -= len(plans)
        return self._few.play(plans)

    def _closely(self, plans: Sequence[LightRuns]) -> Outcome:
        if self._plans_left < (effort := len(plans) * self._search.many // self._search.few):
            return self._roughly(plans)
        self._plans_left -= effort
        return self._many().play(plans)

    def _still_good(self, proposed: LightRuns, later: LightRuns) -> LightRuns:
        costs = dict.fromkeys((one.order for one in proposed), 0.0)
        if not costs:
            return ()
        for one in proposed:
            costs[one.order] += one.link.cost
        plans = [tuple(one for one in proposed if one.order != dropped) + later for dropped in ["", *costs]]
        cost_h = self._closely(plans).cost_h.mean(axis=0)
        losses = dict(zip(costs, (cost_h[0] - cost_h[1:]) * self._problem.train_hour, strict=True))
        return tuple(one for one in proposed if losses[one.order] < GRID.steadiness * costs[one.order])

    def _paying(self, chosen: LightRuns, more: LightRuns) -> LightRuns:
        """Those of `more` that would be missed. Where not all can be tried, the last are taken on trust."""
        if not more:
            return ()
        tried = range(min(len(more), max(self._plans_left // 4, self._search.most_checked)))
        cost_h = self._roughly([chosen + more, *(chosen + without(more, n) for n in tried)]).cost_h.mean(axis=0)
        missed = cost_h[1:] > cost_h[0] + self._search.least_gain_h
        return tuple(one for n, one in enumerate(more) if n not in tried or missed[n])

    def _improved(self, chosen: LightRuns) -> LightRuns | None:
        """The plan with the best move that could be ordered now, at the best time for it. None if none pays."""
        if not (best := self._promising(chosen)):
            return None
        options = list(dict.fromkeys(timed for one in best for timed in self._candidates.timings(one)))
        cost_h = self._closely([chosen, *(added(chosen, one) for one in options)]).cost_h
        gains_h = dict(zip(options, (cost_h[:, :1] - cost_h[:, 1:]).T, strict=True))
        now = max((one for one in options if not one.held), key=lambda one: self._merit(one, gains_h[one]))
        if self._surely(gains_h[now]) < self._search.least_gain_h:
            return None
        rivals = [one for one in options if one.held and one.link.destination == now.link.destination]
        later = max(rivals, key=lambda one: gains_h[one].mean())
        if self._merit(later, gains_h[later]) < self._merit(now, gains_h[now]):
            return added(chosen, now)
        if gains_h[later].mean() > 0:
            return added(chosen, later)
        self._pools.remove(now.link.destination)
        return chosen

    def _promising(self, chosen: LightRuns) -> list[LightRun]:
        most = min(self._plans_left // 3, self._search.most_tried)
        tried = [one for pool in self._pools for one in self._candidates.at_once(pool, chosen)]
        if most <= 0 or not tried:
            return []
        if len(tried) > most:
            # Too many, so only those into the pools where trains wait soonest and longest.
            need: Counter[PoolKey] = Counter()
            for leg, wait_min in zip(self._legs, self._roughly([chosen]).waits_min[:, 0], strict=True):
                need[leg.origin] += wait_min * leg.weight * exp((self._problem.start - leg.need) / self._search.soon_s)
            tried = sorted(tried, key=lambda one: -need[one.link.destination] / (one.link.cost + 1))[:most]
        cost_h = self._roughly([chosen, *(added(chosen, one) for one in tried)]).cost_h.mean(axis=0)
        checked = min(max(self._plans_left // 50, 1), self._search.most_checked)
        return [tried[n] for n in np.argsort(cost_h[1:], kind="stable")[:checked] if cost_h[n + 1] < cost_h[0]]

    def _surely(self, gain_h: Floats) -> float:
        return float(gain_h.mean() - self._search.doubt * gain_h.std() / len(gain_h) ** 0.5)

    def _merit(self, light: LightRun, gain_h: Floats) -> float:
        """A run's mean gain. Of two that are nearly as good, the one that gives notice, or that can wait, is better."""
        search = self._search
        called_off = search.called_off * -expm1(-light.held / search.learning_min) * np.maximum(-gain_h, 0).mean()
        unhurried = (light.depart >= self._candidates.notice) + bool(light.held)
        return float(gain_h.mean() + called_off + unhurried * search.least_gain_h / 2)

    def _helped(self, pool: PoolKey, saved_min: Floats) -> list[str]:
        """The three trains there that gain most, in order of time."""
        own = sorted((n for n, leg in enumerate(self._legs) if leg.origin == pool), key=lambda n: -saved_min[n])
        most = [self._legs[n] for n in own[:3] if saved_min[n] > 0]
        return [leg.run for leg in sorted(most, key=lambda leg: leg.need)]
