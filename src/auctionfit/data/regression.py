"""Weighted least squares with fixed effects."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.least_squares import Regression, solve_sums, typical_row
from auctionfit._typing import Codes, Floats, Ints


def _pack(matrix: Any, origin: Floats) -> tuple[Floats, NDArray[np.uint16]]:
    """The entries of matrix - origin that are not zero, and their columns, padded on the left."""
    if isinstance(matrix, np.ndarray):
        differs = matrix[: None if origin.size > 1 else 0] != origin
        if origin.size <= 1 or (counts := differs.sum(axis=1)).max(initial=0) == origin.size:
            every = np.zeros(matrix.shape, np.uint16)
            every[:, 1:] = np.arange(1, origin.size)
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
        origin = typical_row(matrix) if origin is None else origin
        return cls(*_pack(matrix, origin), origin)

    @classmethod
    def none(cls, observations: int) -> Self:
        """No terms at all."""
        return cls(np.zeros((observations, 0)), np.zeros((observations, 0), np.uint16), np.zeros(0))

    def spread(self, places: Ints | slice, size: int) -> "Terms":
        """At some places among so many observations. The others have the typical terms."""
        if len(self.entries) == size:
            return self
        shape = size, self.entries.shape[1]
        entries, columns = np.zeros(shape), np.zeros(shape, np.uint16)
        entries[places], columns[places] = self.entries, self.columns
        return Terms(entries, columns, self.origin)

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
        origin, size = typical_row(matrix), self.origin.size
        columns = np.broadcast_to(
            np.arange(size, size + origin.size, dtype=np.uint16), matrix.shape
        )
        entries = np.hstack([self.entries, matrix - origin])
        return Terms(entries, np.hstack([self.columns, columns]), np.append(self.origin, origin))


def regress(
    response: Floats, terms: Terms, weights: Floats, cells: Codes, n_cells: int, backend: Backend
) -> Regression:
    """Regress a response on terms and an effect for each cell."""
    packed, origin = (terms.entries, terms.columns), float(typical_row(response))
    gram, sums = backend.cross_products(
        *packed, terms.origin.size, response, origin, weights, cells, n_cells
    )
    fit, constant = solve_sums(gram, sums, np.count_nonzero(weights > 0), origin, terms.origin)
    fitted = terms.times(np.nan_to_num(fit.coefficients), constant)
    return replace(fit, fitted=fitted)
