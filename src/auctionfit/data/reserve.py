"""Whether bids reach down to a public reserve."""

import numpy as np

from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import read_numbers, role_column
from auctionfit.errors import AssumptionWarning


def reach_reserve(margins: Floats) -> bool:
    """Given the share by which each bid beats it. A reserve that binds has many bids very close."""
    met = margins[margins >= 0]
    near = 0.05 * min(1.0, np.median(met)) if met.size else 0.0
    return bool(margins.size and np.mean(margins <= near) >= 0.005)


def note_binding_reserve(bids: Bids, sign: int) -> None:
    """For a model without a reserve: warn if the table has one that bids reach."""
    column = role_column(bids.table, "reserve", None)
    if column is None or column.dtype.kind in "bcmM":
        return
    reserve = bids.order.arrange(read_numbers(column)[0])
    with np.errstate(all="ignore"):
        margins = bids.in_use(sign * (bids.amount / np.where(reserve > 0, reserve, np.nan) - 1))
    if reach_reserve(margins[np.isfinite(margins)]):
        bids.ledger.warn(
            AssumptionWarning,
            f"Bids reach the reserve in column {column.name!r}, but this model takes none to bind. "
            "If it kept bidders out, the estimates are biased: keep the auctions whose reserve is "
            "too weak to matter. If the column is no public reserve, leave it out.",
        )
