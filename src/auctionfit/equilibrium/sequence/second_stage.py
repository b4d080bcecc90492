"""Second values given the rank of the first, as tables. Amounts are signed so that high wins."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from auctionfit._typing import Floats


class Ranks(NamedTuple):
    """Cells of ranks that narrow towards 0 and 1."""

    middle: Floats
    width: Floats

    def row(self, rank: Floats) -> Floats:
        """The fractional position of ranks among the middles."""
        return np.asarray(np.interp(rank, self.middle, np.arange(self.middle.size)))


@lru_cache
def rank_cells(size: int) -> Ranks:
    """That many cells."""
    edges = np.sin(np.linspace(0, np.pi / 2, size + 1)) ** 2
    return Ranks((edges[1:] + edges[:-1]) / 2, np.diff(edges))


def between_rows(table: Floats, row: Floats) -> Floats:
    """A table at fractional rows."""
    lower = np.minimum(row.astype(np.intp), len(table) - 2)
    return np.asarray(table[lower] + (row - lower)[:, None] * (table[lower + 1] - table[lower]))


def midpoints(table: Floats) -> Floats:
    """Along the last axis."""
    return (table[..., 1:] + table[..., :-1]) / 2


def proper(cdf: Floats) -> Floats:
    """Distribution functions whose tails past the grid are put into its outer cells."""
    cdf = np.maximum.accumulate(np.clip(cdf, 0, 1), axis=-1)
    cdf[..., 0], cdf[..., -1] = 0, 1
    return cdf


@dataclass(frozen=True)
class SecondStage:
    """Tables run over bidder types, the cells of first ranks, and a grid of second values."""

    grid: Floats
    cdf_alone: Floats
    """The distribution of the second object's value on its own."""
    cdf_with_synergy: Floats
    """The distribution of its value to the owner of the first."""
    value_with_synergy: Floats
    """That value, if on its own the object is worth the grid's."""

    @classmethod
    def of(cls, grid: Floats, alone: Floats, value_with_synergy: Floats) -> Self:
        """From the synergy function."""
        rows = zip(
            value_with_synergy.reshape(-1, grid.size), alone.reshape(-1, grid.size), strict=True
        )
        joint = np.reshape([np.interp(grid, *row) for row in rows], alone.shape)
        return cls(grid, alone, proper(joint), value_with_synergy)

    @classmethod
    def matching(cls, grid: Floats, alone: Floats, joint: Floats) -> Self:
        """Synergy takes each quantile of one distribution to the same one of the other.

        Past the central 99% of values, the gain stays as at their edge.
        """
        value_with_synergy = np.empty_like(alone)
        for row in np.ndindex(alone.shape[:2]):
            shares = np.clip(alone[row], 0.005, 0.995)
            start, end = (np.interp(shares, cdf[row], grid) for cdf in (alone, joint))
            value_with_synergy[row] = grid + end - start
        return cls(grid, alone, joint, value_with_synergy)

    @property
    def ranks(self) -> Ranks:
        """Those of the rows."""
        return rank_cells(self.cdf_alone.shape[1])

    @cached_property
    def weaker(self) -> Floats:
        """`cdf_alone` for a bidder known only to have a lower first rank."""
        parts = self.cdf_alone * self.ranks.width[:, None]
        return np.asarray((np.cumsum(parts, axis=1) - parts / 2) / self.ranks.middle[:, None])

    @property
    def marginal(self) -> Floats:
        """`cdf_alone` over all first ranks."""
        return np.asarray(np.einsum("r,krj->kj", self.ranks.width, self.cdf_alone))

    def mean(self, cdf: Floats) -> Floats:
        """The means of distributions on the grid."""
        return np.asarray(np.einsum("...j,j->...", np.diff(cdf), midpoints(self.grid)))

    def without_synergy(self) -> "SecondStage":
        """The first object adds nothing to the second."""
        unchanged = np.broadcast_to(self.grid, self.cdf_alone.shape)
        return SecondStage(self.grid, self.cdf_alone, self.cdf_alone, unchanged)

    def without_affiliation(self) -> "SecondStage":
        """Second values keep their overall distribution, and synergy its function."""
        alone = np.repeat(self.marginal[:, None], self.cdf_alone.shape[1], axis=1)
        return SecondStage.of(self.grid, alone, self.value_with_synergy)
