"""Make auctions with different binding reserves comparable.

Bids depend on the reserve in a way that no rescaling removes. Auctions are therefore sorted into
bands of similar homogenized reserves. Within a band, a bid's distance from its own reserve is
stretched to the distance typical of the band's central reserve, and its value's distance is
stretched back in the same way.
"""

import numpy as np

from auctionfit._typing import Codes, Floats
from auctionfit.data.bids import Rows

_MIN_AUCTIONS = 20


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
    return np.asarray(np.interp(x, knots, heights))


class Bands:
    """Each auction's band, and each band's central homogenized reserve."""

    def __init__(self, bids: Rows, reserve: Floats, lines: Floats, terms: int, sign: int) -> None:
        """`lines` homogenize the auctions, by an index with the given number of terms."""
        self._bids, self._sign = bids, sign
        self._reserve, self._scale = np.nan_to_num(reserve), lines[:, 1]
        self._level = (self._reserve - lines[:, 0]) / self._scale
        self._counts = bids.count(bids.usable)
        lines = np.column_stack([self._reserve, sign * self._scale])
        excess = self._rescale(bids.amount, lines)
        low, high = np.quantile(bids.in_use(excess), [0.25, 0.75])

        levels = self._level[self._counts > 0]
        edges = _edges(levels, (high - low) / 1.349, terms)
        self.of_auction: Codes = np.searchsorted(edges, self._level).astype(np.int32)
        bands = self.of_auction[self._counts > 0]
        self.centres = np.array([np.median(levels[bands == k]) for k in range(edges.size + 1)])
        self.bid_lines = self._lines(excess)
        """The (shift, scale) that turns a bid at a band's centre into each auction's money."""

    def _rescale(self, amounts: Floats, lines: Floats) -> Floats:
        out = np.empty_like(amounts)
        self._bids.backend.rescale_rows(self._bids.usable, amounts, lines, True, out)
        return out

    def _lines(self, excess: Floats) -> Floats:
        """Lines that stretch as the mean distance from the reserve does, from band to band."""
        bids, band, scale = self._bids, self.of_auction, self._scale
        if self.centres.size > 1:
            cap = np.quantile(bids.in_use(excess), 0.98)
            capped = np.clip(excess, 1e-9 * cap, cap)
            sums = bids.backend.sum_rows(bids.usable, capped, bids.n_auctions, False)
            typical = np.log(np.bincount(band, sums) / np.bincount(band, self._counts))
            scale = scale * np.exp(_broken_line(self._level, self.centres, typical) - typical[band])
        return np.column_stack([self._reserve - scale * self.centres[band], scale])

    def value_lines(self, values: Floats) -> Floats:
        """`bid_lines` for values, given each row's value at its band's centre."""
        centres = self.centres[self.of_auction]
        lines = np.column_stack([centres, np.full_like(centres, self._sign)])
        return self._lines(self._rescale(values, lines))
