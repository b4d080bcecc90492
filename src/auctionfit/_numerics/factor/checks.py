"""Whether there is a factor, and whether the private parts are independent of it."""

import numpy as np

from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.factor.lattice import LogBids
from auctionfit._typing import Floats, Ints

_LEAST_BIDS = 45
"""Of a cell whose bids are compared among themselves."""


def _ranks(amounts: Floats, cells: Ints) -> Floats:
    """Mid-ranks within each cell, as shares. Amounts that differ by rounding alone are tied."""
    order = np.argsort(amounts)
    order = order[np.argsort(cells[order].astype(np.min_scalar_type(cells.max())), kind="stable")]
    new = (np.diff(amounts[order]) > 1e-11) | (np.diff(cells[order]) > 0)
    edges, sizes = np.flatnonzero(np.concatenate([[True], new, [True]])), np.bincount(cells)
    places = np.empty(amounts.size)
    places[order] = np.repeat((edges[1:] + edges[:-1]) / 2, np.diff(edges))
    return np.asarray((places - (np.cumsum(sizes) - sizes)[cells]) / sizes[cells])


def _normal_scores(amounts: Floats, cells: Ints) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(_ranks(amounts, cells)))


def rival_correlation(bids: LogBids) -> Dependence:
    """That of the normal scores of two bids in one auction, which is zero without a factor.

    Bids are ranked within their group and type. The rare ones of each type are ranked together.
    """
    kinds = int(bids.kind.max()) + 1
    cells = (bids.by_row(bids.group.astype(np.int64)) + 1) * kinds + bids.kind
    cells = np.where(np.bincount(cells)[cells] < _LEAST_BIDS, bids.kind, cells)
    scores, starts = _normal_scores(bids.amount, cells), bids.starts[:-1]
    products = np.add.reduceat(scores, starts) ** 2 - np.add.reduceat(scores**2, starts)
    pairs = int(bids.sizes @ (bids.sizes - 1) // 2)
    correlation = products.sum() / (2 * pairs * np.mean(scores**2) + 1e-300)
    return Dependence(float(min(correlation, 1)), float(correlation * np.sqrt(pairs)), pairs)


def spread_correlation(bids: LogBids) -> tuple[float, float, int]:
    """That of a bid with the spread of its rivals' bids; its standard error; and the auctions used.

    The differences among rivals are free of the factor and of the bidder's own private part, so
    they are independent of her bid if the factor is independent of the private parts
    (Krasnokutskaya 2011). That takes three bids.
    """
    sizes, gaps = bids.by_row(bids.sizes), bids.amount - bids.by_row(bids.means)
    squares = bids.by_row(np.add.reduceat(gaps**2, bids.starts[:-1]))
    keys = (bids.by_row(bids.group) * (sizes.max() + 1) + sizes) * (bids.kind.max() + 1) + bids.kind
    _, cells, counts = np.unique(keys, return_inverse=True, return_counts=True)
    rows = np.flatnonzero((sizes > 2) & (counts[cells] >= 15 * sizes))
    if rows.size == 0:
        return np.nan, np.nan, 0
    rivals = (squares[rows] - gaps[rows] ** 2 * sizes[rows] / (sizes[rows] - 1)).clip(0)
    level, spread = (_normal_scores(x, cells[rows]) for x in (bids.amount[rows], rivals))
    auction = np.unique(bids.by_row(np.arange(bids.sizes.size))[rows], return_inverse=True)[1]
    products = level * spread / max(level.std() * spread.std(), 1e-300)
    errors = np.bincount(auction, products - products.mean())
    return float(products.mean()), float(np.sqrt(errors @ errors) / rows.size), errors.size


def unequal_spreads(bids: LogBids) -> tuple[float, int]:
    """A z-statistic for two disjoint pairs of bids in one auction lying alike far apart.

    Their gaps are independent if all auctions' private parts spread alike. It also returns the
    number of auctions with the four bids that this takes.
    """
    sums = []
    for size in np.unique(bids.sizes[bids.sizes > 3]).tolist():
        auctions = np.flatnonzero(bids.sizes == size)
        amounts = bids.amount[bids.starts[auctions, None] + np.arange(size)]
        if auctions.size >= 10 and size <= 100:
            first, second = np.triu_indices(size, 1)
            gaps = np.abs(amounts[:, first] - amounts[:, second])
            scores = _ranks(gaps.ravel(), np.zeros(gaps.size, np.int64)).reshape(gaps.shape) - 0.5
            by_bid = scores @ (np.eye(size)[first] + np.eye(size)[second])
            disjoint = scores.sum(axis=1) ** 2 - (by_bid**2).sum(axis=1) + (scores**2).sum(axis=1)
            sums.append(disjoint / size**3)
    products = np.concatenate([[], *sums])
    return float(products.sum() / np.sqrt(products @ products + 1e-300)), products.size
