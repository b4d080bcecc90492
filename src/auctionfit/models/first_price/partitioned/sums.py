"""The regression of partitioned bids, from sums that add up over the parts."""

from typing import Any, NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.least_squares import solve_sums
from auctionfit._typing import Floats
from auctionfit.data.covariates import Design
from auctionfit.data.effects import Absorbed, Effect, Products
from auctionfit.data.fixed_formula import FixedFormula

BidderSet = tuple[float, ...]


def in_order(sets: Any) -> list[BidderSet]:
    """The smallest total first."""
    return sorted(sets, key=lambda name: (sum(name), name))


class Sums(NamedTuple):
    """The `Products` of some parts, which need not hold the same bidder sets."""

    gram: Any
    """Sparse, since the sums of several parts are held at once."""
    by_set: dict[BidderSet, Floats]
    """Of the terms, the response and the weight; and then of the weight in each level."""
    by_level: Floats
    pairs: Any
    auctions: int
    """Those that have a weight."""

    @classmethod
    def of(
        cls,
        design: Design,
        sets: Effect,
        names: list[BidderSet],
        response: Floats,
        origin: float,
        weights: Floats,
        auctions: int,
        backend: Backend,
    ) -> "Sums":
        """The sets' codes, the response and the weights are those of the design's auctions."""
        from scipy.sparse import csr_array

        effects, levels = [*design.effects, sets], sum(each.levels for each in design.effects)
        gram, sums, pairs = Products.of(response, origin, design.terms, weights, effects, backend)
        by_set = np.hstack([sums[levels:], pairs[:levels, levels:].T.toarray()])
        by_name = dict(zip(names, by_set, strict=True))
        return cls(csr_array(gram), by_name, sums[:levels], pairs[:levels, :levels], auctions)

    def plus(self, other: "Sums") -> "Sums":
        """Those of both."""
        by_set = self.by_set | {n: x + self.by_set.get(n, 0) for n, x in other.by_set.items()}
        by_level, pairs = self.by_level + other.by_level, self.pairs + other.pairs
        return Sums(self.gram + other.gram, by_set, by_level, pairs, self.auctions + other.auctions)

    def solve(self, formula: FixedFormula, origin: float, apart: bool) -> Absorbed:
        """The sets, `in_order`, have an effect each if they are `apart`."""
        from scipy.sparse import block_array, csr_array

        sums = np.array([self.by_set[name] for name in in_order(self.by_set)])
        sums, width = sums if apart else sums.sum(axis=0, keepdims=True), formula.origin.size + 2
        given = self.auctions, origin, formula.origin
        if not formula.effects:
            return Absorbed(*solve_sums(self.gram.toarray(), sums, *given), [], [])
        blocks: Any = [[self.pairs, sums[:, width:].T], [None, csr_array((len(sums), len(sums)))]]
        by_level = np.vstack([self.by_level, sums[:, :width]])
        levels = [*map(len, formula.effects.values()), len(sums)]
        return Products(self.gram.toarray(), by_level, block_array(blocks)).solve(levels, *given)
