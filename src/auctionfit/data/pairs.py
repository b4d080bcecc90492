"""Match the two stages of each pair of auctions, and follow the bidders from one to the other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bidders import Bidders, read_bidders
from auctionfit.data.bids import Bids, Table, as_frame, key_columns
from auctionfit.data.columns import (
    Column,
    encode,
    encode_key,
    get_column,
    listing,
    number_integers,
    read_numbers,
)
from auctionfit.data.repeats import WINNERS_ONLY_SHARE
from auctionfit.data.ties import marked_winners
from auctionfit.errors import DataError

TIED = "the {} auction is tied, and no column given as winner= (--winner) tells who won"


class StagedBids(Bids):
    """Bids whose auctions are the stages of pairs."""

    def __init__(
        self,
        source: Table,
        auction: Column | list[Column],
        stage: Column,
        bid: Column,
        backend: Backend,
        from_file: bool = False,
    ) -> None:
        table = as_frame(source)
        keys = key_columns(table, auction)
        column = get_column(table, "stage" if stage is None else stage, "stage=")
        names = [key.name for key in keys]
        # A loser's second bid may be next to nothing, and still tells that she bid low.
        super().__init__(table, [*names, column.name], bid, backend, from_file, least=0.0)
        self.columns |= {"auction": names if names[1:] else names[0], "stage": column.name}
        stages = read_numbers(column)[0]
        if np.mean((stages == 1) | (stages == 2)) < 0.5:
            raise DataError(
                f"Column {column.name!r} must hold 1 for a pair's first auction and 2 for its "
                f"second, but it holds {listing(map(repr, column.unique().tolist()))}. Recode it."
            )
        self.input_pair, self.n_pairs = encode_key(keys, backend)
        self.pair: Codes = self.order.arrange(self.input_pair)
        self.second: Mask = self.order.arrange(stages) == 2
        self.staged: Mask = (self.second | (self.order.arrange(stages) == 1)) & (self.member >= 0)
        self.ledger.drop(~self.staged, "stage is neither 1 nor 2")
        self.whole = np.ones(self.n_pairs, dtype=bool)
        """The pairs that have not been dropped."""

    def per_auction(self, name: Column, entries: Floats, remedy: str) -> Floats:
        """A column that never differs between the stages describes pairs: either may give it."""
        shared = super().per_auction(name, entries, remedy)
        if not np.isnan(shared).any():
            return shared
        pair = np.full(self.n_auctions, -1, dtype=np.int32)
        pair[self.member[self.staged]] = self.pair[self.staged]
        of_pair, differs = self.backend.shared_value(pair, shared, self.n_pairs)
        if differs.any():
            return shared
        return np.where(np.isnan(shared), np.append(of_pair, np.nan)[pair], shared)

    def pairs_with(self, rows: Mask | Ints) -> Mask:
        """The pairs to which some rows belong."""
        pair = self.pair[rows]
        return np.bincount(pair[pair >= 0], minlength=self.n_pairs) > 0

    def stage_sizes(self, rows: Mask) -> Ints:
        """Pairs by stages: the number of some rows, which must have a stage."""
        cells = 2 * self.pair[rows] + self.second[rows]
        return np.bincount(cells, minlength=2 * self.n_pairs).reshape(-1, 2)

    def best_rows(self, rows: Mask, sign: int) -> Mask:
        """Those of some rows whose bids none of the others in their auction beat.

        Of tied ones, only that which the table marks as the winner, if it does. A pair goes if
        it marks another first winner.
        """
        best, amount = np.full(self.n_auctions, -np.inf), sign * self.amount[rows]
        np.maximum.at(best, self.member[rows], np.nan_to_num(amount, nan=-np.inf))
        top = np.zeros_like(rows)
        top[rows] = amount == best[self.member[rows]]
        marked = marked_winners(self, rows, top)
        upsets = self.pairs_with(marked & ~top & ~self.second)
        self.drop_pairs(upsets, "the marked winner of the first auction did not bid best")
        if not (marked & top).any():
            return top
        return top & (
            marked | ~self.rows_of(np.bincount(self.member[marked & top], None, best.size) > 0)
        )

    def drop_pairs(self, pairs: Mask, reason: str) -> None:
        """Take whole pairs out of use."""
        if (pairs & self.whole).any():
            self.whole &= ~pairs
            self.ledger.drop(np.append(pairs, False)[self.pair], reason)
            self.require_some()


@dataclass(frozen=True)
class Entries:
    """Each bidder's two rows; or, with winning bids only, each pair's two."""

    first_row: Ints
    second_row: Ints
    won: Mask
    """Whether the second row is the first winner's."""
    n_bidders: Ints
    """For every pair of the table."""
    winners_only: bool

    def within(self, bids: StagedBids) -> "Entries":
        """Those of the pairs that are still whole."""
        kept = bids.whole[bids.pair[self.first_row]]
        rows = self.first_row[kept], self.second_row[kept]
        return Entries(*rows, self.won[kept], self.n_bidders, self.winners_only)


