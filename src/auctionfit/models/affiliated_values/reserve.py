"""A secret, lognormal reserve, from which best bids were accepted (the paper's section 6.4).

The unobservable is integrated over its distribution given the auction's bids. Equation 20 of
Compiani, Haile and Sant'Anna takes it as uniform, which it is not once the best bid is known.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._numerics.probit import fit_probit, normal_density
from auctionfit._typing import Floats, Ints

RANGES = (1, 2, 4)
"""The counts at which the paper's ranges of bidders start. Each has its own reserve."""


class Sales(NamedTuple):
    """Auctions of one pool."""

    counts: Ints
    sold: Floats
    weights: Floats
    best: Floats
    """Auctions by nodes: the homogenized, signed log of the best bid."""
    posterior: Floats


class Reserve(NamedTuple):
    """By range: the chance of acceptance is Φ(intercept + slope times the signed log bid)."""

    probits: Floats
    slope_errors: Floats
    """The standard errors of the slopes' logs."""

    def of(self, counts: int | Ints) -> Floats:
        """The intercept and slope for each count."""
        return np.asarray(self.probits[np.searchsorted(RANGES, counts, "right") - 1].T)

    def chances(self, sales: Sales) -> Floats:
        """Those of acceptance."""
        from scipy.special import ndtr

        intercept, slope = self.of(sales.counts)[..., None]
        return np.asarray((sales.posterior * ndtr(intercept + slope * sales.best)).sum(axis=1))


def fit_reserve(parts: list[Sales]) -> Reserve:
    """Wide priors keep a range finite whose bids were all accepted, and tie the slopes."""
    from scipy.special import ndtr

    middles = np.concatenate([(part.best * part.posterior).sum(axis=1) for part in parts])
    centre, spread, size = middles.mean(), middles.std(), len(RANGES)
    ties = np.hstack([np.eye(size), np.ones((size, 1))])

    def of_pool(point: Floats, part: Sales) -> tuple[Floats, Floats]:
        count_range = np.searchsorted(RANGES, part.counts, "right") - 1
        side = 2 * part.sold[:, None] - 1
        moved = np.exp(ties @ point[size:])[count_range, None] * (part.best - centre) / spread
        index = point[count_range, None] + moved
        density = side * part.posterior * normal_density(index)
        by_intercept = density.sum(axis=1)[:, None] * np.eye(size)[count_range]
        by_slope = (density * moved).sum(axis=1)[:, None] * ties[count_range]
        return (part.posterior * ndtr(side * index)).sum(axis=1), np.hstack(
            [by_intercept, by_slope]
        )

    def chances(point: Floats) -> tuple[Floats, Floats]:
        chance, slopes = zip(*(of_pool(point, part) for part in parts), strict=True)
        return np.concatenate(chance), np.vstack(slopes)

    weights = np.concatenate([part.weights for part in parts])
    start = np.repeat([1.0, 0.0], [size, size + 1])
    deviations = np.repeat([5.0, 0.5, 1.5], [size, size, 1])
    fault = (
        "The secret reserve did not converge. Check the column of sales, or pass sold=False "
        "(--no-sold)."
    )
    point, covariance = fit_probit(chances, weights, start, deviations, fault, binary=True)
    slopes = np.exp(ties @ point[size:]) / spread
    variances = ties @ covariance[size:, size:] @ ties.T
    return Reserve(
        np.column_stack([point[:size] - slopes * centre, slopes]), variances.diagonal() ** 0.5
    )
