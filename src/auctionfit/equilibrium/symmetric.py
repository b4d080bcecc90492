"""The equilibrium of symmetric bidders with independent private values."""

from math import factorial

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats
from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.game import Game, Strategy

_SERIES = np.array(
    [[-factorial(k) / factorial(j + k + 1) * (j > 0) for k in range(3)] for j in range(15)]
)
"""The Taylor coefficients of `_passed_to_bid` in minus the rise."""


def table_from(curve: Cubic, start: float, pace: float) -> Floats:
    """The knots, heights and slopes of a curve from a threshold on.

    Bids leave the reserve within about 1 / pace of the threshold, so knots are added there.
    """
    if start <= curve.knots[0]:
        return curve.table.copy()
    start = min(start, 2 * curve.knots[-1])
    added = start + min(20 / pace, -start / 2) * np.linspace(0, 1, 400) ** 2
    knots = np.union1d(added, curve.knots[curve.knots > start])
    knots = knots[np.diff(knots, append=0.0) > 1e-9 * -knots]
    return np.vstack([knots, curve.with_slopes(knots)])


def _passed_to_bid(rise: Floats) -> Floats:
    """∫ t ** k (1 - exp(-rise (1 - t))) dt from 0 to 1, for k = 0, 1, 2 (columns)."""
    series = np.vander(-np.minimum(rise, 0.5), 15, increasing=True) @ _SERIES
    steep, decayed = rise > 0.5, np.exp(-rise[rise > 0.5])
    for k in range(3):  # By parts, where the series is slow and no digits cancel.
        decayed = (1 - max(k, 1) * decayed) / rise[steep]
        series[steep, k] = 1 / (k + 1) - decayed
    return np.asarray(series)


def symmetric_bids(log_win: Floats, values: Floats, slopes: Floats, first: float) -> Floats:
    """Solve db / d log W = v - b from a first bid (Riley and Samuelson 1981, in log chances).

    Each step is exact for values that are cubic in log W, with the given slopes.
    """
    from scipy.linalg import solve_banded

    rise, gain = np.maximum(np.diff(log_win), 0), np.diff(values)
    start, end = (np.minimum(side * rise, 3 * gain) for side in (slopes[:-1], slopes[1:]))
    slope_terms = start, 6 * gain - 4 * start - 2 * end, 3 * (start + end) - 6 * gain
    passed = np.einsum("ik,ki->i", _passed_to_bid(rise), slope_terms)
    recursion = np.array([np.ones(values.size), np.append(-np.exp(-rise), 0)])
    steps = np.append(first, passed - values[:-1] * np.expm1(-rise))
    return np.asarray(solve_banded((1, 0), recursion, steps, check_finite=False))


def integrate_bids(
    worth: Floats, log_win: Floats, pace: Floats, first: float, backend: Backend
) -> Cubic:
    """Solve db/dx = (worth - b) pace from a first bid, where pace is the slope of `log_win`.

    `worth` has rows of log ranks x, what just winning is worth there, and its slope.
    """
    knots, heights, slopes = worth
    bids = symmetric_bids(log_win, heights, slopes / np.maximum(pace, 1e-200), first)
    return Cubic.through(knots, bids, (heights - bids) * pace, backend)


def solve_symmetric(game: Game) -> Strategy:
    """b(v) = v - ∫ W ** c dv / W(v) ** c, with c = 1 / (1 - risk aversion) (Holt 1980).

    W is the chance of winning, and the integral starts at the weakest value that bids. An
    externality adds to the value of beating a rival, but not to that of meeting the reserve.
    """
    (values,), sizes = game.values, game.sets[:, 0]
    start = values.log_share_below(game.reserve)
    worth = table_from(values.curve, start, sizes.max() / game.one_minus_crra[0])
    weakest, log_rank = float(worth[1, 0]), worth[0]
    worth[1] += game.externality[0, 0]
    log_win = game.log_wins(0, log_rank[None, :])
    weights = np.log(game.shares * sizes / game.counts[0]) + np.outer(log_rank, sizes - 1)
    pace = np.einsum("im,m", np.exp(weights - log_win[:, None]), sizes - 1)
    # A bidder who may be alone starts at the reserve, however far below her value it lies.
    held = start > -np.inf or (sizes.min() == 1 and game.reserve > -np.inf)
    first = game.reserve if held else max(game.reserve, float(worth[1, 0]))
    one_minus_crra = game.one_minus_crra[0]
    curve = integrate_bids(
        worth, log_win / one_minus_crra, pace / one_minus_crra, first, game.backend
    )
    return Strategy(curve, game.reserve, weakest - first)
