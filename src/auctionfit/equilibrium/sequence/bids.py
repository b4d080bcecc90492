"""Equilibrium bids in the first auction, from the values."""

from collections.abc import Callable

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.game import Game
from auctionfit.equilibrium.independent import solve_game
from auctionfit.equilibrium.sequence.contest import Bidding, Contest, Stakes, Utility
from auctionfit.equilibrium.sequence.sequel import Sequel, rank_cells
from auctionfit.equilibrium.values import Values
from auctionfit.errors import ConvergenceError

_StakesOf = Callable[[Bidding, int], Stakes]


class _Tabulated:
    """A distribution from its quantiles at the cells of ranks, as the solvers take it."""

    def __init__(self, quantiles: Floats) -> None:
        from scipy.interpolate import PchipInterpolator

        ranks = np.concatenate([[0], rank_cells(quantiles.size).middle, [1]])
        quantiles = np.maximum.accumulate(quantiles) + 1e-3 * np.ptp(quantiles) * (
            ranks[1:-1] - 0.5
        )
        ends = quantiles[[0, -1]] + (quantiles[[0, -1]] - quantiles[[1, -2]]) / 4
        heights = np.concatenate([ends[:1], quantiles, ends[1:]])
        self.ppf, self.cdf = PchipInterpolator(ranks, heights), PchipInterpolator(heights, ranks)

    def isf(self, share: Floats) -> Floats:
        return np.asarray(self.ppf(1 - share))

    def sf(self, value: Floats) -> Floats:
        return np.asarray(1 - self.cdf(value))


def _single_auction(values: Floats, counts: Ints, boldness: float, backend: Backend) -> Bidding:
    """Unlike bidders with nothing further at stake."""
    types, size = [Values(_Tabulated(row), 1, backend) for row in values], counts.size
    market = counts[None, :].astype(np.float64), np.ones(1), np.full(size, boldness)
    game = Game(types, *market, np.zeros((size, size)), -np.inf, backend, accuracy=1e-4)
    log_ranks = np.log(rank_cells(values.shape[1]).middle)
    worth = np.array([own.at(log_ranks) for own in types])
    pairs = zip(solve_game(game, 0.01)[0], worth, strict=True)
    bids = np.array([np.minimum(s.bids(own, log_ranks, -np.inf), own) for s, own in pairs])
    return Bidding(counts, bids, (worth - bids) / boldness)


def _unlike_bidders(
    values: Floats, counts: Ints, stakes: _StakesOf, utility: Utility, backend: Backend
) -> Bidding:
    """Solve a single auction, and move its values until its bids meet the sequence's condition."""
    boldness = 1.0 if utility.absolute else 1 - utility.aversion
    worth, spread = values, np.ptp(values[:, values.shape[1] // 5 : -values.shape[1] // 5])
    for _ in range(30):
        bidding = _single_auction(worth, counts, boldness, backend)
        gaps = [stakes(bidding, k).gaps(m, utility, backend) for k, m in enumerate(bidding.markup)]
        miss = values - bidding.bid - np.array(gaps)
        if (bidding.win_chances() * np.abs(miss)).sum() < 1e-3 * spread:
            return bidding
        worth = bidding.bid + boldness * bidding.markup + miss
    raise ConvergenceError(
        "No equilibrium was found for these bidder types: their bids did not settle. Strong "
        "risk aversion with large synergy is the usual cause. Treat the bidders as alike, or as "
        "risk neutral."
    )


def _solve(
    values: Floats, counts: Ints, stakes: _StakesOf, utility: Utility, backend: Backend
) -> Bidding:
    if counts.size > 1:
        return _unlike_bidders(values, counts, stakes, utility, backend)
    # Like bidders tie at equal ranks, so their stakes do not depend on how they bid.
    own = stakes(Bidding(counts, values, np.ones_like(values)), 0)
    ranks = rank_cells(values.shape[1]).middle
    bid, markup = backend.march_bids(*own, ranks, values[0].copy(), counts[0] - 1.0, *utility)
    return Bidding(counts, bid[None], markup[None])


def first_bids(
    values: Floats, counts: Ints, sequel: Sequel, utility: Utility, backend: Backend
) -> Bidding:
    """Kong's proposition 2, or with risk aversion her equation 8, given first values by rank."""

    def stakes(bidding: Bidding, kind: int) -> Stakes:
        return Contest(bidding, sequel).stakes(kind, backend)

    return _solve(values, counts, stakes, utility, backend)


def lot_bids(values: Floats, counts: Ints, utility: Utility, backend: Backend) -> Bidding:
    """The same with no second auction."""
    nothing = Stakes(np.zeros(1), np.ones((3, values.shape[1], 1)))
    return _solve(values, counts, lambda *_: nothing, utility, backend)
