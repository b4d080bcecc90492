"""Weighted least squares with fixed effects."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Floats, Ints, Mask

_COLLINEAR = 1e-10
"""A term is collinear if earlier terms and the effects leave less than this of its variance."""


def _typical(rows: Any) -> Floats:
    """Sums about a typical entry keep their precision, and a dummy's typical entry is zero."""
    probes = rows[:: rows.shape[0] // 31 + 1]
    probes = np.sort(probes if isinstance(probes, np.ndarray) else probes.toarray(), axis=0)
    return np.asarray(probes[len(probes) // 2])


def _pack(matrix: Any, origin: Floats) -> tuple[Floats, NDArray[np.uint16]]:
    """The entries of matrix - origin that are not zero, and their columns, padded on the left."""
    if isinstance(matrix, np.ndarray):
        differs = matrix != origin
        if origin.size == 1 or (counts := differs.sum(axis=1)).max(initial=0) == origin.size:
            every = np.tile(np.arange(origin.size, dtype=np.uint16), (len(matrix), 1))
            return np.subtract(matrix, origin, order="C"), every
        places = np.broadcast_to(np.arange(origin.size), matrix.shape)[differs]
        nonzero = matrix[differs] - origin[places]
    else:
        from scipy.sparse import csr_array

        shifted = csr_array(
            matrix - csr_array(np.ones((matrix.shape[0], 1))) @ csr_array(origin[None])
        )
        shifted.eliminate_zeros()
        shifted.sort_indices()
        counts, places, nonzero = np.diff(shifted.indptr), shifted.indices, shifted.data
    filled = np.arange(counts.max())[::-1] < counts[:, None]
    entries, columns = np.zeros(filled.shape), np.zeros(filled.shape, np.uint16)
    entries[filled], columns[filled] = nonzero, places
    return entries, columns


@dataclass(frozen=True)
class Terms:
    """A matrix less a typical row, packed so that dummies cost next to nothing."""

    entries: Floats
    columns: NDArray[np.uint16]
    origin: Floats

    @classmethod
    def of(cls, matrix: Any, origin: Floats | None = None) -> Self:
        """Pack a matrix of observations by terms: an array, or SciPy's compressed rows."""
        origin = _typical(matrix) if origin is None else origin
        return cls(*_pack(matrix, origin), origin)

    def _fingerprinted(self) -> object:
        """A sum over each row of the matrix, since the typical row depends on the rows' order."""
        weights = 2 + np.sin(np.arange(self.origin.size))
        return np.sum(self.origin * weights) + (self.entries * weights[self.columns]).sum(axis=1)

    def take(self, rows: Ints) -> "Terms":
        """Some of the observations, which may repeat."""
        return Terms(self.entries.take(rows, axis=0), self.columns.take(rows, axis=0), self.origin)

    def times(self, slopes: Floats, constant: float) -> Floats:
        """A constant, plus the packed entries times their slopes."""
        return np.asarray(constant + np.einsum("ij,ij->i", self.entries, slopes.take(self.columns)))

    def unpacked(self) -> Floats:
        """The matrix."""
        matrix, rows = np.tile(self.origin, (len(self.entries), 1)), np.arange(len(self.entries))
        for entries, columns in zip(self.entries.T, self.columns.T, strict=True):
            matrix[rows, columns] += entries
        return matrix

    def beside(self, matrix: Floats) -> "Terms":
        """These terms, and then some more."""
        origin, size = _typical(matrix), self.origin.size
        columns = np.broadcast_to(
            np.arange(size, size + origin.size, dtype=np.uint16), matrix.shape
        )
        entries = np.hstack([self.entries, matrix - origin])
        return Terms(entries, np.hstack([self.columns, columns]), np.append(self.origin, origin))


@dataclass(frozen=True)
class Regression:
    """Coefficients, NaN for a collinear term; and each cell's mean response at the mean terms."""

    coefficients: Floats
    effects: Floats
    fitted: Floats
    """The terms times their coefficients, centred on zero."""
    error: float
    """The standard error of `fitted`, in root mean square."""
    gram: Floats
    """The terms' cross products within the cells."""


def standing_in(gram: Floats, kept: Mask, lost: Mask) -> Mask:
    """The kept terms whose coefficients take up the part of some lost, collinear ones."""
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    standard = gram / np.outer(scale, scale)
    lost = lost & (np.diag(gram) > _COLLINEAR * np.diag(gram).max())
    loadings = np.linalg.solve(standard[np.ix_(kept, kept)], standard[np.ix_(kept, lost)])
    standing = np.zeros_like(kept)
    standing[kept] = (np.abs(loadings) > 1e-6).any(axis=1)
    return standing


def solve_in_order(gram: Floats, floors: Floats) -> Floats:
    """The coefficients of the last variable on the others, given their cross products.

    A term of which earlier ones leave no more than its floor is left out, and gets NaN.
    """
    from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

    coefficients, kept = np.full(floors.size, np.nan), np.zeros(floors.size, dtype=bool)
    places, rest = np.arange(floors.size), gram[:-1, :-1]
    while (varying := rest.diagonal() > floors[places]).any():
        if not varying.all():
            places, rest = places[varying], rest[np.ix_(varying, varying)]
        factor, failed_at = dpotrf(rest, lower=True)
        passed = factor.diagonal() ** 2 > floors[places]
        run = max(int(np.append(passed[: failed_at - 1 if failed_at else None], False).argmin()), 1)
        kept[places[:run]] = True
        if run == places.size:
            break
        # What the run leaves of the terms after the collinear one.
        explained = dtrtrs(factor[:run, :run], rest[:run, run + 1 :], lower=True)[0]
        places, rest = places[run + 1 :], rest[run + 1 :, run + 1 :] - explained.T @ explained
    if kept.any():
        if places.size != np.count_nonzero(kept) or not kept[places].all():
            factor = dpotrf(gram[:-1, :-1][np.ix_(kept, kept)], lower=True)[0]
        coefficients[kept] = dpotrs(factor, gram[:-1, -1][kept], lower=True)[0]
    return coefficients


def regress(
    response: Floats, terms: Terms, weights: Floats, cells: Codes, n_cells: int, backend: Backend
) -> Regression:
    """Regress a response on terms and an effect for each cell."""
    packed, origin = (terms.entries, terms.columns), float(_typical(response))
    gram, sums = backend.cross_products(
        *packed, terms.origin.size, response, origin, weights, cells, n_cells
    )
    fit, constant = solve_sums(gram, sums, np.count_nonzero(weights > 0), origin, terms.origin)
    fitted = terms.times(np.nan_to_num(fit.coefficients), constant)
    return replace(fit, fitted=fitted)


def solve_sums(
    gram: Floats, sums: Floats, count: int | np.integer, origin: float, typical: Floats
) -> tuple[Regression, float]:
    """From the `cross_products` of so many observations, about a typical response and terms.

    Nothing is `fitted`: that is the packed terms times the coefficients, plus the constant.
    """
    sums, cell_weights = sums[:, :-1], sums[:, -1]
    cell_means, total = sums / np.maximum(cell_weights, 1e-300)[:, None], cell_weights.sum()
    means = sums.sum(axis=0) / total
    # The second part catches a term that is constant but for rounding.
    floors = _COLLINEAR * gram.diagonal()[:-1] + total * (1e-12 * typical) ** 2
    # einsum, not BLAS: its threads keep spinning afterwards, and would slow the kernels' threads.
    gram = gram - np.einsum("ci,cj->ij", cell_means, sums)

    coefficients = solve_in_order(gram, floors)
    kept = coefficients == coefficients
    slopes, size = np.where(kept, coefficients, 0.0), np.count_nonzero(kept)
    effects = origin + cell_means[:, -1] - (cell_means - means)[:, :-1] @ slopes
    freedom = int(count - size - np.count_nonzero(cell_weights))
    variance = max(gram[-1, -1] - slopes @ gram[:-1, -1], 0.0) / max(freedom, 1)
    effects[cell_weights == 0] = np.nan
    error = float(np.sqrt(variance * size / total))
    fit = Regression(coefficients, effects, np.zeros(0), error, gram[:-1, :-1])
    return fit, -float(means[:-1] @ slopes)
