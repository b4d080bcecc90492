"""Read the column that says whether an auction's best bid was accepted."""

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column, listing
from auctionfit.errors import DataError

_ANSWERS = {
    "1": 1,
    "1.0": 1,
    "true": 1,
    "yes": 1,
    "y": 1,
    "0": 0,
    "0.0": 0,
    "false": 0,
    "no": 0,
    "n": 0,
}


def read_sold(bids: Bids, given: Column) -> Floats:
    """By auction: one, zero or NaN."""
    column = bids.role("sold", given)
    if column is None:
        return np.full(bids.n_auctions, np.nan)
    codes, answers = pd.factorize(column)
    words = [str(entry).strip().lower() for entry in answers]
    if unknown := [word for word in words if word and word not in _ANSWERS]:
        raise DataError(
            f"Column {column.name!r} must say whether the best bid was accepted, but it holds "
            f"{listing(map(repr, unknown), 3)}. Recode it as 1 and 0, or pass sold=False "
            "(--no-sold)."
        )
    entries = np.array([*(_ANSWERS.get(word, np.nan) for word in words), np.nan])[codes]
    remedy = "Mark all of an auction's rows alike, or pass sold=False (--no-sold)."
    sold = bids.per_auction(column.name, entries, remedy)
    if (sold == 0).any() and not (sold == 1).any():
        raise DataError(
            f"By column {column.name!r}, nothing was sold. Recode it, or pass sold=False "
            "(--no-sold)."
        )
    return sold
