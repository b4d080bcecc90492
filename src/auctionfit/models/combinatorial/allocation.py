"""What each tranche's allocation cost, beside the efficient one and Vickrey, Clarke and Groves's.

Amounts are signed so that the low offer wins. An item left to the auctioneer counts at its reserve.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats, Ints

from .sample.block import Block, closed

MEASURES = ("payment", "cost", "efficient_cost", "inefficiency", "vickrey_payment")
_FAR = 1e200
"""It stands in for an infinite bound that may be negative."""


@cache
def _parts(bundles: int) -> tuple[Ints, Ints, Ints]:
    """Each part of each bundle, the empty one and then the largest first; what it leaves of the
    bundle; and where each bundle's parts start.
    """
    bundle, part = np.divmod(np.arange(bundles**2), bundles)
    part = -part % bundles
    bundle, part = bundle[bundle & part == part], part[bundle & part == part]
    return part, bundle ^ part, bundle.searchsorted(np.arange(bundles + 1))


def _running_totals(costs: Floats) -> list[Floats]:
    """Before each bidder and after the last: the cheapest cover of each bundle by those so far."""
    part, rest, starts = _parts(costs.shape[-1])
    offers, totals = np.where(part > 0, costs[..., part], 0.0), [np.full(costs[:, 0].shape, np.inf)]
    totals[0][:, 0] = 0.0
    for bidder in range(costs.shape[1]):
        sums = totals[-1][:, rest] + offers[:, bidder]
        totals.append(np.fmin.reduceat(sums, starts[:-1], axis=1))
    return totals


def cheapest_allocation(costs: Floats) -> tuple[float, Ints]:
    """For bidders by bundles: the least total if each bidder takes at most one bundle and all items
    are taken, and each one's bundle. Ties go to the bidders who come first.
    """
    (part, rest, starts), totals = _parts(costs.shape[1]), _running_totals(costs[None])
    left, won = costs.shape[1] - 1, np.zeros(len(costs), np.int64)
    for bidder in reversed(range(len(costs))):
        span = slice(starts[left], starts[left + 1])
        offers = np.where(part[span] > 0, costs[bidder, part[span]], 0.0)
        won[bidder] = part[span][(totals[bidder][0, rest[span]] + offers).argmin()]
        left ^= won[bidder]
    return float(totals[-1][0, -1]), won


def _cheapest(costs: Floats) -> Floats:
    totals = _running_totals(costs.clip(-_FAR, np.inf))[-1][:, -1]
    return np.where(totals < -_FAR / 2, -np.inf, totals)


def _tranche(bids: Floats, caps: Floats, lower: Floats, upper: Floats) -> tuple[Ints, Floats]:
    bids, lower, upper = (np.vstack([amounts, caps]) for amounts in (bids, lower, upper))
    payment, won = cheapest_allocation(bids)
    if not np.isfinite(payment):
        return 0 * won[:-1], np.full((len(MEASURES), 2), np.nan)
    taken = (np.arange(bids.shape[1]) == won[:, None]) & (won[:, None] > 0)
    cost = np.array([lower[taken].sum(), upper[taken].sum()])
    # The winners' bundles at one end of their bounds and all others at the other end.
    best, worst = np.where(taken, lower, upper), np.where(taken, upper, lower)
    low, high, *rivals = _cheapest(np.array([lower, upper, best, worst]))
    with np.errstate(invalid="ignore"):
        excess = cost - rivals
    excess = np.where(np.isnan(excess), [0, np.inf], excess).clip(0)
    # Each bidder is paid her cost, plus what the others' cheapest allocation would add without her.
    absent = np.eye(len(bids))[:-1, :, None] > 0
    without = [_cheapest(np.where(absent, np.inf, ends)) for ends in (lower, upper)]
    with np.errstate(invalid="ignore"):
        least = max(low + np.fmax(without[0] - high, 0).sum(), *without[0])
        most = np.fmin(high + (without[1] - low).sum(), without[1].sum() - (len(bids) - 2) * low)
    vickrey = [least, np.inf if np.isnan(most) else max(most, least)]
    return won[:-1], np.array([[payment] * 2, cost, [low, high], excess, vickrey])


def compare_allocations(block: Block, costs: Floats, backend: Backend) -> tuple[Ints, Floats]:
    """Each bidder's winning bundle; and tranches by `MEASURES` by lower and upper bounds."""
    bids, by_tranche = closed(block.bids, backend), []
    for start, stop in pairwise(block.starts):
        lower, upper = costs[:, start:stop]
        by_tranche.append(_tranche(bids[start:stop], block.caps[start], lower, upper))
    return np.concatenate([won for won, _ in by_tranche]), np.array(
        [table for _, table in by_tranche]
    )
