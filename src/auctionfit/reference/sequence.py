"""The first-order conditions of two first-price auctions in sequence, on a grid."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from auctionfit._typing import Floats


def _mean(heights: Floats, cdf: Floats) -> Floats:
    return np.asarray(np.trapezoid(heights, cdf, axis=1) + heights[:, -1] * (1 - cdf[:, -1]))


def sequence_markups(
    ranks: Floats, bids: Floats, bidders: int, trusted: float
) -> tuple[Floats, Floats]:
    """Second markups and rivals' distributions by role, and the gain from winning by a hair."""
    winner, winner_density, below, below_density, loser = bids
    others, beaten = below ** (bidders - 2), np.minimum(ranks ** (bidders - 1), 1 - 1e-12)
    density = others * winner_density
    if bidders > 2:
        density += (bidders - 2) * below ** (bidders - 3) * below_density * winner
    downwards = np.append(0, 1 - beaten[::-1])
    cdf, density = (
        cumulative_trapezoid(np.vstack([table[-1], table[::-1]]), downwards, axis=0)[::-1]
        for table in (others * winner, density)
    )
    markups = below / ((bidders - 1) * below_density + 1e-200), cdf / (density + 1e-200)
    last = np.maximum.accumulate(
        np.arange(winner.shape[1]) * (others * below * winner <= trusted), 1
    )
    won, lost = (
        np.take_along_axis(markup * others * other, last, axis=1)
        for markup, other in zip(markups, (loser, winner), strict=True)
    )
    gains = _mean(won, winner) - _mean(lost, loser)
    return np.array([*markups, others * below, cdf / (1 - beaten[:, None])]), gains
