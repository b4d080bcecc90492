"""Weighted least squares with fixed effects, in passes small enough to stay in the cache."""

from dataclasses import dataclass

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Codes, Floats

_ENTRIES_AT_ONCE = 2**16

_COLLINEAR = 1e-10
"""A term is collinear if earlier terms and the effects leave less than this of its variance."""


@dataclass(frozen=True)
class Regression:
    """Coefficients, NaN for a collinear term; and each cell's mean response at the mean terms."""

    coefficients: Floats
    effects: Floats
    fitted: Floats
    """The terms times their coefficients, centred on zero."""


def _independent_terms(gram: Floats, floors: Floats) -> list[int]:
    """The terms that add something to those before them, by Gaussian elimination."""
    rest, kept = gram.copy(), []
    for j in range(len(gram)):
        if rest[j, j] > floors[j]:
            kept.append(j)
            rest[j:, j:] -= np.outer(rest[j:, j], rest[j, j:] / rest[j, j])
    return kept


def regress(
    response: Floats, terms: Floats, weights: Floats, cells: Codes, n_cells: int, backend: Backend
) -> Regression:
    """Regress a response on terms (rows) and an effect for each cell."""
    size, total = len(terms), weights.sum()
    # einsum rather than BLAS: its own threads would compete with the kernels' on long, thin data.
    means = (
        np.append(np.einsum("ji,i", terms, weights), np.einsum("i,i", response, weights)) / total
    )
    gram, sums = np.zeros((size + 1, size + 1)), np.zeros((size + 1, n_cells))
    step = max(_ENTRIES_AT_ONCE // (size + 1), 4096)
    for part in (slice(start, start + step) for start in range(0, response.size, step)):
        block = np.empty((size + 1, response[part].size))
        np.subtract(terms[:, part], means[:-1, None], out=block[:-1])
        np.subtract(response[part], means[-1], out=block[-1])
        weighted = block * weights[part]
        gram += weighted @ block.T
        sums += [backend.sum_rows(cells[part], row, n_cells, False) for row in weighted]
    cell_weights = backend.sum_rows(cells, weights, n_cells, False)
    cell_means = sums / np.where(cell_weights > 0, cell_weights, 1.0)
    # The second part catches a constant, which rounding leaves with a variance just above zero.
    floors = _COLLINEAR * np.diag(gram) + total * (1e-12 * means) ** 2
    gram -= cell_means @ sums.T

    kept = _independent_terms(gram[:-1, :-1], floors)
    scale = np.sqrt(np.diag(gram)[kept])
    slopes, coefficients = np.zeros(size), np.full(size, np.nan)
    standardized = gram[np.ix_(kept, kept)] / np.outer(scale, scale)
    slopes[kept] = coefficients[kept] = (
        np.linalg.solve(standardized, gram[kept, -1] / scale) / scale
    )
    effects = np.where(
        cell_weights > 0, means[-1] + cell_means[-1] - slopes @ cell_means[:-1], np.nan
    )
    fitted = np.einsum("j,ji", slopes, terms)
    fitted -= slopes @ means[:-1]
    return Regression(coefficients, effects, fitted)
