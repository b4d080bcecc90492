"""A piecewise cubic, given by its heights and slopes at ascending knots: read it, and invert it."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline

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
    knots, levels, _ = table
    points = np.where(heights < levels[0], knots[0], np.where(np.isnan(heights), np.nan, knots[-1]))
    rows = np.flatnonzero((heights >= levels[0]) & (heights < levels[-1]))
    if rows.size == 0:
        return points
    piece = levels.searchsorted(heights[rows], side="right") - 1
    cube, square, slope, gap_at_knot = CubicHermiteSpline(*table).c.take(piece, axis=1)
    gap_at_knot -= heights[rows]
    low, high = np.zeros(rows.size), np.diff(knots)[piece]
    x, tolerance = high * -gap_at_knot / np.diff(levels)[piece], 1e-7 * high
    for _ in range(60):  # Newton's method, kept inside a shrinking bracket.
        gap = gap_at_knot + x * (slope + x * (square + x * cube))
        with np.errstate(all="ignore"):
            step = np.where(gap == 0, 0.0, gap / (slope + x * (2 * square + 3 * x * cube)))
        points[rows] = knots[piece] + np.where(done := np.abs(step) <= tolerance, x - step, x)
        if done.all():
            break
        low, high, x = np.where(gap > 0, low, x), np.where(gap > 0, x, high), x - step
        x = np.where((low < x) & (x < high), x, (low + high) / 2)
        rows, piece = rows[~done], piece[~done]
        cube, square, slope, gap_at_knot, low, high, x, tolerance = (
            a[~done] for a in (cube, square, slope, gap_at_knot, low, high, x, tolerance)
        )
    return points


def _read_types(table: Floats, starts: NDArray[np.int64], log_ranks: Floats) -> Floats:
    """Values and their slopes, for log ranks whose last axis runs over the types."""
    read = [
        read_cubic(table[:, starts[k] : starts[k + 1]], log_ranks[..., k])
        for k in range(log_ranks.shape[-1])
    ]
    return np.stack(read, axis=-1)
