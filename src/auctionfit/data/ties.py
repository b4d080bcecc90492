"""Who won each auction, by the column that marks winners."""

from collections.abc import Iterator

import numpy as np

from auctionfit._typing import Mask
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import encode, get_column

_AGREEMENT = 0.8
"""The share of untied auctions in which a reading of the column must mark just the best bid."""


def _readings(bids: Bids, untied: Mask, best: Mask) -> Iterator[Mask]:
    """The rows that the column may mark: by their bidder's name, by an entry, or by having one."""
    column = get_column(bids.table, bids.columns["winner"], "winner=")
    if bids.columns.get("bidder", False) is not False:
        bidder = get_column(bids.table, bids.columns["bidder"], "bidder=")
        names = (each.astype(object).where(each.notna()).to_numpy() for each in (column, bidder))
        yield bids.order.arrange(np.equal(*names))
    codes = bids.order.arrange(encode(column, bids.backend)[0]) + 1
    wins, uses = (np.bincount(codes, rows) for rows in (untied & best, untied))
    yield (wins > _AGREEMENT * uses)[codes]
    yield codes > 0


def marked_winners(bids: Bids, rows: Mask, best: Mask) -> Mask:
    """Among some rows, the one in each auction that the table marks as its winner, if it does.

    What the marks look like is learnt from the auctions in which one of the `best` rows is alone.
    """

    def count(chosen: Mask) -> np.ndarray:
        return bids.count(without(bids.member, ~chosen))

    winners = np.zeros_like(rows)
    if bids.columns.get("winner", False) is False:
        return winners
    clear = (count(best) == 1) & (count(rows) > 1)
    for marked in _readings(bids, rows & bids.rows_of(clear), best):
        alone = count(marked & rows) == 1
        if np.sum(alone & clear & (count(marked & best) == 1)) > _AGREEMENT * np.sum(clear):
            winners |= marked & rows & bids.rows_of(alone & (count(winners) == 0))
    return winners
