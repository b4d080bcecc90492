"""Kernel sums in one and two dimensions, term by term or through a grid."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import ndtr

from auctionfit._typing import Codes, Floats, Ints

_GAUSSIAN, _EPANECHNIKOV = 0, 1
_CDF, _DENSITY = -1, 0
_TERMS_AT_ONCE = 2**16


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
    out = np.empty(at.shape[1])
    block = max(1, _TERMS_AT_ONCE // max(1, weights.size))
    for start in range(0, out.size, block):
        first, *second = (
            _profile((points[start : start + block, None] - row) * (1 / scale), shape, order)
            for points, row, scale, order in zip(at, sample, scales, orders, strict=True)
        )
        out[start : start + block] = (first * second[0] if second else first) @ weights
    return out


def _corners(
    points: Floats, origin: Floats, step: Floats, rows: int, columns: int
) -> Iterator[tuple[Ints, Floats]]:
    """The flat index of each grid node around the points, with that node's share of each."""
    last = np.array([rows, columns][-len(points) :])[:, None] - 1
    position = np.clip((points - origin[:, None]) / step[:, None], 0, last)
    node = np.minimum(position, last - 1).astype(np.int64)
    share = position - node
    sides = [((n, 1 - s), (n + 1, s)) for n, s in zip(node, share, strict=True)]
    if len(points) == 1:
        yield from sides[0]
    else:
        for (row, row_share), (column, column_share) in itertools.product(*sides):
            yield row * columns + column, row_share * column_share


def bin_sample(
    sample: Floats,
    weights: Floats,
    origin: Floats,
    step: Floats,
    rows: int,
    columns: int,
    threads: int,
) -> Floats:
    """Share each weight linearly among the grid nodes around it."""
    grid = np.zeros(rows * columns)
    for node, share in _corners(sample, origin, step, rows, columns):
        grid += np.bincount(node, weights * share, grid.size)
    return grid.reshape(rows, columns)


def convolve_rows(grid: Floats, taps: Floats, threads: int) -> Floats:
    """Convolve each row with an odd number of centred taps."""
    return np.asarray(convolve1d(grid, taps, axis=1, mode="constant"))


def read_grid(values: Floats, origin: Floats, step: Floats, at: Floats, threads: int) -> Floats:
    """Interpolate a grid linearly at each column of `at`."""
    out = np.zeros(at.shape[1])
    for node, share in _corners(at, origin, step, values.shape[0], values.shape[1]):
        out += values.take(node) * share
    return out
