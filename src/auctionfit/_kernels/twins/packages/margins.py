"""By how much a bidder wins or loses each item against draws of her rivals' cheapest covers."""

import numpy as np
from scipy.sparse import coo_array

from auctionfit._typing import Codes, Floats

_DRAWS_AT_ONCE = 2**13


def item_margins(bid: Floats, covers: Floats, threads: int) -> tuple[Floats, Codes]:
    """Items by draws: what the auctioneer saves by giving her the item; and her best bundle with
    it, times the number of bundles, plus her best without.
    """
    items, draws = bid.size.bit_length() - 1, covers.shape[1]
    margins, pairs = np.empty((items, draws)), np.empty((items, draws), np.int32)
    for start in range(0, draws, _DRAWS_AT_ONCE):
        part = slice(start, start + _DRAWS_AT_ONCE)
        totals = bid[:, None] + covers[::-1, part]
        for item in range(items):
            # By whether a bundle holds the item: the least total, and the first bundle to reach it.
            sides = totals.reshape(-1, 2, 1 << item, totals.shape[1])
            least = sides.min(axis=(0, 2))
            countdown = np.arange(bid.size, 0, -1, dtype=np.int16).reshape(*sides.shape[:3], 1)
            best = bid.size - ((sides == least[:, None]) * countdown).max(axis=(0, 2))
            with np.errstate(invalid="ignore"):
                margins[item, part] = np.fmax(least[0] - least[1], -np.inf)
            pairs[item, part] = best[1].astype(np.int32) * bid.size + best[0]
    return margins, pairs


def sum_margins(
    margins: Floats, pairs: Codes, ranges: Floats, tables: Floats, batches: int, threads: int
) -> tuple[Codes, Floats]:
    """The distinct pairs of `item_margins`, and batches by those by nine sums over the draws."""
    draws, seen = margins.shape[1], np.bincount(pairs.ravel()) > 0
    batch = np.repeat(np.arange(batches), np.diff(np.arange(batches + 1) * draws // batches))
    size, knots = np.count_nonzero(seen), tables.shape[1]
    sums, places, shape = np.zeros((batches * size, 9)), seen.cumsum() - 1, (batches * size, knots)
    for margin, pair, (low, high), table in zip(margins, pairs, ranges, tables, strict=True):
        cells, inside = batch * size + places[pair], (margin > low) & (margin < high)
        x = (margin[inside] - low) * ((knots - 1) / (high - low))
        left, rows = np.minimum(x, knots - 2).astype(np.intp), cells[inside]
        for knot, weight in (left, left + 1 - x), (left + 1, x - left):
            if shape[0] * knots < 4 * draws:
                masses = np.bincount(rows * knots + knot, weight, shape[0] * knots).reshape(shape)
                sums[:, :8] += masses @ table
            else:
                sums[:, :8] += coo_array((weight, (rows, knot)), shape) @ table
        sums[:, 4:8] += np.bincount(cells, margin >= high, len(sums))[:, None]
        sums[:, 8] += np.bincount(cells, minlength=len(sums))
    return np.flatnonzero(seen).astype(np.int32), sums.reshape(batches, size, 9)
