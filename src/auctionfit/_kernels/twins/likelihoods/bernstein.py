"""The likelihood of ascending auctions whose value distributions are Bernstein polynomials."""

import numpy as np
from scipy.special import comb

from auctionfit._typing import Codes, Floats


def _basis(x: Floats, terms: int) -> Floats:
    """Terms by points."""
    rising, falling, rest = np.ones((terms, x.size)), np.ones((terms, x.size)), 1 - x
    for i in range(1, terms):
        rising[i], falling[-1 - i] = rising[i - 1] * x, falling[-i] * rest
    return np.asarray(comb(terms - 1, np.arange(terms))[:, None] * rising * falling)


def _price_setter_probability(mass: Floats, density: Floats) -> tuple[Floats, Floats]:
    """Each auction's log likelihood, and each bidder's chance of having set the price."""
    hazards = density / mass
    total = hazards.sum(axis=0) + 1e-200
    return np.log(mass).sum(axis=0) + np.log(total), hazards / total


def score_bernstein(
    tables: Floats,
    table_of: Codes,
    price: Floats,
    rank: Floats,
    winner: Codes,
    informed: bool,
    threads: int,
) -> tuple[float, Floats, Floats]:
    """The log likelihood, its gradient, and if `informed` the scores' outer product."""
    _, rows, columns = tables.shape
    basis, by_rank = _basis(price, rows), np.array([_basis(ranks, columns) for ranks in rank])
    slope = (1 - rows) * np.diff(_basis(price, rows - 1), axis=0, prepend=0, append=0)
    coefficients, won = tables[table_of] @ by_rank, winner == np.arange(len(rank))[:, None]
    cdf = np.einsum("kit,it->kt", coefficients, basis)
    density = np.maximum(np.einsum("kit,it->kt", coefficients, slope), 1e-100)
    mass = np.maximum(np.where(won, 1 - cdf, cdf), 1e-100)
    logs, share = _price_setter_probability(mass, np.where(won, 0, density))

    by_cdf, by_density = np.where(won, -1, 1 - share) / mass, share / density
    gradient, scores = np.zeros(tables.shape), np.zeros((*tables.shape, price.size * informed))
    for k, table in enumerate(table_of):
        weights = by_cdf[k] * basis + by_density[k] * slope
        gradient[table] += weights @ by_rank[k].T
        if informed:
            scores[table] += weights[:, None] * by_rank[k]
    flat = scores.reshape(tables.size * informed, price.size)
    return float(logs.sum()), gradient.ravel(), flat @ flat.T
