"""A plot of lines, bands and bars as plain data, which Matplotlib or `svg` can draw."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from auctionfit._typing import Floats

INCHES = (5.4, 3.8)
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A", "#444444"]
DARK, GREY = "#333333", "#999999"
BAND_OPACITY = 0.18

Style = Literal["-", "--", ":"]


def short_amount(amount: float) -> str:
    """Such as 2.5m."""
    for size, suffix in (1e9, "bn"), (1e6, "m"), (1e3, "k"):
        if abs(amount) >= size:
            return f"{amount / size:g}{suffix}"
    return f"{round(amount, 12):g}"


class Axis(NamedTuple):
    """An axis. A limit that is None follows the marks. Ticks of `money` read as 2.5m."""

    label: str
    low: float | None = None
    high: float | None = None
    log: bool = False
    money: bool = True

    def tick_label(self, tick: float) -> str:
        """The text at a tick."""
        return short_amount(tick) if self.money else f"{tick:.3g}"


class Line(NamedTuple):
    """A line with gaps at missing points. One with a label stands in the legend."""

    x: Floats
    y: Floats
    colour: str = COLOURS[0]
    style: Style = "-"
    width: float = 1.5
    label: str = ""


class Rule(NamedTuple):
    """A line across the whole plot, at a point of the named axis."""

    axis: Literal["x", "y"]
    at: float
    colour: str = GREY
    style: Style = "-"
    width: float = 0.8


class Band(NamedTuple):
    """The shaded area between two curves."""

    x: Floats
    lower: Floats
    upper: Floats
    colour: str


class Bars(NamedTuple):
    """A histogram."""

    edges: Floats
    heights: Floats
    colour: str = COLOURS[0]


Mark = Line | Rule | Band | Bars


@dataclass(frozen=True)
class Chart:
    """Two axes, and the marks in the order in which they are drawn."""

    x: Axis
    y: Axis
    marks: list[Mark]


def nth_colour(place: int) -> str:
    """The colour of one among several curves."""
    return COLOURS[place % len(COLOURS)]


def curve_marks(x: Floats, intervals: pd.DataFrame, place: int = 0, label: str = "") -> list[Mark]:
    """A line through the estimates, shaded by their intervals and, more lightly, their band."""
    colour = nth_colour(place)
    ends = [("lower", "upper"), ("band_lower", "band_upper")] if "lower" in intervals else []
    bands = [Band(x, intervals[a].to_numpy(), intervals[b].to_numpy(), colour) for a, b in ends]
    return [*bands, Line(x, intervals["estimate"].to_numpy(), colour, label=label)]
