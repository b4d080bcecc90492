"""Read tabulated bid functions, integrate the symmetric one, and search for best responses."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import solve_banded
from scipy.special import hyp1f1

from auctionfit._typing import Floats


def read_cubic(table: Floats, points: Floats) -> Floats:
    """Heights and slopes of a piecewise cubic. The table's rows are knots, heights and slopes."""
    knots, heights, slopes = table
    if knots.size == 1:
        return np.where(np.isnan(points), np.nan, [heights, [0.0]])
    spline, inside = CubicHermiteSpline(knots, heights, slopes), np.clip(points, *knots[[0, -1]])
    level = (points <= knots[0]) | (points >= knots[-1])
    return np.array([spline(inside), np.where(level, 0.0, spline(inside, 1))])


def invert_cubic(table: Floats, heights: Floats) -> Floats:
    """The last point at which a rising piecewise cubic is at most each height, within its knots."""
    above = np.searchsorted(table[1], heights, side="right")
    low, high = table[0, np.maximum(above - 1, 0)], table[0].take(above, mode="clip")
    if table.shape[1] > 1:
        spline = CubicHermiteSpline(*table)
        for _ in range(50):
            middle = (low + high) / 2
            over = spline(middle) > heights
            low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.where(np.isnan(heights), np.nan, low)


def symmetric_bids(log_win: Floats, values: Floats, slopes: Floats, first: float) -> Floats:
    """Solve d bid / d log_win = value - bid from a first bid."""
    rise, gain = np.maximum(np.diff(log_win), 0), np.diff(values)
    start, end = (np.minimum(side * rise, 3 * gain) for side in (slopes[:-1], slopes[1:]))
    terms = start, 3 * gain - 2 * start - end, start + end - 2 * gain
    # The value's rise is a cubic in t, and ∫ t ** k exp(-r (1 - t)) dt is Kummer's function.
    passed = sum(term * rise * hyp1f1(1, k + 2, -rise) / (k + 1) for k, term in enumerate(terms, 1))
    recursion = np.array([np.ones(values.size), np.append(-np.exp(-rise), 0)])
    pushes = np.append(first, passed - values[:-1] * np.expm1(-rise))
    return np.asarray(solve_banded((1, 0), recursion, pushes), dtype=np.float64)


def best_offers(
    values: Floats, prices: Floats, log_win: Floats, boldness: float
) -> NDArray[np.intp]:
    """For each value, the offer that maximizes (value - price) ** boldness times its chance."""
    with np.errstate(divide="ignore"):
        payoffs = boldness * np.log(np.maximum(values[:, None] - prices, 0)) + log_win
    return np.asarray(payoffs.argmax(axis=1))


def _read_types(table: Floats, starts: NDArray[np.int64], log_ranks: Floats) -> Floats:
    """Values and their slopes, for log ranks whose last axis runs over the types."""
    read = [
        read_cubic(table[:, starts[k] : starts[k + 1]], log_ranks[..., k])
        for k in range(log_ranks.shape[-1])
    ]
    return np.stack(read, axis=-1)
