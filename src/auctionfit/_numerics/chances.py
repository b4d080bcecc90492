"""A package bidder's chance of winning each bundle, and its derivatives, by a smooth simulator.

Amounts are signed so that the low offer wins. A bundle is a bit mask, and 0 is the empty one.

Raising her offer on one bundle moves chance only to those that tie with it. The rate between two
bundles is the density at zero of the margin of any item that only one of them holds. Along one
item's margin the two stay the same, so smoothing there blurs no corner between three or more. The
density is fitted as a shifted lognormal one times a local quartic, at four widths.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Floats, Ints

BATCHES = 32
_WIDTHS = np.array([0.85, 0.5, 0.28, 0.14])
"""In standard deviations of a margin."""


class Chances(NamedTuple):
    """Arrays run over the widths, then over batches of the draws, and then as said."""

    wins: Floats
    """By bundle."""
    rates: Floats
    """By pair of bundles: the chance that passes from one to the other per unit of price."""
    first: Ints
    second: Ints
    """The two bundles of each pair."""
    winner: Codes
    """By draw alone: the bundle that she wins."""


def simulate_chances(bid: Floats, covers: Floats, backend: Backend) -> Chances:
    """`bid` is by bundle, infinite where she has none. `covers` are the rivals', by draw."""
    bundles, draws = covers.shape
    masks, singles = np.arange(bundles), 1 << np.arange(bundles.bit_length() - 1)
    unit = float(np.abs(bid[np.isfinite(bid)]).max()) or 1.0
    bid = bid - 1e-8 * unit * np.bitwise_count(masks)  # She wins ties with a reserve.
    margins, pairs = backend.item_margins(bid, covers)
    with np.errstate(invalid="ignore"):
        added = bid[masks | singles[:, None]] - bid[masks & ~singles[:, None]]
        dearest = np.where(np.isfinite(added), added, -np.inf).max(axis=1)
        ceilings = covers[singles].max(axis=1) - dearest - 5e-9 * unit
    ceilings = np.where(np.isfinite(dearest), ceilings, 0.0).clip(min=0)
    tables = backend.margin_tables(margins, ceilings, _WIDTHS, unit)
    distinct, sums = backend.sum_margins(margins, pairs, *tables, BATCHES)
    (first, second) = np.divmod(distinct.astype(np.int64), bundles)
    sums, units = np.multiply(sums.transpose(2, 0, 1), BATCHES / draws, order="C"), np.eye(bundles)
    wins = sums[4:8] @ units[first] + (sums[8] - sums[4:8]) @ units[second]
    rates = sums[:4] / np.bitwise_count(first ^ second)
    winner = (pairs[0] >> (margins[0] > 0) * np.int32(singles.size)) & (bundles - 1)
    return Chances(wins / singles.size, rates, first, second, winner)
