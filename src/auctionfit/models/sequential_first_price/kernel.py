"""Choi's estimator (section 4): Gaussian kernels with Silverman's bandwidths, and no constraints.

The sums over pairs are taken by linear binning and convolution, on a grid of four nodes to a
bandwidth. Derivatives in the first bid are differences on that grid.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats, Mask

from .surface import BidTables, with_lower_losers

_NODES_PER_BANDWIDTH, _MOST_NODES = 4, 600
_REACH = 5 * _NODES_PER_BANDWIDTH


@cache
def _taps() -> tuple[Floats, Floats]:
    """The kernel at the nodes, and the rise of its integral from each node to the next."""
    from scipy.special import ndtr

    nodes = np.arange(-_REACH - 1, _REACH + 1) / _NODES_PER_BANDWIDTH
    heights = np.exp(-(nodes[1:] ** 2) / 2)
    return heights / heights.sum(), np.diff(ndtr(nodes))


@dataclass(frozen=True)
class Axis:
    """Evenly spaced nodes over a sample's range, or over its bulk if that range is vast."""

    start: float
    step: float
    size: int

    @classmethod
    def over(cls, bids: Floats, weights: Floats | None, backend: Backend) -> "Axis":
        """The step is a fixed share of Silverman's bandwidth, 1.06 s.d. n ** (-1 / 5)."""
        ranks = np.array([0, bids.size // 4, bids.size // 2, 3 * bids.size // 4, bids.size - 1])
        least, low, median, high, most = backend.order_statistics(bids, ranks)[0].tolist()
        size, deviation = float(bids.size), float(bids.std())
        if weights is not None:
            size = weights.sum() ** 2 / (weights @ weights)
            deviation = float(np.cov(bids, aweights=weights)) ** 0.5
        # Far outliers would smooth everything away, so they cannot more than double the bandwidth.
        deviation = min(deviation, 2 * (high - low) / 1.349) or deviation
        step = 1.06 * deviation * size**-0.2 / _NODES_PER_BANDWIDTH
        start = max(least, min(median - step * _MOST_NODES / 2, most - step * _MOST_NODES))
        return cls(start, step, min(int((most - start) / step) + 2, _MOST_NODES))

    @property
    def nodes(self) -> Floats:
        """From the lowest bid to just past the highest."""
        return self.start + self.step * np.arange(self.size)


def kernel_sums(
    first: Floats, second: Floats, weights: Floats, axes: tuple[Axis, Axis], backend: Backend
) -> tuple[Floats, Floats]:
    """At each node: Σ w K(first) times the integrated and the plain kernel of the second bid.

    Also, along the first axis alone, Σ w times its integrated and plain kernel.
    """
    (one, two), (heights, rises) = axes, _taps()
    steps, inner = np.array([two.step, one.step]), slice(_REACH, -_REACH)
    origin = np.array([two.start, one.start]) - _REACH * steps
    shape = two.size + 2 * _REACH, one.size + 2 * _REACH
    binned = backend.bin_sample(np.array([second, first]), weights, origin, steps, *shape)
    along, margin = backend.convolve_rows(binned, heights / one.step), binned.sum(axis=0)[None, :]
    along = np.ascontiguousarray(along[:, inner].T)
    cdf = np.cumsum(backend.convolve_rows(along, rises), axis=1)[:, inner]
    density = backend.convolve_rows(along, heights / two.step)[:, inner]
    margins = np.cumsum(backend.convolve_rows(margin, rises))[inner], along.sum(axis=1)
    return np.array([cdf, density]), np.array(margins)


def _from_winners(sums: Floats, rank: Floats, n_bidders: int, step: float) -> Floats:
    """Each role's distribution of second bids (Choi, equations 13, 14 and 18).

    Rao's integral, G = exp(-∫ reverse hazard), gives Gʷ and Gˡ≤. Then Gˡ = ∂(G₁ Gˡ≤) / ∂G₁.
    """
    hazards = sums[:, 1] / (sums[:, 0].sum(axis=0) + 1e-200)
    hazards[1] /= n_bidders - 1
    hazards = np.minimum(hazards, 4 / step)  # No more than that is the kernel's own tail.
    passed = np.cumsum(hazards, axis=2) - hazards / 2
    tables = np.empty((5, *hazards.shape[1:]))
    cdfs = np.exp(step * (passed - passed[..., -1:]), out=tables[:4:2])
    np.multiply(cdfs, hazards, out=tables[1::2])
    tables[4] = cdfs[1] + (rank / np.gradient(rank))[:, None] * np.gradient(cdfs[1], axis=0)
    return tables


def estimate(
    first: Floats,
    second: Floats,
    won: Mask,
    weights: Floats | None,
    n_bidders: int,
    winners_only: bool,
    backend: Backend,
) -> BidTables:
    """As `sieve.estimate`, with optional weights."""
    axes = Axis.over(first, weights, backend), Axis.over(second, weights, backend)
    weights = np.full(first.size, 1 / first.size) if weights is None else weights / weights.sum()
    by_role = [kernel_sums(first, second, weights * role, axes, backend) for role in (won, ~won)]
    sums, margins = (np.array(part) for part in zip(*by_role, strict=True))
    cdf, density = margins.sum(axis=0)
    rank = np.maximum(cdf, 1e-12) ** (1 / n_bidders if winners_only else 1)
    rank = np.maximum.accumulate(rank) * (1 - 1e-9 * np.arange(rank.size, 0, -1))
    markup = cdf / (density + 1e-12 / axes[0].step) / (n_bidders - 1)
    if winners_only:
        markup, tables = markup * n_bidders, _from_winners(sums, rank, n_bidders, axes[1].step)
    else:
        roles = sums / (margins[:, 1, None, :, None] + 1e-200)
        tables = with_lower_losers(np.gradient(rank), *roles)
    return BidTables(rank, axes[0].nodes, markup, axes[1].nodes, tables)
