"""The plots of a result of package bids."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from auctionfit._typing import Floats
from auctionfit.data.columns import counted
from auctionfit.models._shared.describe import value_word
from auctionfit.output.plots import Panel, add_legend

from .estimates import CombinatorialFit, markup_bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 3000


def _distribution(fit: CombinatorialFit, axes: "Axes") -> None:
    ratios = (fit._bundles["bid"] / fit._bundles["estimate"]).dropna()
    known = fit._quantiles[0, 0][np.isfinite(fit._quantiles[0, 0])]
    low, high = np.quantile(np.append(ratios, known[known > 0]), [0.005, 0.995])
    grid, sizes = np.linspace(max(low, 0), high, 120), range(1, min(len(fit._quantiles), 3) + 1)
    lines = []
    for size in sizes:
        bounds = fit.value_cdf(grid, size=size)
        lines += axes.plot(grid, bounds["lower"])
        axes.plot(grid, bounds["upper"], color=lines[-1].get_color())
        axes.fill_between(grid, *bounds.to_numpy().T, color=lines[-1].get_color(), alpha=0.12)
    add_legend(axes, lines, [counted(size, "item") for size in sizes])
    axes.set(
        xlabel=f"{value_word(fit.model)} over estimate", ylabel="share of bundles", ylim=(0, 1)
    )


def _limit(axes: "Axes", amounts: Floats) -> None:
    """A few wild points must not squeeze the rest."""
    if amounts.size:
        low, high = np.quantile(np.append(amounts, 0), [0.01, 0.98])
        axes.set_ylim(
            min(low, 0) - 0.1 * (high - low) - 1e-3, max(high, 0) + 0.2 * (high - low) + 1e-3
        )


def _markups(fit: CombinatorialFit, axes: "Axes") -> None:
    identified = fit._bundles[fit._bundles["status"] == "identified"]
    identified = identified[:: len(identified) // _MOST_POINTS + 1]
    ratios = identified["bid"] / identified["estimate"]
    markups = markup_bounds(identified, fit.model._sign)[0]
    kinds = [identified["size"] == 1, identified["size"] > 1]
    dots = [axes.plot(ratios[kind], markups[kind], ".", markersize=4)[0] for kind in kinds]
    add_legend(axes, dots, ["stand-alone", "package"])
    _limit(axes, markups)
    axes.set(xlabel="bid over estimate", ylabel="markup, as a share of the bid")


def _synergies(fit: CombinatorialFit, axes: "Axes") -> None:
    packages = fit.synergies.dropna(subset="discount")
    packages = packages[:: len(packages) // _MOST_POINTS + 1]
    apart = packages["bid"] - fit.model._sign * packages["discount"]
    discount, upper = packages["discount"] / apart, packages["upper"] / apart
    known = packages["lower"] == packages["upper"]
    capped = ~known & np.isfinite(upper)
    dots = [
        axes.plot(discount[k], upper[k], m, markersize=4)[0]
        for k, m in ((known, "o"), (capped, "v"))
    ]
    add_legend(axes, dots, ["identified", "upper bound"])
    axes.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
    axes.axhline(0, color="0.6", linewidth=0.8)
    _limit(axes, np.append(upper[known | capped], discount))
    name = "discount" if fit.model.procurement else "premium"
    axes.set(xlabel=f"{name}, as a share of the items' bids", ylabel="synergy, as the same share")


def panels(fit: CombinatorialFit) -> list[Panel]:
    """Bounds on the distribution of values, markups, and synergies against discounts."""
    shown = [
        Panel(
            "distribution",
            f"Bounds on the distribution of {value_word(fit.model)}s",
            "Each distribution lies between its two lines. They part where bids are missing, never "
            "win, or are held by a constraint.",
            partial(_distribution, fit),
        ),
        Panel(
            "markups", "Markups", "Of the bids whose value is identified.", partial(_markups, fit)
        ),
        Panel(
            "synergies",
            "Synergy and leverage",
            "On the sloping line, a package's discount is all synergy. On the level one, it is all "
            "leverage: a way to carry an edge in one item over to another.",
            partial(_synergies, fit),
        ),
    ]
    return shown[: 2 + (fit._blocks[-1].items > 1)]
