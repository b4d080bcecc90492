"""The share of potential bidders whom a reserve keeps out, for groups that face the same reserve.

Each group's own estimate is shrunk towards the pooled one, which matters only for rare groups.
"""

import numpy as np

from auctionfit._typing import Codes, Floats
from auctionfit.errors import IdentificationError

_PRIOR_AUCTIONS = 10.0


def _truncated_binomial(
    potential: Floats, auctions: Codes, active: Floats, prior: Floats | None
) -> Floats:
    """Participation rates by EM: one row pooled, or one per group around a prior."""
    rates = np.ones_like(potential)
    for _ in range(100_000):
        with_a_bid = 1 - np.prod((1 - rates) ** potential, axis=1)
        exposed = potential * (auctions / with_a_bid)[:, None]
        if prior is None:
            new = active.sum(axis=0, keepdims=True) / np.maximum(exposed.sum(axis=0), 1)
        else:
            weight = _PRIOR_AUCTIONS * np.maximum(potential, 1)
            new = (active + weight * prior) / (exposed + weight)
        new = np.maximum(new, 1e-6)
        if np.abs(new - rates).max() < 1e-13:
            return np.asarray(new)
        rates = new
    raise IdentificationError(
        "At some reserve prices hardly any auction drew two bids, so the share of bidders kept out "
        "cannot be estimated. Leave out the auctions with the strictest reserves."
    )


def screened_overall(potential: Floats, auctions: Codes, active: Floats) -> Floats:
    """`screened_from_bids` when each type has one share in all groups."""
    return 1 - _truncated_binomial(potential, auctions, active, None)


def screened_from_bids(potential: Floats, auctions: Codes, active: Floats) -> Floats:
    """Maximum likelihood from the auctions with a bid. Rows are groups and columns are types.

    The number of bids is binomial (Guerre, Perrigne and Vuong 2000), truncated at zero.
    """
    pooled = _truncated_binomial(potential, auctions, active, None)
    return 1 - _truncated_binomial(potential, auctions, active, pooled)


def screened_from_sales(potential: Floats, auctions: Codes, sold: Floats) -> Floats:
    """The share, taken as common to all types, that explains how many auctions went unsold."""
    sizes, unsold = potential.sum(axis=1), auctions - sold[:, 0]
    grid = np.linspace(0, 1 - 1e-6, 2001)
    pooled = np.interp(unsold.sum(), grid[:, None] ** sizes @ auctions, grid)
    chance = (unsold + _PRIOR_AUCTIONS * pooled**sizes) / (auctions + _PRIOR_AUCTIONS)
    return np.asarray(np.outer(chance ** (1 / sizes), np.ones(potential.shape[1])))
