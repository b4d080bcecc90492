"""An auction among types whose values are known only by a table of quantiles."""

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.game import Game
from auctionfit.equilibrium.values import Values

_LEAST_SLOPE = 1e-3
"""Of a quantile function, in units of the range of the central 80% of values."""


def _strictly_rising(ranks: Floats, quantiles: Floats) -> Floats:
    """The nearest table with no mass point. Where a table rises already, it stays as it is."""
    from scipy.optimize import isotonic_regression

    spread = np.ptp(np.interp([0.1, 0.9], ranks, np.sort(quantiles))) or np.ptp(quantiles)
    tilt = _LEAST_SLOPE * spread * ranks
    return np.asarray(isotonic_regression(quantiles - tilt, weights=np.gradient(ranks)).x + tilt)


class _Tabulated:
    """A distribution from its quantiles at some inner ranks, as the solvers take it."""

    def __init__(self, inner: Floats, quantiles: Floats) -> None:
        from scipy.interpolate import PchipInterpolator

        ranks = np.concatenate([[0], inner, [1]])
        quantiles = _strictly_rising(inner, quantiles)
        ends = quantiles[[0, -1]] + (quantiles[[0, -1]] - quantiles[[1, -2]]) / 4
        heights = np.concatenate([ends[:1], quantiles, ends[1:]])
        self.ppf, self.cdf = PchipInterpolator(ranks, heights), PchipInterpolator(heights, ranks)

    def isf(self, share: Floats) -> Floats:
        return np.asarray(self.ppf(1 - share))

    def sf(self, value: Floats) -> Floats:
        return np.asarray(1 - self.cdf(value))


def tabulated_game(
    ranks: Floats, quantiles: Floats, counts: Floats | Ints, one_minus_crra: float, backend: Backend
) -> Game:
    """One bidder set with no reserve, to be solved no finer than such a table warrants."""
    types, size = [Values(_Tabulated(ranks, row), 1, backend) for row in quantiles], counts.size
    market = counts[None, :].astype(np.float64), np.ones(1), np.full(size, one_minus_crra)
    return Game(types, *market, np.zeros((size, size)), -np.inf, backend, accuracy=1e-4)
