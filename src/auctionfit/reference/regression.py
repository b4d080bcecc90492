"""The sums behind a weighted regression with fixed effects."""

import numpy as np

from auctionfit._typing import Codes, Floats


def cross_products(
    terms: Floats, response: Floats, origin: Floats, weights: Floats, cells: Codes, n_cells: int
) -> tuple[Floats, Floats]:
    """Σ w z z' over all rows and Σ w z within each cell, for z = (terms, response) - origin."""
    z = np.column_stack([terms, response]) - origin
    weighted = z * np.where(cells >= 0, weights, 0.0)[:, None]
    sums = [np.bincount(np.maximum(cells, 0), column, n_cells) for column in weighted.T]
    return weighted.T @ z, np.column_stack(sums)
