"""A score as one HTML file, with no script and nothing to fetch."""

from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from drawbar.chart import Bars, Line, bar_chart, line_chart
from drawbar.messages.energy import EnergyScore, RunAlongLine
from drawbar_energy.usage import figure

_CHARTED_PATHS = 12
_LISTED = 200


def html_report(score: EnergyScore, title: str) -> bytes:
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters["figure"] = figure
    by_train: dict[tuple[object, ...], list[RunAlongLine]] = {}
    for run in score.runs:
        by_train.setdefault((run.train, run.date), []).append(run)
    # The charts escape their own labels.
    return (
        pages.get_template("report.html")
        .render(
            score=score,
            title=title,
            listed=_LISTED,
            by_cause=Markup(_by_cause(score)),
            by_path=Markup(_by_path(score)),
            runs=[(runs[0], [Markup(chart) for chart in _along_line(runs)]) for runs in by_train.values()],
        )
        .encode()
    )


def _by_cause(score: EnergyScore) -> str:
    rows = score.by_cause
    if score.saving is not None:
        title, values = "Saving by cause", [row.saving or 0 for row in rows]
    elif score.saving_per_path is not None:
        title, values = "Saving a path, by cause", [row.saving_per_path or 0 for row in rows]
    else:
        title, values = "Cost by cause", [row.cost for row in rows]
    return bar_chart(title, [row.cause for row in rows], [Bars(title, values)], y_label=score.currency or "money")


def _by_path(score: EnergyScore) -> str:
    changed = [path for path in score.by_path if path.savings][:_CHARTED_PATHS]
    paths = changed or score.by_path[:_CHARTED_PATHS]
    amounts = [path.savings if changed else path.causes for path in paths]
    stacks = [Bars(row.cause, [own.get(row.cause, 0) for own in amounts]) for row in score.by_cause]
    title = "Saving by path" if changed else "Cost by path"
    return bar_chart(title, [path.train for path in paths], stacks, x_label="train", y_label=score.currency or "money")


def _along_line(runs: Sequence[RunAlongLine]) -> list[str]:
    def lines(values: str) -> list[Line]:
        return [Line(run.timetable, list(zip(run.km, getattr(run, values), strict=True))) for run in runs]

    first = runs[0]
    limit = Line("limit", list(zip(first.km, first.limit_kmh, strict=True)))
    charts = [line_chart("Speed", [*lines("speed_kmh"), limit], x_label="km", y_label="km/h")]
    for values, title, unit in (("kwh", "Power drawn", "kWh"), ("fuel_kg", "Fuel burnt", "kg")):
        if any(any(getattr(run, values)) for run in runs):
            charts.append(line_chart(title, lines(values), x_label="km", y_label=unit))
    if any(first.height_m):
        height = Line("height above the origin", list(zip(first.km, first.height_m, strict=True)))
        charts.append(line_chart("Profile", [height], x_label="km", y_label="m"))
    return charts
