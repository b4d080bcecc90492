"""From a table's rows to the pairs that the estimator reads."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auctionfit._numerics.pairs.first_stage import FirstBids
from auctionfit._typing import Codes, Floats, Ints
from auctionfit.data.bidders import Bidders
from auctionfit.data.covariates import auction_design
from auctionfit.data.outcomes import Outcomes, match_outcomes, pair_terms
from auctionfit.data.pairs import StagedBids, stated_counts
from auctionfit.data.regression import Terms
from auctionfit.data.repeats import WINNERS_ONLY_SHARE
from auctionfit.data.rows import repeat_groups
from auctionfit.errors import DataError

from .options import SequentialEnglishOptions

LEAST_PAIRS, LEAST_IN_SET = 30, 15


class Unseen(NamedTuple):
    """What each value of an unobserved factor makes of some pairs. The last axis is over those."""

    rank: Floats
    price: Floats
    log_prior: Floats
    """The log of its chance given the first bids, and of the private price per unit of price."""


class Batch(NamedTuple):
    """Pairs with one bidder set and type of first winner, by price. She is the first bidder."""

    kinds: Codes
    rank: Floats
    """Bidders by pairs."""
    price: Floats
    taker: Codes
    members: Ints | None = None
    """Their places among all pairs."""
    unseen: Unseen | None = None

    def rows(self, pairs: Ints) -> tuple["Batch", Floats]:
        """Some of the pairs, each once for every node that it has; and the nodes' log prior."""
        if self.unseen is None:
            rows = Batch(self.kinds, self.rank[:, pairs], self.price[pairs], self.taker[pairs])
            return rows, np.zeros((pairs.size, 1))
        rank, price = self.unseen.rank[:, pairs], self.unseen.price[pairs]
        taker = self.taker[pairs].repeat(price.shape[1])
        rows = Batch(self.kinds, rank.reshape(len(rank), -1), price.ravel(), taker)
        return rows, self.unseen.log_prior[pairs]


@dataclass(frozen=True)
class Pairs:
    """Each pair's first bids lie side by side: its winner's, and then the losers' by type."""

    starts: Ints
    bid: Floats
    kind: Codes
    price: Floats
    """By pair, as is all that follows."""
    taker: Codes
    """The place of the second winner among the pair's bids."""
    group: Codes
    """The row of `sets`."""
    sets: Ints
    """The distinct bidder sets, by type."""
    terms: Terms | None
    instruments: Terms | None
    names: list[str]
    """Those of the `terms`."""
    labels: list[object]
    """Those of the types."""

    @cached_property
    def pair(self) -> Codes:
        """That of each bid."""
        return np.repeat(np.arange(self.price.size, dtype=np.int32), np.diff(self.starts))

    @property
    def sizes(self) -> Ints:
        """The number of pairs with each bidder set."""
        return np.bincount(self.group, minlength=len(self.sets))

    def first_bids(self, homogenized: Floats) -> FirstBids:
        """Given their amounts."""
        return FirstBids(homogenized, self.kind, self.starts, self.group, self.sets)

    def repeated(self, counts: Ints) -> "Pairs":
        """Each pair that many times."""
        pairs, _, bids = repeat_groups(self.starts, counts)
        return replace(
            self,
            starts=np.append(0, np.cumsum(np.diff(self.starts)[pairs])),
            bid=self.bid[bids],
            kind=self.kind[bids],
            price=self.price[pairs],
            taker=self.taker[pairs],
            group=self.group[pairs],
            terms=self.terms and self.terms.take(pairs),
            instruments=self.instruments and self.instruments.take(pairs),
        )

    def batches(self, rank: Floats, price: Floats, unseen: Unseen | None = None) -> list[Batch]:
        """Given the rank of each first bid among those of its type and bidder set, and each
        homogenized price.
        """
        key, batches = self.group * len(self.labels) + self.kind[self.starts[:-1]], []
        for members in (np.flatnonzero(key == each) for each in np.unique(key)):
            members = members[np.argsort(price[members], kind="stable")]
            bids = (
                self.starts[members] + np.arange(self.sets[self.group[members[0]]].sum())[:, None]
            )
            own = unseen and Unseen(
                unseen.rank[bids], unseen.price[members], unseen.log_prior[members]
            )
            by_pair = rank[bids], price[members], self.taker[members], members, own
            batches.append(Batch(self.kind[bids[:, 0]], *by_pair))
        return batches


