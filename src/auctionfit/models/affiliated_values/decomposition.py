"""Where the variance of log bids and their correlation within auctions come from (table 5)."""

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from auctionfit._typing import Floats

from .bids import BidDistribution
from .pivotal import SCORES, tabulate
from .sample import Auctions

STEPS = ("homogenized", "with_unobserved", "with_covariates", "with_fixed_effects")
_DEGREES = np.arange(1, 9)


def _moments(bids: BidDistribution) -> tuple[float, float, float]:
    """A log bid's mean and variance, and by Mehler's formula its covariance with a rival's."""
    logs, weights = tabulate(bids)[0], np.exp(-(SCORES**2) / 2)
    weights /= weights.sum()
    apart = logs - weights @ logs
    squares = ((weights * apart) @ hermevander(SCORES, 8)[:, 1:]) ** 2 / np.cumprod(_DEGREES)
    return (
        float(weights @ logs),
        float(weights @ apart**2),
        float(squares @ bids.correlation**_DEGREES),
    )


def decompose(
    auctions: Auctions, by_count: dict[int, BidDistribution], shifts: Floats, unseen: Floats
) -> Floats:
    """The correlation and the variance (rows) after each of `STEPS`.

    `shifts` are each step's mean addition to each auction's log bids, and `unseen` the variance
    of the unobservable's part between its thresholds.
    """
    used = auctions.pool >= 0
    places = np.searchsorted(list(by_count), auctions.counts[used])
    mean, variance, covariance = np.transpose(list(map(_moments, by_count.values())))[:, places]
    bids = auctions.weights[used] * auctions.counts[used]
    pairs, parts = bids * (auctions.counts[used] - 1), np.empty((2, len(STEPS)))
    for step, means in enumerate(np.cumsum([mean, *shifts[:, used]], axis=0)):
        shared = [
            (means - np.average(means, weights=weight)) ** 2 + (step > 0) * unseen[used]
            for weight in (pairs, bids)
        ]
        parts[0, step] = pairs @ (shared[0] + covariance) / (pairs @ (shared[0] + variance))
        parts[1, step] = np.average(shared[1] + variance, weights=bids)
    return parts
