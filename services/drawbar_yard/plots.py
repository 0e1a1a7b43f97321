"""The comparison's curves, as SVG."""

from drawbar.chart import Line, line_chart
from drawbar.messages.yard import YardComparison
from drawbar_yard.formulas import RECONSTRUCTED

_X_LABEL = "kept paths, % of all paths"


def _simulated(comparison: YardComparison, name: str, figure: str) -> Line:
    estimates = [(100 * each.share, getattr(each, figure)) for each in comparison.shares if not each.overloaded]
    return Line(name, [(x, each.mean) for x, each in estimates], margins=[each.margin for _, each in estimates])


def waiting_plot(comparison: YardComparison) -> str:
    lines = [
        _simulated(comparison, "simulated: trains on kept paths (as vasilyev)", "kept_wagon_hours"),
        _simulated(comparison, "simulated: added wait of the others (as extra)", "extra_wagon_hours"),
        _simulated(comparison, "simulated: all waiting for a path", "path_wagon_hours"),
    ]
    for name in ("vasilyev", "extra", "vishnevetsky", "bernhard"):
        points = [(100 * each.share, getattr(each.formulas, name)) for each in comparison.shares if each.formulas]
        lines.append(Line(name + " (reconstructed)" * (name in RECONSTRUCTED), points))
    return line_chart(
        "Waiting: the formulas beside the simulation", lines, x_label=_X_LABEL, y_label="wagon-hours a day"
    )


def saving_plot(comparison: YardComparison, currency: str | None = None) -> str:
    lines = [_simulated(comparison, "simulated, with 95% confidence intervals", "saving")]
    return line_chart(
        "Saving against sending when ready", lines, x_label=_X_LABEL, y_label=f"{currency or 'money'} a day"
    )
