from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import typer

from drawbar import chart
from drawbar.files.export import replacing
from drawbar.messages.balance import BalanceUpdated, Flows
from drawbar.network import PoolKey
from drawbar.problems import NoSolution
from drawbar_balance.pools.flows import LEAST_SAMPLES, FlowFit
from drawbar_cli import console
from drawbar_cli.arguments import LogArg, RegionArg
from drawbar_cli.columns import Columns, mapping
from drawbar_cli.moment import opened, play
from drawbar_cli.wiring import read_region

app = console.command()

_FEWEST_SAMPLES = 6


@dataclass(slots=True)
class _Fit:
    station: str
    traction: str
    intercept: float
    slope: float
    explained: float
    """The share of ΔM's variance that the line accounts for."""
    points: list[tuple[float, float]] = field(default_factory=list)


@app.command()
def flows(
    region: RegionArg,
    events: LogArg,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.svg", help="Draw the samples and the lines.")] = None,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """Fit ΔM = f(ΔV) to a region's history: the locomotives that a pool lacks when the two flows' speeds differ."""
    folder = read_region(region, (), mapping(column))
    hourly: dict[PoolKey, dict[int, Flows]] = {}
    for _, said in play(opened(folder), folder, events):
        for message in said:
            for pool in message.pools if isinstance(message, BalanceUpdated) else ():
                if pool.flows and pool.flows.inbound:
                    hour = folder.region.seconds(message.time) // 3600
                    hourly.setdefault((pool.station, pool.traction), {}).setdefault(hour, pool.flows)
    if not hourly:
        raise NoSolution("No exchange station has two flows that bring different locomotives, so there is no ΔV.")
    fits = [fit for pool, samples in sorted(hourly.items()) if (fit := _fit(pool, list(samples.values())))]
    if not fits:
        raise NoSolution(f"A fit needs {_FEWEST_SAMPLES} hours of history or more, in which the speeds varied.")
    if any(len(fit.points) < LEAST_SAMPLES for fit in fits):
        console.warn(f"The history is short. The balance service trusts its own fit after {LEAST_SAMPLES} hours.")
    if plot:
        with replacing(plot) as out:
            out.write(_plot(fits).encode())
    if as_json:
        console.print_json({"pools": fits})
        return
    console.print_table(
        "Locomotives lacking (ΔM) against V(even) − V(odd) in km/h (ΔV)",
        ["Station", "Traction", "Hours>", "Fit", "Explains>"],
        [[fit.station, fit.traction, len(fit.points), _formula(fit), f"{fit.explained:.0%}"] for fit in fits],
    )


def _fit(pool: PoolKey, samples: list[Flows]) -> _Fit | None:
    points = [(sample.delta_v_kmh, float(sample.observed_m)) for sample in samples]
    line = FlowFit()
    for point in points:
        line.add(*point)
    if (fitted := line.fit(_FEWEST_SAMPLES)) is None:
        return None
    intercept, slope = fitted
    left = sum((m - intercept - slope * v) ** 2 for v, m in points)
    whole = sum((m - line.m / line.count) ** 2 for _, m in points)
    return _Fit(*pool, round(intercept, 3), round(slope, 3), round(1 - left / whole, 3) if whole else 1, points)


def _formula(fit: _Fit) -> str:
    return f"ΔM = {fit.intercept:.2f} {'−' if fit.slope < 0 else '+'} {abs(fit.slope):.3f}·ΔV"


def _plot(fits: list[_Fit]) -> str:
    lines = []
    for fit in fits:
        ends = min(fit.points)[0], max(fit.points)[0]
        lines.append(chart.Line(f"{fit.station} {fit.traction}", fit.points, "dots"))
        lines.append(chart.Line(_formula(fit), [(v, fit.intercept + fit.slope * v) for v in ends]))
    return chart.line_chart("Locomotives lacking against the flows' speeds", lines, x_label="ΔV, km/h", y_label="ΔM")
