"""From a table's rows to the pairs that the estimator reads."""

from dataclasses import dataclass

import numpy as np

from auctionfit._numerics.pairs.first_stage import FirstBids
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.columns import Column
from auctionfit.data.covariates import Design, auction_design
from auctionfit.data.pairs import Entries, StagedBids, identify_bidders, match_stages
from auctionfit.data.regression import Terms
from auctionfit.data.remedies import option
from auctionfit.errors import DataError, IdentificationError
from auctionfit.models._shared.sequences import check_both_outcomes

from .options import SequentialFirstPriceOptions

LEAST_PAIRS = 30
"""A bidder count with fewer pairs is not estimated."""


@dataclass(frozen=True)
class Pairs:
    """All that the estimator reads. An entry is a bidder or, with winning bids only, a pair."""

    pair: Codes
    first: Floats
    second: Floats
    won: Mask
    n_bidders: Ints
    """By pair, as are the terms."""
    winners_only: bool
    terms: list[Terms]
    """The covariates of each stage, if there are any."""
    names: list[str]

    def take(self, pairs: Ints, codes: Codes, entries: Ints) -> "Pairs":
        """Some pairs, which may repeat; given their entries, and each entry's place among them."""
        bids = self.first[entries], self.second[entries], self.won[entries], self.n_bidders[pairs]
        return Pairs(
            codes, *bids, self.winners_only, [t.take(pairs) for t in self.terms], self.names
        )

    def in_order(self) -> tuple[Ints, Ints]:
        """The entries pair after pair, and where each pair's start."""
        entries = np.argsort(self.pair, kind="stable")
        return entries, np.append(0, np.cumsum(np.bincount(self.pair)))

    def first_bids(self, homogenized: Floats) -> FirstBids:
        """Given those of all entries."""
        (entries, starts), (counts, group) = self.in_order(), np.unique_inverse(self.n_bidders)
        kind = np.zeros(entries.size, dtype=np.int32)
        return FirstBids(
            homogenized[entries], kind, starts, group.astype(np.int32), counts[:, None]
        )

    def winning(self, sign: int) -> Floats:
        """Stages by pairs."""
        best = np.full((2, self.n_bidders.size), -np.inf)
        for stage, bids in zip(best, (self.first, self.second), strict=True):
            np.maximum.at(stage, self.pair, sign * bids)
        return np.asarray(sign * best)

    def same_winner(self, sign: int) -> Mask:
        """Whether the first winner of each pair also won the second auction, or tied for it."""
        repeat = self.won
        if not self.winners_only:
            repeat = repeat & (self.second == self.winning(sign)[1, self.pair])
        return np.bincount(self.pair[repeat], minlength=self.n_bidders.size) > 0


def _pairs(bids: StagedBids, entries: Entries, design: Design | None) -> tuple[Pairs, Codes]:
    """The whole pairs, and the new code of each of the table's pairs or -1."""
    codes = np.where(bids.whole, np.cumsum(bids.whole) - 1, -1).astype(np.int32)
    rows, terms = (entries.first_row, entries.second_row), []
    pair = codes[bids.pair[entries.first_row]]
    if design is not None:
        for stage in rows:
            of_pair = np.empty(np.count_nonzero(bids.whole), dtype=np.int32)
            of_pair[pair] = bids.member[stage]
            terms.append(design.of(of_pair, bids.n_auctions))
    amounts = bids.amount[rows[0]], bids.amount[rows[1]]
    counts, names = entries.n_bidders[bids.whole], design.names if design else []
    return Pairs(pair, *amounts, entries.won, counts, entries.winners_only, terms, names), codes


def _drop_rare_counts(bids: StagedBids, pairs: Pairs, codes: Codes, same: Mask) -> None:
    sizes, repeats = (np.bincount(pairs.n_bidders, weights) for weights in (None, same))
    if sizes.max() < LEAST_PAIRS:
        raise DataError(
            f"No bidder count has more than {sizes.max()} usable pairs, and this model needs "
            f"{LEAST_PAIRS}. Add pairs."
            + f" Dropped: {bids.ledger.tally()}."
            * bool(bids.ledger.n_dropped)
        )
    for unfit, reason in (
        (sizes < LEAST_PAIRS, f"under {LEAST_PAIRS} pairs have this bidder count"),
        ((repeats == 0) | (repeats == sizes), "at this bidder count, one side always wins again"),
    ):
        bids.drop_pairs(np.append(unfit[pairs.n_bidders], False)[codes], reason)


def read_sample(
    model: SequentialFirstPriceOptions, bids: StagedBids, bidder: Column, n_bidders: Column
) -> tuple[Pairs, Entries, Codes]:
    """The usable pairs, their entries' rows, and each of the table's pairs' new code or -1."""
    who, bidders = identify_bidders(bids, bidder, n_bidders, False)
    del bids.columns["type"]
    design = None if model.covariates is None else auction_design(bids, model.covariates)
    entries = match_stages(bids, who, bidders.stated, model._sign)
    if entries.winners_only and model.unobserved:
        raise IdentificationError(
            "Winning bids alone cannot tell an unobserved factor from affiliation. Add the losing "
            f"bids of both auctions, or leave out {option(unobserved=True)}."
        )
    pairs, codes = _pairs(bids, entries, design)
    same = pairs.same_winner(model._sign)
    check_both_outcomes(same)
    _drop_rare_counts(bids, pairs, codes, same)
    if np.count_nonzero(bids.whole) < same.size:
        entries = entries.within(bids)
        pairs, codes = _pairs(bids, entries, design)
    return pairs, entries, codes
