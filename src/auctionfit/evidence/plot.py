"""The chance of winning the second auction, by the margin in the first (Kong's figure 2)."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from auctionfit._typing import Codes, Floats, Mask
from auctionfit.output.plots import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def margins(bids: Floats, pair: Codes, sign: int, won: Mask | None = None) -> Floats:
    """The log of each bid less that of its best rival. It is positive just for those that `won`.

    By default, the first of a pair's best bids won.
    """
    logs, best = sign * np.log(bids), np.full((2, pair.max() + 1), -np.inf)
    np.maximum.at(best[0], pair, logs)
    if won is None:
        highest, won = np.flatnonzero(logs == best[0, pair]), np.zeros(bids.size, dtype=bool)
        won[highest[np.unique(pair[highest], return_index=True)[1]]] = True
    np.maximum.at(best[1], pair[~won], logs[~won])
    distance = np.abs(logs - best[won.astype(np.intp), pair])
    return np.asarray(np.where(won, 1, -1) * np.maximum(distance, 1e-12))


def _draw(margin: Floats, took: Mask, axes: "Axes") -> None:
    known = np.isfinite(margin)
    near = known & (np.abs(margin) <= np.quantile(np.abs(margin[known]), 0.8))
    for side in near & (margin < 0), near & (margin > 0):
        order = np.argsort(margin[side])
        x, y = margin[side][order], took[side][order].astype(np.float64)
        if np.unique(x).size >= 6:
            bins = np.array_split(np.array([x, y]), int(np.clip(x.size // 25, 2, 15)), axis=1)
            (dots,) = axes.plot(
                *np.transpose([points.mean(axis=1) for points in bins]), "o", markersize=4
            )
            grid = np.linspace(min(x[0], 0), max(x[-1], 0), 50)
            axes.plot(grid, np.polynomial.Polynomial.fit(x, y, 2)(grid), color=dots.get_color())
    axes.axvline(0, color="0.6", linewidth=0.8)
    axes.set(
        xlabel="log margin in the first auction", ylabel="share who win the second", ylim=(0, 1)
    )


def margin_panel(margin: Floats, took: Mask) -> Panel:
    """Given each first bid's margin, and whether its bidder won the second auction."""
    return Panel(
        "discontinuity",
        "Who wins the second auction",
        "Means of equal groups of bids, and a quadratic on each side, for the closest 80% of "
        "margins. A slope suggests affiliation, and a jump at zero synergy.",
        partial(_draw, margin, took),
    )
