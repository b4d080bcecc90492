"""A weighted regression with fixed effects, on terms that are mostly zero."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from auctionfit._typing import Codes, Floats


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
    (rows, width), outcome = entries.shape, response - origin
    weights, cells = np.where(cells >= 0, weights, 0.0), np.maximum(cells, np.intp(0))
    weighted, gram = entries * weights[:, None], np.empty((size + 1, size + 1))
    if size == 1:
        gram[0, 0] = np.vdot(weighted, entries)
    else:
        layout = columns.ravel(), np.arange(rows + 1) * width
        left, right = (csr_array((x.ravel(), *layout), (rows, size)) for x in (weighted, entries))
        dense = size < 8 * width
        gram[:-1, :-1] = left.toarray().T @ right.toarray() if dense else (left.T @ right).toarray()
    by_term = np.bincount(columns.ravel(), (weighted * outcome[:, None]).ravel(), size)
    gram[-1] = gram[:, -1] = np.append(by_term, (weights * outcome) @ outcome)
    by_cell = np.bincount(
        (cells[:, None] * size + columns).ravel(), weighted.ravel(), n_cells * size
    )
    rest = [np.bincount(cells, column, n_cells) for column in (weights * outcome, weights)]
    return gram, np.column_stack([by_cell.reshape(n_cells, size), *rest])
