"""The number of bidders as an ordered response (Compiani, Haile and Sant'Anna, section 4.1).

Its error is normal, or has a squared Hermite series times the normal density (their equation 12).
The error's rank is the auction's unobservable, so each count confines that to an interval.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np
from numpy.polynomial.hermite_e import hermemul, hermevander

from auctionfit._numerics.probit import fit_probit, normal_density
from auctionfit._typing import Floats, Ints

_FAR = 30.0


class _Error:
    """With the density P(x)² φ(x) / θ, the distribution is Φ(x) less φ(x) times a polynomial."""

    def __init__(self, degree: int) -> None:
        self._norms = np.sqrt([float(factorial(k)) for k in range(degree + 1)])
        self._products = np.zeros((degree + 1, degree + 1, 2 * degree + 1))
        units = np.diag(1 / self._norms)
        for i, j in np.ndindex(degree + 1, degree + 1):
            self._products[i, j, : i + j + 1] = hermemul(units[i], units[j])

    def __call__(self, x: Floats, shape: Floats) -> tuple[Floats, Floats, Floats]:
        """The distribution less Φ, the density, and the distribution's slopes in the shape."""
        series, normal = np.append(1.0, shape), normal_density(x)
        if not shape.size:
            return 0 * x, normal, np.zeros((*x.shape, 0))
        halves = self._products.swapaxes(1, 2) @ series / (series @ series)
        square, terms = series @ halves, hermevander(x, 2 * shape.size) * normal[..., None]
        slopes = 2 * (halves[1:] - np.outer(halves[1:, 0], square))
        return -terms[..., :-1] @ square[1:], terms @ square, -terms[..., :-1] @ slopes[:, 1:].T


@dataclass(frozen=True)
class Entry:
    """A count is seen if the error lies between two cuts, less the terms times their slopes."""

    counts: Ints
    cuts: Floats
    slopes: Floats
    shape: Floats
    covariance: Floats
    """Of the slopes."""

    def cdf(self, x: Floats) -> Floats:
        """That of the error."""
        from scipy.special import ndtr

        return np.asarray(ndtr(x) + _Error(self.shape.size)(x, self.shape)[0]).clip(0, 1)

    def thresholds(self, terms: Floats, counts: Ints, shift: Floats | float = 0.0) -> Floats:
        """The lowest and the highest unobservable (rows) at which each auction has its count.

        `shift` is added to its two cuts.
        """
        level = np.searchsorted(self.counts, counts)
        cuts = np.concatenate([[-_FAR], self.cuts, [_FAR]])
        around = cuts[np.minimum([level, level + 1], cuts.size - 1)] + shift
        return self.cdf(around - terms @ self.slopes)


def fit_entry(terms: Floats, counts: Ints, weights: Floats, degree: int) -> tuple[Entry, Floats]:
    """By maximum likelihood, with priors too wide to matter unless a term predicts perfectly.

    Also returns a root of the covariance of the cuts and the slopes, at the fitted shape.
    """
    from scipy.special import ndtr, ndtri

    used = weights > 0
    seen, level = np.unique(counts[used], return_inverse=True)
    scales, weights = terms.std(axis=0), weights[used]
    terms, rows = terms[used] / scales, np.arange(level.size)
    ends, error = np.cumsum([seen.size - 1, scales.size]), _Error(degree)

    def chances(point: Floats) -> tuple[Floats, Floats]:
        cuts, slopes, shape = np.split(point, ends)
        x = np.concatenate([[-_FAR], cuts, [_FAR]])[[level, level + 1]] - terms @ slopes
        (extra, density, by_shape), side = error(x, shape), np.where(x.sum(axis=0) > 0, -1, 1)
        chance = side * np.diff(ndtr(side * x), axis=0)[0] + extra[1] - extra[0]
        by_cut = np.zeros((level.size, seen.size + 1))
        by_cut[rows, level], by_cut[rows, level + 1] = -density[0], density[1]
        by_slope = (density[0] - density[1])[:, None] * terms
        return chance, np.hstack([by_cut[:, 1:-1], by_slope, by_shape[1] - by_shape[0]])

    shares = np.cumsum(np.bincount(level, weights))[:-1] / weights.sum()
    point = np.append(ndtri(shares), np.zeros(scales.size))
    fault = (
        "The model of entry did not converge. Look for a covariate or instrument that gives "
        "the number of bidders away, or that has wild entries."
    )
    # The series' first terms do much what the cuts and slopes do, so they need a tighter prior.
    for size in sorted({0, degree}):
        start = np.append(point, np.zeros(size))
        deviations = np.repeat([100.0, 1.0], [ends[1], size])
        point, covariance = fit_probit(chances, weights, start, deviations, fault, binary=False)
    cuts, slopes, shape = np.split(point, ends)
    span, both = slice(*ends), slice(ends[1])
    entry = Entry(
        seen, cuts, slopes / scales, shape, covariance[span, span] / np.outer(scales, scales)
    )
    root = np.linalg.cholesky(np.linalg.inv(np.linalg.inv(covariance)[both, both]))
    return entry, root / np.append(np.ones(cuts.size), scales)[:, None]
