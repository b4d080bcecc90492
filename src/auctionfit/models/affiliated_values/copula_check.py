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
from numpy.polynomial.legendre import legval

from auctionfit._blas import one_blas_thread
from auctionfit._typing import Floats

from .bids import BidDistribution, Members
from .estimator import Beliefs, Estimation
from .pivotal import SCORES, tabulate
from .profile import profile

MOMENTS = ("skewness", "kurtosis", "asymmetry", "tail_dependence", "unequal_spreads")
_LEAST_AUCTIONS = 50
"""With enough bids for a moment, for it to be tested."""


def _legendre(degree: int, ranks: Floats) -> Floats:
    """With mean zero and variance one for uniform ranks."""
    return np.asarray(legval(2 * ranks - 1, [0.0] * degree + [(2 * degree + 1) ** 0.5]))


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
        wide = _legendre(1, spread) * np.sqrt(sizes - 1)
        moments += chance * np.array(
            [
                np.add.reduceat(_legendre(3, own), starts) * (sizes > 2),
                np.add.reduceat(_legendre(4, own), starts) * (sizes > 3),
                _legendre(1, level) * wide,
                _legendre(2, level) * wide,
                _legendre(2, spread) * (sizes > 1),
            ]
        )
    return moments


@one_blas_thread()
def copula_table(fit: Estimation) -> pd.DataFrame:
    """A z-statistic for each moment, and the chi-square of ``all`` of them, with p-values."""
    from scipy.special import chdtrc

    by_count = {
        count: _moments(members, fit.beliefs[count], fit.bids.distributions[count])
        for count, members in fit.likelihood.occurring().items()
    }
    tested = np.count_nonzero(np.hstack(list(by_count.values())), axis=1) >= _LEAST_AUCTIONS
    kept = {count: moments[tested] for count, moments in by_count.items()}
    totals, covariance, _ = profile(fit.likelihood, fit.bids, kept)
    z, joint = totals / covariance.diagonal() ** 0.5, totals @ np.linalg.solve(covariance, totals)
    pvalues = np.append(chdtrc(1, z**2), chdtrc(z.size, joint) if z.size else np.nan)
    names = pd.Index([*np.compress(tested, MOMENTS).tolist(), "all"], name="moment")
    return pd.DataFrame({"statistic": np.append(z, joint), "pvalue": pvalues}, names)
