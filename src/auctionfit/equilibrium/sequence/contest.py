"""What is at stake in the first auction, given how everyone bids in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.sequence.second_stage import SecondStage, between_rows, rank_cells

_NODES = np.linspace(0, 1, 48) ** 3
"""Gains as shares of the largest, closest together where a power utility bends most."""


def _gain_nodes(second_stage: SecondStage) -> Floats:
    """If a long tail stretches the grid, they stay close together among the common gains."""
    low, high = np.interp([0.1, 0.9], second_stage.marginal.mean(axis=0), second_stage.grid)
    largest = np.ptp(second_stage.grid)
    return np.asarray(largest * _NODES * min(10 * (high - low) / largest, 1) ** (1 - _NODES))


class Utility(NamedTuple):
    """x ** (1 - a), or if `absolute`, -exp(-a x)."""

    aversion: float = 0.0
    absolute: bool = False


class Stakes(NamedTuple):
    """Lotteries over one's gain in the second auction, for each first rank.

    The three are for a bidder who just wins the first auction, who just loses it, and who wins it.
    """

    nodes: Floats
    lotteries: Floats

    def at(self, rows: Ints) -> "Stakes":
        """Some of the ranks."""
        return Stakes(self.nodes, np.ascontiguousarray(self.lotteries[:, rows]))

    def gaps(self, markup: Floats, utility: Utility, backend: Backend) -> Floats:
        """The first value less the bid (Kong 2016, equations 5, 9 and 15).

        With the markup m = G / ((N - 1) g) and the three lotteries over second gains, it solves
        E U(v - b + just won) - E U(just lost) = m E U'(v - b + won).
        """
        return backend.value_gaps(*self, np.ascontiguousarray(markup), *utility)


@dataclass(frozen=True)
class Bidding:
    """The first auction among a set of bidders. Tables are types by the cells of ranks."""

    counts: Ints
    bid: Floats
    markup: Floats
    """The chance of winning over its derivative in the bid."""

    def rival_ranks(self, kind: int) -> Floats:
        """The share of each type that a type's bids beat."""
        middle = rank_cells(self.bid.shape[1]).middle
        beaten = np.array([np.interp(self.bid[kind], bids, middle) for bids in self.bid])
        beaten[kind] = middle
        return beaten

    def rivals(self, kind: int) -> Ints:
        """The number of each type that a type faces."""
        return np.asarray(self.counts - (np.arange(self.counts.size) == kind))

    def win_chances(self) -> Floats:
        """The chance that the winner is of each type and rank."""
        width = rank_cells(self.bid.shape[1]).width
        chances = np.array(
            [
                count * width * np.prod(self.rival_ranks(kind).T ** self.rivals(kind), axis=1)
                for kind, count in enumerate(self.counts)
            ]
        )
        return np.asarray(chances / chances.sum())

    def runners_up(self, kind: int) -> Floats:
        """The chance that a rival who ties with a type's bid is of each type.

        A markup is one over the sum of the rivals' reverse hazards, so the markups give those.
        """
        pairs = zip(self.bid, np.maximum(self.markup, 1e-100), strict=True)
        rivals_hazard = np.array([1 / np.interp(self.bid[kind], *pair) for pair in pairs])
        total = self.counts @ rivals_hazard / (self.counts.sum() - 1)
        hazards = self.rivals(kind)[:, None] * np.maximum(total - rivals_hazard, 1e-6 * total)
        return np.asarray(hazards / hazards.sum(axis=0))


@dataclass(frozen=True)
class Contest:
    """Both auctions."""

    bidding: Bidding
    second_stage: SecondStage

    def tied_rivals(self, kind: int, table: Floats) -> list[Floats]:
        """Each type's table at the rank at which it bids as much as the given type."""
        rows = self.second_stage.ranks.row(self.bidding.rival_ranks(kind))
        return [
            at_rank if k == kind else between_rows(at_rank, rows[k])
            for k, at_rank in enumerate(table)
        ]

    def best_loser_cdf(self, kind: int, but: int | None = None) -> Floats:
        """The distribution of the best second value among beaten rivals, `but` one of a type."""
        counts = self.bidding.rivals(kind) - (np.arange(self.bidding.counts.size) == but)
        best = np.ones_like(self.second_stage.cdf_alone[0])
        for cdf, count in zip(
            self.tied_rivals(kind, self.second_stage.weaker), counts, strict=True
        ):
            best *= cdf ** int(count)
        return np.asarray(best)

    def stakes(self, kind: int, backend: Backend) -> Stakes:
        """The lotteries, mixed over the type of the rival who ties (Kong 2016, equations 1 and 2).

        The best rival's second value has the distribution H₁ = F(· | lower bid) ** (N - 2) F(· | b)
        after a narrow win. After a narrow loss, H₂ has the value with synergy in the last factor.
        """
        second_stage, shares = self.second_stage, self.bidding.runners_up(kind)
        alone, joint = (
            self.tied_rivals(kind, table)
            for table in (second_stage.cdf_alone, second_stage.cdf_with_synergy)
        )
        if_won, if_lost = np.zeros((2, *alone[0].shape))
        for other in np.flatnonzero(self.bidding.rivals(kind)).tolist():
            rest = shares[other, :, None] * self.best_loser_cdf(kind, but=other)
            if_won += rest * alone[other]
            if_lost += rest * joint[other]
        nodes = _gain_nodes(second_stage)
        value_cdfs = np.vstack([joint[kind], alone[kind], joint[kind]])
        rivals = np.vstack([if_won, if_lost, self.best_loser_cdf(kind)])
        lotteries = backend.gain_lotteries(second_stage.grid, value_cdfs, rivals, nodes)
        return Stakes(nodes, lotteries.reshape(3, -1, nodes.size))
