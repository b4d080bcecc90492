"""Kernel sums through a grid: bin a sample, convolve the grid, and read it at points."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from auctionfit._typing import Floats, Ints

_POINTS_AT_ONCE = 2**14
_COLUMNS_AT_ONCE = 128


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
    for start in range(0, weights.size, _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        for node, share in _corners(sample[:, part], origin, step, rows, columns):
            np.add.at(grid, node, weights[part] * share)
    return grid.reshape(rows, columns)


def convolve_rows(grid: Floats, taps: Floats, threads: int) -> Floats:
    """Convolve each row with an odd number of centred taps, as products with a banded matrix."""
    (rows, columns), reach, block = grid.shape, taps.size // 2, _COLUMNS_AT_ONCE
    padded = np.pad(grid, ((0, 0), (reach, reach + -columns % block)))
    windows = sliding_window_view(padded, block + 2 * reach, axis=1)[:, ::block]
    band = toeplitz(np.pad(taps[::-1], (0, block - 1)), np.pad(taps[-1:], (0, block - 1)))
    return np.ascontiguousarray(
        (windows.reshape(-1, len(band)) @ band).reshape(rows, -1)[:, :columns]
    )


def read_grid(values: Floats, origin: Floats, step: Floats, at: Floats, threads: int) -> Floats:
    """Interpolate a grid linearly at each column of `at`."""
    out = np.zeros(at.shape[1])
    for start in range(0, out.size, _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        for node, share in _corners(at[:, part], origin, step, values.shape[0], values.shape[1]):
            out[part] += values.take(node) * share
    return out