def stated_counts(bids: StagedBids, stated: Floats) -> Floats:
    """Each pair's stated number of bidders; NaN if neither stage states one."""
    rows = np.flatnonzero(bids.staged)
    entries = stated.sum(axis=1)[bids.member[rows]]
    shared, differs = bids.backend.shared_value(bids.pair[rows], entries, bids.n_pairs)
    if (count := np.count_nonzero(differs & bids.whole)) > np.count_nonzero(bids.whole) / 2:
        raise DataError(
            f"The stated bidder count ({bids.columns['n_bidders']!r}) differs between the stages "
            f"of {count:,} pairs, and the model has the same bidders in both. If the second "
            "stage's count is not that of its bidders, leave it blank. Otherwise keep the pairs "
            "whose counts agree."
        )
    bids.drop_pairs(differs, "the stated bidder count differs between the stages")
    return shared


def _winning_rows(
    bids: StagedBids, rows: Ints, who: Codes, sizes: Ints, stated: Floats | None
) -> Entries:
    if stated is None:
        raise DataError(
            "Each stage has a single bid, so the rows do not give the number of bidders. If these "
            "are winning bids, name the column of bidder counts with n_bidders= (--n-bidders)."
        )
    several = np.maximum(*sizes.T) > 1
    bids.drop_pairs(several, "a stage has several bids, in a table of winning bids")
    bids.drop_pairs(np.isnan(stated), "the bidder count is missing")
    place = np.zeros((bids.n_pairs, 2), dtype=np.int64)
    place[bids.pair[rows], bids.second[rows].astype(np.intp)] = rows
    first, second = place[bids.whole].T
    counts = np.nan_to_num(stated).astype(np.int64)
    return Entries(first, second, who[first] == who[second], counts, winners_only=True)


def _all_rows(
    bids: StagedBids, rows: Ints, who: Codes, sizes: Ints, stated: Floats | None, top: Mask
) -> Entries:
    keys = bids.pair[rows].astype(np.int64) * (int(who.max()) + 2) + who[rows] + 1
    entry, distinct = number_integers(keys, bids.backend)
    place = np.full((distinct.size, 2), -1, dtype=np.int64)
    place[entry, bids.second[rows].astype(np.intp)] = rows
    first, second = place.T

    newcomers = second[first < 0]
    bids.drop_pairs(
        bids.pairs_with(newcomers[top[newcomers]]), "the second winner was absent from the first"
    )
    both = (first >= 0) & (second >= 0)
    lone = np.maximum(first, second)[~both]
    bids.drop_pairs(bids.pairs_with(lone), "the bidders differ between the stages")
    winners = np.bincount(bids.pair[top & ~bids.second], minlength=bids.n_pairs)
    bids.drop_pairs(winners > 1, TIED.format("first"))
    bids.drop_pairs(bids.pairs_with(top & (bids.amount == 0)), "the winning bid is zero")
    if stated is not None:
        bids.drop_pairs(
            np.abs(stated - sizes[:, 0]) > 0, "the stated bidder count contradicts the rows"
        )
    return Entries(first[both], second[both], top[first[both]], sizes[:, 0], winners_only=False)


def identify_bidders(
    bids: StagedBids, bidder: Column, n_bidders: Column, kind: Column
) -> tuple[Codes, Bidders]:
    """Each row's bidder, and the types and stated counts. Duplicated rows are taken out."""
    column: pd.Series | None = bids.role("bidder", bidder)
    if column is None:
        raise DataError(
            "Synergy shows in who wins both auctions, so each row must name its bidder. Pass the "
            "column as bidder= (--bidder)."
        )
    bidders = read_bidders(bids, column.name, n_bidders, kind)
    return bids.order.arrange(encode(column, bids.backend)[0]), bidders


def match_stages(bids: StagedBids, who: Codes, stated: Floats | None, sign: int) -> Entries:
    """Drop the pairs that cannot be used, and line up the rest."""
    counted = bids.staged & (bids.counted >= 0)
    rows, sizes = np.flatnonzero(counted), bids.stage_sizes(counted)
    bids.drop_pairs(np.minimum(*sizes.T) == 0, "the pair lacks a stage")
    winners_only = np.mean(np.maximum(*sizes.T)[bids.whole] == 1) >= WINNERS_ONLY_SHARE

    # A zero in a second sale gets no value, but it is a bid like any other that lost.
    nothing = (bids.amount == 0) & bids.second & bids.live[bids.member] & (sign > 0)
    usable = bids.ledger.kept | (nothing & ~winners_only)
    bids.drop_pairs(bids.pairs_with(counted & ~usable), "another row of the pair is unusable")
    bids.drop_pairs(bids.pairs_with(counted & (who < 0)), "a bidder of the pair is not named")
    stated = None if stated is None else stated_counts(bids, stated)
    if winners_only:
        entries = _winning_rows(bids, rows, who, sizes, stated)
    else:
        entries = _all_rows(bids, rows, who, sizes, stated, bids.best_rows(counted, sign))
    bids.drop_pairs(entries.n_bidders < 2, "the pair has one bidder")
    return entries.within(bids)
