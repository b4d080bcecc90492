"""What each tranche's allocation cost, beside the efficient one and Vickrey, Clarke and Groves's.

Amounts are turned so that the low offer wins. An item left to the auctioneer counts at its reserve.
"""

from itertools import pairwise

import numpy as np

from auctionfit._backend import Backend
from auctionfit._typing import Floats, Ints
from auctionfit.models.combinatorial.sample import Block, closed

MEASURES = ("payment", "cost", "efficient_cost", "inefficiency", "vickrey_payment")
_FAR = 1e200
"""It stands in for an infinite bound that may be negative."""


def _cheapest(costs: Floats, backend: Backend) -> Floats:
    totals = backend.cheapest_allocations(costs.clip(-_FAR, np.inf))[0]
    return np.where(totals < -_FAR / 2, -np.inf, totals)


def _tranche(
    bids: Floats, caps: Floats, lower: Floats, upper: Floats, backend: Backend
) -> tuple[Ints, Floats]:
    bids, lower, upper = (np.vstack([own, caps]) for own in (bids, lower, upper))
    (payment,), (won,) = backend.cheapest_allocations(bids[None])
    if not np.isfinite(payment):
        return 0 * won[:-1].astype(np.int64), np.full((len(MEASURES), 2), np.nan)
    taken = (np.arange(bids.shape[1]) == won[:, None]) & (won[:, None] > 0)
    cost = np.array([lower[taken].sum(), upper[taken].sum()])
    # The winners' bundles at one end of their bounds and all others at the other end.
    best, worst = np.where(taken, lower, upper), np.where(taken, upper, lower)
    low, high, *rivals = _cheapest(np.array([lower, upper, best, worst]), backend)
    with np.errstate(invalid="ignore"):
        excess = cost - rivals
    excess = np.where(np.isnan(excess), [0, np.inf], excess).clip(0)
    # Each bidder is paid her cost, plus what the others' cheapest allocation would add without her.
    absent = np.eye(len(bids))[:-1, :, None] > 0
    without = [_cheapest(np.where(absent, np.inf, own), backend) for own in (lower, upper)]
    with np.errstate(invalid="ignore"):
        least = max(low + np.fmax(without[0] - high, 0).sum(), *without[0])
        most = np.fmin(high + (without[1] - low).sum(), without[1].sum() - (len(bids) - 2) * low)
    vickrey = [least, np.inf if np.isnan(most) else max(most, least)]
    return won[:-1].astype(np.int64), np.array([[payment] * 2, cost, [low, high], excess, vickrey])


def compare_allocations(block: Block, costs: Floats, backend: Backend) -> tuple[Ints, Floats]:
    """Each bidder's winning bundle; and tranches by `MEASURES` by lower and upper bounds."""
    bids, found = closed(block.bids, backend), []
    for start, stop in pairwise(block.starts):
        lower, upper = costs[:, start:stop]
        found.append(_tranche(bids[start:stop], block.caps[start], lower, upper, backend))
    return np.concatenate([won for won, _ in found]), np.array([table for _, table in found])