def _bidder_sets(bids: StagedBids, outcomes: Outcomes, bidders: Bidders) -> Ints:
    """Pairs by types. Drops the pairs whose bidders do not fit the model, or are too rare."""
    auction = bids.member[outcomes.winner]
    counts = bidders.count(bids, bids.counted)[auction].astype(np.int64)
    totals = counts.sum(axis=1)
    if np.mean(totals[bids.whole] == 1) >= WINNERS_ONLY_SHARE:
        raise DataError(
            "Nearly every first auction has a single bid. This model compares the first winner "
            "with the losers, so it needs every first bid. Add the losing ones."
        )
    if bidders.stated is not None:
        wrong = np.abs(stated_counts(bids, bidders.stated) - totals) > 0
        bids.drop_pairs(wrong, "the stated bidder count contradicts the rows")
    bids.drop_pairs(totals < 2, "the pair has one bidder")
    bids.drop_pairs(outcomes.taker < 0, "the second winner was absent from the first")
    group = _groups(counts)
    rare = np.bincount(group, bids.whole)[group] < LEAST_IN_SET
    if (usable := np.count_nonzero(bids.whole & ~rare)) < LEAST_PAIRS:
        raise DataError(
            f"Only {usable} pairs are usable and share their number of bidders with "
            f"{LEAST_IN_SET - 1} others, and this model needs {LEAST_PAIRS}. Add pairs."
            + f" Dropped: {bids.ledger.tally()}."
            * bool(bids.ledger.n_dropped)
        )
    what = "bidder count" if counts.shape[1] == 1 else "mix of bidder types"
    bids.drop_pairs(rare, f"under {LEAST_IN_SET} pairs have this {what}")
    return counts


def _groups(counts: Ints) -> Codes:
    """Number the distinct rows in ascending order."""
    group = np.zeros(len(counts), dtype=np.int64)
    for column in counts.T:
        group = np.unique(group * (column.max() + 1) + column, return_inverse=True)[1]
    return group.astype(np.int32)


def read_sample(
    model: SequentialEnglishOptions, bids: StagedBids, who: Codes, bidders: Bidders
) -> tuple[Pairs, Ints, Ints, Codes]:
    """Also the rows of the first bids and of the prices, and each table pair's new code or -1."""
    formulas = {"covariates": model.covariates, "instruments": model.instruments}
    designs = {name: auction_design(bids, text, name) for name, text in formulas.items() if text}
    outcomes = match_outcomes(bids, who, bidders, model._sign)
    terms = {name: pair_terms(bids, outcomes, design, name) for name, design in designs.items()}
    counts, kept = _bidder_sets(bids, outcomes, bidders), np.flatnonzero(bids.whole)
    kept = kept[
        np.lexsort(
            [
                bids.amount[role_rows[kept]]
                for role_rows in (outcomes.taker, outcomes.winner, outcomes.price)
            ]
        )
    ]
    codes = np.full(bids.n_pairs + 1, -1, dtype=np.int32)
    codes[kept] = np.arange(kept.size)

    present, rows = counts[kept].any(axis=0), np.flatnonzero(outcomes.first & bids.ledger.kept)
    kind = 0 * who if bidders.kind is None else (np.cumsum(present) - 1)[bidders.kind]
    lost = rows != outcomes.winner[bids.pair[rows]]
    rows = rows[np.lexsort([bids.amount[rows], kind[rows], lost, codes[bids.pair[rows]]])]
    counts, group = counts[kept][:, present], _groups(counts[kept])
    starts = np.append(0, np.cumsum(counts.sum(axis=1)))
    taker = np.flatnonzero(rows == outcomes.taker[bids.pair[rows]]) - starts[:-1]
    taken = {name: by_pair.take(kept) for name, by_pair in terms.items()}
    pairs = Pairs(
        starts=starts,
        bid=bids.amount[rows],
        kind=kind[rows].astype(np.int32),
        price=bids.amount[outcomes.price[kept]],
        taker=taker.astype(np.int32),
        group=group,
        sets=counts[np.unique(group, return_index=True)[1]],
        terms=taken.get("covariates"),
        instruments=taken.get("instruments"),
        names=designs["covariates"].names if "covariates" in designs else [],
        labels=[
            label for label, used in zip(bidders.labels, np.ravel(present), strict=True) if used
        ],
    )
    return pairs, rows, outcomes.price[kept], codes
