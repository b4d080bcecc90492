"""Lay out a result's plots. Matplotlib is imported on first use."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from auctionfit._typing import Floats
from auctionfit.output.chart import (
    BAND_OPACITY,
    COLOURS,
    INCHES,
    Band,
    Bars,
    Chart,
    Line,
    Rule,
    short_amount,
)
from auctionfit.output.svg import chart_svg

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_DOTS_PER_INCH = 180


@dataclass(frozen=True)
class Panel:
    """One plot: its name for ``plot(name)``, its title, how to read it, and how to draw it."""

    name: str
    title: str
    caption: str
    draw: Callable[["Axes"], None]


def add_legend(axes: "Axes", handles: Sequence["Artist"], labels: Sequence[str]) -> None:
    """A legend whose labels stay text, even with dollar signs in them."""
    for text in axes.legend(handles, labels, frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)


def draw_curve(axes: "Axes", x: Floats, intervals: pd.DataFrame, style: str = "-") -> "Line2D":
    """A line through the estimates, shaded by their intervals and, more lightly, their band."""
    (line,) = axes.plot(x, intervals["estimate"], style)
    for prefix in ("", "band_") if "lower" in intervals else ():
        limits = intervals[f"{prefix}lower"], intervals[f"{prefix}upper"]
        axes.fill_between(x, *limits, color=line.get_color(), alpha=BAND_OPACITY, linewidth=0)
    return line


def money_axes(axes: "Axes", which: str) -> None:
    """Label the ticks of "x", "y" or "xy" as 2.5m rather than with a power of ten in a corner."""
    from matplotlib.ticker import LogLocator, NullFormatter

    for name in which:
        axis = getattr(axes, f"{name}axis")
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
            axis.set_minor_formatter(NullFormatter())
        axis.set_major_formatter(lambda amount, _: short_amount(amount))


@dataclass(frozen=True)
class Charted:
    """A panel's `draw`, from a function that gives a chart. A report then needs no Matplotlib."""

    chart: Callable[[], Chart]

    def __call__(self, axes: "Axes") -> None:
        chart, named = self.chart(), []
        for mark in chart.marks:
            match mark:
                case Line(x, y, colour, style, width, label):
                    (line,) = axes.plot(x, y, style, color=colour, linewidth=width)
                    named += [(line, label)] * bool(label)
                case Rule(name, at, colour, style, width):
                    rule = axes.axvline if name == "x" else axes.axhline
                    rule(at, color=colour, linestyle=style, linewidth=width)
                case Band(x, lower, upper, colour):
                    axes.fill_between(x, lower, upper, color=colour, alpha=BAND_OPACITY, lw=0)
                case Bars(edges, heights, colour):
                    axes.hist(edges[:-1], edges.tolist(), weights=heights, color=colour)
        for name, axis in ("x", chart.x), ("y", chart.y):
            axes.set(
                **{f"{name}label": axis.label, f"{name}scale": "log" if axis.log else "linear"}
            )
            if (axis.low, axis.high) != (None, None):
                axes.set(**{f"{name}lim": (axis.low, axis.high)})
            if axis.money:
                money_axes(axes, name)
            else:
                getattr(axes, f"{name}axis").set_major_formatter("{x:.3g}")
        if named:
            add_legend(axes, *zip(*named, strict=True))


def _draw(panel: Panel, axes: "Axes") -> None:
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(panel.title, loc="left")
    panel.draw(axes)


def draw_panels(panels: list[Panel]) -> "Figure":
    """One figure, two panels wide, that ``pyplot.show`` knows of."""
    from matplotlib import pyplot

    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    figure = pyplot.figure(figsize=(INCHES[0] * columns, INCHES[1] * rows), layout="constrained")
    for place, panel in enumerate(panels, start=1):
        _draw(panel, figure.add_subplot(rows, columns, place))
    return figure


def _png(panel: Panel) -> bytes:
    """Drawn without a display or any of pyplot's state."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=INCHES, dpi=_DOTS_PER_INCH, layout="tight"), io.BytesIO()
    _draw(panel, figure.add_subplot())
    # `savefig` would draw the figure twice.
    FigureCanvasAgg(figure).print_png(image, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return image.getvalue()


def panel_image(panel: Panel) -> tuple[str, bytes]:
    """The media type and the content of a panel's image."""
    if isinstance(panel.draw, Charted):
        return "image/svg+xml", chart_svg(panel.title, panel.draw.chart())
    return "image/png", _png(panel)
