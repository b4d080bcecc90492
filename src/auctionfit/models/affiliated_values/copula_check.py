"""Conditional moment tests of the Gaussian copula (Newey 1985; Tauchen 1985).

Given the unobservable, an auction's normal scores have a normal mean, and deviations from it that
are normal and independent of it. Each moment is a Legendre polynomial in the ranks of these, so it
is bounded and has mean zero. It is averaged over the unobservable's posterior, and freed of what
the estimated coefficients can absorb.

A factor that bidders see and that moves no entry shifts log bids instead of scores. That leaves the
skewness of equilibrium bids in the deviations, where the copula allows none.
"""

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import Legendre

from auctionfit._blas import one_blas_thread
from auctionfit._typing import Floats

from .bids import BidDistribution, Members
from .estimator import Beliefs, Estimation
from .pivotal import SCORES, tabulate

MOMENTS = ("skewness", "kurtosis", "asymmetry", "tail_dependence", "unequal_spreads")
_LEAST_AUCTIONS = 50
"""With enough bids for a moment, for it to be tested."""


def _legendre(degree: int, ranks: Floats) -> Floats:
    """With mean zero and variance one for uniform ranks."""
    return np.asarray(np.sqrt(2 * degree + 1) * Legendre.basis(degree, [0, 1])(ranks))


def _moments(members: Members, beliefs: Beliefs, bids: BidDistribution) -> Floats:
    """`MOMENTS` by auctions. Each is zero for an auction with too few bids to show it."""
    from scipy.special import chdtr, ndtr

    places = np.searchsorted(beliefs.auctions, members.auctions)
    sizes, starts, rho = members.sizes, members.starts[:-1], bids.correlation
    knots, moments = tabulate(bids)[0], np.zeros((len(MOMENTS), sizes.size))
    freedom, chances = np.maximum(sizes - 1, 1), beliefs.posterior[places].T
    deviation = np.sqrt((1 - rho) * freedom / sizes).repeat(sizes)
    for shift, chance in zip(beliefs.shift[places].T, chances, strict=True):
        scores = np.interp(members.logs - shift.repeat(sizes), knots, SCORES)
        means = np.add.reduceat(scores, starts) / sizes
        gaps = scores - means.repeat(sizes)
        own = ndtr(gaps / deviation)
        level = ndtr(means * np.sqrt(sizes / (1 + (sizes - 1) * rho)))
        spread = chdtr(freedom, np.add.reduceat(gaps**2, starts) / (1 - rho))
        moments += chance * np.array(
            [
                np.add.reduceat(_legendre(3, own), starts) * (sizes > 2),
                np.add.reduceat(_legendre(4, own), starts) * (sizes > 3),
                _legendre(1, level) * _legendre(1, spread) * np.sqrt(sizes - 1),
                _legendre(2, level) * _legendre(1, spread) * np.sqrt(sizes - 1),
                _legendre(2, spread) * (sizes > 1),
            ]
        )
    return moments


@one_blas_thread()
def copula_table(fit: Estimation) -> pd.DataFrame:
    """A z-statistic for each moment, and the chi-square of ``all`` of them, with p-values."""
    from scipy.special import chdtrc

    likelihood, (point, sizes) = fit.likelihood, fit.bids.maximum
    precision = (likelihood.priors.deviation * sizes[likelihood.priors.block]) ** -2.0
    information, cross = np.diag(precision), np.zeros((point.size, len(MOMENTS)))
    parts = []
    for count, members in likelihood.members.items():
        if members.auctions.size:
            scores = likelihood.scores(count, point, fit.bids.effects)[1]
            moments = _moments(members, fit.beliefs[count], fit.bids.distributions[count])
            information += members.slots.T @ (scores @ scores.T) @ members.slots
            cross += members.slots.T @ (scores @ moments.T)
            parts.append((moments, scores, members.slots))
    absorbed = np.linalg.solve(information, cross)
    raw = np.hstack([moments for moments, _, _ in parts])
    left = raw - np.hstack([(slots @ absorbed).T @ scores for _, scores, slots in parts])
    tested = np.count_nonzero(raw, axis=1) >= _LEAST_AUCTIONS
    totals = raw[tested].sum(axis=1)
    # The shrinkage of the coefficients adds the second term.
    covariance = (left @ left.T + absorbed.T * precision @ absorbed)[np.ix_(tested, tested)]
    z, joint = totals / covariance.diagonal() ** 0.5, totals @ np.linalg.solve(covariance, totals)
    pvalues = np.append(chdtrc(1, z**2), chdtrc(z.size, joint) if z.size else np.nan)
    names = pd.Index([*np.compress(tested, MOMENTS).tolist(), "all"], name="moment")
    return pd.DataFrame({"statistic": np.append(z, joint), "pvalue": pvalues}, names)
