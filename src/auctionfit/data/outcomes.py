"""Line up each pair's first bids with the price and the winner of its second auction."""

from dataclasses import dataclass

import numpy as np

from auctionfit._typing import Codes, Ints, Mask
from auctionfit.data.bidders import Bidders
from auctionfit.data.covariates import Design
from auctionfit.data.pairs import TIED, StagedBids
from auctionfit.data.regression import Terms
from auctionfit.errors import DataError


@dataclass(frozen=True)
class Outcomes:
    """The rows that matter in each of a table's pairs. Only whole pairs have them all."""

    first: Mask
    """The rows of first bids."""
    winner: Ints
    """By pair: the first winner's row, as are the next two."""
    price: Ints
    taker: Ints
    """The second winner's row in the first auction, or -1 if she has none."""


def match_outcomes(
    bids: StagedBids, who: Codes, bidders: Bidders, sign: int, sealed: bool = False
) -> Outcomes:
    """Drop the pairs that cannot be used. If the second auction may be `sealed`, its best bid wins.

    A second-stage row without an amount, as of a loser, leaves its pair in use.
    """
    counted = bids.staged & (bids.counted >= 0)
    bids.drop_pairs(bids.stage_sizes(counted).min(axis=1) == 0, "the pair lacks a stage")
    first, priced = counted & ~bids.second, bids.second & bids.ledger.kept
    sizes = bids.stage_sizes(first | priced)
    if not sealed and np.mean(sizes[bids.whole, 1] > 1) > 0.5:
        raise DataError(
            "Most second auctions have several amounts, and an English auction has one: its price, "
            "on its winner's row. Keep that row; if the bids were sealed, use SequentialFirstPrice."
        )
    bids.drop_pairs(
        bids.pairs_with(first & ~bids.ledger.kept), "another row of the pair is unusable"
    )
    bids.drop_pairs(sizes[:, 1] == 0, "the second auction has no usable price")
    bids.drop_pairs((sizes[:, 1] > 1) & (not sealed), "the second auction has several prices")
    top = bids.best_rows(first | priced, sign)
    bids.drop_pairs(bids.pairs_with((first | top) & (who < 0)), "a bidder of the pair is not named")
    if bidders.kind is not None:
        bids.drop_pairs(bids.pairs_with(first & (bidders.kind < 0)), "a bidder has no type")
    for name, tied in zip(("first", "second"), bids.stage_sizes(top).T > 1, strict=True):
        bids.drop_pairs(tied, TIED.format(name))

    def by_pair(rows: Mask) -> Ints:
        row_of_pair = np.full(bids.n_pairs, -1, dtype=np.int64)
        row_of_pair[bids.pair[rows]] = np.flatnonzero(rows)
        return row_of_pair

    price = by_pair(top & bids.second)
    return Outcomes(
        first, by_pair(top & first), price, by_pair(first & (who == who[price][bids.pair]))
    )


def pair_terms(bids: StagedBids, outcomes: Outcomes, design: Design, option: str) -> Terms:
    """A formula's terms by pair, which must be the same in both stages. Dropped pairs get any."""
    stages = (bids.member[rows] for rows in (outcomes.winner, outcomes.price))
    first, second = (design.of(auctions, bids.n_auctions) for auctions in stages)
    apart = ~np.isclose(first.entries, second.entries) | (first.columns != second.columns)
    differ = apart.any(axis=1) & bids.whole
    if np.count_nonzero(differ) > max(1, 0.1 * np.count_nonzero(bids.whole)):
        raise DataError(
            f"The {option} differ between the two auctions of {np.count_nonzero(differ):,} pairs "
            f"({bids.name_rows(np.append(differ, False)[bids.pair])}), and this model has one "
            "index for a pair. Give both stages the pair's characteristics; if the objects differ "
            "in size, divide the amounts by it."
        )
    bids.drop_pairs(differ, f"the {option} differ between the stages")
    return first
