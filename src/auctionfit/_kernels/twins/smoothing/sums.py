"""Kernel sums in one and two dimensions, term by term."""

import numpy as np
from scipy.special import ndtr

from auctionfit._typing import Codes, Floats, Ints

_GAUSSIAN, _EPANECHNIKOV = 0, 1
_CDF, _DENSITY = -1, 0
_TERMS_AT_ONCE = 2**16
_SIDES = np.array([-1.0, 1.0])


def _profile(t: Floats, shape: int, order: int) -> Floats:
    if shape == _GAUSSIAN:
        if order == _CDF:
            return np.asarray(ndtr(t))
        density: Floats = np.exp(-0.5 * t * t) / np.sqrt(2 * np.pi)
        return density if order == _DENSITY else -t * density
    s: Floats = np.clip(t, -1.0, 1.0)
    if order == _CDF:
        square = (1 + s) ** 2
        if shape == _EPANECHNIKOV:
            return square * (2 - s) / 4
        return square * square * (16 + s * (-29 + s * (20 - 5 * s))) / 32
    rest = 1 - s * s
    if shape == _EPANECHNIKOV:
        return 0.75 * rest if order == _DENSITY else np.where(rest > 0, -1.5 * t, 0.0)
    return rest * rest * (35 / 32 * rest if order == _DENSITY else -105 / 16 * s)


def kernel_sums(
    sample: Floats,
    weights: Floats,
    at: Floats,
    scales: Floats,
    shape: int,
    orders: Codes,
    threads: int,
) -> Floats:
    """Σ_i weights[i] Π_d K_d((at[d] - sample[d, i]) / scales[d]) for each column of `at`."""
    out, block = np.empty(at.shape[1]), max(1, _TERMS_AT_ONCE // max(1, weights.size))
    weight_below = np.append(0, weights.cumsum()) if list(orders) == [_CDF] else None

    def fill(chosen: Ints, reach: float) -> None:
        """Sum over the part of the sample that lies within so many scales of ascending points."""
        for start in range(0, chosen.size, block):
            points = at[:, chosen[start : start + block]]
            low, high = sample[0].searchsorted(points[0, [0, -1]] + scales[0] * reach * _SIDES)
            low = 0 if orders[0] == _CDF and weight_below is None else low
            first, *second = (
                _profile((x[:, None] - row[low : high + 1]) * (1 / scale), shape, order)
                for x, row, scale, order in zip(points, sample, scales, orders, strict=True)
            )
            sums = (first * second[0] if second else first) @ weights[low : high + 1]
            out[chosen[start : start + block]] = sums + (
                0 if weight_below is None else weight_below[low]
            )

    ascending = at[0].argsort()
    fill(ascending, 10.0 if shape == _GAUSSIAN else 1.001)
    if shape == _GAUSSIAN:  # Terms past 10 scales count only in a tiny sum, and are 0 past 39.
        fill(ascending[np.abs(out[ascending]) < 1e-5 * np.abs(weights).sum()], 39.0)
    return out
