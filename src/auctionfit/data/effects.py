"""Least squares with fixed effects that are absorbed, never built as dummies.

The effects' normal equations are sparse, and conjugate gradients partial them out of each term and
of the response (Frisch and Waugh 1933). Time and memory are linear in the observations and levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from auctionfit._blas import one_blas_thread
from auctionfit._kernels.backend import Backend
from auctionfit._kernels.least_squares import Regression, collinear_floors, solve_in_order
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.regression import Terms
from auctionfit.errors import ConvergenceError

_TOLERANCE, _MOST_STEPS = 1e-11, 50_000


@dataclass(frozen=True)
class Effect:
    """A categorical term: each observation's level."""

    codes: Codes
    levels: int
    names: Sequence[str] = ()
    """Those of the levels after the first, if they are among the parameters."""

    def take(self, rows: Ints) -> Self:
        """For some of the observations, which may repeat."""
        return replace(self, codes=self.codes.take(rows))

    def _fingerprinted(self) -> object:
        """Levels are numbered as they appear, since their labels change no estimate."""
        _, first, codes = np.unique(self.codes, return_index=True, return_inverse=True)
        return first[codes], self.names


class Absorbed(NamedTuple):
    """An observation's index is the constant, its terms' part, and the value of each level."""

    regression: Regression
    """Nothing is `fitted`."""
    constant: float
    values: list[Floats]
    """For each effect, by level."""
    contrasts: list[Floats]
    """Against the first level; NaN where the data cannot tell that from other effects."""
    confounded: float = 0.0
    """The share of the weight in those levels of the last effect that cannot be compared."""

    def index_of(self, terms: Terms, effects: Sequence[Effect]) -> Floats:
        """That of some observations."""
        index = terms.times(np.nan_to_num(self.regression.coefficients), self.constant)
        for effect, values in zip(effects, self.values, strict=True):
            index += values.take(effect.codes)
        return index


class _Equations:
    """The effects' normal equations, scaled to a unit diagonal, with the last effect eliminated.

    Of all solutions, conjugate gradients then reach the one in which the others vary least.
    """

    def __init__(self, pairs: Any, weights: Floats, edge: int) -> None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import LinearOperator

        self._scales, self._edge = (weights > 0) / np.sqrt(np.maximum(weights, 1e-300)), edge
        scaled = (diags_array(self._scales) @ pairs @ diags_array(self._scales)).tocsr()[:edge]
        among, self._across = scaled[:, :edge] + scaled[:, :edge].T, scaled[:, edge:]
        back = self._across.T.tocsr()
        self._matrix: Any = LinearOperator(
            (edge, edge), lambda x: x + among @ x - self._across @ (back @ x), dtype=np.float64
        )

    def solve(self, sums: Floats, norm: float) -> Floats:
        """Each level's value, from each one's sum of a variable that has this norm."""
        from scipy.sparse.linalg import cg

        first, last = np.split(sums * self._scales, [self._edge])
        right, tolerance = first - self._across @ last, _TOLERANCE * norm + 1e-300
        values, failed = cg(self._matrix, right, rtol=0, atol=tolerance, maxiter=_MOST_STEPS)
        if failed:
            raise ConvergenceError(
                "The fixed effects could not be told apart: too few auctions link the levels of "
                "one to those of another. Leave out one of them, or merge levels."
            )
        return np.asarray(self._scales * np.append(values, last - self._across.T @ values))


