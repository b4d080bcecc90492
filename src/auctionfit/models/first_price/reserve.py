"""Make auctions with different binding reserves comparable.

Bids depend on the reserve in a way that no rescaling removes. Auctions are therefore sorted into
bands of similar homogenized reserves. Within a band, a bid's distance from its own reserve is
stretched to the distance typical of the band's central reserve.
"""

from dataclasses import dataclass

import numpy as np

from auctionfit._typing import Codes, Floats
from auctionfit.data.bids import Bids

_MIN_AUCTIONS = 20


@dataclass(frozen=True)
class Bands:
    """Each auction's band, each band's central homogenized reserve, and each auction's line."""

    of_auction: Codes
    centres: Floats
    lines: Floats
    """The (shift, scale) that turns an amount at the band's centre into the auction's money."""


def _edges(levels: Floats, spread: float, terms: int) -> Floats:
    """Where one band ends and the next starts, given the reserves of the auctions with bids."""
    # A reserve in proportion to the true index still varies by the estimated index's error.
    if levels.std() <= spread * max(0.02, 4 * np.sqrt(terms / levels.size)):
        return np.zeros(0)
    bands = int(np.clip(round(np.cbrt(levels.size) / 2), 1, max(1, levels.size // _MIN_AUCTIONS)))
    ordered = np.sort(levels)
    gaps = np.flatnonzero(np.diff(ordered) > 1e-9 * spread) + 1
    if gaps.size >= 2 * bands:
        wanted = np.searchsorted(gaps, np.arange(1, bands) * levels.size / bands)
        gaps = gaps[np.minimum(wanted, gaps.size - 1)]
    cuts = [0]
    for gap in gaps.tolist():
        if min(gap - cuts[-1], levels.size - gap) >= _MIN_AUCTIONS:
            cuts.append(gap)
    starts = np.array(cuts[1:], dtype=np.intp)
    return np.asarray((ordered[starts - 1] + ordered[starts]) / 2)


def _broken_line(x: Floats, knots: Floats, heights: Floats) -> Floats:
    """Linear interpolation, continued for up to one more step past each end."""
    ends = [2 * series[[0, -1]] - series[[1, -2]] for series in (knots, heights)]
    knots, heights = (
        np.r_[end[0], series, end[1]] for end, series in zip(ends, (knots, heights), strict=True)
    )
    return np.interp(x, knots, heights)


def reserve_bands(bids: Bids, reserve: Floats, lines: Floats, terms: int, sign: int) -> Bands:
    """Band the auctions. `lines` homogenize them, by an index with the given number of terms."""
    backend, auctions = bids.backend, bids.n_auctions
    reserve = np.nan_to_num(reserve)
    level = (reserve - lines[:, 0]) / lines[:, 1]
    excess = np.empty_like(bids.amount)
    backend.rescale_rows(
        bids.usable, bids.amount, np.column_stack([reserve, sign * lines[:, 1]]), True, excess
    )
    low, high, cap = np.quantile(bids.in_use(excess), [0.25, 0.75, 0.99])
    counts = bids.count(bids.usable)
    with_bids = counts > 0

    edges = _edges(level[with_bids], (high - low) / 1.349, terms)
    band = np.searchsorted(edges, level).astype(np.int32)
    centres = np.array([np.median(level[with_bids & (band == k)]) for k in range(edges.size + 1)])
    scale = lines[:, 1]
    if edges.size:
        sums = backend.sum_rows(bids.usable, np.minimum(excess, cap), auctions, False)
        typical = np.log(
            np.maximum(np.bincount(band, sums) / np.bincount(band, counts), 1e-9 * cap)
        )
        scale = scale * np.exp(_broken_line(level, centres, typical) - typical[band])
    return Bands(band, centres, np.column_stack([reserve - scale * centres[band], scale]))
