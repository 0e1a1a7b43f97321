import math
from xml.etree import ElementTree

import pytest

from drawbar.chart import Bars, Line, bar_chart, line_chart

HOSTILE = '<img src=x onerror="alert(1)"> & \x07'


def elements(svg, tag):
    return ElementTree.fromstring(svg).findall(f"{{http://www.w3.org/2000/svg}}{tag}")


def test_labels_stay_text():
    for svg in (
        line_chart(HOSTILE, [Line(HOSTILE, [(0, 1), (1, 2)])], x_label=HOSTILE, y_label=HOSTILE),
        bar_chart(HOSTILE, [HOSTILE], [Bars(HOSTILE, [1]), Bars("b", [1])], y_label=HOSTILE),
    ):
        assert sum(text.text == HOSTILE.replace("\x07", "\ufffd") for text in elements(svg, "text")) == 4


def test_bars_are_as_tall_as_their_values_and_stack():
    _, first, upper, second, *_ = elements(bar_chart("", ["a", "b"], [Bars("x", [10, 30]), Bars("y", [5, 0])]), "rect")
    assert float(second.get("height")) == pytest.approx(3 * float(first.get("height")), abs=0.5)
    assert float(upper.get("y")) + float(upper.get("height")) == pytest.approx(float(first.get("y")), abs=0.2)


@pytest.mark.parametrize(
    "points", [[], [(3, 0)], [(0, -5), (1e9, -5)], [(0, 1e-7), (1, 3e-7)], [(0, math.nan), (1, 2), (math.inf, 3)]]
)
def test_every_point_that_can_be_drawn_lies_on_the_sheet(points):
    dots = elements(line_chart("", [Line("a", points, "dots")]), "circle")[1:]
    assert len(dots) == sum(math.isfinite(x + y) for x, y in points)
    assert all(0 < float(dot.get("cx")) < 760 and 0 < float(dot.get("cy")) < 340 for dot in dots)
