"""The least-squares pilot, from which the likelihood of the bids starts."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from auctionfit._numerics.scoring import Maximum
from auctionfit._numerics.spacings import arc_position
from auctionfit._typing import Floats, Ints
from auctionfit.errors import DataError

from .marginals import KNOTS
from .sample import Auctions

_MOST_NODES = 96


@dataclass(frozen=True)
class Frame:
    """What a least-squares pilot fixes: the origin and units of the coefficients, and the grids."""

    slopes: Floats
    """Of the covariates, and then of the terms in the unobservable."""
    units: Floats
    location: Floats
    """By pool, as are the next three."""
    scale: Floats
    correlation: Floats
    nodes: Ints
    grid: Floats
    """The standardized logs at the spline's knots."""
    places: Floats
    terms: int
    by_count: bool = True
    """Whether a pool's counts differ in their bids, and pools' correlations are shrunk together.
    Neither holds in a file that lacks this field, and its draws must repeat its estimator.
    """

    @classmethod
    def of(cls, auctions: Auctions, loadings: Floats, bounds: Floats, order: int | None) -> Self:
        """Regress each auction's mean on the covariates and the middle of its interval."""
        members = [auctions.members(auctions.pool == pool) for pool in range(len(auctions.pools))]
        bids, used = [auctions.bids_of(in_pool) for in_pool in members], np.concatenate(members)
        means = np.concatenate([np.add.reduceat(y, s[:-1]) / np.diff(s) for y, s in bids])
        terms = np.hstack([auctions.covariates, loadings * (bounds.mean(axis=0) - 0.5)[:, None]])
        spreads = terms.std(axis=0).clip(1e-9)
        design = np.hstack([terms[used] / spreads, np.eye(len(members))[auctions.pool[used]]])
        slopes = np.linalg.solve(
            design.T @ design + 1e-6 * np.eye(design.shape[1]), design.T @ means
        )
        slopes = slopes[: spreads.size] / spreads
        widths = (
            np.abs(loadings @ slopes[auctions.covariates.shape[1] :]) * np.diff(bounds, axis=0)[0]
        )

        rows, standard = [], []
        for in_pool, (logs, starts), (_, most) in zip(members, bids, auctions.pools, strict=True):
            sizes = np.diff(starts)
            rest = logs - np.repeat(terms[in_pool] @ slopes, sizes)
            sums = np.add.reduceat(rest, starts[:-1])
            total, freedom = rest.var(), rest.size - in_pool.size
            within = (rest @ rest - sums @ (sums / sizes)) / freedom if freedom else total / 4
            if not within > 1e-12:
                raise DataError(
                    f"With {most} bidders, rivals all bid alike, and such bids reveal no values. "
                    "Check that bid= (--bid) holds each bidder's own amount, not the price."
                )
            scale = np.sqrt(max(total - np.mean(widths[in_pool] ** 2) / 12, within))
            # The integrand is about as wide as the error of a mean of the auction's bids.
            peaks = np.quantile(widths[in_pool] * np.sqrt(sizes / within), 0.9)
            nodes = min(8 * int(np.ceil((4 + 3 * peaks) / 8)), _MOST_NODES)
            if in_pool.size < used.size / 20:  # Rare counts lie in the unobservable's tails.
                nodes = max(nodes, 32)
            rows.append((np.median(rest), scale, min(1 - within / scale**2, 0.9), nodes))
            standard.append((rest - np.median(rest)) / scale)
        location, scale, correlation, nodes = np.transpose(rows)
        rivals = np.array([in_pool.size for in_pool in members]) * (auctions.pools[:, 1] > 1)
        correlation = np.full_like(correlation, np.average(correlation, weights=rivals))
        pooled = np.sort(np.concatenate(standard))
        low, high = np.clip(np.quantile(pooled, [5e-4, 1 - 5e-4]), -6, 6) + np.array([-0.3, 0.3])
        grid = low + (high - low) * np.arange(-1, KNOTS - 1) / (KNOTS - 3)
        middles = (grid[1:] + grid[:-1]) / 2
        ranks = np.mean([np.searchsorted(pooled, middles + 0.1 * i) for i in range(-2, 3)], axis=0)
        places = 0.75 * arc_position(ranks / pooled.size) + 0.25 * np.linspace(0, 1, ranks.size)
        units = (
            scale.mean() / np.mean(np.hstack([auctions.covariates, loadings / 2]) ** 2, 0) ** 0.5
        )
        order = order or int(np.clip(1.5 * pooled.size**0.25, 6, 30))
        return cls(
            slopes, units, location, scale, correlation, nodes.astype(np.int64), grid, places, order
        )


class Start(NamedTuple):
    """Where a fit ended, for its draws to start from."""

    frame: Frame
    maximum: Maximum
    joint: bool = False
    """Whether the bids corrected the model of entry."""
