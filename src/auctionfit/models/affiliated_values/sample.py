"""The auctions as the estimator reads them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionfit._typing import Floats, Ints, Mask


@dataclass(frozen=True)
class Auctions:
    """Arrays run over auctions, except `logs`. Covariates are centred; no column is collinear."""

    counts: Ints
    """The number of bidders, whether or not their bids are usable."""
    starts: Ints
    logs: Floats
    """The logs of the bids in the likelihood, auction after auction, turned so that high wins."""
    pool: Ints
    """The row of `pools`, or -1 if the auction counts for entry only."""
    pools: Ints
    """The lowest and highest count of each range that shares a distribution of bids."""
    covariates: Floats
    interactions: Floats
    instruments: Floats
    sold: Floats
    """One, zero, or NaN if it is not known."""
    best: Floats
    """The turned log of the best bid, or NaN if some bid is unusable."""
    weights: Floats
    """How often each auction occurs."""
    names: list[str]
    """Those of the index's terms: the covariates, and then the terms in the unobservable."""
    fitted: Mask
    """The terms that have a column here."""
    identified: Mask
    """The terms that the bids can tell from the others and from the pools."""
    instrument_names: list[str]

    @property
    def secret_reserve(self) -> bool:
        """Whether some best bid was turned down."""
        return bool((self.sold[self.pool >= 0] == 0).any())

    @property
    def fixed_effects(self) -> Mask:
        """The covariates that are levels of a category."""
        names = np.compress(self.fitted, self.names)[: self.covariates.shape[1]]
        return np.array(["[T." in name for name in names], dtype=bool)

    def labelled(self, slopes: Floats) -> pd.Series:
        """NaN for a term that is collinear, or that a draw has lost."""
        terms, found = (
            self.covariates[(self.weights > 0) & (self.pool >= 0)],
            np.full(self.fitted.size, np.nan),
        )
        varies = np.append(np.ptp(terms, axis=0) > 0, np.ones(slopes.size - terms.shape[1], bool))
        found[self.fitted] = np.where(varies, slopes, np.nan)
        index = pd.Index(self.names, name="term", dtype="str")
        return pd.Series(np.where(self.identified, found, np.nan), index=index, name="estimate")

    def members(self, pool: int) -> Ints:
        """The auctions of a pool that occur and have a bid."""
        return np.flatnonzero((self.pool == pool) & (self.weights > 0) & (np.diff(self.starts) > 0))

    def bids_of(self, auctions: Ints) -> tuple[Floats, Ints]:
        """Their `logs`, and where each auction's start."""
        sizes = np.diff(self.starts)[auctions]
        starts = np.append(0, np.cumsum(sizes))
        rows = np.repeat(self.starts[auctions] - starts[:-1], sizes) + np.arange(starts[-1])
        return self.logs[rows], starts
