"""What can be asked of a fit of package bids, and equally of each of its bootstrap draws."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionfit._arrays import as_floats
from auctionfit._options import check_count
from auctionfit._typing import Floats
from auctionfit.errors import SpecificationError

if TYPE_CHECKING:
    from auctionfit.models.combinatorial.model import Combinatorial

MEDIANS = (
    *("stand_alone_markup", "package_markup", "discount", "synergy", "leverage"),
    *("inefficiency", "vickrey_difference"),
)
SHARES = np.arange(0.5, 400) / 400


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CombinatorialEstimates:
    """The density of bids, and summaries of the bounds on values."""

    model: "Combinatorial"
    params: pd.Series
    _medians: Floats
    _quantiles: Floats
    """By a bundle's size: lower and upper bounds on value over estimate, at the `SHARES`."""

    def medians(self) -> pd.DataFrame:
        """Bounds on some medians; and the median of the identified cases, with their share.

        Markups are shares of the bid. A package's discount, and its two parts, are shares of the
        sum of its items' bids, over the packages that were offered one. The last two rows are over
        tranches, in shares of the payment.
        """
        columns = ["lower", "upper", "where_identified", "share_identified"]
        return pd.DataFrame(self._medians, pd.Index(MEDIANS, name="median"), columns, copy=True)

    def value_cdf(self, ratio: ArrayLike, *, size: int = 1) -> pd.DataFrame:
        """Bounds on the share of bundles of a size whose value over estimate is at most a ratio.

        All potential bidders' bundles count, whether they bid on them or not.
        """
        check_count("size", size, 1)
        if size > len(self._quantiles) or np.isnan(self._quantiles[size - 1]).all():
            raise SpecificationError(f"No bundle has {size} items. Pass a smaller size.")
        points = as_floats("ratio", ratio).ravel()
        shares = [own.searchsorted(points, "right") / own.size for own in self._quantiles[size - 1]]
        found = np.where(np.isnan(points), np.nan, shares[::-1]).T
        return pd.DataFrame(found, pd.Index(points, name="ratio"), ["lower", "upper"])
