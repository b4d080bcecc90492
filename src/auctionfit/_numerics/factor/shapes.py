"""The distributions of log values and of the log factor, as quantile functions of a normal score.

The log of each one's slope is a level, four tail terms and a cosine series. With all but the level
at zero it is normal. An array's last axis runs over the scores; the one before it, if there is one,
holds the function and then its derivatives by the coefficients.
"""

import math
from functools import cache

import numpy as np

from auctionfit._numerics.spacings import arc_position
from auctionfit._typing import Floats

SCORES = np.linspace(-4.8, 4.8, 129)
RANKS = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in SCORES])
MASSES = np.gradient(RANKS) / np.gradient(RANKS).sum()
TAIL_TERMS = 4

_STEP = SCORES[1] - SCORES[0]
_HEAVIEST, _LIGHTER = np.array([[-0.1, -0.1, 1.5, 1.5], [1, 1, -1, -1]])
"""The bound on each tail term's coefficient, and the side on which it is free."""
_SOFTNESS = 0.1
_STEEPEST = 1.25 / RANKS**2
"""Of log values in a sale: their top is no longer than that of a lognormal with this deviation."""
_FLATTEST = 12 * MASSES / _STEP * (1 - RANKS)
_LEAST_SLOPE = 0.1
"""Of the factor, against its level. An edge in its density would be one in the likelihood."""


@cache
def basis(cosines: int) -> Floats:
    """Terms by scores. A coefficient of 1 on a log rank bounds that tail, and one of 1 on the next
    two terms makes it exponential.
    """
    logs = np.log([RANKS, RANKS[::-1]])
    tails = np.vstack([logs, np.log1p(-logs) / 2])
    waves = np.cos(np.pi * np.outer(np.arange(1, cosines + 1), arc_position(RANKS)))
    return np.vstack([np.ones(RANKS.size), tails - (tails @ MASSES)[:, None], waves])


def _integral(slopes: Floats) -> Floats:
    """Over the scores, with a mean of zero."""
    heights = (np.cumsum(slopes, axis=-1) - slopes / 2) * _STEP
    return np.asarray(heights - (heights @ MASSES)[..., None])


def log_values(coefficients: Floats, sign: int, step: float) -> Floats:
    """Cells by derivatives by scores, for cells by coefficients.

    No tail may be much heavier than a power law, or recording errors would pass for bids.
    Nor may weak values pile up within the `step` of the lattice, which could not resolve them.
    """
    terms, used = basis(coefficients.shape[1] - 1 - TAIL_TERMS), coefficients.copy()
    slack = _SOFTNESS * np.logaddexp(0, _LIGHTER * (coefficients[:, 1:5] - _HEAVIEST) / _SOFTNESS)
    used[:, 1:5] = _HEAVIEST + _LIGHTER * slack
    free = np.exp(np.minimum(used @ terms, 30))[:, None]
    kept = 1 / (1 + (free / _STEEPEST) ** 2) if sign > 0 else np.ones(1)
    capped = free * np.sqrt(kept)
    slope = np.hypot(capped, step * _FLATTEST)
    slopes = capped**2 / slope * kept * np.vstack([terms[0], terms])
    slopes[:, :1] = slope
    slopes[:, 2:6] *= -np.expm1(-slack[..., None] / _SOFTNESS)
    return _integral(slopes)


def symmetric_markups(values: Floats, log_win: Floats) -> Floats:
    """v - b, where b(u) = ∫ v dW / W(u) up to the rank u (Riley and Samuelson 1981).

    `log_win` is the log of W, the chance of winning to the power 1 / (1 - risk aversion). The
    result is linear in the values, so it takes their derivatives too.
    """
    growth = np.maximum(np.diff(log_win), 1e-300)[:, None]
    # Past a growth of 10 nothing carries over, and the running products stay within range.
    carried = np.cumsum(np.minimum(growth, 10), axis=-1)
    carried = np.exp(carried - carried[..., -1:] / 2)
    markups = np.zeros_like(values)
    kept = np.diff(values) * (carried * (-np.expm1(-growth) / growth))
    markups[..., 1:] = np.cumsum(kept, axis=-1) / carried
    return markups


def log_bids(logs: Floats, log_win: Floats, sign: int) -> tuple[Floats, Floats]:
    """The equilibrium bids of `log_values`, in the same form; and the markups over the bids."""
    values = logs * (sizes := np.exp(np.clip(sign * logs[:, :1], -200, 200)))
    values[:, :1] = sign * sizes
    markups = symmetric_markups(values, log_win)
    bids = values - markups
    amounts = np.maximum(sign * bids[:, 0], 1e-12 * sizes[:, 0])
    bids /= amounts[:, None]
    bids[:, 0] = np.maximum.accumulate(sign * np.log(amounts), axis=1) + 1e-12 * SCORES
    return bids, markups[:, 0] / amounts


def log_factor(coefficients: Floats, least: float) -> tuple[Floats, Floats]:
    """The log factor and its log density up to a constant, as derivatives by scores.

    `least` is added to the slope.
    """
    terms, level = basis(coefficients.size - 1 - TAIL_TERMS), np.exp(coefficients[0])
    free = np.exp(np.minimum(coefficients @ terms, 30))
    slopes = np.vstack([free, free * terms])
    slopes[:2] += _LEAST_SLOPE * level
    slopes[0] += least
    log_density = -slopes / slopes[0]
    log_density[0] = -(SCORES**2) / 2 - np.log(slopes[0])
    log_density[0, [0, -1]] -= 5  # So it falls at both ends.
    return _integral(slopes), log_density
