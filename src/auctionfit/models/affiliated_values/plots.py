"""The plots of a result of affiliated values, after the paper's figures 1 and 2."""

from functools import partial
from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING

import numpy as np

from auctionfit.data.columns import counted
from auctionfit.models._shared.describe import band_note, value_word
from auctionfit.output.plots import Panel, add_legend, draw_curve, money_axes

from .common_values import choose_groups, label
from .entry import Entry
from .estimates import AffiliatedValuesFit
from .pivotal import SCORES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS, _MOST_CURVES = 2000, 4


def _word(fit: AffiliatedValuesFit) -> str:
    return f"pivotal expected {'cost' if fit.model.procurement else 'value'}"


def _values(fit: AffiliatedValuesFit, axes: "Axes") -> None:
    pools = fit._auctions.pools
    groups = choose_groups(fit, pools, None) if len(pools) > 1 else [tuple(pools[0].tolist())]
    low, high = np.asarray(fit.value_quantile([0.02, 0.95])).tolist()
    grid = np.linspace(low, high, 80)
    intervals = fit._several_intervals(
        "cdf", [methodcaller("value_cdf", grid, n_bidders=g) for g in groups]
    )
    lines = [draw_curve(axes, grid, heights) for heights in intervals]
    axes.set(xlabel=_word(fit), ylabel="share of bidders", ylim=(0, 1))
    money_axes(axes, "x")
    add_legend(axes, lines, [f"{label(group)} bidder" + "s" * (group[1] > 1) for group in groups])


def _inverse_bids(fit: AffiliatedValuesFit, axes: "Axes") -> None:
    curves = sorted(fit._curves, key=attrgetter("auctions"))[-_MOST_CURVES:]
    curves, sign = sorted(curves, key=attrgetter("bidders")), fit.model._sign
    grids = [sign * curve.bid[np.abs(SCORES) < 1.7] for curve in curves]
    asks = [
        methodcaller("pivotal_value", g, n_bidders=c.bidders)
        for g, c in zip(grids, curves, strict=True)
    ]
    intervals = fit._several_intervals("inverse", list(asks))
    lines = [
        draw_curve(axes, grid, heights) for grid, heights in zip(grids, intervals, strict=True)
    ]
    axes.plot(*[[np.min(grids), np.max(grids)]] * 2, color="0.6", linewidth=0.8)
    axes.set(xlabel="bid", ylabel=_word(fit))
    money_axes(axes, "xy")
    add_legend(axes, lines, [counted(curve.bidders, "bidder") for curve in curves])


def _correlation(fit: AffiliatedValuesFit, axes: "Axes") -> None:
    intervals = fit._intervals("correlation", attrgetter("correlation"))
    reach = intervals["upper"] - intervals["estimate"] if "upper" in intervals else None
    axes.errorbar(intervals.index, intervals["estimate"], reach, fmt="o")
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="bidders", ylabel="correlation")


def _unobserved(fit: AffiliatedValuesFit, axes: "Axes") -> None:
    ranks = np.linspace(0.01, 0.99, 99)
    draw_curve(axes, ranks, fit._intervals("effect", methodcaller("unobserved_effect", ranks)))
    axes.axhline(0, color="0.6", linewidth=0.8)
    word = value_word(fit.model)
    axes.set(xlabel="rank of the unobservable", ylabel=f"effect on log {word}s", xlim=(0, 1))


def _entry(fit: AffiliatedValuesFit, entry: Entry, rank: float, axes: "Axes") -> None:
    auctions, size = fit._auctions, fit._auctions.covariates.shape[1]
    x, z = auctions.covariates @ entry.slopes[:size], auctions.instruments @ entry.slopes[size:]
    rate, name = 1.0, "index of the instruments"
    if auctions.instruments.shape[1] == 1:
        z, name = auctions.instruments[:, 0], auctions.instrument_names[0]
        rate = float(entry.slopes[size])
    step = x.size // _MOST_POINTS + 1
    axes.plot(x[::step], z[::step], ".", color="0.75", markersize=2, zorder=0)
    across, up = np.meshgrid(
        np.linspace(x.min() - 0.05, x.max() + 0.05, 9), np.linspace(z.min(), z.max(), 9)
    )
    errors = np.linspace(-8, 8, 801)
    latent = across + rate * up + np.interp(rank, entry.cdf(errors), errors)
    inside = (entry.cuts > latent.min()) & (entry.cuts < latent.max())
    if inside.any():
        lines = axes.contour(
            across, up, latent, entry.cuts[inside], colors="#0072B2", linestyles="-"
        )
        axes.clabel(
            lines, fmt=dict(zip(lines.levels, map(str, entry.counts[1:][inside]), strict=True))
        )
    axes.set_xlabel("the covariates' index of entry")
    axes.set_ylabel(name, parse_math=False)


def panels(fit: AffiliatedValuesFit) -> list[Panel]:
    """Values by bidder count, inverse bids, correlations, and what the instruments move."""
    notes, entry = " At the average auction.", fit._entry
    notes += band_note(fit)
    side = "right" if fit.model.procurement else "left"
    shown = [
        Panel(
            "values",
            f"{_word(fit).capitalize()}s",
            "With private values the curves coincide. With common values, more bidders move the "
            f"curve {side}.{notes}",
            partial(_values, fit),
        ),
        Panel(
            "inverse_bids",
            "Inverse bid functions",
            f"For the commonest bidder counts. On the grey line there is no markup.{notes}",
            partial(_inverse_bids, fit),
        ),
        Panel(
            "correlation",
            "The correlation of signals",
            "That of the Gaussian copula. Pooled counts share one.",
            partial(_correlation, fit),
        ),
    ]
    if fit.model._estimates_shape:
        caption = f"Against its median. A higher rank draws more bidders.{notes}"
        shown += [
            Panel("unobserved", "The unobservable's effect", caption, partial(_unobserved, fit))
        ]
    return shown + [
        Panel(
            f"entry_{name}",
            f"Entry at a {name} unobservable ({rank})",
            "Each line is where the predicted number of bidders reaches its label, and dots are "
            "auctions. The instrument identifies more where a vertical move crosses more lines.",
            partial(_entry, fit, entry, rank),
        )
        for name, rank in (("low", 0.1), ("high", 0.9))
        if entry is not None
    ]
