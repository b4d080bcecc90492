"""The plots of a first-price result."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from auctionfit._typing import Floats
from auctionfit.core.group import Curve
from auctionfit.errors import IdentificationError
from auctionfit.models.first_price.describe import markup_word, markups, types_with_bids, value_word
from auctionfit.models.first_price.grouping import name_rivals, name_type
from auctionfit.output.plots import Panel, add_legend, money_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from auctionfit.models.first_price.result import FirstPriceResult

_MOST_CURVES = 8
_TAIL = 0.025


def _largest_curves(result: "FirstPriceResult") -> list[tuple[str, Curve, slice]]:
    """A label, the curve and its points away from the extremes, for the best-populated groups."""
    chosen = np.sort(
        np.argsort([-curve.size for curve in result._curves], kind="stable")[:_MOST_CURVES]
    )
    shown = []
    for curve in (result._curves[i] for i in chosen):
        market, kind = result._markets[curve.group], result._types[curve.kind]
        name = name_rivals(market.rivals, result._types)
        label = f"{name} bidders" if len(result._types) == 1 else f"{name_type(kind)} in {name}"
        if len({other.reserve for other in result._markets}) > 1:
            label += f", reserve {market.reserve:.3g}"
        first, last = np.searchsorted(curve.events / curve.size, [_TAIL, 1 - _TAIL])
        shown.append((label, curve, slice(first, last)))
    return shown


def _inverse_bids(result: "FirstPriceResult", axes: "Axes") -> None:
    sign, lines, labels = result.model._sign, [], []
    for label, curve, inner in _largest_curves(result):
        bid = sign * curve.bid[inner]
        (line,) = axes.plot(bid, sign * curve.value[inner])
        axes.plot(bid, sign * curve.raw_value[inner], ":", color=line.get_color())
        lines.append(line)
        labels.append(label)
    (left, bottom), (right, top) = axes.dataLim.get_points()
    axes.plot([left, right], [left, right], color="0.6", linewidth=0.8)
    axes.set(xlabel="bid", ylabel=value_word(result))
    # A heavy tail would flatten the bulk of the curves against the axis.
    if 0 < bottom < top / 10 and top > 3 * right:
        axes.set(xscale="log", yscale="log")
    money_axes(axes, "xy")
    add_legend(axes, lines, labels)


def _value_grid(result: "FirstPriceResult") -> Floats:
    """The bulk of the values: at most four interquartile ranges past the quartiles."""
    sign, values = result.model._sign, result.homogenized_values.dropna()
    least, low, high, most = np.quantile(sign * values, [0.001, 0.25, 0.75, 0.995])
    reach = 4 * (high - low)
    return sign * np.linspace(max(least, low - reach), min(most, high + reach), 400)


def _distribution(result: "FirstPriceResult", density: bool, axes: "Axes") -> None:
    grid, lines, labels = _value_grid(result), [], []
    for kind in types_with_bids(result):
        label = "" if kind is None else name_type(kind)
        try:
            heights = (result.value_density if density else result.value_cdf)(grid, type=kind)
        except IdentificationError:
            heights, label = np.full_like(grid, np.nan), f"{label} (too few values)"
        lines += axes.plot(grid, heights)
        labels.append(label)
    axes.set(xlabel=value_word(result), ylabel="density" if density else "share of bidders")
    axes.set_ylim(0, None if density else 1)
    money_axes(axes, "x")
    if density:
        axes.yaxis.set_major_formatter("{x:.3g}")
    if any(labels):
        add_legend(axes, lines, labels)


def _markups(result: "FirstPriceResult", axes: "Axes") -> None:
    shares = 100 * markups(result)
    weights = np.full(shares.size, 100 / shares.size)
    top = max(float(np.quantile(shares, 0.99)), 1e-6)
    axes.hist(
        shares, bins=int(np.clip(np.sqrt(shares.size), 8, 60)), range=(0, top), weights=weights
    )
    axes.axvline(np.median(shares), color="0.2", linewidth=1, linestyle="--")
    axes.set(xlabel=f"{markup_word(result)}, %", ylabel="% of bids")


def panels(result: "FirstPriceResult") -> list[Panel]:
    """The inverse bid functions, the markups, and the density and distribution of values."""
    word = value_word(result)
    units = " Amounts are those of the average auction." * bool(result.model.covariates)
    return [
        Panel(
            "inverse_bids",
            "Inverse bid functions",
            f"The {word} behind each bid, for the central 95% of each group's bids. A dotted line "
            f"shows where the raw estimate fell. On the grey line, {word} equals bid.{units}",
            partial(_inverse_bids, result),
        ),
        Panel(
            "markups",
            "Markups",
            "What each bidder would gain by winning, up to the 99th percentile. The dashed line is "
            "the median.",
            partial(_markups, result),
        ),
        Panel(
            "density",
            f"Density of {word}s",
            f"All bidder counts together, without the far tails.{units}",
            partial(_distribution, result, True),
        ),
        Panel(
            "cdf",
            f"Distribution of {word}s",
            f"The share of bidders at or below each {word}.{units}",
            partial(_distribution, result, False),
        ),
    ]
