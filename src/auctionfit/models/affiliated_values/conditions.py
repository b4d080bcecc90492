"""What the auctions of each bidder count were like: their unobservable, and any secret reserve."""

from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats

from .sample import Auctions
from .unobserved import SHAPE_SCORES

CELL_MIDDLES = slice(1, None, 2)
"""The places in `SHAPE_SCORES` of the middles of the unobservable's cells."""


class Conditions(NamedTuple):
    """Those of one bidder count."""

    unobserved: Floats
    """The share of its auctions whose unobservable lies in each cell."""
    reserve: Floats | None
    """A secret reserve's probit in the signed log bid, and the share cancelled: `Reserve.of`."""


def unobserved_shares(auctions: Auctions, bounds: Floats, count: int) -> Floats:
    """`Conditions.unobserved`. An auction's rank is uniform between its two `bounds`.

    The share below a rank u is the mean of ((u - low)⁺ - (u - high)⁺) / (high - low).
    """
    from scipy.special import ndtr

    chosen = (auctions.counts == count) & (auctions.pool >= 0)
    low = np.minimum(bounds[0, chosen], 1 - 1e-6)
    high = np.maximum(bounds[1, chosen], low + 1e-6)
    edges = np.concatenate([[0], ndtr(SHAPE_SCORES[2:-1:2]), [1]])
    density = auctions.weights[chosen] / (high - low)
    ends, steps = np.append(low, high), np.append(density, -density)
    passed = np.searchsorted(edges[:-1], ends)
    slope, offset = (np.bincount(passed, x, edges.size).cumsum() for x in (steps, steps * ends))
    shares = np.maximum(np.diff(slope * edges - offset), 0)
    return np.asarray(shares / (shares.sum() or 1.0))
