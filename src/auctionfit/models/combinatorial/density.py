"""The density of latent bids (Cantillon and Pesendorfer 2002, equation 10).

For all of a bidder's bundles at once, log(bid / estimate - shift) = mean + loadings @ normal draws.
Neither the mean nor the loadings depend on how items or rivals are labelled (their section 6).
Where `shape` moves the items' bids, a package moves by as much as they do, and keeps its discount.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auctionfit._numerics.packages import membership
from auctionfit._typing import Floats

from .options import COUNT_SLOPE, DENSITY_PARAMETERS, DEVIATION_BY, PACKAGE_BY, SHAPE
from .sample.block import Block
from .shape import Curves, item_curves


def term_kind(name: str) -> str:
    """What a covariate's name starts with; nothing for one of the items' mean."""
    return next((start for start in (PACKAGE_BY, DEVIATION_BY) if name.startswith(start)), "")


@dataclass(frozen=True)
class Density:
    """A parameter that is missing is zero. Without ``package``, nobody bids on one."""

    params: Mapping[str, float]
    slopes: Mapping[str, Floats]
    """By `term_kind`."""

    @classmethod
    def of(cls, params: Mapping[str, float]) -> "Density":
        """The covariates' coefficients keep their order."""
        terms = [name for name in params if name not in DENSITY_PARAMETERS]
        slopes = {
            kind: np.nan_to_num([params[name] for name in terms if term_kind(name) == kind])
            for kind in ("", PACKAGE_BY, DEVIATION_BY)
        }
        return cls({name: x for name, x in params.items() if name not in terms}, slopes)

    @property
    def lognormal(self) -> bool:
        """Whether bids have the paper's shape."""
        return not any(name in self.params for name in SHAPE)

    def means(self, block: Block) -> Floats:
        """Bidders by bundles. A package has its items' covariates, weighted by their estimates."""
        sizes, params = membership(block.items).sum(axis=1), self.params
        means = np.einsum("bsi,bi->bs", block.shares[block.tranche], block.terms @ self.slopes[""])
        if block.package_terms is not None:
            means += block.package_terms @ self.slopes[PACKAGE_BY]
        # A package that nobody bids on is never the better offer.
        absent = np.copysign(90.0, block.estimate[0, 0])
        extra = params.get("package", absent) + params.get("package_size", 0.0) * (sizes - 2)
        return np.asarray(means + params["intercept"] + np.where(sizes > 1, extra, 0.0))

    def _log_spreads(self, block: Block) -> Floats:
        """Bidders by items: the log of the factor by which covariates scale the loadings."""
        logs = self.params.get(COUNT_SLOPE, 0.0) * np.log(block.n_bidders)[:, None]
        if block.deviation_terms is not None:
            logs = logs + block.deviation_terms @ self.slopes[DEVIATION_BY]
        return np.broadcast_to(logs.clip(-90, 90), (len(block.bids), block.items))

    def _paper_loadings(self, block: Block) -> Floats:
        """λ₁ for a bundle itself, λ₂ for disjoint bundles, λ₃ for overlapping ones, and λ₄ more if
        the items of both are all of one type (section 6).
        """
        params, masks = self.params, np.arange(1 << block.items)
        apart, shared = (params.get(f"{name}_loading", 0.0) for name in ("disjoint", "overlap"))
        loadings = np.where(masks[:, None] & masks, shared, apart)
        loadings[masks, masks] = params["own_loading"]
        if "same_type_loading" in params:
            alike = block.same_type[:, masks[:, None] | masks][block.tranche]
            loadings = loadings + params["same_type_loading"] * alike
        logs = np.einsum("bsi,bi->bs", block.shares[block.tranche], self._log_spreads(block))
        return np.asarray(np.exp(logs)[..., None] * loadings * np.outer(masks > 0, masks > 0))

    def _correlation_root(self, block: Block) -> Floats:
        """The symmetric root of the items' correlations: for all bidders, or for each."""
        items, correlation = block.items, self.params.get("correlation", 0.0)
        if "same_type_correlation" not in self.params:
            apart, alike = np.sqrt(np.maximum([1 - correlation, 1 + (items - 1) * correlation], 0))
            return np.asarray(apart * np.eye(items) + (alike - apart) / items)
        alike = block.same_type[:, block.singles[:, None] | block.singles]
        between = np.minimum(correlation + self.params["same_type_correlation"] * alike, 0.999)
        sizes, axes = np.linalg.eigh(np.where(np.eye(items), 1.0, between))
        roots = axes * np.sqrt(sizes.clip(0))[:, None] @ axes.swapaxes(1, 2)
        return np.asarray(roots[block.tranche])

    def loadings(self, block: Block) -> Floats:
        """Bidders by bundles by bundles."""
        if "own_loading" in self.params:
            return self._paper_loadings(block)
        params, masks = self.params, np.arange(1 << block.items)
        deviations = params["deviation"] * np.exp(self._log_spreads(block))
        root = deviations[..., None] * self._correlation_root(block)
        packages = block.packages
        scale = np.where(packages, params.get("package_loading", 0.0), 1.0)[:, None]
        loadings = np.zeros((len(block.bids), masks.size, masks.size))
        loadings[:, :, block.singles] = scale * block.shares[block.tranche] @ root
        loadings[:, masks[packages], masks[packages]] = params.get("package_deviation", 0.0)
        return loadings


class LatentBids:
    """Those of a block's bidders, from normal draws by bidders and bundles."""

    def __init__(self, density: Density, block: Block) -> None:
        self.density, self.block = density, block
        self.means, self.loadings = density.means(block), density.loadings(block)

    @cached_property
    def _deviations(self) -> Floats:
        return np.asarray(np.linalg.norm(self.loadings[:, self.block.singles], axis=2).clip(1e-100))

    @cached_property
    def curves(self) -> Curves:
        """Each item's bid by its normal score."""
        means = self.means[:, self.block.singles]
        return item_curves(self.density.params, self.block, means, self._deviations)

    def _standardized(self, logs: Floats, bidders: slice) -> Floats:
        side = np.sign(self.block.estimate[0, 0])
        return np.asarray(logs * (side / self._deviations[bidders, :, None]))

    def scores(self, shocks: Floats) -> Floats:
        """Bidders by items by draws of the normal scores, signed so that a low one wins."""
        return self._standardized(self.loadings[:, self.block.singles] @ shocks, slice(None))

    def ratios(self, shocks: Floats, bidders: slice = slice(None)) -> Floats:
        """Bidders by bundles by draws of a bid over its estimate."""
        block, logs = self.block, self.loadings[bidders] @ shocks
        ratios = np.exp(np.minimum(logs + self.means[bidders, :, None], 99))
        ratios += self.density.params["shift"]
        if not self.density.lognormal:
            scores = self._standardized(logs[:, block.singles], bidders)
            items = np.sign(block.estimate[0, 0]) * self.curves.at(scores, bidders)
            ratios += block.shares[block.tranche[bidders]] @ (items - ratios[:, block.singles])
        return np.asarray(ratios)

    def logs(self, shocks: Floats, bidders: slice = slice(None)) -> tuple[Floats, Floats, float]:
        """The same as the kernels take it: logs, means and shift, of shift + exp(mean + log)."""
        means = self.means[bidders]
        if self.density.lognormal:
            return self.loadings[bidders] @ shocks, means, self.density.params["shift"]
        return np.log(self.ratios(shocks, bidders).clip(1e-40)), np.zeros(means.shape), 0.0
