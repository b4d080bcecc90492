"""Charts as SVG, against Matplotlib's drawing of the same chart."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from auctionfit.models.first_price.plots import panels
from auctionfit.output.chart import Axis, Band, Bars, Chart, Line, Rule
from auctionfit.output.plots import Charted
from auctionfit.output.scale import Scale
from auctionfit.output.svg import chart_svg
from tests.support.first_price import quiet_fit, uniform

X, Y, GRID = Axis("x"), Axis("y"), np.linspace(0, 1, 11)


def drawn(chart):
    """The points of each piece of each mark, as shares of the frame; and where each text stands."""
    root = ElementTree.fromstring(chart_svg("title", chart))
    corner, sides = root.find("{*}clipPath")[0].get("d")[1:].split("V", 1)
    left, top = map(float, corner.split(","))
    bottom, right = map(float, sides.partition("V")[0].split("H"))

    def shares(points):
        return (np.array(points, dtype=float) - [left, bottom]) / [right - left, top - bottom]

    marks = [
        [shares([p.split(",") for p in piece.split()]) for piece in path.get("d").split("M")[1:]]
        for path in root.find("{*}g")
    ]
    texts = {
        text.text: shares(text.get("transform").partition("(")[2].partition(")")[0].split())
        for text in root.findall("{*}text")
    }
    return marks, texts


def assert_as_in_matplotlib(chart):
    axes = Figure().add_subplot()
    Charted(lambda: chart)(axes)
    axes.autoscale_view()
    pairs = zip(chart.marks, drawn(chart)[0], strict=True)
    strokes = [pieces for mark, pieces in pairs if isinstance(mark, Line | Rule)]
    for line, pieces in zip(axes.lines, strokes, strict=True):
        points = (line.get_transform() - axes.transAxes).transform(line.get_xydata())
        points = points[np.isfinite(points).all(axis=1)]
        ours = np.vstack([np.empty((0, 2)), *pieces])
        assert len(ours) or not len(points)
        assert all(np.abs(ours - point).max(axis=1).min() < 1e-3 for point in points)


@pytest.mark.parametrize("procurement", [False, True])
def test_a_fits_lines_lie_where_matplotlib_puts_them(procurement):
    fit = quiet_fit(uniform(200, (2, 4), procurement=procurement), procurement=procurement)
    for panel in panels(fit):
        assert_as_in_matplotlib(panel.draw.chart())


def test_so_do_lines_on_log_axes_and_beside_bands():
    x = np.geomspace(3, 4e4, 30)
    marks = [Band(x, x / 3, x * 5, "#000"), Line(x, x), Rule("y", 50)]
    assert_as_in_matplotlib(Chart(Axis("x", log=True), Axis("y", log=True), marks))
    assert_as_in_matplotlib(Chart(Axis("x", 10, 1e4), Axis("y", 0), marks))


def test_a_tick_label_stands_at_its_number():
    _, texts = drawn(Chart(Axis("x", 0, 2e6), Axis("y", 1, 100, log=True), []))
    assert texts["1.5m"][0] == pytest.approx(0.75, abs=1e-3)
    assert texts["10"][1] == pytest.approx(0.5, abs=0.02)


def test_bars_and_bands_enclose_their_areas():
    marks = [Bars(np.array([0, 0.5, 1]), np.array([0.2, 0.6])), Band(GRID, GRID / 2, GRID, "#000")]
    shapes, _ = drawn(Chart(Axis("x", 0, 1), Axis("y", 0, 1), marks))
    for (outline,), area in zip(shapes, [0.4, 0.25], strict=True):
        x, y = outline.T
        assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 == pytest.approx(area, abs=1e-3)


def test_a_missing_point_leaves_a_gap():
    y = np.where(GRID == 0.5, np.nan, GRID)
    marks, _ = drawn(Chart(X, Y, [Line(GRID, y), Band(GRID, y, y + 1, "#000")]))
    assert [list(map(len, pieces)) for pieces in marks] == [[5, 5], [10, 10]]


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("level", [0, -3, 1e-200, 1e200, np.nan, np.inf])
def test_a_flat_or_missing_line_gives_a_valid_image(level, log):
    marks = [Line(GRID, np.full(11, level), label="a"), Line(GRID[:0], GRID[:0])]
    image = chart_svg("title", Chart(X, Axis("y", log=log), marks))
    ElementTree.fromstring(image)
    assert b"nan" not in image
    assert b"inf" not in image


def test_a_million_points_make_a_small_image():
    x = np.linspace(0, 1, 10**6)
    assert len(chart_svg("title", Chart(X, Y, [Line(x, x**2)]))) < 10**5


def test_a_label_stays_text():
    _, texts = drawn(Chart(X, Y, [Line(GRID, GRID, label="</text>&$\x00\ufffe")]))
    assert r"</text>&$\x00\ufffe" in texts


@pytest.mark.parametrize(("heights", "on_the_left"), [(GRID, True), (1 - GRID, False)])
def test_the_legend_avoids_the_line(heights, on_the_left):
    x, y = drawn(Chart(X, Y, [Line(GRID, heights, label="name")]))[1]["name"]
    assert (x < 0.5, y > 0.5) == (on_the_left, True)


@pytest.mark.parametrize(
    ("axis", "ticks"),
    [
        (Axis("", 0, 1), [0, 0.2, 0.4, 0.6, 0.8, 1]),
        (Axis("", -30, 160), [-25, 0, 25, 50, 75, 100, 125, 150]),
        (Axis("", 3, 1), [1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3]),
        (Axis("", 0.4, 30, log=True), [0.5, 1, 2, 5, 10, 20]),
        (Axis("", 1, 1e12, log=True), [1, 1e2, 1e4, 1e6, 1e8, 1e10, 1e12]),
    ],
)
def test_ticks_are_round_numbers(axis, ticks):
    assert Scale.of(axis, []).ticks(9) == pytest.approx(ticks)
