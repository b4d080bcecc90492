"""Second values as a bivariate Bernstein polynomial for each role (Kong 2016, equation 13).

F(x | y) = Σᵢⱼ cᵢⱼ Bᵢ(x) Bⱼ(y), with the Bernstein basis B.
Its arguments are the rank of the first bid and a rank of the price. The coefficients rise from 0 to
1 along the price at every degree in the first rank, and an interior-point method keeps them so.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import Knots
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.sequence.second_stage import SecondStage, proper, rank_cells
from auctionfit.errors import ConvergenceError

from .options import PENALTIES, Criterion
from .sample import Batch

LADDERS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18), (1, 2, 3, 4, 5, 6, 8, 10)
"""The orders that a criterion chooses from: in the price, and in the first rank."""
ROWS = 101
"""The number of first ranks at which an estimate is tabulated."""


def _basis(x: Floats, terms: int) -> Floats:
    """Points by terms."""
    basis, rest = np.ones((*x.shape, terms)), np.ones(x.shape)
    for i in range(1, terms):
        basis[..., i] = basis[..., i - 1] * x * ((terms - i) / i)
    for i in range(terms - 2, -1, -1):
        rest *= 1 - x
        basis[..., i] *= rest
    return basis


@dataclass(frozen=True)
class BernsteinFit:
    """The coefficients by type, role (the winner's first), and degree in the price and the rank."""

    tables: Floats
    prices: Floats
    """At evenly spaced arguments of the polynomials."""
    tried: Floats
    """A row for each pair of orders: those, the log likelihood and the criterion."""

    def second_stage(self, n_bidders: int, kinds: Ints) -> SecondStage:
        """The distributions on a grid, and the synergy function that matches their quantiles."""
        by_price = _basis(np.linspace(0, 1, self.prices.size), self.tables.shape[2])
        by_rank = _basis(rank_cells(ROWS).middle, self.tables.shape[3])
        cdfs = proper(by_rank @ (by_price @ self.tables[kinds]).swapaxes(2, 3))
        return SecondStage.matching(self.prices, cdfs[:, 1], cdfs[:, 0])


def _constraints(shape: tuple[int, ...], ordered: bool) -> Ints:
    """Pairs of coefficients, the first of which must be the larger."""
    place = np.arange(np.prod(shape)).reshape(shape)
    pairs = [(place[:, 1:], place[:, :-1])] + [(place[:, 1:-1, :-1], place[:, 1:-1, 1:])] * ordered
    return np.hstack([np.reshape(pair, (2, -1)) for pair in pairs])


def _maximize(
    batches: list[Batch], types: int, orders: tuple[int, int], ordered: bool, backend: Backend
) -> tuple[Floats, float]:
    """The coefficients and the log likelihood, by primal-dual scoring steps."""
    from scipy.linalg import cho_factor, cho_solve

    shape = (2 * types, orders[0] + 1, orders[1] + 1)
    high, low = _constraints(shape, ordered)
    rises = np.linspace(0, 1, shape[1])[:, None] ** np.linspace(0.7, 1.5, shape[2])
    point, inner = np.tile(rises.ravel(), shape[0]), np.zeros(shape, dtype=bool)
    inner[:, 1:-1] = True
    free, size = inner.ravel(), point.size
    roles = [(2 * b.kinds + (np.arange(b.kinds.size) > 0)).astype(np.int32) for b in batches]

    def score(at: Floats, informed: bool) -> list[Floats]:
        parts = [
            backend.score_bernstein(at.reshape(shape), role, b.price, b.rank, b.taker, informed)
            for role, b in zip(roles, batches, strict=True)
        ]
        return [np.sum(part, axis=0) for part in zip(*parts, strict=True)]

    def spread(forces: Floats) -> Floats:
        return np.asarray(np.bincount(high, forces, size) - np.bincount(low, forces, size))

    barrier = 1.0
    duals, (total, gradient, information) = barrier / (point[high] - point[low]), score(point, True)
    for turn in range(1, 500):
        slack, system = point[high] - point[low], information.copy()
        for one, other, sign in (high, high, 1), (low, low, 1), (high, low, -1), (low, high, -1):
            np.add.at(system, (one, other), sign * duals / slack)
        pull, step = gradient + spread(barrier / slack), np.zeros(size)
        step[free] = cho_solve(cho_factor(system[np.ix_(free, free)]), pull[free])
        gain, change = float(pull @ step), (step[high] - step[low]) / slack
        if barrier * high.size < 0.01 and gain < 1e-3:
            return point.reshape(types, 2, *shape[1:]), float(total)
        before = total + barrier * np.log(slack).sum()
        for length in 0.99 / max(-change.min(), 0.99) * 0.5 ** np.arange(25):
            total, gradient, _ = score(point + length * step, False)
            if (
                total + barrier * np.log(slack * (1 + length * change)).sum()
                >= before + 0.1 * length * gain
            ):
                break
        point = point + length * step
        duals = np.maximum(barrier / slack - duals * length * change, duals / 100)
        if gain < barrier * high.size and barrier * high.size >= 0.01:
            barrier /= 5
        if turn % 3 == 0:  # It costs more than all the rest, and changes slowly.
            information = score(point, True)[2]
    raise ConvergenceError(
        f"The Bernstein likelihood did not converge at orders {orders}. Pass lower orders, or use "
        "the default method."
    )


def _price_ranks(prices: Floats, n_bidders: int, backend: Backend) -> tuple[Floats, Floats]:
    """Amounts, and their ranks among n symmetric bidders if the second-best value is the price."""
    from scipy.special import betaincinv

    knots = Knots.of(prices, 1, backend)
    return knots.amount, betaincinv(n_bidders - 1, 2, knots.rank)


def estimate(
    batches: list[Batch],
    types: int,
    orders: Criterion | tuple[int, int],
    ordered: bool,
    backend: Backend,
) -> BernsteinFit:
    """A criterion climbs from low orders for as long as some within two rungs do better."""
    prices = np.concatenate([batch.price for batch in batches])
    commonest = max(batches, key=lambda batch: batch.price.size).kinds.size
    amounts, ranks = _price_ranks(prices, commonest, backend)
    batches = [b._replace(price=np.interp(b.price, amounts, ranks)) for b in batches]
    penalty, tried = PENALTIES[orders](prices.size) if isinstance(orders, str) else np.nan, []

    @cache
    def fit(orders_tried: tuple[int, int]) -> tuple[float, Floats]:
        tables, total = _maximize(batches, types, orders_tried, ordered, backend)
        tried.append((*orders_tried, total, penalty * tables[:, :, 1:-1].size - 2 * total))
        return tried[-1][-1], tables

    def at(rungs: tuple[int, int]) -> tuple[int, int]:
        return LADDERS[0][rungs[0]], LADDERS[1][rungs[1]]

    best, moves = (1, 1), [(1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (-1, 0), (0, -1)]
    while isinstance(orders, str):
        near = [(best[0] + i, best[1] + j) for i, j in [(0, 0), *moves]]
        near = [(i, j) for i, j in near if 0 <= i < len(LADDERS[0]) and 0 <= j < len(LADDERS[1])]
        before, best = best, min(near, key=lambda rungs: fit(at(rungs))[0])
        orders = at(best) if best == before else orders

    # The ends of the support lie a typical spacing past the extreme prices.
    ends = amounts[[0, -1]] + (amounts[[0, -1]] - amounts[[2, -3]]) / 2
    grid = np.interp(np.linspace(0, 1, 161), [0, *ranks, 1], [ends[0], *amounts, ends[1]])
    return BernsteinFit(fit(orders)[1], grid, np.array(sorted(tried)))
