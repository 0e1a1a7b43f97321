"""The policies and hindsight side by side, over the same seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from drawbar.chart import Bars, bar_chart
from drawbar.money import priced
from drawbar.region import Policy
from drawbar_simulator.estimates import Estimate, mean_of, share_of
from drawbar_simulator.totals import Totals


@dataclass(frozen=True, slots=True)
class PolicyFigures:
    """Means of a run."""

    policy: Policy
    waiting_train_hours: Estimate
    light_km: Estimate
    non_acceptance_hours: Estimate
    orders: Estimate
    waiting_cost: Estimate
    cost: Estimate
    costs: list[float]
    """By seed."""


@dataclass(frozen=True, slots=True)
class Comparison:
    days: float
    seeds: list[int]
    policies: list[PolicyFigures]
    hindsight: Estimate | None
    """A lower bound on the cost. There is none with closures or failures on the line."""
    hindsight_costs: list[float]
    saving: Estimate | None
    """The share of the cost under `rule` that `optimal` saves."""
    gap_closed: Estimate | None
    """The share of the gap from `rule` to hindsight that `optimal` closes."""
    seeds_worse: list[int]
    """Those on which `optimal` costs more than `rule`."""


def compare(
    days: float, seeds: Sequence[int], runs: Mapping[Policy, Sequence[Totals]], bounds: Sequence[float]
) -> Comparison:
    measures = ("waiting_train_hours", "light_km", "non_acceptance_hours", "orders", "waiting_cost", "cost")
    policies = [
        PolicyFigures(
            policy=policy,
            costs=[run.cost for run in own],
            **{name: mean_of([getattr(run, name) for run in own]) for name in measures},
        )
        for policy, own in runs.items()
    ]
    rule = [run.cost for run in runs["rule"]]
    saved = [cost - run.cost for cost, run in zip(rule, runs["optimal"], strict=True)]
    return Comparison(
        days=days,
        seeds=list(seeds),
        policies=policies,
        hindsight=mean_of(bounds) if bounds else None,
        hindsight_costs=list(bounds),
        saving=share_of(saved, rule),
        gap_closed=share_of(saved, [cost - bound for cost, bound in zip(rule, bounds, strict=True)])
        if bounds
        else None,
        seeds_worse=[seed for seed, saving in zip(seeds, saved, strict=True) if saving < 0],
    )


def cost_chart(comparison: Comparison, region: str, currency: str | None = None) -> str:
    policies, bound = comparison.policies, comparison.hindsight
    names: list[str] = [figures.policy for figures in policies]
    margins = [figures.cost.margin or 0 for figures in policies]
    waiting = [figures.waiting_cost.mean for figures in policies]
    light = [figures.cost.mean - figures.waiting_cost.mean for figures in policies]
    bars = [Bars("Trains waiting", waiting), Bars("Light running", light)]
    if bound:
        names, margins = [*names, "hindsight"], [*margins, bound.margin or 0]
        bars = [
            Bars("Trains waiting", [*waiting, 0]),
            Bars("Light running", [*light, 0]),
            Bars("Lower bound, with every disturbance known", [*(0 for _ in policies), bound.mean]),
        ]
    return bar_chart(
        f"{region}: simulated cost by policy",
        names,
        bars,
        margins=margins,
        x_label=f"Mean of {len(comparison.seeds)} seeds, with 95% intervals" if comparison.seeds[1:] else "",
        y_label=priced(f"Cost of {comparison.days * 24:g} hours", currency),
    )
