"""Whether rivals' bids move together, and whether one factor accounts for it."""

import numpy as np
from numpy.polynomial.legendre import legvander

from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.factor.estimator import SAMPLE_AUCTIONS
from auctionfit._numerics.factor.lattice import LogBids
from auctionfit._typing import Codes, Floats, Ints

_LEAST_Z = 1.96
"""Without a factor, rivals' bids are so correlated in one sample of 40."""
_NEGLIGIBLE = 0.025

_DEGREE = 3


def least_correlation(pairs: float) -> float:
    """That which shows a factor, among so many pairs of rivals. A smaller one matters little."""
    return float(max(_LEAST_Z / np.sqrt(pairs), _NEGLIGIBLE))


def _polynomials(ordered: Floats, amounts: Floats) -> Floats:
    """Orthonormal ones, of the mid-ranks of some amounts in a sample."""
    places = ordered.searchsorted(amounts) + ordered.searchsorted(amounts, "right")
    scale = np.sqrt(2 * np.arange(1, _DEGREE + 1) + 1)
    return np.asarray(legvander(places / ordered.size - 1, _DEGREE)[:, 1:] * scale)


def common_shift(bids: LogBids) -> Dependence:
    """The score test of a shift that is common to the bids of an auction.

    It is the correlation of -g'/g between rivals, for the density g of their group and type. That
    score is a polynomial in the rank, each of whose coefficients is the rate at which a shift moves
    the term's mean. It so weighs a sharp top bid, near which a factor shows best.
    """
    bids = bids.thinned(SAMPLE_AUCTIONS)
    cells = bids.by_row(bids.group.astype(np.int64)) * (int(bids.kind.max()) + 1) + bids.kind
    terms, rates = np.empty((cells.size, _DEGREE)), np.zeros(_DEGREE)
    distinct, cells, counts = np.unique(cells, return_inverse=True, return_counts=True)
    for rows in (np.flatnonzero(cells == cell) for cell in range(distinct.size)):
        ascending = rows[np.argsort(bids.amount[rows])]
        ordered = bids.amount[ascending]
        at = _polynomials(ordered, ordered)
        terms[ascending], some = at - at.mean(axis=0), ordered[:: ordered.size // 2000 + 1]
        # An irrational share, so that a shifted amount ties with no other.
        shift = np.ptp(np.quantile(some, [0.25, 0.75])) * np.pi / 12
        above, below = (_polynomials(ordered, some + x) for x in (shift, -shift))
        rates += ordered.size * (above - below).mean(axis=0)
    scores, starts = terms @ rates, bids.starts[:-1]
    products = np.add.reduceat(scores, starts) ** 2 - np.add.reduceat(scores**2, starts)
    pairs = int(bids.sizes @ (bids.sizes - 1) // 2)
    # Two of a cell's N centred scores have a correlation of -1 / (N - 1) by chance.
    alike = np.bincount(bids.by_row(np.arange(starts.size)) * distinct.size + cells)
    alike = np.pad(alike, (0, -alike.size % distinct.size)).reshape(-1, distinct.size)
    by_chance = -(alike * (alike - 1)).sum(axis=0) @ (0.5 / np.maximum(counts - 1, 1))
    correlation = (products.sum() / (2 * np.mean(scores**2) + 1e-300) - by_chance) / pairs
    return Dependence(float(min(correlation, 1)), float(correlation * np.sqrt(pairs)), pairs)


def uneven_loading(before: Floats, after: Floats) -> Dependence:
    """The correlation of a pair's expected factor with its revision by the second auction.

    Given the expectation from the first bids, and that from both auctions. A revision cannot be
    foreseen if the factor scales both objects alike. It is downwards for a high factor if the
    second object shares only part of it.
    """
    level, revision = before - np.median(before), after - before
    level = level.clip(*np.quantile(level, [0.02, 0.98]))
    products = (level - level.mean()) * (revision - revision.mean())
    correlation = products.mean() / (level.std() * revision.std() + 1e-300)
    z = products.sum() / (np.linalg.norm(products - products.mean()) + 1e-300)
    return Dependence(float(correlation), float(z), level.size)


def residual_correlation(shares: Floats, case: Codes, chance: Floats, pair: Ints) -> Dependence:
    """That of rivals' second bids, each as a share of its fitted distribution.

    Each share belongs to a `case`: a value of the factor, with a `chance` and a `pair`.
    """
    scores = np.sqrt(12) * (shares - np.average(shares, weights=chance[case]))
    products = np.bincount(case, scores) ** 2 - np.bincount(case, scores**2)
    sizes, by_pair = np.bincount(case), np.bincount(pair, chance * products)
    rivals = float(chance @ (sizes * (sizes - 1)))
    z = by_pair.sum() / (np.linalg.norm(by_pair) + 1e-300)
    return Dependence(float(by_pair.sum() / rivals), float(z), round(rivals / 2))
