"""A secret, lognormal reserve, from which best bids were accepted (the paper's section 6.4).

A sale may also be cancelled whatever the bids. That scales a bidder's expected profit, so it moves
no bid; but taken for a reserve, it would flatten the reserve's distribution and inflate values.

The unobservable is integrated over its distribution given the auction's bids. Equation 20 of
Compiani, Haile and Sant'Anna takes it as uniform, which it is not once the best bid is known.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._numerics.probit import fit_probit, normal_density
from auctionfit._typing import Floats

RANGES = (1, 2, 4)
"""The counts at which the paper's ranges of bidders start. Each has its own reserve."""
_CANCELLED_LOGIT = -4.0
"""The middle of the prior on the share of sales that are cancelled."""


class Sales(NamedTuple):
    """Auctions with one bidder count."""

    bidders: int
    sold: Floats
    weights: Floats
    best: Floats
    """Auctions by nodes: the homogenized, signed log of the best bid."""
    posterior: Floats

    @property
    def expected_best(self) -> Floats:
        """Over the unobservable."""
        return np.asarray((self.best * self.posterior).sum(axis=1))


def _range(count: int) -> int:
    return int(np.searchsorted(RANGES, count, "right")) - 1


class Reserve(NamedTuple):
    """By range: a sale that is not cancelled is made with the chance Φ(intercept + slope times the
    signed log bid).
    """

    probits: Floats
    cancelled: Floats
    slope_errors: Floats
    """The standard errors of the slopes' logs."""

    def of(self, count: int) -> Floats:
        """The intercept, the slope and the share cancelled."""
        return np.append(self.probits[_range(count)], self.cancelled[_range(count)])

    def chances(self, sales: Sales) -> Floats:
        """Those of a sale."""
        from scipy.special import ndtr

        intercept, slope, cancelled = self.of(sales.bidders)
        met = (sales.posterior * ndtr(intercept + slope * sales.best)).sum(axis=1)
        return np.asarray((1 - cancelled) * met)


def reserve_evidence(parts: list[Sales]) -> float:
    """A z-statistic for better bids being accepted more often, among auctions with one count.

    It is the covariance of a sale with the best bid's normal score, over its deviation under
    permutation (van der Waerden's test). Without a reserve it is about standard normal.
    """
    from scipy.special import ndtri
    from scipy.stats import rankdata

    covariance = variance = 0.0
    for part in parts:
        if (size := part.sold.size) > 1:
            scores = ndtri(rankdata(part.expected_best) / (size + 1))
            covariance += (part.sold - part.sold.mean()) @ scores
            variance += size**2 / (size - 1) * part.sold.var() * scores.var()
    return float(covariance / np.sqrt(variance)) if variance else 0.0


def fit_reserve(parts: list[Sales]) -> Reserve:
    """Wide priors keep a range finite whose bids were all accepted, and tie the ranges together."""
    from scipy.special import expit, ndtr

    middles = np.concatenate([part.expected_best for part in parts])
    centre, spread, size = middles.mean(), middles.std(), len(RANGES)
    ties, ends = np.hstack([np.eye(size), np.ones((size, 1))]), [size, 2 * size + 1]

    def unpacked(point: Floats) -> tuple[Floats, Floats, Floats]:
        intercepts, log_slopes, logits = np.split(point, ends)
        return (
            intercepts,
            np.exp(ties @ log_slopes) / spread,
            expit(ties @ logits + _CANCELLED_LOGIT),
        )

    def of_count(point: Floats, part: Sales) -> tuple[Floats, Floats]:
        place, side = _range(part.bidders), 2 * part.sold - 1
        intercept, slope, cancelled = (each[place] for each in unpacked(point))
        moved = slope * (part.best - centre)
        met, missed = (
            (part.posterior * ndtr(k * (intercept + moved))).sum(axis=1) for k in (1, -1)
        )
        density = (1 - cancelled) * part.posterior * normal_density(intercept + moved)
        slopes = [
            np.outer(density.sum(axis=1), np.eye(size)[place]),
            np.outer((density * moved).sum(axis=1), ties[place]),
            np.outer(-cancelled * (1 - cancelled) * met, ties[place]),
        ]
        chance = np.where(side > 0, (1 - cancelled) * met, missed + cancelled * met)
        return chance, side[:, None] * np.hstack(slopes)

    def chances(point: Floats) -> tuple[Floats, Floats]:
        chance, slopes = zip(*(of_count(point, part) for part in parts), strict=True)
        return np.concatenate(chance), np.vstack(slopes)

    weights = np.concatenate([part.weights for part in parts])
    start = np.repeat([1.0, 0.0], [size, 2 * size + 2])
    deviations = np.repeat([5.0, 0.5, 1.5, 0.7, 2.5], [size, size, 1, size, 1])
    fault = (
        "The secret reserve did not converge. Check the column of sales, or pass sold=False "
        "(--no-sold)."
    )
    point, covariance = fit_probit(chances, weights, start, deviations, fault, binary=True)
    (intercepts, slopes, cancelled), span = unpacked(point), slice(*ends)
    errors = (ties @ covariance[span, span] @ ties.T).diagonal() ** 0.5
    return Reserve(np.column_stack([intercepts - slopes * centre, slopes]), cancelled, errors)
