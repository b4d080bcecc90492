"""A weighted regression with fixed effects, on terms that are mostly zero."""

import numpy as np
from numpy.typing import NDArray

from auctionfit._typing import Codes, Floats


def pack_terms(terms: Floats, origin: Floats) -> tuple[Floats, NDArray[np.uint16]]:
    """The entries of terms - origin that are not zero, and their columns."""
    filled = terms != origin
    order = np.argsort(filled, axis=1, kind="stable")[:, origin.size - filled.sum(axis=1).max() :]
    entries = np.take_along_axis(terms - origin, order, axis=1)
    return entries, np.where(entries != 0, order, 0).astype(np.uint16)


def cross_products(
    entries: Floats,
    columns: NDArray[np.uint16],
    size: int,
    response: Floats,
    origin: float,
    weights: Floats,
    cells: Codes,
    n_cells: int,
) -> tuple[Floats, Floats]:
    """Σ w z z' over all rows and Σ w z within each cell, for z = (terms, response - origin, 1)."""
    z = np.zeros((response.size, size + 2))
    for entry, column in zip(entries.T, columns.T, strict=True):
        z[np.arange(response.size), column] += entry
    z[:, -2], z[:, -1] = response - origin, 1.0
    weighted = z * np.where(cells >= 0, weights, 0.0)[:, None]
    sums = [np.bincount(np.maximum(cells, 0), column, n_cells) for column in weighted.T]
    return weighted[:, :-1].T @ z[:, :-1], np.column_stack(sums)


def solve_in_order(gram: Floats, floors: Floats) -> Floats:
    """The coefficients of the last variable on the others; NaN for a collinear one."""
    rest, kept, slopes = gram.copy(), [], np.full(floors.size, np.nan)
    for j, floor in enumerate(floors):
        if rest[j, j] > floor:
            kept.append(j)
            rest[j + 1 :, j:] -= np.outer(rest[j + 1 :, j], rest[j, j:] / rest[j, j])
    slopes[kept] = np.linalg.solve(np.triu(rest[np.ix_(kept, kept)]), rest[kept, -1])
    return slopes


def weigh_terms(
    entries: Floats, columns: NDArray[np.uint16], slopes: Floats, constant: float
) -> Floats:
    """A constant plus the packed terms times their slopes."""
    return np.asarray(constant + np.einsum("ij,ij->i", entries, slopes[columns]))
