"""The density of latent bids (Cantillon and Pesendorfer, equation 10).

For all of a bidder's bundles at once, log(bid / estimate - shift) = mean + loadings @ normal draws.
Neither the mean nor the loadings depend on how items or rivals are labelled (their section 6).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from auctionfit._numerics.packages import membership
from auctionfit._typing import Floats
from auctionfit.models.combinatorial.options import DENSITY_PARAMETERS
from auctionfit.models.combinatorial.sample.block import Block


@dataclass(frozen=True)
class Density:
    """A parameter that is missing is zero. Without ``package``, nobody bids on one."""

    own: Mapping[str, float]
    slopes: Floats

    @classmethod
    def of(cls, params: Mapping[str, float]) -> "Density":
        """The covariates' coefficients keep their order."""
        slopes = np.array([x for name, x in params.items() if name not in DENSITY_PARAMETERS])
        return cls(
            {n: x for n, x in params.items() if n in DENSITY_PARAMETERS}, np.nan_to_num(slopes)
        )

    def means(self, block: Block) -> Floats:
        """Bidders by bundles. A package has its items' covariates, weighted by their estimates."""
        sizes, own = membership(block.items).sum(axis=1), self.own
        means = np.einsum("bsi,bi->bs", block.shares[block.tranche], block.terms @ self.slopes)
        # A package that nobody bids on is never the better offer.
        absent = np.copysign(90.0, block.estimate[0, 0])
        extra = own.get("package", absent) + own.get("package_size", 0.0) * (sizes - 2)
        return np.asarray(means + own["intercept"] + np.where(sizes > 1, extra, 0.0))

    def loadings(self, block: Block) -> Floats:
        """Tranches by bundles by bundles."""
        own, items, masks = self.own, block.items, np.arange(1 << block.items)
        found = np.zeros((len(block.estimate), masks.size, masks.size))
        if "own_loading" in own:
            apart, shared = (own.get(f"{name}_loading", 0.0) for name in ("disjoint", "overlap"))
            found[:, 1:, 1:] = np.where(masks[1:, None] & masks[1:], shared, apart)
            found[:, masks[1:], masks[1:]] = own["own_loading"]
            return found
        correlation = own.get("correlation", 0.0)
        apart, alike = np.sqrt(np.maximum([1 - correlation, 1 + (items - 1) * correlation], 0))
        root = own["deviation"] * (apart * np.eye(items) + (alike - apart) / items)
        packages = np.bitwise_count(masks) > 1
        scale = np.where(packages, own.get("package_loading", 0.0), 1.0)[:, None]
        found[:, :, block.singles] = scale * block.shares @ root
        found[:, masks[packages], masks[packages]] = own.get("package_deviation", 0.0)
        return found

    def offers(self, scales: Floats, logs: Floats) -> Floats:
        """Turned amounts from latent logs, whose last axis is the draws'. It overwrites those."""
        np.exp(np.minimum(logs, 99, out=logs), out=logs)
        logs += self.own["shift"]
        logs *= scales[..., None]
        return logs
