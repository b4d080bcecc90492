"""Standard errors, pointwise intervals and uniform bands from a statistic's bootstrap draws."""

import numpy as np

from auctionfit._typing import Floats

COLUMNS = ("estimate", "std_error", "lower", "upper", "band_lower", "band_upper")

_LEAST_DEFINED = 0.8
"""A point that is undefined in more than the rest of the draws gets no interval."""


def _tamed(draws: Floats) -> Floats:
    """Pull in the odd wild draw, as of a density at a spike. Normal draws are left as they are."""
    ordered, counts = np.sort(draws, axis=0), np.count_nonzero(~np.isnan(draws), axis=0)
    places = np.array([counts // 10, counts - 1 - counts // 10])
    low, high = np.take_along_axis(ordered, places, axis=0)
    reach = np.where(high > low, 1.5 * (high - low), np.inf)
    return np.asarray(np.clip(draws, low - reach, high + reach))


def intervals(estimate: Floats, draws: Floats, level: float, units: int) -> Floats:
    """Points by `COLUMNS`, given draws by points and the number of things that were resampled.

    An interval is the estimate give or take Student's multiple of the draws' standard deviation. A
    band takes the multiple within which that share of the draws lie at every point at once.
    """
    from scipy.special import ndtri, stdtrit

    table = np.full((estimate.size, len(COLUMNS)), np.nan)
    table[:, 0], draws = estimate, np.where(np.isfinite(draws), draws, np.nan)
    defined = np.count_nonzero(~np.isnan(draws), axis=0)
    known = np.isfinite(estimate) & (defined >= max(_LEAST_DEFINED * len(draws), 2))
    if known.any():
        centre, draws, tail = estimate[known], _tamed(draws[:, known]), (1 + level) / 2
        error, student = np.nanstd(draws, axis=0, ddof=1), stdtrit(min(len(draws), units) - 1, tail)
        # A point that varies by rounding alone must not set the width for the others.
        scale = np.where(error > 1e-12 * np.abs(centre), error, np.inf)
        widest = np.fmax.reduce(np.abs(draws - centre) / scale, axis=1, initial=0.0)
        band = student * max(np.quantile(widest, level, method="weibull") / ndtri(tail), 1.0)
        limits = centre + np.outer([-student, student, -band, band], error)
        table[known, 1:] = np.column_stack([error, *limits])
    return table
