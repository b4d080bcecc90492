"""Weighted least squares with fixed effects."""

from dataclasses import dataclass

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Codes, Floats

_COLLINEAR = 1e-10
"""A term is collinear if earlier terms and the effects leave less than this of its variance."""


@dataclass(frozen=True)
class Regression:
    """Coefficients, NaN for a collinear term; and each cell's mean response at the mean terms."""

    coefficients: Floats
    effects: Floats
    fitted: Floats
    """The terms times their coefficients, centred on zero."""
    error: float
    """The standard error of `fitted`, in root mean square."""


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
    """Regress a response on terms (columns) and an effect for each cell."""
    size, probes = terms.shape[1], slice(None, None, response.size // 31 + 1)
    # Sums about a typical entry keep their precision, and a dummy's typical entry is zero.
    typical = np.sort(np.column_stack([terms[probes], response[probes]]), axis=0)
    origin = typical[len(typical) // 2]
    gram, sums = backend.cross_products(terms, response, origin, weights, cells, n_cells)
    cell_weights = backend.sum_rows(cells, weights, n_cells, False)
    cell_means = sums / np.where(cell_weights > 0, cell_weights, 1.0)[:, None]
    means = sums.sum(axis=0) / cell_weights.sum()
    # The second part catches a term that is constant but for rounding.
    floors = _COLLINEAR * np.diag(gram) + cell_weights.sum() * (1e-12 * origin) ** 2
    gram -= np.einsum("ci,cj->ij", cell_means, sums)

    kept = _independent_terms(gram[:-1, :-1], floors)
    scale = np.sqrt(np.diag(gram)[kept])
    standardized = gram[np.ix_(kept, kept)] / np.outer(scale, scale)
    slopes, coefficients = np.zeros(size), np.full(size, np.nan)
    slopes[kept] = np.linalg.solve(standardized, gram[kept, -1] / scale) / scale
    coefficients[kept] = slopes[kept]
    effects = origin[-1] + cell_means[:, -1] - (cell_means - means)[:, :-1] @ slopes
    # einsum, not BLAS: its threads keep spinning afterwards, and would slow the kernels' threads.
    fitted = np.einsum("ij,j", terms, slopes)
    fitted -= (origin + means)[:-1] @ slopes
    freedom = int(np.count_nonzero(weights) - len(kept) - np.count_nonzero(cell_weights))
    variance = max(gram[-1, -1] - slopes @ gram[:-1, -1], 0.0) / max(freedom, 1)
    error = float(np.sqrt(variance * len(kept) / cell_weights.sum()))
    return Regression(coefficients, np.where(cell_weights > 0, effects, np.nan), fitted, error)
