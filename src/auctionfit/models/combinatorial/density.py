"""The density of latent bids (Cantillon and Pesendorfer 2002, equation 10).

For all of a bidder's bundles at once, log(bid / estimate - shift) = mean + loadings @ normal draws.
Neither the mean nor the loadings depend on how items or rivals are labelled (their section 6).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from auctionfit._numerics.packages import membership
from auctionfit._typing import Floats

from .options import DENSITY_PARAMETERS
from .sample.block import Block


@dataclass(frozen=True)
class Density:
    """A parameter that is missing is zero. Without ``package``, nobody bids on one."""

    params: Mapping[str, float]
    slopes: Floats

    @classmethod
    def of(cls, params: Mapping[str, float]) -> "Density":
        """The covariates' coefficients keep their order."""
        slopes = np.array([x for name, x in params.items() if name not in DENSITY_PARAMETERS])
        named = {name: x for name, x in params.items() if name in DENSITY_PARAMETERS}
        return cls(named, np.where(np.isnan(slopes), 0.0, slopes))

    def means(self, block: Block) -> Floats:
        """Bidders by bundles. A package has its items' covariates, weighted by their estimates."""
        sizes, params = membership(block.items).sum(axis=1), self.params
        means = np.einsum("bsi,bi->bs", block.shares[block.tranche], block.terms @ self.slopes)
        # A package that nobody bids on is never the better offer.
        absent = np.copysign(90.0, block.estimate[0, 0])
        extra = params.get("package", absent) + params.get("package_size", 0.0) * (sizes - 2)
        return np.asarray(means + params["intercept"] + np.where(sizes > 1, extra, 0.0))

    def loadings(self, block: Block) -> Floats:
        """Tranches by bundles by bundles."""
        params, items, masks = self.params, block.items, np.arange(1 << block.items)
        loadings = np.zeros((len(block.estimate), masks.size, masks.size))
        if "own_loading" in params:
            apart, shared = (params.get(f"{name}_loading", 0.0) for name in ("disjoint", "overlap"))
            loadings[:, 1:, 1:] = np.where(masks[1:, None] & masks[1:], shared, apart)
            loadings[:, masks[1:], masks[1:]] = params["own_loading"]
            return loadings
        correlation = params.get("correlation", 0.0)
        apart, alike = np.sqrt(np.maximum([1 - correlation, 1 + (items - 1) * correlation], 0))
        root = params["deviation"] * (apart * np.eye(items) + (alike - apart) / items)
        packages = np.bitwise_count(masks) > 1
        scale = np.where(packages, params.get("package_loading", 0.0), 1.0)[:, None]
        loadings[:, :, block.singles] = scale * block.shares @ root
        loadings[:, masks[packages], masks[packages]] = params.get("package_deviation", 0.0)
        return loadings

    def offers(self, scales: Floats, logs: Floats) -> Floats:
        """Signed amounts from latent logs, whose last axis is the draws'. It overwrites those."""
        np.exp(np.minimum(logs, 99, out=logs), out=logs)
        logs += self.params["shift"]
        logs *= scales[..., None]
        return logs
