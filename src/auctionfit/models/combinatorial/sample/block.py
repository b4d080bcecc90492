"""The tranches as the estimator reads them, in blocks by their number of items.

Amounts are signed so that the low offer wins. A bundle is a bit mask, and 0 is the empty one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.packages import membership
from auctionfit._typing import Floats, Ints


@dataclass(frozen=True)
class Block:
    """Tranches of one size, each with its bidders side by side. The names are a saved format."""

    estimate: Floats
    """Tranches by items; negative in a sale."""
    reserve: Floats
    """Tranches by items: infinite if a purchase has none, and zero if a sale has none."""
    starts: Ints
    bids: Floats
    """Bidders by bundles, infinite where there is none. An implicit package has none."""
    terms: Floats
    """Bidders by items by covariates."""

    @property
    def items(self) -> int:
        """The number in each tranche."""
        return int(self.estimate.shape[1])

    @cached_property
    def singles(self) -> Ints:
        """The bundles that are single items."""
        return 1 << np.arange(self.items)

    @cached_property
    def tranche(self) -> Ints:
        """That of each bidder."""
        return np.repeat(np.arange(len(self.estimate)), np.diff(self.starts))

    @cached_property
    def scales(self) -> Floats:
        """Bidders by bundles: the estimates."""
        return np.ascontiguousarray((self.estimate @ membership(self.items).T)[self.tranche])

    @cached_property
    def caps(self) -> Floats:
        """Bidders by bundles: the reserves."""
        holds = membership(self.items) > 0
        return np.asarray(np.where(holds, self.reserve[:, None], 0.0).sum(axis=2)[self.tranche])

    @cached_property
    def shares(self) -> Floats:
        """Tranches by bundles by items: the item's share of the bundle's estimate."""
        parts = membership(self.items) * np.abs(self.estimate[:, None])
        return np.asarray(parts / np.maximum(parts.sum(axis=2, keepdims=True), 1e-300))

    def take(self, tranches: Ints) -> "Block":
        """Some of the tranches, which may repeat."""
        sizes = np.diff(self.starts)[tranches]
        starts = np.append(0, np.cumsum(sizes))
        rows = np.arange(starts[-1]) + np.repeat(self.starts[tranches] - starts[:-1], sizes)
        parts = {name: getattr(self, name)[tranches] for name in ("estimate", "reserve")}
        return replace(self, **parts, starts=starts, bids=self.bids[rows], terms=self.terms[rows])


def closed(bids: Floats, backend: Backend) -> Floats:
    """Bidders by bundles, with each package at most the sum of its parts."""
    return np.ascontiguousarray(backend.cheapest_covers(np.ascontiguousarray(bids.T)).T)
