"""By how much a bidder wins or loses each item against draws of her rivals' cheapest covers."""

import numpy as np

from auctionfit._typing import Codes, Floats


def item_margins(bid: Floats, covers: Floats, threads: int) -> tuple[Floats, Codes]:
    """Items by draws: what the auctioneer saves by giving her the item; and her best bundle with
    it, times the number of bundles, plus her best without.
    """
    totals, bundles = bid[:, None] + covers[::-1], np.arange(bid.size)
    margins, pairs = [], []
    for item in range(bid.size.bit_length() - 1):
        sides = [bundles[(bundles >> item) & 1 == side] for side in (0, 1)]
        without, having = (totals[side] for side in sides)
        with np.errstate(invalid="ignore"):
            saved = without.min(axis=0) - having.min(axis=0)
        margins.append(np.where(np.isnan(saved), -np.inf, saved))
        pairs.append(sides[1][having.argmin(axis=0)] * bid.size + sides[0][without.argmin(axis=0)])
    return np.array(margins), np.array(pairs, dtype=np.int32)


def sum_margins(
    margins: Floats, pairs: Codes, ranges: Floats, tables: Floats, batches: int, threads: int
) -> tuple[Codes, Floats]:
    """The distinct pairs of `item_margins`, and batches by those by nine sums over the draws."""
    draws, seen = margins.shape[1], np.bincount(pairs.ravel()) > 0
    batch = np.repeat(np.arange(batches), np.diff(np.arange(batches + 1) * draws // batches))
    size = np.count_nonzero(seen)
    sums = np.zeros((9, batches * size))
    for own, pair, (low, high), table in zip(margins, pairs, ranges, tables, strict=True):
        cells, knots = batch * size + (seen.cumsum() - 1)[pair], np.linspace(low, high, len(table))
        inside = (own > low) & (own < high)
        for k, column in enumerate(table.T):
            weights = np.where(inside, np.interp(own, knots, column), (own >= high) & (k >= 4))
            sums[k] += np.bincount(cells, weights, batches * size)
        sums[8] += np.bincount(cells, minlength=batches * size)
    return np.flatnonzero(seen).astype(np.int32), sums.T.reshape(batches, size, 9)
