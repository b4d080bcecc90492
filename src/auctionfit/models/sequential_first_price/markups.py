"""The first-order conditions of two first-price auctions in sequence, on a grid (Choi).

Rows are ascending ranks of one's first bid, and columns ascending second bids. With I bidders, Gʷ
is the distribution of the first winner's second bid, Gˡ that of a loser with just that rank, and
Gˡ≤ that of a loser with at most that rank.
"""

import numpy as np

from auctionfit._typing import Floats


def _expectation(heights: Floats, cdf: Floats) -> Floats:
    return np.asarray(np.trapezoid(heights, cdf, axis=1) + heights[:, -1] * (1 - cdf[:, -1]))


def _over_stronger_winners(table: Floats, first_win: Floats) -> Floats:
    """The integral of a table over the best rival's first rank, from each row upwards."""
    widths = np.diff(first_win, append=1.0)[:, None]
    steps = widths * (table + np.vstack([table[1:], table[-1]])) / 2
    return np.asarray(np.cumsum(steps[::-1], axis=0)[::-1])


def sequence_markups(
    ranks: Floats, bids: Floats, bidders: int, trusted: float
) -> tuple[Floats, Floats]:
    """Markups in the second auction, and what its prospects add to the first auction's value.

    `bids` holds Gʷ and its density, Gˡ≤ and its density, and Gˡ. The first winner's markup is
    Gˡ≤ / ((I - 1) gˡ≤) (Choi, equation 2). A loser's is H / h, where H integrates Gʷ Gˡ≤ ** (I - 2)
    over the first bids that beat hers (equation 6).

    Returns the winner's and the loser's markups, and their distributions of the best rival bid; and
    for each row, the expected second profit from just winning the first auction, less that from
    just losing it (equation 9). Past the `trusted` quantile of the winning second bid, profits are
    held at their last level.
    """
    winner, winner_density, weaker, weaker_density, loser = bids
    others, first_win = weaker ** (bidders - 2), np.minimum(ranks ** (bidders - 1), 1 - 1e-12)
    density = others * winner_density
    if bidders > 2:
        density += (bidders - 2) * weaker ** (bidders - 3) * weaker_density * winner
    cdf, density = (
        _over_stronger_winners(table, first_win) for table in (others * winner, density)
    )
    rival_cdf_winner, rival_cdf_loser = others * weaker, cdf / (1 - first_win[:, None])
    markups = weaker / ((bidders - 1) * weaker_density + 1e-200), cdf / (density + 1e-200)
    inside = np.arange(winner.shape[1]) * (rival_cdf_winner * winner <= trusted)
    if_won, if_lost = (
        np.take_along_axis(markup * others * tied_rival, np.maximum.accumulate(inside, 1), axis=1)
        for markup, tied_rival in zip(markups, (loser, winner), strict=True)
    )
    gains = _expectation(if_won, winner) - _expectation(if_lost, loser)
    return np.array([*markups, rival_cdf_winner, rival_cdf_loser]), gains
