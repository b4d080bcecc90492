"""An auction among types of bidders with independent private values, and how each type bids.

Everything is signed so that the high bid wins: in procurement, amounts change sign.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.cubic import Cubic
from auctionfit.equilibrium.values import Values


@dataclass(frozen=True)
class Game:
    """The primitives. Arrays run over the types; a solver needs each type to take part."""

    values: list[Values]
    sets: Floats
    """The bidders of each type in each bidder set that may turn up. Bidders know a lone set."""
    shares: Floats
    one_minus_crra: Floats
    """The exponent of the utility: one less the risk aversion."""
    externality: Floats
    """What a type (row) loses if a rival of a type (column) wins."""
    reserve: float
    """Minus infinity if there is none."""
    backend: Backend
    accuracy: float = 2e-9
    """The error in bids at which to aim, relative to the spread of values."""
    proportional: bool = False
    """Whether `externality` is a share of the winner's value."""

    @cached_property
    def counts(self) -> Floats:
        """The expected number of bidders of each type."""
        return self.shares @ self.sets

    @cached_property
    def origin(self) -> float:
        """Solvers measure amounts from here, in units of `scale`."""
        return float(max(self.reserve, *(values.median for values in self.values)))

    @cached_property
    def scale(self) -> float:
        """The widest spread of values."""
        return float(max(values.spread for values in self.values))

    def among(self, types: Ints) -> "Game":
        """The same game, told for some of the types only."""
        return replace(
            self,
            values=[self.values[kind] for kind in types],
            sets=np.ascontiguousarray(self.sets[:, types]),
            one_minus_crra=self.one_minus_crra[types],
            externality=self.externality[np.ix_(types, types)],
        )

    def standardized(self) -> list[Cubic]:
        """Each type's values in the solvers' units, tilted just enough to break ties."""
        units = np.array([[1.0], [self.scale], [self.scale]])
        tables = [values.curve.table / units for values in self.values]
        for knots, heights, slopes in tables:
            heights += 1e-13 * knots - self.origin / self.scale
            slopes += 1e-13
        return [Cubic(table, self.backend) for table in tables]

    def log_wins(self, kind: int, log_ranks: Floats) -> Floats:
        """A type's log chance of winning, given the log share of each type (rows) that it beats."""
        weights = self.shares * self.sets[:, kind] / self.counts[kind]
        rival_counts = self.sets[weights > 0] - (np.arange(len(self.values)) == kind)
        chances = (
            np.einsum("mk,ki->mi", rival_counts, log_ranks) + np.log(weights[weights > 0])[:, None]
        )
        return np.asarray(np.logaddexp.reduce(chances, axis=0))


def side_by_side(curves: list[Cubic]) -> tuple[Floats, Ints]:
    """The curves as one table for a kernel, and the column at which each starts."""
    starts = np.cumsum([0] + [curve.knots.size for curve in curves], dtype=np.int64)
    return np.hstack([curve.table for curve in curves]), starts


@dataclass(frozen=True)
class Strategy:
    """One type's bids."""

    curve: Cubic
    """The bid at each log rank, from the weakest bidder who can win."""
    threshold: float
    """The lowest value that bids at all."""
    markup: float
    """The value less the bid at the first knot. Weaker bidders, who do not win, keep the same."""

    def log_ranks(self, bids: Floats, values: Values) -> Floats:
        """The log share of the type who stay out, or bid at most each of ascending bids."""
        log_ranks, low = self.curve.inverse(bids), np.searchsorted(bids, self.curve.heights[0])
        hopeless = values.curve.inverse(np.maximum(bids[:low] + self.markup, self.threshold))
        log_ranks[:low] = np.minimum(hopeless, log_ranks[:low])
        return log_ranks

    def bids(self, values: Floats, log_rank: Floats, reserve: float) -> Floats:
        """The bids of bidders with the given values and log ranks; NaN for those who stay out."""
        hopeless = log_rank < self.curve.knots[0]
        bids = np.where(hopeless, values - self.markup, self.curve(log_rank))
        return np.where(values >= self.threshold, np.maximum(bids, reserve), np.nan)
