"""Each auction's best bids, and which types hold its highest bid and its highest value."""

import numpy as np

from auctionfit._typing import Codes, Floats, Mask


def tally_winning_types(
    counts: Codes, cell: Codes, bids: Floats, values: Floats, whole: Mask
) -> Floats:
    """The auctions, bidders, highest bids and highest values, where those differ and where not."""
    rows, leads = np.flatnonzero(cell >= 0), []
    for amounts in bids, values:
        best = np.full(counts.size, -np.inf)
        np.maximum.at(best, cell[rows], amounts[rows])
        best = np.ascontiguousarray(best.reshape(counts.shape)[whole].T)
        leads.append(best == best.max(axis=0))
    both = leads[0] & leads[1]
    efficient = both.any(axis=0)
    shares = [(tied := np.where(efficient, both, lead)) / tied.sum(axis=0) for lead in leads]
    entries = np.vstack([np.ones(efficient.size), counts[whole].T, *shares])
    return np.asarray(entries @ np.column_stack([~efficient, efficient]).astype(np.float64))


def winning_outcomes(
    codes: Codes, bids: Floats, index: Floats, sign: float, multiplicative: bool, threads: int
) -> tuple[Floats, Floats]:
    """Each group's best bid less its index, and the larger of its best two over the smaller."""
    groups = index.size
    places = codes + np.intp(1)
    signed, best = np.where(places > 0, sign * bids, -np.inf), np.full((2, groups + 1), -np.inf)
    np.maximum.at(best[0], places, signed)
    leading = signed == best[0, places]
    np.maximum.at(best[1], places, np.where(leading, -np.inf, signed))
    tied = np.bincount(places[leading], minlength=groups + 1) > 1
    best[1, tied] = best[0, tied]
    first, second = np.where(best > -np.inf, sign * best, np.nan)[:, 1:]
    winning = first / np.exp(index) if multiplicative else first - index
    return winning, first / second if sign > 0 else second / first
