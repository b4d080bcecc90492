"""Bounds on a package bidder's costs from deviations that are not small.

Amounts are signed so that the low offer wins. A bundle is a bit mask, and 0 is the empty one.

The first-order conditions leave a cone of costs c. Her bid b must also beat every other bid d:

    G(d) · (d - c) <= G(b) · (b - c),

with G the chances of winning each bundle. That is linear in c, so each bound is a linear program.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.packages import Costs, membership
from auctionfit._numerics.simplex import relaxed_maxima
from auctionfit._typing import Floats

MOST_DEVIATED = 4
"""With more items, the programs take too long."""
_BATCHES = 16
_ERRORS = 2.0
"""A deviation may gain this many of its simulation's standard errors."""
_STEPS = {2: (-1.2, -0.6, -0.25, 0, 0.25, 0.6), 3: (-0.8, -0.3, 0, 0.3, 0.8), 4: (-0.5, 0, 0.5)}
"""By the number of items: changes in an item's price, in deviations of the rivals' price for it."""
_CHANCES = np.array([0.04, 0.12, 0.3, 0.55, 0.8])
"""A bundle's price is cut until it has about these chances."""


class Sharpened(NamedTuple):
    """What the deviations show."""

    bounds: Floats
    """Rows of the lower bound, the upper one and the simulation error."""
    gain: float
    """What the best deviation adds to her expected profit, beyond noise, at the costs that explain
    her bid best. NaN if none was tried.
    """


@cache
def _price_changes(items: int) -> Floats:
    """Deviations by items. No change comes first, and an infinite one withdraws the item."""
    changes = np.array(list(product([*_STEPS[items], np.inf], repeat=items)))
    return changes[np.argsort(changes.any(axis=1), kind="stable")]


def _deviations(bid: Floats, covers: Floats, backend: Backend) -> Floats:
    """Bids by bundles, of which the first is her own. She reprices or withdraws items, with all of
    their packages; cuts the price of one bundle; or takes back some or all of its discount.
    """
    holds, covers = membership(bid.size.bit_length() - 1), covers[:, :1024]
    items, alone = holds.shape[1], np.eye(bid.size, dtype=bool)[1:]
    with np.errstate(invalid="ignore"):
        # The dearest offer on each bundle that would win it.
        winning = np.sort((bid[:, None] + covers[::-1]).min(axis=0) - covers[::-1], axis=1)
        prices = covers[-1] - covers[bid.size - 1 - (1 << np.arange(items))]
    changes, spreads = _price_changes(items), np.nan_to_num(prices, neginf=0.0).std(axis=1)
    withdrawn = np.isinf(changes) @ holds.T > 0
    repriced = bid + (np.nan_to_num(changes, posinf=0.0) * spreads) @ holds.T
    cuts = winning[:, ((1 - _CHANCES) * covers.shape[1]).astype(int)].T
    cuts = np.where(np.isfinite(cuts), cuts - 0.01 * (holds @ spreads), bid)
    rises = bid + np.outer([0.15, 0.5, np.inf], holds @ spreads + 1e-300)
    singly = np.where(alone, np.vstack([cuts, rises])[:, None], bid).reshape(-1, bid.size)
    offers = np.vstack([np.where(withdrawn, np.inf, repriced), singly])
    offers = backend.cheapest_covers(np.ascontiguousarray(offers.T)).T
    return np.asarray(offers[list({row.tobytes(): i for i, row in enumerate(offers)}.values())])


