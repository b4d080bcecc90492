"""The plots of a result of externalities, after the paper's figures 2 to 4."""

from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np

from auctionfit.models._shared.describe import band_note, name_type, value_word
from auctionfit.output.plots import Panel, add_legend, draw_curve, money_axes

from .describe import externalities, units
from .estimates import ExternalitiesFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _externalities(fit: ExternalitiesFit, axes: "Axes") -> None:
    intervals, free = externalities(fit)
    places = np.arange(free.size)
    reach = (intervals["upper"] - intervals["estimate"])[free] if "upper" in intervals else None
    axes.errorbar(intervals["estimate"][free], places[free], xerr=reach, fmt="o")
    axes.plot(intervals["estimate"][~free], places[~free], "o", color="0.5", markerfacecolor="none")
    axes.axvline(0, color="0.6", linewidth=0.8)
    axes.set_yticks(places, intervals.index, parse_math=False)
    axes.set(xlabel=units(fit), ylim=(len(places) - 0.5, -0.5))
    money_axes(axes, "x")


def _values(fit: ExternalitiesFit, externalities: bool, axes: "Axes") -> None:
    quantiles = fit._tables.quantiles
    seen = (~np.isnan(quantiles[1, :-1])).sum(axis=1) > 1
    types = [label for label, known in zip(fit._types, seen, strict=True) if known]
    middle = fit.model._sign * quantiles[:, :, 20:-30]
    grid = np.linspace(np.nanmin(middle), np.nanmax(middle), 80)
    asks = [methodcaller("value_cdf", grid, type=t, externalities=externalities) for t in types]
    intervals = fit._several_intervals(f"cdf {externalities}", list(asks))
    add_legend(
        axes,
        [draw_curve(axes, grid, heights) for heights in intervals],
        list(map(name_type, types)),
    )
    axes.set(xlabel=value_word(fit.model), ylabel="share of bidders", ylim=(0, 1))
    money_axes(axes, "x")


def _sets(fit: ExternalitiesFit, axes: "Axes") -> None:
    groups, dots, names = fit.diagnostics["groups"], [], []
    groups = groups[groups["compared"]] if groups["compared"].any() else groups
    for label in fit._types:
        type_groups = groups[groups["type"] == label]
        sizes = 10 + 90 * type_groups["bids"] / groups["bids"].max()
        shares = type_groups["own_type_share"]
        colour = axes.plot([], [])[0].get_color()
        axes.scatter(shares, type_groups["median_ignoring"], sizes, "none", edgecolors=colour)
        dots.append(axes.scatter(shares, type_groups["median_value"], sizes, colour, alpha=0.7))
        names.append(name_type(label))
    add_legend(axes, dots, names)
    axes.set(
        xlabel="share of rivals who are of one's own type", ylabel=f"median {value_word(fit.model)}"
    )
    money_axes(axes, "y")


def panels(fit: ExternalitiesFit) -> list[Panel]:
    """The externalities, values with and without them, and how the bidder sets line up."""
    values, notes = f"{value_word(fit.model)}s", " At the average auction."
    notes += band_note(fit)
    level = "If the model fits, a type's solid points are level."
    if fit.model.unobserved:
        level = "Under a factor both are the model's, so level points are no sign of a good fit."
    return [
        Panel(
            "externalities",
            "Externalities",
            "What a bidder of one type loses if a rival wins. Hollow points are assumed.",
            partial(_externalities, fit),
        ),
        Panel(
            "sets",
            "Bidder sets",
            f"Hollow points ignore externalities, and solid ones are net of them. {level} Larger "
            "points have more bids.",
            partial(_sets, fit),
        ),
        Panel(
            "values",
            f"{values.capitalize()} by type",
            f"Net of what winning spares a bidder.{notes}",
            partial(_values, fit, True),
        ),
        Panel(
            "values_ignoring",
            f"{values.capitalize()} if externalities are ignored",
            f"A type that bids to keep its own kind out then seems to have better {values}.{notes}",
            partial(_values, fit, False),
        ),
    ]
