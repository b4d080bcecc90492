"""The likelihood of the ratios among each auction's bids: ∫ Π_i g_i(log b_i - u) du.

g_i is the density of a private log bid of that type in that bidder set. The log factor u is
integrated out with no weight, so neither its distribution nor whom it draws plays any part. A
small, estimated share of the bids is wild, with a flat density.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from auctionfit._numerics.factor.lattice import Lattice, LogBids
from auctionfit._typing import Codes, Floats, Ints

from .parameters import NUDGE, Parameters, Point

_BLOCK_ITEMS = 800
"""The sets times types times parameters that are tabulated at once."""


class Value(NamedTuple):
    """A log posterior; and by set its gradient and curvature, shared parameters first."""

    total: float
    gradient: Floats
    information: Floats


def relative(bids: LogBids) -> LogBids:
    """With each auction's best bid at zero."""
    return replace(bids, amount=bids.amount - bids.by_row(bids.best))


def _flat_mass(lattice: Lattice) -> float:
    """That of a wild bid at each node: even over a range well beyond that of the sound bids."""
    return lattice.step / (2 + 2 * lattice.private_nodes * lattice.step)


def lattice_rows(
    bids: LogBids, lattice: Lattice, kinds: int, wild_odds: float
) -> tuple[Floats, Floats, Codes, Ints]:
    """The bids as `score_factor` takes them."""
    gap = np.minimum(-relative(bids).amount, 30) / lattice.step
    cell = bids.by_row(bids.group * np.int32(kinds)) + bids.kind
    return gap, np.full(gap.size, wild_odds * _flat_mass(lattice)), cell, bids.starts


@dataclass(frozen=True)
class Likelihood:
    """With a penalty on the first-order conditions' residuals, in place of exact equilibria."""

    bids: LogBids
    sets: Floats
    parameters: Parameters
    slack: float
    """The deviation of a normal prior on those residuals."""

    def _blocks(self, columns: int) -> Iterator[tuple[slice, LogBids]]:
        """Some successive sets, and their auctions."""
        size = max(_BLOCK_ITEMS // (columns * self.sets.shape[1]), 1)
        for first in range(0, len(self.sets), size):
            bids = self.bids.take(np.arange(*self.bids.group.searchsorted([first, first + size])))
            yield slice(first, first + size), replace(bids, group=bids.group - np.int32(first))

    def _scores(self, bids: LogBids, log_bids: Floats, shared: Floats) -> tuple[float, Floats]:
        """The log likelihood of some sets' auctions, and each auction's derivatives."""
        lattice, kinds = self.parameters.lattice, self.sets.shape[1]
        cells = np.moveaxis(log_bids, 1, 2).reshape(-1, *log_bids.shape[1::2])
        cells[:, 1:] = (cells[:, 1:] - cells[:, :1]) / NUDGE
        odds = float(np.exp(shared[-1].clip(-25, 0)))
        rows = lattice_rows(bids, lattice, kinds, odds)
        reach = int(rows[0].max()) + lattice.private_nodes + 4
        flat = np.full((1, 2 * reach), _flat_mass(lattice))
        middle, private = np.full(bids.group.size, float(reach)), lattice.private_scores(cells)
        backend = self.parameters.model._kernels
        totals, _, means = backend.score_factor(*rows, middle, private, flat, kinds)
        means = means.reshape(bids.group.size, kinds, -1).sum(axis=1)
        means[:, shared.size] = bids.sizes / (1 + odds) - means[:, 0]
        return float(bids.weights @ totals - bids.size * np.log1p(1 / odds)), means[:, 1:]

    def __call__(self, point: Point) -> Value:
        """Without the prior. The curvature is the outer product of the scores."""
        columns, total = point.shared.size + point.by_set.shape[1], 0.0
        gradient = np.empty((len(self.sets), columns))
        information = np.empty((len(self.sets), columns, columns))
        for block, bids in self._blocks(columns):
            some = Point(point.shared, point.by_set[block])
            bidding = self.parameters.bidding(self.sets[block], some, nudged=True)
            residuals = bidding.residuals.reshape(len(some.by_set), 1 + columns, -1) / self.slack
            left, slopes = residuals[:, 0], (residuals[:, 1:] - residuals[:, :1]) / NUDGE
            gradient[block] = -np.einsum("spr,sr->sp", slopes, left)
            information[block] = slopes @ slopes.mT
            log_bids = bidding.log_bids(self.parameters.model._sign)
            if not np.isfinite(log_bids.sum() + slopes.sum()):
                return Value(-np.inf, gradient, information)
            total -= float(np.einsum("sr,sr", left, left)) / 2
            if bids.group.size == 0:
                continue
            fitted, scores = self._scores(bids, log_bids, point.shared)
            total += fitted
            edges = bids.group.searchsorted(np.arange(len(some.by_set) + 1))
            for place in np.flatnonzero(np.diff(edges)).tolist():
                rows = slice(*edges[place : place + 2])
                gradient[block][place] += bids.weights[rows] @ scores[rows]
                information[block][place] += (bids.weights[rows] * scores[rows].T) @ scores[rows]
        return Value(total if np.isfinite(gradient.sum()) else -np.inf, gradient, information)
