"""What kept paths cost in waiting, by the published formulas."""

import math

from drawbar.messages.yard import YardFormulas
from drawbar.problems import BadInput, Problem

RECONSTRUCTED = ("vishnevetsky", "bernhard", "delayed")
RECONSTRUCTED_NOTE = (
    "vishnevetsky, bernhard and delayed are reconstructed from a damaged scan, "
    "and in delayed the sign inside the bracket is uncertain."
)
_LARGEST = 1e6


def formulas(
    wagons: float, paths: float, dedicated: float, trains: float, destinations: float = 1, c: float = 2, c1: float = 12
) -> YardFormulas:
    """Raises BadInput, naming each figure that is impossible."""
    counts = {"wagons": wagons, "paths": paths, "dedicated": dedicated, "trains": trains, "destinations": destinations}
    faults = [
        f"{name} is {count:g}, and should be from {least} to {_LARGEST:,.0f}"
        for name, count in counts.items()
        if not (least := 0 if name in ("dedicated", "trains") else 1) <= count <= _LARGEST
    ]
    faults += [
        f"{name} is {counts[name]:g}, more than the {paths:g} paths"
        for name in ("dedicated", "trains")
        if math.isfinite(counts[name]) and counts[name] > paths >= 1
    ]
    if not 1 <= c <= 3:
        faults.append(f"c is {c:g}, and should be from 1 to 3")
    if not 0 < c1 <= 12:
        faults.append(f"c1 is {c1:g}, and should be above 0 and at most 12")
    if faults:
        raise BadInput(map(Problem, faults))

    kept, used, interval_h = dedicated / paths, trains / paths, 24 / paths
    # (γ − α)/(1 − α). With a kept path for every train there are no others, where the formula would go below zero.
    others = (trains - dedicated) / (paths - dedicated) if trains > dedicated else 0
    delayed = dedicated * (1 - kept) * used
    return YardFormulas(
        vasilyev=round(12 * wagons * kept, 6),
        extra=round(12 * wagons * kept * others, 6),
        vishnevetsky=round(c1 * wagons * (1 - used + others), 6),
        bernhard=round(destinations * c * wagons * kept + delayed * interval_h * wagons, 6),
        delayed=round(delayed, 6),
    )
