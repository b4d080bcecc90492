"""A secret, lognormal reserve, from which best bids were accepted (the paper's section 6.4).

The unobservable is integrated over its distribution given the auction's bids. Equation 20 takes it
as uniform, which it is not once the best bid is known.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._numerics.scoring import Maximum, Priors, Stop, maximize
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

    def likelihood(point: Floats) -> tuple[float, Floats, Floats]:
        total, gradient, information = 0.0, np.zeros(point.size), np.zeros((point.size,) * 2)
        for part in parts:
            count_range, side = (
                np.searchsorted(RANGES, part.counts, "right") - 1,
                2 * part.sold[:, None] - 1,
            )
            moved = np.exp(ties @ point[size:])[count_range, None] * (part.best - centre) / spread
            index = point[count_range, None] + moved
            chance = np.maximum((part.posterior * ndtr(side * index)).sum(axis=1), 1e-12)
            total += part.weights @ np.log(chance)
            flow = side * part.posterior * np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
            by_index = (
                flow.sum(axis=1)[:, None] * np.eye(size)[count_range],
                (flow * moved).sum(axis=1)[:, None] * ties[count_range],
            )
            slopes = np.hstack(by_index)
            gradient += (part.weights / chance) @ slopes
            information += (slopes.T * (part.weights / (chance * (1 - chance) + 1e-9))) @ slopes
        return float(total), gradient, information

    priors = Priors.fixed(np.repeat([5.0, 0.5, 1.5], [size, size, 1]))
    fault = "The secret reserve did not converge. Check the column of sales, or pass sold=False."
    start = Maximum(np.repeat([1.0, 0.0], [size, size + 1]), priors.guess)
    (point, _), covariance = maximize(likelihood, priors, start, 0.1, Stop(1e-6, 1e-3, 0.05), fault)
    slopes, variances = (
        np.exp(ties @ point[size:]) / spread,
        ties @ covariance[size:, size:] @ ties.T,
    )
    return Reserve(
        np.column_stack([point[:size] - slopes * centre, slopes]), variances.diagonal() ** 0.5
    )
