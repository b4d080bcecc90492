"""The pairs as the estimator reads them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.regression import Terms
from auctionfit.data.rows import repeat_groups


class Batch(NamedTuple):
    """Pairs with one bidder set and type of first winner, by price. She is the first bidder."""

    kinds: Codes
    rank: Floats
    """Bidders by pairs."""
    price: Floats
    taker: Codes


@dataclass(frozen=True)
class Pairs:
    """Each pair's first bids lie side by side: its winner's, and then the losers' by type."""

    starts: Ints
    bid: Floats
    kind: Codes
    price: Floats
    """By pair, as is all that follows."""
    taker: Codes
    """The place of the second winner among the pair's bids."""
    group: Codes
    """The row of `sets`."""
    sets: Ints
    """The distinct bidder sets, by type."""
    terms: Terms | None
    instruments: Terms | None
    names: list[str]
    """Those of the `terms`."""
    labels: list[object]
    """Those of the types."""

    @cached_property
    def pair(self) -> Codes:
        """That of each bid."""
        return np.repeat(np.arange(self.price.size, dtype=np.int32), np.diff(self.starts))

    @property
    def sizes(self) -> Ints:
        """The number of pairs with each bidder set."""
        return np.bincount(self.group, minlength=len(self.sets))

    def repeated(self, counts: Ints, backend: Backend) -> "Pairs":
        """Each pair that many times."""
        pairs, _, bids = repeat_groups(self.starts, counts)
        return replace(
            self,
            starts=np.append(0, np.cumsum(np.diff(self.starts)[pairs])),
            bid=self.bid[bids],
            kind=self.kind[bids],
            price=self.price[pairs],
            taker=self.taker[pairs],
            group=self.group[pairs],
            terms=self.terms and self.terms.take(pairs),
            instruments=self.instruments and self.instruments.take(pairs),
        )

    def batches(self, rank: Floats, price: Floats) -> list[Batch]:
        """Given the rank of each first bid among its like, and each homogenized price."""
        key, found = self.group * len(self.labels) + self.kind[self.starts[:-1]], []
        for own in (np.flatnonzero(key == each) for each in np.unique(key)):
            own = own[np.argsort(price[own], kind="stable")]
            bids = self.starts[own] + np.arange(self.sets[self.group[own[0]]].sum())[:, None]
            found.append(Batch(self.kind[bids[:, 0]], rank[bids], price[own], self.taker[own]))
        return found
