"""Lay out a result's plots. Matplotlib is imported on first use."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from auctionfit._typing import Floats

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_SIZE = (5.4, 3.8)
_DOTS_PER_INCH = 180
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A", "#444444"]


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
        axes.fill_between(x, *limits, color=line.get_color(), alpha=0.18, linewidth=0)
    return line


def _short_amount(amount: float, _position: int) -> str:
    for size, suffix in (1e9, "bn"), (1e6, "m"), (1e3, "k"):
        if abs(amount) >= size:
            return f"{amount / size:g}{suffix}"
    return f"{round(amount, 12):g}"


def money_axes(axes: "Axes", which: str) -> None:
    """Label the ticks of "x", "y" or "xy" as 2.5m rather than with a power of ten in a corner."""
    from matplotlib.ticker import LogLocator, NullFormatter

    for name in which:
        axis = getattr(axes, f"{name}axis")
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
            axis.set_minor_formatter(NullFormatter())
        axis.set_major_formatter(_short_amount)


def _draw(panel: Panel, axes: "Axes") -> None:
    axes.set_prop_cycle(color=_COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(panel.title, loc="left")
    panel.draw(axes)


def draw_panels(panels: list[Panel]) -> "Figure":
    """One figure, two panels wide, that ``pyplot.show`` knows of."""
    from matplotlib import pyplot

    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    figure = pyplot.figure(figsize=(_SIZE[0] * columns, _SIZE[1] * rows), layout="constrained")
    for place, panel in enumerate(panels, start=1):
        _draw(panel, figure.add_subplot(rows, columns, place))
    return figure


def panel_png(panel: Panel) -> bytes:
    """A panel as an image, drawn without a display or any of pyplot's state."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=_SIZE, dpi=_DOTS_PER_INCH, layout="tight"), io.BytesIO()
    _draw(panel, figure.add_subplot())
    # `savefig` would draw the figure twice.
    FigureCanvasAgg(figure).print_png(image, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return image.getvalue()