class Products(NamedTuple):
    """The sums of a regression on terms and effects. The last effect is held out of the index."""

    gram: Floats
    """Those of the terms and the response."""
    sums: Floats
    """Levels by terms, response and weight."""
    pairs: Any
    """A sparse upper triangle: the weight that each two levels have in common."""

    @classmethod
    def of(
        cls,
        response: Floats,
        origin: float,
        terms: Terms,
        weights: Floats,
        effects: Sequence[Effect],
        backend: Backend,
    ) -> Self:
        """The response is taken less a typical one, its `origin`."""
        from scipy.sparse import csr_array

        packed = terms.entries, terms.columns, terms.origin.size, response, origin, weights
        grams, sums = zip(
            *(backend.cross_products(*packed, each.codes, each.levels) for each in effects),
            strict=True,
        )
        starts = np.cumsum([0, *(each.levels for each in effects)], dtype=np.int32)
        places = [each.codes + start for each, start in zip(effects, starts, strict=False)]
        rows, columns = np.hstack([np.zeros((2, 0), np.int32), *combinations(places, 2)])
        shape, repeats = (starts[-1], starts[-1]), rows.size // weights.size
        pairs = csr_array((np.tile(weights, repeats), (rows, columns)), shape)
        return cls(grams[0], np.vstack(sums), pairs)

    def _rank(self, starts: Ints) -> int:
        """The seen levels, less one for each set of them that links two effects to no others.

        Each effect is counted against the one in which it is most nested.
        """
        from scipy.sparse.csgraph import connected_components

        seen, count = self.sums[:, -1] > 0, starts.size - 1
        sets = np.zeros((count, count), dtype=np.int64)
        for pair in combinations(range(count), 2):
            levels = np.concatenate([np.arange(*starts[k : k + 2]) for k in pair])
            links = self.pairs.tocsr()[levels[seen[levels]]][:, levels[seen[levels]]] > 0
            sets[pair] = sets[pair[::-1]] = connected_components(links, directed=False)[0]
        counted, left, rank = [0], list(range(1, count)), int(seen.sum())
        while left:
            most = sets[counted][:, left].max(axis=0)
            rank -= int(most.max())
            counted.append(left.pop(int(most.argmax())))
        return rank

    @one_blas_thread()
    def solve(self, levels: list[int], count: int, origin: float, typical: Floats) -> Absorbed:
        """Given each effect's levels, and the number of observations that have a weight.

        What could be the last effect's or the others' is left with the last.
        """
        weights, starts = self.sums[:, -1], np.cumsum([0, *levels])
        equations, edge = _Equations(self.pairs, weights, starts[-2]), starts[-2]
        right, norms, total = (
            self.sums[:, :-1].T,
            np.sqrt(self.gram.diagonal()),
            weights[edge:].sum(),
        )
        solved = np.array([equations.solve(*pair) for pair in zip(right, norms, strict=True)])
        within = self.gram - solved @ right.T
        coefficients = solve_in_order(within, collinear_floors(self.gram, total, typical))
        slopes = np.nan_to_num(coefficients)
        values = solved[-1] - slopes @ solved[:-1]

        # Known values come back shifted alike in the levels that the data can compare.
        known = np.random.default_rng(0).standard_normal(weights.size)
        probe = weights * known + self.pairs @ known + self.pairs.T @ known
        shifts = known - equations.solve(probe, float(np.sqrt(total)))
        *by_effect, cells = np.split(np.array([values, shifts, weights]), starts[1:-1], axis=1)
        mean = (self.sums[edge:, :-2].sum(axis=0) @ slopes + weights[:edge] @ values[:edge]) / total
        rank = self._rank(starts) + int(np.count_nonzero(coefficients == coefficients))
        size = rank - int(np.count_nonzero(cells[2]))
        squares = max(float(within[-1, -1] - slopes @ within[:-1, -1]), 0.0)
        effects = origin + mean + _comparable(cells, int(cells[2].argmax()))
        error = float(np.sqrt(squares / max(count - rank, 1) * size / total))
        return Absorbed(
            Regression(coefficients, effects, np.zeros(0), error, within[:-1, :-1], size),
            float(-mean),
            [each[0] for each in by_effect],
            [_comparable(each, 0)[1:] - each[0, 0] for each in by_effect],
            float(cells[2, np.isnan(effects)].sum() / total),
        )


def _comparable(effect: Floats, base: int) -> Floats:
    """From rows of values, shifts and weights: the values that can be set against the base's."""
    values, shifts, weights = effect
    return np.where((np.abs(shifts - shifts[base]) < 1e-4) & (weights > 0), values, np.nan)


def with_dummies(terms: Terms, effects: Sequence[Effect]) -> Terms:
    """A packed term for every level, before the others. That of a first level is all zeros."""
    if not effects:
        return terms
    starts = np.cumsum([0, *(each.levels for each in effects)]).tolist()
    places = [each.codes + start for each, start in zip(effects, starts, strict=False)]
    return Terms(
        np.column_stack([*(each.codes > 0 for each in effects), terms.entries]),
        np.column_stack([*places, terms.columns + np.int32(starts[-1])]).astype(np.uint16),
        np.append(np.zeros(starts[-1]), terms.origin),
    )
