"""Equilibrium bids in the first auction, from the values."""

from collections.abc import Callable

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.independent import solve_game
from auctionfit.equilibrium.sequence.contest import Bidding, Contest, Stakes, Utility
from auctionfit.equilibrium.sequence.second_stage import SecondStage, rank_cells
from auctionfit.equilibrium.tabulated import tabulated_game
from auctionfit.errors import ConvergenceError

_StakesOf = Callable[[Bidding, int], Stakes]


def _single_auction(
    values: Floats, counts: Ints, one_minus_crra: float, backend: Backend
) -> Bidding:
    """Asymmetric bidders with nothing further at stake."""
    ranks = rank_cells(values.shape[1]).middle
    game, log_ranks = tabulated_game(ranks, values, counts, one_minus_crra, backend), np.log(ranks)
    worth = np.array([distribution.at(log_ranks) for distribution in game.values])
    pairs = zip(solve_game(game, 0.01)[0], worth, strict=True)
    bids = np.array(
        [
            np.minimum(s.bids(type_values, log_ranks, -np.inf), type_values)
            for s, type_values in pairs
        ]
    )
    return Bidding(counts, bids, (worth - bids) / one_minus_crra)


def _asymmetric_bidders(
    values: Floats,
    counts: Ints,
    stakes: _StakesOf,
    utility: Utility,
    backend: Backend,
    slack: float,
) -> Bidding:
    """Solve a single auction, and move its values until its bids meet the sequence's condition."""
    one_minus_crra = 1.0 if utility.absolute else 1 - utility.aversion
    worth, spread = values, np.ptp(values[:, values.shape[1] // 5 : -values.shape[1] // 5])
    misses = [np.inf]
    for _ in range(30):
        bidding = _single_auction(worth, counts, one_minus_crra, backend)
        gaps = [stakes(bidding, k).gaps(m, utility, backend) for k, m in enumerate(bidding.markup)]
        miss = values - bidding.bid - np.array(gaps)
        misses.append((bidding.win_chances() * np.abs(miss)).sum() / spread)
        if misses[-1] < 1e-3 or 0.95 * misses[-2] < misses[-1] < slack:
            return bidding
        worth = bidding.bid + one_minus_crra * bidding.markup + miss
    raise ConvergenceError(
        "No equilibrium was found for these bidder types: their bids did not settle. The usual "
        "causes are a synergy that falls as the first value rises, and strong risk aversion with "
        "large synergy. Treat the bidders as alike, or lower any risk aversion."
    )


def _solve(
    values: Floats,
    counts: Ints,
    stakes: _StakesOf,
    utility: Utility,
    backend: Backend,
    slack: float,
) -> Bidding:
    if counts.size > 1:
        return _asymmetric_bidders(values, counts, stakes, utility, backend, slack)
    # Symmetric bidders tie at equal ranks, so their stakes do not depend on how they bid.
    symmetric = stakes(Bidding(counts, values, np.ones_like(values)), 0)
    ranks = rank_cells(values.shape[1]).middle
    bid, markup = backend.march_bids(*symmetric, ranks, values[0].copy(), counts[0] - 1.0, *utility)
    return Bidding(counts, bid[None], markup[None])


def first_bids(
    values: Floats,
    counts: Ints,
    second_stage: SecondStage,
    utility: Utility,
    backend: Backend,
    slack: float = 0.0,
) -> Bidding:
    """Equilibrium first bids, given first values by rank (Kong 2016, proposition 2 and equation 8).

    They meet the condition of `Stakes.gaps`, with m = F(v) b'(v) / ((N - 1) f(v)). With types, it
    may ask for bids that fall a little. Flat ones then come closest, and are taken if their mean
    miss is under the `slack`, as a share of the spread of values.
    """

    def stakes(bidding: Bidding, kind: int) -> Stakes:
        return Contest(bidding, second_stage).stakes(kind, backend)

    return _solve(values, counts, stakes, utility, backend, slack)


def lot_bids(values: Floats, counts: Ints, utility: Utility, backend: Backend) -> Bidding:
    """The same with no second auction."""
    nothing = Stakes(np.zeros(1), np.ones((3, values.shape[1], 1)))
    return _solve(values, counts, lambda *_: nothing, utility, backend, 0.0)
