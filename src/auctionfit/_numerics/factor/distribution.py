"""The fitted distribution of the factor."""

from dataclasses import dataclass

import numpy as np

from auctionfit._numerics.factor.shapes import MASSES, RANKS
from auctionfit._typing import Floats


@dataclass(frozen=True)
class Factor:
    """One shape for the log factor, which each group of auctions shifts. Signs are natural."""

    logs: Floats
    """At the `RANKS`."""
    levels: Floats
    """By group."""

    def means(self) -> Floats:
        """Each group's mean factor."""
        return np.asarray(np.exp(self.levels) * (np.exp(self.logs) @ MASSES))

    def top_share(self) -> float:
        """The share of the mean that is owed to the top 1% of auctions."""
        parts = np.exp(self.logs) * MASSES
        return float(parts[RANKS > 0.99].sum() / parts.sum())

    def log_variance(self, weights: Floats) -> float:
        """Over groups with these weights."""
        parts = (self.logs, MASSES), (self.levels, weights)
        return sum(float(np.cov(x, aweights=w, ddof=0)) if x.size > 1 else 0.0 for x, w in parts)

    def pooled(self, weights: Floats) -> Floats:
        """The log factor of all groups together, at the `RANKS`."""
        even = np.linspace(
            self.logs[0] + self.levels.min(), self.logs[-1] + self.levels.max(), 2048
        )
        grid = np.union1d(even, self.logs + self.levels[weights.argmax()])
        shares = [np.interp(grid, self.logs + level, RANKS, 0, 1) for level in self.levels]
        return np.asarray(np.interp(RANKS, np.average(shares, axis=0, weights=weights), grid))


@dataclass(frozen=True)
class FactorDistribution:
    """That of the factor itself, in the form that `FittedDistribution` takes."""

    logs: Floats
    """At the `RANKS`. All are zero if there is no factor."""

    def cdf(self, factor: Floats) -> Floats:
        """The share of auctions whose factor is at most the given one."""
        return np.asarray(
            np.interp(factor, np.exp(self.logs), RANKS, 0, 1)
            if self.logs.any()
            else 1.0 * (factor >= 1)
        )

    def quantile(self, share: Floats) -> Floats:
        """The inverse of `cdf`."""
        return np.exp(np.interp(share, RANKS, self.logs))

    def density(self, factor: Floats) -> Floats:
        """The derivative of `cdf`; NaN if there is no factor."""
        if not self.logs.any():
            return factor * np.nan
        points, first = np.unique(np.exp(self.logs), return_index=True)
        heights = np.diff(RANKS[first]) / np.diff(points)
        return np.interp(factor, (points[1:] + points[:-1]) / 2, heights, 0, 0)
