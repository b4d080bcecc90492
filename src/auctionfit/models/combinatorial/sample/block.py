"""The tranches as the estimator reads them, in blocks by their number of items.

Amounts are signed so that the low offer wins. A bundle is a bit mask, and 0 is the empty one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.packages import BINDING, membership, splits
from auctionfit._typing import Floats, Ints, Mask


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
    package_terms: Floats | None = None
    """Bidders by bundles by the covariates of packages, which are zero for the other bundles."""
    deviation_terms: Floats | None = None
    """Bidders by items by the covariates of the deviation."""
    item_types: Floats | None = None
    """Tranches by items: a code for each type."""

    @property
    def items(self) -> int:
        """The number in each tranche."""
        return int(self.estimate.shape[1])

    @cached_property
    def singles(self) -> Ints:
        """The bundles that are single items."""
        return 1 << np.arange(self.items)

    @cached_property
    def packages(self) -> Mask:
        """By bundle: whether it has several items."""
        return np.bitwise_count(np.arange(1 << self.items)) > 1

    @cached_property
    def tranche(self) -> Ints:
        """That of each bidder."""
        return np.repeat(np.arange(len(self.estimate)), np.diff(self.starts))

    @cached_property
    def n_bidders(self) -> Ints:
        """For each bidder, the number in her tranche."""
        return np.diff(self.starts)[self.tranche]

    @cached_property
    def same_type(self) -> Mask:
        """Tranches by bundles: whether its items are all of one type."""
        assert self.item_types is not None
        holds, differ = (
            membership(self.items),
            self.item_types[:, None] != self.item_types[..., None],
        )
        return np.asarray(np.einsum("si,tij,sj->ts", holds, differ, holds) == 0)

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
        places = dict.fromkeys(["estimate", "reserve", "item_types"], tranches)
        places |= dict.fromkeys(["bids", "terms", "package_terms", "deviation_terms"], rows)
        given = {name: getattr(self, name) for name in places}
        parts = {name: part[places[name]] for name, part in given.items() if part is not None}
        return replace(self, **parts, starts=starts)


def closed(bids: Floats, backend: Backend) -> Floats:
    """Bidders by bundles, with each package at most the sum of its parts."""
    return np.ascontiguousarray(backend.cheapest_covers(np.ascontiguousarray(bids.T)).T)


def discounts(offers: Floats, scales: Floats) -> Floats:
    """Bidders by bundles by draws: how far a package undercuts its cheapest split, over its
    estimate. No offer may be dearer than its parts.
    """
    whole, first, second = splits(offers.shape[1].bit_length() - 1)
    packages, starts = np.unique(whole, return_index=True)
    gaps = np.zeros(offers.shape)
    if packages.size:
        cheapest = np.minimum.reduceat(offers[:, first] + offers[:, second], starts, axis=1)
        gaps[:, packages] = np.where(np.isfinite(cheapest), cheapest, np.nan) - offers[:, packages]
    gaps[~(gaps > BINDING * np.abs(offers))] = 0.0
    return np.asarray(gaps / np.abs(scales).clip(1e-300)[..., None])