def _chances(offers: Floats, covers: Floats) -> Floats:
    """Bids by batches of the draws by bundles: the share in which the bid wins just that bundle.

    Totals are rounded to whole numbers that end in the bundle's mask, so that the least names it.
    """
    (count, bundles), draws = offers.shape, covers.shape[1] // _BATCHES * _BATCHES
    masks, rest = np.arange(bundles), covers[::-1, :draws]
    unit = max(np.abs(offers[np.isfinite(offers)]).max(), np.abs(np.median(rest[0])), 1e-300)
    unit *= bundles / 2**26
    rivals = np.rint(rest / unit).clip(-(2**29) / bundles, 2**28 / bundles).astype(np.int32)
    # She wins ties with a reserve, as in `simulate_chances`.
    own = np.rint(offers / unit).clip(max=2**30 / bundles) - 2 * np.bitwise_count(masks)
    own, rivals = (own * bundles + masks).astype(np.int32), rivals * np.int32(bundles)
    batch = (np.arange(draws) * _BATCHES // draws * bundles).astype(np.int32)
    wins, step = np.empty((count, _BATCHES * bundles)), max(2**16 // draws, 1)
    for start in range(0, count, step):
        some = own[start : start + step, :, None]
        least = some[:, 0] + rivals[0]
        for mask in masks[1:]:
            np.minimum(least, some[:, mask] + rivals[mask], out=least)
        least &= bundles - 1
        least += batch
        for row, cells in enumerate(least, start):
            wins[row] = np.bincount(cells, minlength=wins.shape[1])
    return np.asarray(wins.reshape(count, _BATCHES, bundles) * (_BATCHES / draws))


def _inequalities(
    costs: Costs, rays: Floats, offers: Floats, covers: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each deviation's gain at the cone's point; its slopes along the rays, less their errors; and
    the gain's error.
    """
    chances = _chances(offers, covers)
    shares, margins = chances.mean(axis=1), np.where(np.isfinite(offers), offers - costs.point, 0.0)
    # That she keeps the stray wins of a bundle that hardly ever wins says nothing of its cost.
    counted = costs.relevant | (shares[0] > 0.01) | (shares > shares[0])
    profits = chances * margins[:, None]
    gains = ((profits - profits[0]) * counted[:, None]).sum(axis=2)
    losses = (chances[0] - chances) * counted[:, None]
    lost, slopes = losses.mean(axis=1), losses @ rays
    variances = gains.var(axis=1, ddof=1) / _BATCHES
    variances += (lost @ costs.noise).var(axis=1, ddof=1) / costs.noise.shape[1]
    # Few draws may change hands: allow for one more at the largest margin.
    variances += (np.abs(margins * (lost != 0)).max(axis=1) / covers.shape[1]) ** 2
    least = slopes.mean(axis=1) - slopes.std(axis=1, ddof=1) / np.sqrt(_BATCHES)
    return gains.mean(axis=1), least, np.sqrt(variances)


def sharpen(
    costs: Costs, bid: Floats, covers: Floats, weights: Floats, backend: Backend
) -> Sharpened:
    """`Costs.bounds` for rows of weights, within the costs at which no deviation tried would pay.

    If there are no such costs, every inequality is eased by as much again as the least that would
    leave some. So bids that the density explains badly get wide bounds, not none.
    """
    bounds, rays = costs.bounds(weights), np.where(np.abs(costs.rays) > 1e-9, costs.rays, 0.0)
    # Where no constraint binds, deviations add nothing to the bounds of bids that hardly win.
    if not 4 <= bid.size <= 1 << MOST_DEVIATED or not rays[costs.relevant].any():
        return Sharpened(bounds, np.nan)
    covers = covers[:, : max(covers.shape[1] // 4, 1024)]
    open_ended = bounds[0] < bounds[1]
    gains, slopes, errors = _inequalities(costs, rays, _deviations(bid, covers, backend), covers)
    errors += 1e-6 * np.abs(bid[np.isfinite(bid)]).max()
    # In these units, the programs' entries are of the order of one.
    scale, aims = np.median(errors), weights[open_ended] @ rays
    matrix, limits = slopes * (scale / errors[:, None]), -gains / errors
    most, multipliers = relaxed_maxima(
        matrix, limits, np.vstack([-aims, aims]), lambda least: _ERRORS + 2 * least
    )
    ends = weights[open_ended] @ costs.point + scale * most.reshape(2, -1) * [[-1], [1]]
    bounds[:2, open_ended] = np.where(ends[0] < ends[1], ends, bounds[:2, open_ended])
    gains += slopes @ multipliers * scale - _ERRORS * errors
    return Sharpened(bounds, max(float(gains.max()), 0.0))
