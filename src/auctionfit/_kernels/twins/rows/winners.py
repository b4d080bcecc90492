"""Which types hold the highest bid and the highest value of each auction."""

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
    shares = [(own := np.where(efficient, both, lead)) / own.sum(axis=0) for lead in leads]
    entries = np.vstack([np.ones(efficient.size), counts[whole].T, *shares])
    return np.asarray(entries @ np.column_stack([~efficient, efficient]).astype(np.float64))
