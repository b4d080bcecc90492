"""Sums over auctions, freed of what the coefficients of the bids' likelihood can absorb."""

from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats

from .bids import BidFit, Likelihood


class Profile(NamedTuple):
    """A regression of some terms on the auctions' scores, with the priors as its ridge."""

    totals: Floats
    """The terms' sums, as they would be at the exact maximum."""
    covariance: Floats
    """Of the totals. Each auction's residual is that of the regression without it."""
    absorbed: Floats
    """Coefficients by terms."""


def profile(likelihood: Likelihood, fit: BidFit, by_count: dict[int, Floats]) -> Profile:
    """`by_count` holds terms by auctions, for each count that occurs."""
    (point, sizes), priors = fit.maximum, likelihood.priors
    precision = (priors.deviation * sizes[priors.block]) ** -2.0
    information, gradient, parts = np.diag(precision), -precision * point, []
    cross = np.zeros((point.size, len(next(iter(by_count.values())))))
    for count, terms in by_count.items():
        members, scores = likelihood.members[count], likelihood.scores(count, point, fit.effects)[1]
        weighted = scores * members.weights
        information += members.slots.T @ (weighted @ scores.T) @ members.slots
        gradient += weighted.sum(axis=1) @ members.slots
        cross += members.slots.T @ (weighted @ terms.T)
        parts.append((terms, scores, members))
    inverse = np.linalg.inv(information)
    absorbed = inverse @ cross
    totals, covariance = -gradient @ absorbed, absorbed.T * precision @ absorbed
    for terms, scores, members in parts:
        leverage = (members.slots @ inverse @ members.slots.T @ scores * scores).sum(axis=0)
        residuals = (terms - (members.slots @ absorbed).T @ scores) / (1 - leverage)
        totals += terms @ members.weights
        covariance += residuals * members.weights @ residuals.T
    return Profile(totals, covariance, absorbed)
